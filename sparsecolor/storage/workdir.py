"""Durable round tables, and resuming from them.

A run is deterministic, so resuming is replaying: the driver makes the same decisions again, and
each table that the manifest lists is read instead of computed. A superseded table is deleted, but
for its messages to the driver.

Only the code that wrote the tables can replay them, so they are a cache. Any other release retires
them: it leaves them alone until its own run has succeeded. That run inherits a stored result.
"""

import hashlib
import json
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from importlib import resources
from typing import Any, NamedTuple

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from sparsecolor.errors import WorkDirError, reason, warn
from sparsecolor.options import Options
from sparsecolor.spark.session import cores, explain
from sparsecolor.storage import older_schedule
from sparsecolor.storage.filesystem import storage_for
from sparsecolor.storage.lease import Lease
from sparsecolor.storage.readback import can_measure, write_whole
from sparsecolor.tables.hashing import row_hash

# Covers the manifest and the first result. The rounds may change within a version.
FORMAT_VERSION = 5
_RELEASED_VERSIONS = (2, 3, 4)
# From this version on, a schedule has a note, and its structs and maps are not hashed as text.
_WITH_NOTES = 4
# These options never change a result. The last two do change the rounds.
_INCIDENTAL = {"engine", "threads", "work_dir"}
_INCIDENTAL_TO_RESULTS = _INCIDENTAL | {"lookup", "trace"}

_MANIFEST = "sparsecolor-manifest.json"
_NEXT_MANIFEST = ".sparsecolor-next-manifest.json"
_LOCK = "sparsecolor.lock"
#: The columns of a round table.
SCHEMA = "block int, channel string, payload binary"


class StoredRows(NamedTuple):
    """A result of whole rows, and what the manifest knows of the call that made it."""

    rows: DataFrame
    options: dict[str, Any]
    note: dict[str, Any] | None
    is_older: bool  # whether its release wrote no notes
    release: Callable[[], None]


def holds_run(spark: SparkSession, path: str) -> bool:
    """Tell whether a folder has a manifest, without writing in it."""
    storage = storage_for(spark, path)
    return any(storage.exists(f"{path.rstrip('/')}/{name}") for name in (_MANIFEST, _NEXT_MANIFEST))


