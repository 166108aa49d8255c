"""One command's session, inputs and outputs."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import click
import pyarrow as pa

from sparsecolor import io
from sparsecolor.cli import startup
from sparsecolor.cli.progress import Display
from sparsecolor.errors import ClusterError, OptionError, OutputError
from sparsecolor.io.beside import read_beside
from sparsecolor.io.reading import MAX_TEXT_BYTES, Loader
from sparsecolor.io.tables import Uses
from sparsecolor.io.writing import output_format
from sparsecolor.options import Options
from sparsecolor.results import ColoringResult, Materialized
from sparsecolor.rounds.trace import TABLES
from sparsecolor.spark import launch
from sparsecolor.spark.launch import active_session
from sparsecolor.storage.filesystem import is_uri
from sparsecolor.tables import Frame
from sparsecolor.tables.ids import IdType

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

_TEXT_FLAGS = ("header", "delimiter", "encoding", "string_ids", "sheet", "split", "skip_columns")
_INPUT_FLAGS = ("input", "vertices", "precolored", "forbidden")
_PATH_FLAGS = (*_INPUT_FLAGS, "previous", "coloring", "output", "report", "trace")


class Job:
    """Checks the options before Spark starts, if it has to, and the outputs before the work."""

    def __init__(self, flags: dict[str, Any], progress: Display, **defaults: Any) -> None:
        self.flags, self.progress = flags, progress
        names = (field.name for field in fields(Options))
        self.options = defaults | {n: flags[n] for n in names if flags.get(n) is not None}
        self._trace_paths = _trace_paths(flags)
        if self._trace_paths:
            self.options["trace"] = True
        engine = Options(**self.options).engine
        output, report = flags.get("output"), flags.get("report")
        if output and report and os.path.abspath(output) == os.path.abspath(report):
            raise OptionError("The result and the report cannot go to the same path.")

        self._settings = click.get_current_context().meta.get("spark", {})
        self._loader = Loader(active_session(), self._start_spark, stays=engine == "local")
        self._may_stay = False
        is_hosted = launch.asks_for_spark(flags["master"], self._settings)
        if _needs_spark(flags) or engine == "spark" or (engine == "auto" and is_hosted):
            self._loader.session()
            if engine == "auto" and "engine" in flags:
                self.options["engine"] = "spark"
        else:
            self._may_stay = engine == "auto" and "engine" in flags
            startup.skip_optional_imports()
        self._check_outputs()
        progress.doing("reading")

    def _check_outputs(self) -> None:
        flags = self.flags
        # A new result may replace the previous one, which is read in full before then.
        inputs = [flags[name] for name in _INPUT_FLAGS if flags.get(name)]
        if flags.get("format") == "table":
            inputs[0] = f"table:{inputs[0].removeprefix('table:')}"
        checks = {"overwrite": flags.get("overwrite", False), "inputs": inputs}
        session = self._loader.spark
        io.check_output(session, flags.get("output"), format=flags.get("output_format"), **checks)
        if report := flags.get("report"):
            io.check_output(session, report, format="text", **checks)
        for path in self._trace_paths.values():
            io.check_output(session, path, format="parquet", **checks)

    @property
    def spark(self) -> SparkSession:
        """The session, which starts when it is first needed."""
        return self._loader.session()

    @property
    def writes_csv(self) -> bool:
        return output_format(self.flags["output"], self.flags["output_format"]) == "csv"

    def graph(self) -> io.Graph:
        """Read the input as a graph, with any more vertices."""
        path, format, src, dst = (self.flags[name] for name in ("input", "format", "src", "dst"))
        graph = self._loader.graph(path, format, src, dst, **self._text_flags())
        self._check_input(graph.id_type)
        return io.as_graph(graph, vertices=self.beside(graph.id_type, "vertices", ["id"]))

    def uses(self, item: str | None, resources: Sequence[str]) -> Uses:
        """Read the input as a table of conflicts."""
        columns = item or "item", resources or ["resource"]
        path, format = self.flags["input"], self.flags["format"]
        uses = self._loader.uses(path, format, *columns, **self._text_flags())
        self._check_input(uses.items)
        return uses

    def rows(self, keys: Sequence[str]) -> tuple[Frame, bool]:
        """Read every column of the input. Also tell whether it was delimited text."""
        path, format = self.flags["input"], self.flags["format"]
        return self._loader.rows(path, format, keys, **self._text_flags())

    def beside(self, ids: IdType, flag: str, columns: Sequence[str]) -> Frame | None:
        """Read the table that a flag names, with `ids` like the input's."""
        if (path := self.flags.get(flag)) is None:
            return None
        return read_beside(self._loader, path, columns, ids)

    def given_colors(self, ids: IdType, *keys: str) -> dict[str, Any]:
        """Read the colors that the flags give, as arguments for a coloring."""
        flags = ("precolored", "previous", "forbidden")
        return {flag: self.beside(ids, flag, [*keys, "color"]) for flag in flags}

    def write(self, table: Frame | DataFrame) -> None:
        """Write the output."""
        self.progress.doing("writing" if self.flags["output"] else None)
        self._write(table, self.flags["output"], self.flags["output_format"])

    def finish(self, result: Materialized, table: Frame | DataFrame | None = None) -> None:
        """Write a result's table and its report. Only then is its work directory cleared."""
        self.write(result._kept() if table is None else table)
        for name, target in self._trace_paths.items():
            self._write(result._traced()[name], target, "parquet")  # type: ignore[attr-defined]
        if path := self.flags["report"]:
            facts = result.report.to_dict()
            if isinstance(result, ColoringResult):
                facts["clique"] = result.clique
            io.write_text(self._loader.spark, path, json.dumps(facts, indent=2, default=str) + "\n")
        result.release()
        summary = result.report.summary().items()
        self.progress.summary(
            {"result" if name == "colors" else name: text for name, text in summary}
        )

    def _start_spark(self) -> SparkSession:
        if self._may_stay and (problem := launch.java_problem()):
            raise ClusterError(
                f"This input goes to Spark. {problem} Or pass --engine local, which reads up to "
                f"{MAX_TEXT_BYTES >> 20:,} MiB of text, or Parquet or ORC files, in this process."
            )
        self.progress.doing("starting Spark")
        master, verbose = self.flags["master"], self.flags["verbose"]
        return launch.open_session(master, self._settings, verbose, self.flags.get("input"))

    def _text_flags(self) -> dict[str, Any]:
        return {name: self.flags[name] for name in _TEXT_FLAGS}

    def _check_input(self, ids: IdType) -> None:
        """Refuse an output that the input, now that it is known, must not go to."""
        if "output" not in self.flags:
            return
        output, format = self.flags["output"], self.flags["output_format"]
        if self.writes_csv and (pa.types.is_nested(ids.arrow) or pa.types.is_binary(ids.arrow)):
            raise OutputError(f"CSV cannot hold ids of the type {ids}. Pass -o colors.parquet.")
        if self._loader.was_blank:
            try:
                io.check_output(self._loader.spark, output, format=format)
            except OutputError:
                raise OutputError(
                    f"{self.flags['input']} is empty, as a failed export leaves it, so {output} is "
                    "not replaced. If the graph has no edges, give the file a header line."
                ) from None

    def _write(self, table: Frame | DataFrame, target: str | None, format: str | None) -> None:
        how = {name: self.flags[name] for name in ("overwrite", "raw_csv")}
        io.write_table(table, target, format=format, spark=self._loader.spark, **how)


