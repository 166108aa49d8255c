import java.io.File;
import java.io.FileOutputStream;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hdfs.MiniDFSCluster;
import org.apache.hadoop.yarn.conf.YarnConfiguration;
import org.apache.hadoop.yarn.server.MiniYARNCluster;

/** HDFS and YARN with two node managers, on loopback. Writes core-site.xml for their clients. */
public class MiniCluster {
  public static void main(String[] arguments) throws Exception {
    Thread.currentThread().setUncaughtExceptionHandler((thread, error) -> {
      error.printStackTrace();
      Runtime.getRuntime().halt(1);
    });
    org.apache.log4j.BasicConfigurator.configure();
    org.apache.log4j.Logger.getRootLogger().setLevel(org.apache.log4j.Level.WARN);
    Configuration settings = new YarnConfiguration();
    for (String service : new String[] {"resourcemanager", "nodemanager"}) {
      settings.set("yarn." + service + ".bind-host", "127.0.0.1");
      settings.set("yarn." + service + ".hostname", "localhost");
    }
    settings.set("yarn.minicluster.yarn.nodemanager.resource.memory-mb", "8192");
    settings.set("yarn.scheduler.capacity.root.queues", "default");
    settings.set("yarn.scheduler.capacity.root.default.capacity", "100");
    settings.set("yarn.scheduler.capacity.maximum-am-resource-percent", "0.5");
    settings.set("yarn.nodemanager.disk-health-checker.enable", "false");
    settings.set("yarn.resourcemanager.nodemanagers.heartbeat-interval-ms", "200");
    settings.set("yarn.nodemanager.env-whitelist", "JAVA_HOME,JAVA_TOOL_OPTIONS,PATH,LANG");

    File disks = new File("hdfs").getAbsoluteFile();
    MiniDFSCluster hdfs = new MiniDFSCluster.Builder(settings, disks).build();
    hdfs.waitActive();
    MiniYARNCluster yarn = new MiniYARNCluster("yarn", 2, 1, 1);
    yarn.init(settings);
    yarn.start();
    yarn.waitForNodeManagersToConnect(60_000);

    Configuration client = new Configuration(false);
    for (String key : new String[] {
      "fs.defaultFS", "yarn.resourcemanager.address", "yarn.resourcemanager.scheduler.address"
    }) {
      client.set(key, yarn.getConfig().get(key));
    }
    client.set("dfs.replication", "1");
    try (FileOutputStream file = new FileOutputStream("conf/core-site.xml")) {
      client.writeXml(file);
    }
    try (FileOutputStream file = new FileOutputStream("conf/yarn-site.xml")) {
      client.writeXml(file);
    }
    System.out.println("WebHDFS port " + hdfs.getNameNode().getHttpAddress().getPort() + ".");
    Thread.currentThread().join();
  }
}
