"""Every call that reaches past PySpark's public interface, each with the versions that need it.

Only `as_nullable` and `collect_arrow` work over Spark Connect. The JVM's objects come through Py4J,
and have no types here.
"""

from __future__ import annotations

import inspect
import re
import socket
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import reduce
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pyarrow as pa
    from pyspark.sql import DataFrame, SparkSession

#: A JavaRDD of byte arrays. It is *keyed* if an 8-byte key comes before each of them.
Rdd = Any
Release = Callable[[], None]

_EXIT_SECONDS = 15
# Up to this many partitions, a shuffle's writer opens a stream for each of them at once.
_BYPASSED_PARTITIONS = 200


def heap_bytes(spark: SparkSession) -> int:
    """Return the driver's heap. In all versions the setting may come too late to tell."""
    return classes(spark).java.lang.Runtime.getRuntime().maxMemory()


def size_setting(spark: SparkSession, key: str, default: str) -> int:
    """Return a setting in bytes. No version of PySpark parses sizes."""
    return _context(spark).sc().conf().getSizeAsBytes(key, default)


def hadoop_configuration(spark: SparkSession) -> Any:
    """Return Hadoop's settings with the session's own, such as its credentials. All versions."""
    return spark._jsparkSession.sessionState().newHadoopConf()


def as_nullable(kind: Any) -> Any:
    """Return one of Spark's types in which every part may be null. Needed from version 4."""
    return kind._as_nullable()


def collect_arrow(frame: Any) -> list[pa.RecordBatch]:
    """Return a frame's rows. Version 3.5 has no `toArrow`."""
    if hasattr(type(frame), "_collect_as_arrow"):
        return frame._collect_as_arrow()
    # Connect's `collect` would give timestamps in the client's zone, and not say so.
    client = frame.sparkSession.client
    table, _ = client.to_table(frame._plan.to_proto(client))
    return table.to_batches() if len(table) else []


def exit_status(spark: SparkSession) -> int | None:
    """Return the status with which the JVM ended, if this process started it. All versions."""
    with suppress(Exception):
        if _context(spark) is None or not _context(spark).sc().isStopped():
            return None
    with suppress(Exception):
        return gateway(spark).proc.wait(_EXIT_SECONDS)
    return None


def estimated_bytes(frame: DataFrame) -> int:
    """Return the optimizer's guess at a frame's size, which all versions otherwise only print."""
    return int(str(frame._jdf.queryExecution().optimizedPlan().stats().sizeInBytes()))


def runs_python(frame: DataFrame) -> bool:
    """Tell whether a frame's plan has a step in Python. All versions."""
    plan = frame._jdf.queryExecution().optimizedPlan().toString()
    return re.search("Python|Pandas|Arrow", plan) is not None


def keep_on_disk(checkpoint: DataFrame) -> None:
    """Keep a lazy local checkpoint out of the heap. Spark 4 has an argument for that, 3.5 none."""
    rdd = checkpoint._jdf.queryExecution().logical().rdd()
    rdd.persist(_disk_only(checkpoint.sparkSession))


def drop_checkpoint(checkpoint: DataFrame) -> None:
    """Free a local checkpoint, which all versions would leave to the garbage collector."""
    _unpersist(checkpoint._jdf.queryExecution().logical().rdd())


def lacks_blocks(frame: DataFrame) -> bool:
    """Tell, with no job, whether the checkpoint behind a frame has lost a part. All versions."""
    with suppress(Exception):
        rdd = frame._jdf.queryExecution().logical().collectLeaves().head().rdd()
        if not rdd.isCheckpointed():
            return False
        storage = classes(frame.sparkSession).org.apache.spark.storage
        blocks = gateway(frame.sparkSession).new_array(storage.BlockId, rdd.getNumPartitions())
        for index in range(len(blocks)):
            blocks[index] = storage.RDDBlockId(rdd.id(), index)
        # Py4J cannot call any method of the SparkEnv in Spark 4.3, but it can pass it on.
        places = storage.BlockManager.blockIdsToLocations(blocks, rdd.context().env(), None)
        return any(places.apply(block).isEmpty() for block in blocks)
    return False


def worker_socket() -> socket.socket | None:
    """In a task, return the socket to the JVM. The daemon of 3.5 to 4.3 has it as `sock`."""
    frame = inspect.currentframe()
    while frame is not None:
        is_daemon = frame.f_code.co_filename.endswith("daemon.py")
        if is_daemon and isinstance(found := frame.f_locals.get("sock"), socket.socket):
            return found
        frame = frame.f_back
    return None