class WorkDir:
    """A folder that holds one run. Whatever the run writes is in the manifest beforehand."""

    def __init__(self, spark: SparkSession, path: str) -> None:
        self._spark = spark
        self._path = path.rstrip("/") or "/"
        self._position = self._kept = 0
        self._frozen = self._is_shared = False
        try:
            self._storage = storage_for(spark, path)
            self._lease = Lease(self._storage, f"{self._path}/{_LOCK}")
        except OSError as error:
            raise _cannot_write(path, error) from None
        try:
            self._manifest = self._load()
            self._leftovers = list(self._manifest["scratch"])
        except BaseException:
            self._lease.release()
            raise

    def open(self, graph: str, options: dict[str, Any]) -> None:
        """Begin a run, or check that the stored one is the same and is whole."""
        manifest = self._manifest
        is_current = manifest["code"] == _code_digest()
        if manifest["tables"] or manifest["results"]:
            self._check_same(graph, options, _INCIDENTAL if is_current else _INCIDENTAL_TO_RESULTS)
        if is_current:
            for entry in manifest["tables"] + manifest["results"]:
                self._check(entry)
        else:
            self._upgrade()
        manifest.update(graph=graph, options=options)
        self._save()

    def store(
        self, frame: DataFrame, kind: str, is_input: bool
    ) -> tuple[DataFrame, bool, Callable[[], None]]:
        """Return the next table, whether it was already there, and the way to release it."""
        if is_input:
            name = self._write(frame, "input", _save_table)
            return self._read_table(name), False, partial(self._discard, name)
        tables = self._manifest["tables"]
        resumed = self._position < len(tables)
        if not resumed:
            name = self._write(frame, f"table-{self._position:04d}", _save_table)
            self._record(tables, name, kind)
        entry = tables[self._position]
        if entry["kind"] != kind:
            raise self._refusal(f"has a {entry['kind']!r} round where {kind!r} was expected")
        self._position += 1
        return self._read_table(entry["name"]), resumed, partial(self._supersede, entry)

    def snapshot(self, frame: DataFrame) -> DataFrame:
        """Write a caller's rows, which `close` removes, and return them as read back."""
        return self._read(self._write(frame, "input", _save_rows), frame.schema)

    def keep(self, frame: DataFrame, by: str | None = None) -> tuple[DataFrame, Callable[[], None]]:
        """Return the next result, and the way to remove the whole run from the folder.

        A result that is already there must be used, since the tables behind it may be gone.
        """
        results = self._manifest["results"]
        if self._kept == len(results):
            name = self._write(frame, "result", partial(_save_rows, by=by))
            self._record(results, name, kind="result" if by is None else "rows")
        name = results[self._kept]["name"]
        self._kept += 1
        return self._read(name, frame.schema), partial(_remove_run, self._spark, self._path, name)

    def inherited_result(self) -> DataFrame | None:
        """Return the first result, if another release computed it."""
        for entry in self._manifest["results"]:
            if entry.get("inherited"):
                return self._read_result(entry["name"])
        return None

    def note(self, facts: dict[str, Any]) -> None:
        """Keep with the first result what a reader needs who lacks the call that made it."""
        self._manifest["results"][0]["note"] = facts
        self._save()

    def stored_rows(self) -> StoredRows | None:
        """Return the first result, if there is one, once it is found whole."""
        if not self._manifest["results"]:
            return None
        entry = self._manifest["results"][0]
        self._check(entry)
        return StoredRows(
            self._read_result(entry["name"]),
            self._manifest["options"],
            entry.get("note"),
            self._version_of(entry) < _WITH_NOTES,
            partial(_remove_run, self._spark, self._path, entry["name"]),
        )

    def stop(self, resumable: bool) -> None:
        """After a failure, keep every table for a rerun, or none if it would fail the same way."""
        self._frozen = True
        if self._position and not resumable and not self._manifest["results"]:
            self._abandon()

    def close(self, succeeded: bool) -> None:
        """Remove what no run can use, and unlock the folder."""
        manifest = self._manifest
        try:
            with suppress(OSError, WorkDirError):
                if succeeded:
                    manifest.update(scratch=manifest["scratch"] + manifest["retired"], retired=[])
                for name in list(manifest["scratch"]):
                    self._discard(name)
                if not (manifest["tables"] or manifest["results"] or manifest["retired"]):
                    self._lease.check()
                    self._storage.delete(self._file(_MANIFEST))
        finally:
            self._lease.release()

    def remove_run(self, result: str) -> None:
        """Mark the run for removal by `close`, if it is still the one that wrote this result."""
        if any(entry["name"] == result for entry in self._manifest["results"]):
            self._abandon()

    def _check_same(self, graph: str, options: dict[str, Any], ignored: set[str]) -> None:
        if self._manifest["graph"] != graph and not self._is_older_name_of(graph):
            raise self._refusal("holds a run on a different graph, table or problem")
        # An option that did not exist yet had its default.
        stored = {name: getattr(Options, name, None) for name in options}
        stored |= self._manifest["options"]
        if changed := sorted(n for n in options.keys() - ignored if options[n] != stored[n]):
            was = ", ".join(f"{name}={stored[name]!r}" for name in changed)
            raise self._refusal(f"holds a run with different options ({was})")

    def _is_older(self) -> bool:
        return self._manifest["format_version"] < _WITH_NOTES

    def _version_of(self, result: dict[str, Any]) -> int:
        """Return the version that wrote a result. Version 4 says only `True` of an earlier one."""
        return int(result.get("inherited", self._manifest["format_version"]))

    def _is_older_name_of(self, graph: str) -> bool:
        manifest = self._manifest
        if not self._is_older() or manifest["options"].get("task") != "schedule":
            return False
        if stored := self.stored_rows():
            return older_schedule.present_name(manifest["graph"], stored.rows) == graph
        return older_schedule.may_name(manifest["graph"], graph)

    def _upgrade(self) -> None:
        """Keep the first result, which is the answer. Any other holds payloads, as tables do."""
        manifest = self._manifest
        results, unusable = manifest["results"][:1], manifest["tables"] + manifest["results"][1:]
        for entry in results:
            self._check(entry)
            if entry["kind"] == "rows":
                entry["checksums"] = self._checksums(entry["name"], "rows")
        if unusable and not results:
            warn(
                f"work_dir {self._path} holds an unfinished run of another release (format "
                f"version {manifest['format_version']}), whose rounds differ. It starts again."
            )
        manifest.update(
            format_version=FORMAT_VERSION,
            code=_code_digest(),
            tables=[],
            results=[entry | {"inherited": self._version_of(entry)} for entry in results],
            scratch=[name for name in manifest["scratch"] if name not in self._leftovers],
            retired=manifest["retired"] + [entry["name"] for entry in unusable] + self._leftovers,
        )

    def _abandon(self) -> None:
        for kind in "tables", "results":
            self._manifest["scratch"] += [entry["name"] for entry in self._manifest[kind]]
            self._manifest[kind] = []
        self._save()

    def _load(self) -> dict[str, Any]:
        manifest: dict[str, Any] = {"format_version": FORMAT_VERSION, "code": _code_digest()}
        manifest.update(graph=None, options=None, tables=[], results=[], scratch=[], retired=[])
        if not self._storage.exists(self._file(_MANIFEST)) and not self._finish_saving():
            return manifest
        try:
            stored = {"code": None, "retired": []} | json.loads(
                self._storage.read(self._file(_MANIFEST))
            )
            if (version := stored["format_version"]) not in (*_RELEASED_VERSIONS, FORMAT_VERSION):
                raise self._refusal(f"has format version {version}, not {FORMAT_VERSION}")
            manifest = {field: stored[field] for field in manifest}
            if _is_sound(manifest):
                return manifest
        except (AttributeError, KeyError, OSError, TypeError, ValueError):
            pass
        raise self._refusal("has a damaged manifest")

    def _finish_saving(self) -> bool:
        """Install the next manifest, if a driver died after deleting the last one for it."""
        try:
            json.loads(self._storage.read(self._file(_NEXT_MANIFEST)))
        except (FileNotFoundError, ValueError):
            return False
        self._storage.rename(self._file(_NEXT_MANIFEST), self._file(_MANIFEST))
        return True

    def _save(self) -> None:
        self._lease.check()
        text = json.dumps(self._manifest, indent=1).encode()
        try:
            self._storage.write(self._file(_MANIFEST), text, via=self._file(_NEXT_MANIFEST))
        except OSError as error:
            raise _cannot_write(self._path, error) from None

    def _reserve(self, prefix: str) -> str:
        name = f"{prefix}-{uuid.uuid4().hex[:8]}"
        self._manifest["scratch"].append(name)
        self._save()
        return name

    def _record(self, entries: list[dict[str, Any]], name: str, kind: str) -> None:
        entries.append({"name": name, "kind": kind, "checksums": self._checksums(name, kind)})
        self._manifest["scratch"].remove(name)
        self._save()

    def _write(self, frame: DataFrame, prefix: str, save: Callable[[str, DataFrame], None]) -> str:
        if can_measure(self._spark):
            return self._write_counted(frame, prefix, save)
        # To count the rows would be to compute them twice, so a few others try the folder, once.
        if not self._is_shared:
            probe = self._spark.range(tasks := cores(self._spark), numPartitions=tasks)
            self._discard(self._write_counted(probe, "probe", _save_rows))
            self._is_shared = True
        save(self._storage.absolute(self._file(name := self._reserve(prefix))), frame)
        return name

    def _write_counted(
        self, frame: DataFrame, prefix: str, save: Callable[[str, DataFrame], None]
    ) -> str:
        name = self._reserve(prefix)

        def count() -> int:
            is_visible = self._storage.exists(self._file(name))
            return self._read(name, frame.schema).count() if is_visible else -1

        if not write_whole(frame, partial(save, self._storage.absolute(self._file(name))), count):
            raise WorkDirError(
                f"The cluster wrote to {self._path}, but the driver does not find all the rows. "
                "work_dir must be on storage that they share, such as HDFS, S3 or a volume."
            )
        return name

    def _read_table(self, name: str) -> DataFrame:
        return self._read_parts(name).drop("receiver")

    def _read_parts(self, name: str) -> DataFrame:
        return self._read(name, f"{SCHEMA}, receiver string")

    def _read(self, name: str, schema: Any) -> DataFrame:
        return self._spark.read.schema(schema).parquet(self._spark_path(name))

    def _read_result(self, name: str) -> DataFrame:
        return self._spark.read.parquet(self._spark_path(name))

    def _checksums(self, name: str, kind: str, is_older: bool = False) -> dict[str, int]:
        if kind == "result":
            rows = self._read_result(name).selectExpr("'all'", "hash(*)")
        elif kind == "rows":
            rows = self._read_result(name)
            rows = rows.select(F.lit("all"), F.hash(row_hash(rows.schema, nested_as_text=is_older)))
        else:
            rows = self._read_parts(name).selectExpr("receiver", "hash(block, channel, payload)")
        sums = rows.toDF("part", "hash").groupBy("part").sum("hash").collect()
        return {row[0]: row[1] for row in sums}

    def _check(self, entry: dict[str, Any]) -> None:
        try:
            found = self._checksums(entry["name"], entry["kind"], self._is_older())
        except Exception as error:
            if explain(error) is not None:
                raise
            raise self._refusal(f"has a damaged table, {entry['name']} ({reason(error)})") from None
        if all(found.get(part) == checksum for part, checksum in entry["checksums"].items()):
            return
        is_older_schedule = self._is_older() and entry["kind"] == "rows"
        graph, name = self._manifest["graph"], entry["name"]
        if not (is_older_schedule and older_schedule.passes(graph, self._read_result(name))):
            raise self._refusal(f"has a damaged table, {entry['name']}")

    def _supersede(self, entry: dict[str, Any]) -> None:
        if not self._frozen:
            entry["checksums"].pop("blocks", None)
            self._save()
            self._storage.delete(self._file(f"{entry['name']}/receiver=blocks"))

    def _discard(self, name: str) -> None:
        if name in self._manifest["scratch"]:
            self._lease.check()
            self._storage.delete(self._file(name))
            self._manifest["scratch"].remove(name)
            self._save()

    def _file(self, name: str) -> str:
        return f"{self._path}/{name}"

    def _spark_path(self, name: str) -> str:
        return self._storage.spark_path(self._file(name))

    def _refusal(self, finding: str) -> WorkDirError:
        return WorkDirError(
            f"work_dir {self._path} {finding}. Use another folder, or delete this one's contents "
            "to start again."
        )


