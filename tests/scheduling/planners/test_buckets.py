import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sparsecolor.arrays.ids import mix
from sparsecolor.scheduling.planners import buckets
from sparsecolor.scheduling.planners.packing import close_gaps, rank, span

NONE = -1


def plan(ends, workers, max_batches=None, two_spaces=False):
    """Plan rows of two keys, either of which may be `NONE`, and check the plan against them."""
    half = buckets.SHARDS // 2
    shards = (mix(ends.ravel()) % half).astype(int).reshape(-1, 2)
    shards[:, 1] += half * two_spaces
    bins = buckets.fill_bins(np.bincount(shards[ends != NONE], minlength=buckets.SHARDS), workers)
    found = np.sort(np.where(ends == NONE, bins.size, bins.of_shard[shards]), axis=1)
    low, high = found[:, 0], np.where(found[:, 1] == bins.size, found[:, 0], found[:, 1])
    tickets = (low == high) * (np.arange(len(ends)) % np.where(low == bins.size, 4096, 32))
    _, first, pair, rows = np.unique((low * 2048 + high) * 4096 + tickets, True, True, True)
    pairs = buckets.Pairs(low[first], high[first], rows)
    lanes, loads = buckets.plan_buckets(bins, pairs, workers, max_batches)

    assert np.array_equal(np.bincount(lanes[pair], minlength=loads.size), loads.ravel())
    assert loads.shape[1] <= workers and len(loads) <= (max_batches or 2 * workers - 1)
    batch, group = (
        np.repeat(part[lanes[pair]], 2)[ends.ravel() != NONE] for part in close_gaps(loads)
    )
    places = (2 * ends + [0, two_spaces])[ends != NONE] * 1024 + batch
    assert len(np.unique(places)) == len(np.unique(places * 1024 + group))
    return len(ends) / span(loads), rank(loads)[1]


def skewed(seed, rows=40_000, keys=8_000):
    return (keys * np.random.default_rng(seed).random((rows, 2)) ** 2).astype(int)


@given(
    st.lists(st.tuples(*[st.integers(NONE, 30)] * 2), min_size=1, max_size=80),
    st.integers(1, 9),
    st.none() | st.integers(1, 12),
    st.booleans(),
)
def test_groups_of_a_batch_share_no_key(ends, workers, max_batches, two_spaces):
    plan(np.array(ends), workers, max_batches, two_spaces)


@pytest.mark.parametrize(("two_spaces", "batches"), [(False, 15), (True, 8)])
def test_skewed_rows_keep_all_workers_busy(two_spaces, batches):
    assert plan(skewed(0), 8, two_spaces=two_spaces) == (pytest.approx(8, abs=0.15), batches)


@pytest.mark.parametrize("two_spaces", [False, True])
def test_a_hub_has_its_group_to_itself(two_spaces):
    ends = skewed(1)
    ends[::5, 0] = 10**6
    assert plan(ends, 8, two_spaces=two_spaces)[0] > 4.9


def test_rows_with_one_key_or_none_take_one_batch():
    ends = skewed(2)
    ends[:, 1] = ends[::2, 0] = NONE
    assert plan(ends, 7) == (pytest.approx(7, abs=0.02), 1)


def test_half_the_batches_cost_far_less_than_half_the_speedup():
    speedup, batches = plan(skewed(3), 8, max_batches=8)
    assert batches == 8 and speedup > 6.7