class ByteRdds:
    """RDDs of bytes that the JVM moves, filters and stores with no help from Python.

    All versions need this: PySpark's own operators would start a Python task for each such step.
    They are built from the same classes, as in `RDD.partitionBy`.
    """

    def __init__(self, spark: SparkSession) -> None:
        self._spark = spark
        spark_classes = classes(spark).org.apache.spark
        self._pairs = spark_classes.api.python.PairwiseRDD
        self._partitioner = spark_classes.api.python.PythonPartitioner
        self._values = spark_classes.api.python.PythonRDD.valueOfPair
        self._binary = spark_classes.sql.Encoders.BINARY()
        self._serializer = spark_classes.serializer.JavaSerializer(_context(spark).sc().conf())
        self._disk_only = _disk_only(spark)
        self._identity = getattr(classes(spark).scala.Predef, "$conforms")()

    def from_frame(self, frame: DataFrame) -> Rdd:
        """Return the values of a frame's one binary column."""
        return getattr(frame._jdf, "as")(self._binary).toJavaRDD()

    def to_frame(self, rdd: Rdd) -> DataFrame:
        """Return a frame with one binary column, and the same partitions."""
        from pyspark.sql import DataFrame

        rows = self._spark._jsparkSession.createDataset(rdd.rdd(), self._binary)
        return DataFrame(rows.toDF(), self._spark)

    def map(
        self, rdd: Rdd, work: Callable[[Iterable[bytes]], Iterator[bytes]], in_place: bool
    ) -> Rdd:
        """Do `work` on each partition. If that is `in_place`, the result keeps the partitioner."""
        mapped = self._in_python(rdd).mapPartitions(work, in_place)
        mapped._bypass_serializer = True
        return mapped._jrdd

    def union(self, rdds: Sequence[Rdd]) -> Rdd:
        """Join RDDs: partition by partition if they share a partitioner, else end to end."""
        return reduce(lambda joined, rdd: joined.union(rdd), rdds)

    def between(self, keyed: Rdd, first: int, last: int) -> Rdd:
        """Return the values for a range of keys. Py4J sends those as longs only from 2^31 up."""
        return self._values(self._pairs(keyed.rdd()).asJavaPairRDD().filterByRange(first, last))

    def shuffle(self, keyed: Rdd, partitions: int) -> tuple[Rdd, Release]:
        """Send each value to the partition that its key names. Also return the files' release."""
        pairs = self._pairs(keyed.rdd()).asJavaPairRDD()
        shuffled = pairs.partitionBy(self._partitioner(partitions, 0))
        if partitions <= _BYPASSED_PARTITIONS:
            # Spark would choose Kryo, and spend a millisecond on setting it up for each stream.
            shuffled.rdd().setSerializer(self._serializer)

        # `RDD.cleanShuffleDependencies` would go on to earlier shuffles, even the caller's.
        def release() -> None:
            cleaner = _context(self._spark).sc().cleaner()
            if cleaner.isDefined():
                number = shuffled.rdd().dependencies().head().shuffleId()
                cleaner.get().doCleanupShuffle(number, False)

        return self._values(shuffled), release

    def checkpoint(self, rdd: Rdd) -> tuple[Rdd, Release]:
        """Keep an RDD on the executors' disks from its first job on. Also return its release."""
        # A PythonRDD or a union would keep its lineage, with broadcasts that are destroyed by then.
        kept = rdd.rdd().mapPartitions(self._identity, True, rdd.classTag())
        kept.persist(self._disk_only).localCheckpoint()
        return rdd.wrapRDD(kept), lambda: _unpersist(kept)

    def collect(self, rdd: Rdd) -> list[bytes]:
        """Run a job, and return all values."""
        return self._in_python(rdd).collect()

    def _in_python(self, rdd: Rdd) -> Any:
        from pyspark import RDD
        from pyspark.serializers import NoOpSerializer

        return RDD(rdd, self._spark.sparkContext, NoOpSerializer())


def _unpersist(rdd: Any) -> None:
    """`RDD.unpersist` would do the same, and log a warning for every round."""
    rdd.context().unpersistRDD(rdd.id(), False)


def _disk_only(spark: SparkSession) -> Any:
    return classes(spark).org.apache.spark.storage.StorageLevel.DISK_ONLY()


def classes(spark: SparkSession) -> Any:
    """Return the root of the JVM's packages."""
    return spark.sparkContext._jvm


def _context(spark: SparkSession) -> Any:
    return spark.sparkContext._jsc


def gateway(spark: SparkSession) -> Any:
    """Return Py4J's end of the connection to the JVM."""
    return spark.sparkContext._gateway
