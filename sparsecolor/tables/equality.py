"""When two ids or keys are equal, for every function.

They are equal when a join in Spark would match them. Strings that only look alike stay apart, and
bring a warning.
"""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from typing import Literal

import pyarrow as pa
import pyarrow.compute as pc

from sparsecolor.errors import warn
from sparsecolor.tables.cells import Cells, rewritten

_NUMBER = r"^\s*(?:\+|(-))?0*([0-9]+)(?:(\.[0-9]*[1-9])0*|\.0*)?\s*$"
_UUID = r"^\{?([0-9a-f]{8})-([0-9a-f]{4})-([0-9a-f]{4})-([0-9a-f]{4})-([0-9a-f]{12})\}?$"


def plain_numbers(cells: Cells) -> Cells:
    """Spell `7`, `007` and `7.0` alike, and `1.5` and `1.50`, as a column of numbers would."""
    return rewritten(cells, [("^ +| +$", ""), (_NUMBER, r"\1\2\3")])


def composed(names: pa.Array, form: Literal["NFC", "NFKC"] = "NFC") -> pa.Array:
    """Unicode's normal form, for each distinct name that has more than ASCII."""
    foreign = pc.invert(pc.string_is_ascii(names))
    if not pc.any(foreign).as_py():
        return names
    encoded = names.filter(foreign).dictionary_encode()
    normal = [unicodedata.normalize(form, name) for name in encoded.dictionary.to_pylist()]
    return pc.replace_with_mask(names, foreign, pa.array(normal).take(encoded.indices))


def warn_of_lookalikes(columns: Sequence[pa.Array]) -> None:
    """Point out strings that differ only in case, spacing, width, zeros or a final period."""
    names = pc.unique(pa.concat_arrays(columns)).drop_null()
    folded = pc.utf8_rtrim(pc.utf8_lower(composed(names, "NFKC")), ".")
    folded = pc.binary_join(pc.utf8_split_whitespace(pc.utf8_trim_whitespace(folded)), " ")
    folded = rewritten(plain_numbers(folded), [(r"^(-?)0\.", r"\1."), (_UUID, r"\1\2\3\4\5")])
    counts = pc.value_counts(folded)
    if alike := counts.field("values").filter(pc.greater(counts.field("counts"), 1)):
        one, other, *_ = names.filter(pc.equal(folded, alike[0])).to_pylist()
        warn(
            f"{one!r} and {other!r} look alike, and were read as two ids ({len(alike):,} such in "
            "all). If they are one, spell them the same. If not, --string-ids confirms that for "
            "a file."
        )