def _needs_spark(flags: dict[str, Any]) -> bool:
    """Tell whether the command names a table, a URI or a work directory."""
    paths = [flags[name] for name in _PATH_FLAGS if flags.get(name)]
    formats = [str(flags.get(name)).lower() for name in ("format", "output_format")]
    is_remote = any(path.startswith("table:") or is_uri(path) for path in paths)
    return is_remote or "table" in formats or flags.get("work_dir") is not None


def _trace_paths(flags: dict[str, Any]) -> dict[str, str]:
    """Return where `--trace` puts each table."""
    if (folder := flags.get("trace")) is None:
        return {}
    if not folder or folder.startswith("table:"):
        raise OptionError(f"--trace takes a folder, not {folder!r}.")
    paths = {name: f"{folder.rstrip('/')}/{name}" for name in TABLES}
    for other in filter(None, (flags.get("output"), flags.get("report"))):
        for path in paths.values():
            shorter, longer = sorted((f"{os.path.abspath(p)}/" for p in (path, other)), key=len)
            if longer.startswith(shorter):
                raise OptionError(f"The trace would be written over or into {other}. Move either.")
    return paths


@contextmanager
def job(flags: dict[str, Any], **defaults: Any) -> Iterator[Job]:
    """Run a command with its progress shown."""
    cores = pa.cpu_count()
    try:
        with Display(flags["quiet"]).shown() as progress:
            started = Job(flags, progress, **defaults)
            pa.set_cpu_count(min(flags.get("threads") or cores, cores))
            yield started
    finally:
        pa.set_cpu_count(cores)
