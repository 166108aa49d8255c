"""Each job on YARN, with all its files on HDFS. Run by `make test-yarn`."""

import ipaddress
import json
from contextlib import suppress

import networkx as nx
import psutil
import pytest

import sparsecolor as sc
from tests.deployment.yarn.cluster import wait_for, yarn_cluster

GRAPH = nx.karate_club_graph()
EDGES, SPLIT = "hdfs:///edges.csv", ("--local-space", "40")
MODES = pytest.mark.parametrize("mode", ["client", "cluster"])


def csv(header, rows):
    return "".join(f"{one},{other}\n" for one, other in [header, *rows]).encode()


@pytest.fixture(scope="module")
def yarn(tmp_path_factory):
    with yarn_cluster(tmp_path_factory.mktemp("yarn")) as cluster:
        cluster.hdfs.write("/edges.csv", csv(("src", "dst"), GRAPH.edges))
        yield cluster


@pytest.fixture(scope="module")
def colors():
    return sc.color(GRAPH, local_space=40).to_dict()


def places(name, output="out"):
    folder = f"hdfs:///{name}"
    files = "-o", f"{folder}/{output}", "--report", f"{folder}/report.json"
    return *files, "--work-dir", f"{folder}/work"


def values(yarn, path):
    return dict(yarn.hdfs.table(path).itertuples(index=False))


def report(yarn, name):
    return json.loads(yarn.hdfs.read(f"/{name}/report.json"))


@MODES
def test_color(yarn, colors, mode):
    yarn.submit(mode, "color", EDGES, *SPLIT, *places(f"color-{mode}")).finish()
    assert values(yarn, f"/color-{mode}/out") == colors
    assert report(yarn, f"color-{mode}")["blocks"] > 1
    assert yarn.hdfs.list(f"/color-{mode}/work") == []


@MODES
def test_partition(yarn, mode):
    flags = "--partition-method", "peel", *SPLIT, *places(f"partition-{mode}", "out.csv")
    yarn.submit(mode, "partition", EDGES, *flags).finish()
    expected = sc.partition(GRAPH, partition_method="peel", local_space=40)
    assert values(yarn, f"/partition-{mode}/out.csv") == expected.to_dict()
    assert report(yarn, f"partition-{mode}")["beta"] == expected.beta


@MODES
def test_schedule(yarn, mode):
    flags = "--keys", "src,dst", "--workers", "3", *places(f"schedule-{mode}")
    yarn.submit(mode, "schedule", EDGES, *flags).finish()
    rows = yarn.hdfs.table(f"/schedule-{mode}/out").astype(int)
    assert sorted(zip(rows.src, rows.dst, strict=True)) == sorted(GRAPH.edges)
    uses = rows.melt(["batch", "group"], value_name="key")
    assert uses.groupby(["batch", "key"])["group"].nunique().max() == 1
    assert report(yarn, f"schedule-{mode}")["speedup"] > 1


@pytest.mark.parametrize("mode, is_proper", [("client", False), ("cluster", True)])
def test_verify(yarn, colors, mode, is_proper):
    given = colors if is_proper else colors | {0: colors[1]}
    yarn.hdfs.write(f"/{mode}.csv", csv(("id", "color"), given.items()))
    text = yarn.submit(mode, "verify", EDGES, f"hdfs:///{mode}.csv").finish(int(not is_proper))
    assert ("conflicts" in text) != is_proper


def in_mid_run(yarn, name):
    application = yarn.submit("cluster", "color", EDGES, *SPLIT, *places(name))
    manifest = f"/{name}/work/sparsecolor-manifest.json"
    wait_for(lambda: len(json.loads(yarn.hdfs.read(manifest) or "{}").get("tables", ())) >= 3)
    return application


def test_a_killed_container(yarn, colors):
    application = in_mid_run(yarn, "container")
    assert all(address.is_loopback for address in listening(yarn.process))
    application.kill("ExecutorBackend")
    assert "Exit status: 137" in application.finish()
    assert values(yarn, "/container/out") == colors


def listening(process):
    addresses = []
    for member in process, *process.children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            addresses += [c.laddr.ip for c in member.net_connections() if c.status == "LISTEN"]
    assert addresses
    return [ipaddress.ip_address(address.removeprefix("::ffff:")) for address in addresses]


def test_the_second_attempt_of_a_killed_application_master_resumes(yarn, colors):
    application = in_mid_run(yarn, "master")
    application.kill("ApplicationMaster")
    assert "_02_000001" in application.finish()
    assert values(yarn, "/master/out") == colors
    assert any(entry["resumed"] for entry in report(yarn, "master")["rounds"])


def test_bad_input_fails_the_application_and_leaves_the_old_output(yarn):
    yarn.hdfs.write("/bad/edges.csv", b"src,dst\n1,2\n3\n4,5\n")
    yarn.hdfs.write("/bad/out.csv/part-0", old := csv(("id", "color"), [(1, 0)]))
    flags = "--overwrite", *places("bad", "out.csv")
    text = yarn.submit("cluster", "color", "hdfs:///bad/edges.csv", *flags).finish(status=1)
    assert "final status: FAILED" in text
    assert "sparsecolor: error:" in text and "edges.csv, line 3" in text
    assert yarn.hdfs.list("/bad/out.csv") == ["part-0"]
    assert yarn.hdfs.read("/bad/out.csv/part-0") == old
