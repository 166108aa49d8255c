"""A schedule in a work directory, opened without the rows that it was made from."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from os import PathLike
from typing import Any

from pyspark.sql import SparkSession
from pyspark.sql import types as T

from sparsecolor.errors import OptionError, WorkDirError, warn
from sparsecolor.options import Options
from sparsecolor.scheduling.placed import LABELS
from sparsecolor.scheduling.report import ScheduleReport
from sparsecolor.scheduling.result import Schedule
from sparsecolor.spark import session
from sparsecolor.spark.launch import default_session
from sparsecolor.storage.workdir import StoredRows, WorkDir, holds_run
from sparsecolor.tables import SparkFrame


def open_schedule(
    work_dir: str | PathLike[str],
    *,
    columns: Sequence[str] | None = None,
    spark: SparkSession | None = None,
) -> Schedule:
    """Open the schedule that a call with this `work_dir` made. Every row has the place that it had.

    A load can then go on though its source has changed, or is gone.

    Args:
        work_dir: The folder, which `release` clears, as does a `with` block that succeeds.
        columns: Names for the rows' own columns. A folder of format version 3 has none.
        spark: The session, if not the active one.
    """
    path = str(Options(work_dir=work_dir).work_dir)  # type: ignore[arg-type]
    spark, stored = spark or default_session(), None
    with session.jobs(spark, "sparsecolor: opening a schedule"):
        if holds_run(spark, path):
            with _opened(spark, path) as folder:
                stored = folder.stored_rows()
        is_schedule = stored is not None and stored.options.get("task") == "schedule"
        if stored is None or not is_schedule or not (stored.note or stored.is_older):
            raise WorkDirError(
                f"work_dir {path} holds no finished schedule. Call schedule with it, which goes "
                "on from the rounds that are there."
            )
        sizes = _group_sizes(stored)
        if stored.note is None:
            schema, report = _recover(stored, sizes, path, has_names=columns is not None)
        else:
            schema, report = _noted(stored, sizes, path)
    if columns is not None:
        schema = _renamed(schema, columns)
    report = replace(report, options=report.options | {"work_dir": path})
    return Schedule(report, None, [stored.release], SparkFrame(stored.rows), schema)


def note_schedule(spark: SparkSession, schema: T.StructType, report: ScheduleReport) -> None:
    """Keep the names and the report of a checked schedule in its work directory."""
    with _opened(spark, report.options["work_dir"]) as folder:
        folder.note({"schema": schema.jsonValue(), "report": asdict(report)})


@contextmanager
def _opened(spark: SparkSession, path: str) -> Iterator[WorkDir]:
    folder = WorkDir(spark, path)
    try:
        yield folder
    finally:
        folder.close(succeeded=False)


def _group_sizes(stored: StoredRows) -> list[list[int]]:
    sizes: dict[int, list[int]] = {}
    for batch, _, size in sorted(stored.rows.groupBy(*LABELS).count().collect()):
        sizes.setdefault(batch, []).append(size)
    return list(sizes.values())


def _noted(
    stored: StoredRows, sizes: list[list[int]], path: str
) -> tuple[T.StructType, ScheduleReport]:
    """Read the manifest's note, which has no checksum. The rows have one, and so can check it."""
    note: Any = stored.note
    with suppress(KeyError, TypeError, ValueError):
        schema, report = T.StructType.fromJson(note["schema"]), ScheduleReport(**note["report"])
        own = [name for name in stored.rows.columns if re.fullmatch("c[0-9]+", name)]
        if (report.group_sizes, len(schema)) == (sizes, len(own) + len(LABELS)):
            return schema, report
    raise WorkDirError(
        f"work_dir {path} is damaged: its manifest does not describe the stored rows. Call "
        "schedule with the same rows, options and work_dir, which finds them and mends that."
    )


def _recover(
    stored: StoredRows, sizes: list[list[int]], path: str, has_names: bool
) -> tuple[T.StructType, ScheduleReport]:
    """Describe a schedule of an earlier release, from its rows and options."""
    if not has_names:
        warn(
            f"work_dir {path} is of an earlier release, which kept no names, so the columns are "
            "c0, c1 and so on. Pass their names as columns."
        )
    rows, options = stored.rows, stored.options
    report = ScheduleReport(
        rows=sum(map(sum, sizes)),
        keys={",".join(space): space for space in options["keys"]},
        workers=options["workers"],
        speedup_bound=float(options["workers"]),
        busiest_key=None,
        group_sizes=sizes,
        method=None,
        options={name: options[name] for name in ("max_batches", "local_space")},
        seconds=0.0,
        rounds=[],
    )
    return rows.select(*rows.drop(*LABELS).columns, *LABELS).schema, report


def _renamed(schema: T.StructType, columns: Sequence[str]) -> T.StructType:
    own, labels = schema.fields[: -len(LABELS)], schema.fields[-len(LABELS) :]
    if isinstance(columns, str) or len(columns) != len(own):
        raise OptionError(f"columns must be a list of {len(own)} names, not {columns!r}.")
    pairs = zip(columns, own, strict=True)
    named = (T.StructField(name, old.dataType, metadata=old.metadata) for name, old in pairs)
    return T.StructType([*named, *labels])
