import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sparsecolor.arrays.spelling import ranks, spell, unspell

TEXT = st.text("a,\\bcn é", max_size=4)
PART = st.none() | TEXT
KINDS = {
    pa.binary(): st.binary(max_size=3),
    pa.bool_(): st.booleans(),
    pa.date32(): st.dates(),
    pa.timestamp("us"): st.datetimes(),
    pa.decimal128(20, 9): st.decimals(-(10**10), 10**10, places=9),
    pa.list_(pa.string()): st.lists(PART, max_size=3),
    pa.struct([("a", pa.string()), ("b", pa.float64())]): st.tuples(PART, st.floats(0.5, 1e30)),
    pa.struct([("a", pa.list_(pa.string())), ("b", pa.struct([("c", pa.string())]))]): st.tuples(
        st.none() | st.lists(PART, max_size=2), st.none() | st.tuples(PART)
    ),
}


@pytest.mark.parametrize("kind", KINDS, ids=str)
@given(data=st.data())
def test_a_spelling_gives_its_id_back(kind, data):
    ids = pa.array(data.draw(st.lists(st.none() | KINDS[kind], min_size=1)), kind)[1:]
    assert unspell(spell(ids), kind).equals(ids)


def test_zeros_are_equal_whatever_their_sign():
    assert spell(pa.array([{"x": 0.0}, {"x": -0.0}])).to_pylist() == ["0,", "0,"]


@given(st.lists(st.tuples(st.integers(-20, 20), TEXT), min_size=1))
def test_structs_rank_by_value_and_not_by_spelling(values):
    (numbers,) = ranks([pa.array(values, pa.struct([("a", pa.int64()), ("b", pa.string())]))])
    assert numbers.tolist() == [sorted(set(values)).index(value) for value in values]
