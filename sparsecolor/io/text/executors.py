"""Text that is too large for the driver, parsed where Spark reads it.

One job checks every line and tallies the ids, so that errors surface at once and the ids' type is
known. The DataFrame that follows reads the text again. Both stay in the JVM if every row is plain,
and otherwise run the driver's parser on Arrow batches.
"""

from __future__ import annotations

import pickle
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame, SparkSession, Window
from pyspark.sql import functions as F

from sparsecolor.io.text.format import ParsedRows, Plain, TextFormat
from sparsecolor.io.text.id_types import INTEGER, IdCounts, Kind, convert
from sparsecolor.io.text.lines import BadLine, OpenQuote, decode, is_wide, joined, split_lines
from sparsecolor.io.text.numbered import Metis
from sparsecolor.io.text.source import RowCounts, TextFile
from sparsecolor.storage.filesystem import Storage

# Distinct lines that are not plain rows, such as comments, for the driver to look at.
_MAX_ODD_LINES = 1000
_MAX_ODD_BYTES = 4096


@dataclass(frozen=True)
class _Parser:
    """What a task needs to turn batches of raw lines into rows."""

    layout: TextFormat
    encoding: str

    def rows(self, batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[int, ParsedRows | BadLine]]:
        """The rows of each run of lines that come from one file split, keyed by the split."""
        current, skip = None, 0
        for batch in batches:
            splits = batch["split"].to_numpy()
            starts = np.flatnonzero(np.diff(splits, prepend=~splits[:1]))
            for start, end in zip(starts, [*starts[1:], len(batch)], strict=False):
                run = batch.slice(start, end - start)
                if splits[start] != current:
                    current = splits[start]
                    skip = len(self.layout.preamble) if run["opens_file"][0].as_py() else 0
                numbers = run["number"] if "number" in run.schema.names else None
                try:
                    lines = self._decode(run["value"])
                    yield int(splits[start]), self.layout.read(lines[skip:], numbers)
                except BadLine as bad:
                    yield int(splits[start]), bad
                    return
                skip = max(0, skip - len(lines))

    def _decode(self, raw: pa.Array) -> pa.Array:
        line_end = "\n".encode(self.encoding)
        return split_lines(decode(joined(raw, line_end).as_py() + line_end, self.encoding))

    def tally(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        total, fault = RowCounts(), None
        for split, rows in self.rows(batches):
            if isinstance(rows, BadLine):
                fault = (split, type(rows)(rows.cause, rows.line[:_MAX_ODD_BYTES]))
            else:
                total += RowCounts.of(rows, split)
        yield pa.RecordBatch.from_pydict({"outcome": [pickle.dumps((total, fault))]})

    def ids(
        self, batches: Iterable[pa.RecordBatch], kinds: Sequence[Kind]
    ) -> Iterator[pa.RecordBatch]:
        for _, rows in self.rows(batches):
            if isinstance(rows, BadLine):
                raise rows.within("The input has changed since it was checked")
            yield convert(rows, kinds)


class Scan:
    """Files of one layout and encoding. `tally` comes first, then `ids`."""

    def __init__(self, spark: SparkSession, storage: Storage, sources: Sequence[TextFile]) -> None:
        self.sources = sources
        self._first = first = sources[0]
        self._parser = _Parser(first.layout, first.encoding)
        self._plain: Plain | None = None
        self._skipped: list[str] = []
        for source in sources:
            source.check_for_spark()
        reader = spark.read.options(ignoreCorruptFiles=False, ignoreMissingFiles=False)
        if is_wide(first.encoding):
            charset = first.encoding.upper().replace("-LE", "LE").replace("-BE", "BE")
            reader = reader.options(encoding=charset, lineSep=first.line_end)
        self._text = reader.text([storage.spark_path(source.path) for source in sources])

    @staticmethod
    def each(spark: SparkSession, storage: Storage, sources: Sequence[TextFile]) -> list[Scan]:
        """One scan for each kind of file."""
        groups = defaultdict(list)
        for source in sources:
            groups[source.layout, source.encoding, source.line_end].append(source)
        return [Scan(spark, storage, group) for group in groups.values()]

    def tally(self) -> RowCounts:
        return self._tally_plain() or self.tally_by_parsing()

    def tally_by_parsing(self) -> RowCounts:
        found = self._lines().mapInArrow(self._parser.tally, "outcome binary").collect()
        outcomes = [pickle.loads(row.outcome) for row in found]
        if faults := [fault for _, fault in outcomes if fault is not None]:
            # A field that spans lines is the cause of any fault in its later ones.
            split, bad = max(faults, key=lambda fault: isinstance(fault[1], OpenQuote))
            raise bad.within(self.path_of(split) or self._first.path)
        return sum((counts for counts, _ in outcomes), RowCounts())

    def ids(self, kinds: Sequence[Kind]) -> DataFrame:
        types = {f"c{i}": "long" if k is Kind.INTEGERS else "string" for i, k in enumerate(kinds)}
        if (plain := self._plain) is None:
            parser = self._parser
            schema = ", ".join(f"{name} {kind}" for name, kind in types.items())
            return self._lines().mapInArrow(lambda batches: parser.ids(batches, kinds), schema)
        columns = (
            _field(plain, position).cast(kind).alias(name)
            for position, (name, kind) in zip(plain.positions, types.items(), strict=True)
        )
        rows = self._text
        if self._skipped:
            rows = rows.where(~F.col("value").isin(self._skipped))
        return rows.select(*columns)

    def path_of(self, place: str | int) -> str | None:
        """The file that a tally knows by its path or by the key of a split, if it is ours."""
        if isinstance(place, str):
            return place
        found = self._text.where(_split_key() == place).select("_metadata.file_path").first()
        return None if found is None else unquote(found[0])

    def _tally_plain(self) -> RowCounts | None:
        """The tally, if each line is a plain row or holds no row at all."""
        layout, sample = self._first.layout, self._first.rows()
        if is_wide(self._first.encoding) or len(sample.lines) == 0:
            return None
        # Plain rows are tallied as more of the sample's kind. So that has to be beyond doubt.
        sampled = RowCounts.of(sample, self._first.path)
        has_names = [2 * census.counts["word"] > sampled.rows for census in sampled.columns]
        plain = layout.plain(sample.lines[0].as_py(), ["" if n else INTEGER for n in has_names])
        if plain is None:
            return None
        if not all(map(re.compile(plain.pattern).fullmatch, sample.lines.to_pylist())):
            return None
        if (counts := self._count_plain(plain)) is None:
            return None
        rows, skipped = counts
        columns = [
            replace(census, counts=Counter(word=rows)) if named else IdCounts(Counter(integer=rows))
            for census, named in zip(sampled.columns, has_names, strict=True)
        ]
        return RowCounts(rows, 0, columns, skipped)

    def _count_plain(self, plain: Plain) -> tuple[int, int] | None:
        """Count the plain rows and the skipped lines, unless there are other rows."""
        layout = self._first.layout
        line = F.col("value")
        is_plain = line.rlike(rf"\A{plain.pattern}\z")
        if lookalikes := [text for text in layout.preamble if re.fullmatch(plain.pattern, text)]:
            is_plain &= ~line.isin(lookalikes)
        # As bytes, since they may not be UTF-8.
        key = F.when(~is_plain, F.substring(line.cast("binary"), 1, _MAX_ODD_BYTES))
        groups = self._text.groupBy(key).count().limit(_MAX_ODD_LINES + 1).collect()
        rows = sum(count for text, count in groups if text is None)
        try:
            odd = Counter({text.decode(): count for text, count in groups if text is not None})
            unexplained = odd - Counter(layout.preamble * len(self.sources))
            holds_rows = len(layout.read(pa.array(list(unexplained), pa.string())).lines) > 0
        except (BadLine, UnicodeDecodeError):
            return None
        is_cut = any(text is not None and len(text) == _MAX_ODD_BYTES for text, _ in groups)
        if holds_rows or is_cut or len(groups) > _MAX_ODD_LINES:
            return None
        self._plain, self._skipped = plain, sorted(odd)
        return rows, unexplained.total()

    def _lines(self) -> DataFrame:
        """Undecoded lines, with their file split and whether that is a file's first."""
        line, start = F.col("value"), F.col("_metadata.file_block_start")
        columns = [line.cast("binary").alias("value"), _split_key().alias("split")]
        layout = self._first.layout
        if not isinstance(layout, Metis):
            return self._text.select(*columns, (start == 0).alias("opens_file"))

        # A line's number is its vertex. Ids that count up within a split, and the splits' sizes,
        # give it without a shuffle. Both come from one query, which cuts the file one way.
        lines = self._text.where(~line.rlike(layout.comment)).select(
            *columns, start.alias("start"), F.monotonically_increasing_id().alias("serial")
        )
        sizes = lines.groupBy("start").agg(
            F.count("*").alias("size"), F.min("serial").alias("base")
        )
        in_order = Window.partitionBy(F.col("start") < 0).orderBy("start")
        header = sum(not re.match(layout.comment, text) for text in layout.preamble)
        shift = F.sum("size").over(in_order) - F.col("size") - F.col("base") + (1 - header)
        numbered = lines.join(F.broadcast(sizes.select("start", shift.alias("shift"))), "start")
        number = (F.col("serial") + F.col("shift")).alias("number")
        return numbered.select("value", "split", F.lit(False).alias("opens_file"), number).where(
            F.col("number") > 0
        )


def _split_key() -> Column:
    return F.xxhash64("_metadata.file_path", "_metadata.file_block_start")


def _field(plain: Plain, position: int) -> Column:
    text = F.col("value")
    if position < plain.width - 1:
        text = F.substring_index(text, plain.separator, position + 1)
    if position > 0:
        text = F.substring_index(text, plain.separator, -1)
    return F.replace(text, F.lit('"')) if plain.quoted else text