@cache
def _code_digest() -> str:
    """Tell this release's code from any other's, also where it is imported from a zip file."""

    def sources(folder: Any) -> Iterator[bytes]:
        for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
            if entry.is_dir():
                yield from sources(entry)
            elif entry.name.endswith(".py"):
                yield entry.read_bytes()

    return hashlib.sha256(b"".join(sources(resources.files("sparsecolor")))).hexdigest()[:16]


def _is_sound(manifest: dict[str, Any]) -> bool:
    entries = manifest["tables"] + manifest["results"]
    if entries and not (isinstance(manifest["options"], dict) and manifest["graph"]):
        return False
    if not all(entry["kind"] and isinstance(entry["checksums"], dict) for entry in entries):
        return False
    # These names get deleted, so none may lead out of the folder.
    names = [entry["name"] for entry in entries] + manifest["scratch"] + manifest["retired"]
    return all(name.replace("-", "").isalnum() for name in names)


def _cannot_write(path: str, error: OSError) -> WorkDirError:
    return WorkDirError(f"Cannot write in work_dir {path}: {reason(error)}.")


def _save_table(path: str, frame: DataFrame) -> None:
    (
        frame.selectExpr("*", "if(block < 0, 'driver', 'blocks') AS receiver")
        .write.partitionBy("receiver")
        # A row can be megabytes long, and Parquet would buffer a hundred before it looked.
        .option("parquet.page.size.row.check.min", 1)
        .option("parquet.enable.dictionary", False)
        .parquet(path)
    )


def _save_rows(path: str, frame: DataFrame, by: str | None = None) -> None:
    frame.write.parquet(path, partitionBy=by)


def _remove_run(spark: SparkSession, path: str, name: str) -> None:
    folder = WorkDir(spark, path)
    try:
        folder.remove_run(name)
    finally:
        folder.close(succeeded=False)
