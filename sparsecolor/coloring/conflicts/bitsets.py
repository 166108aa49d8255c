"""Colors in use on shared resources. A *page* is one resource's run of 64 colors, as a bit set."""

import numpy as np

from sparsecolor.arrays.csr import offsets, run_starts
from sparsecolor.arrays.ids import mix
from sparsecolor.arrays.jit import Array, kernel
from sparsecolor.sequential.adjacency import plain

# A page is `resource << _WORD_BITS | color // 64`, and colors stay below 2^31.
_WORD_BITS = 25
# A resource with this many items to color is busy.
_BUSY = 64


def pages_of(resources: Array, colors: Array) -> tuple[Array, Array]:
    """Return the page of each (resource, color), and the color's bit in it."""
    return resources << _WORD_BITS | colors >> 6, np.left_shift(1, colors & 63, dtype=np.int64)


def merged(pages: Array, bits: Array) -> tuple[Array, Array]:
    """Return the distinct pages, ascending, and the union of the bits of each."""
    order = np.argsort(pages)
    starts = np.flatnonzero(run_starts(pages[order]))
    return pages[order[starts]], np.bitwise_or.reduceat(bits[order], starts)


def first_fit_items(
    indptr: Array, resources: Array, order: Array, pages: Array, bits: Array
) -> Array:
    """Give each item in `order` the least color that none of its resources has in use.

    The rows list each item's resources. `pages` and `bits` hold the colors in use at the start.
    """
    known, local, loads = np.unique(resources, return_inverse=True, return_counts=True)
    table = np.zeros((1 << int(1.5 * (len(resources) + len(pages)) + 1).bit_length(), 2), np.int64)
    local_pages = np.searchsorted(known, pages >> _WORD_BITS) << _WORD_BITS
    local_pages |= pages & (1 << _WORD_BITS) - 1
    colors = np.empty(len(indptr) - 1, np.int64)
    # Items that have the same busy resources are of one kind.
    is_busy = loads >= _BUSY
    sums = offsets(mix(resources).view(np.int64) * is_busy[local])[indptr]
    kinds = np.unique(np.diff(sums), return_inverse=True)[1]
    scratch = np.zeros(len(known)), np.zeros((kinds.max(initial=0) + 1, 2))
    arrays = indptr, local, order, local_pages, bits, is_busy, kinds, *scratch, colors
    _first_fit_items(table, *(plain(array, np.int64) for array in arrays))
    return colors


@kernel
def _first_fit_items(
    table: Array,
    indptr: Array,
    resources: Array,
    order: Array,
    pages: Array,
    bits: Array,
    is_busy: Array,
    kinds: Array,
    full_words: Array,
    full_runs: Array,
    colors: Array,
) -> None:
    # `table` is a hash table of (page, bits), in which a row with no bits is empty. A search
    # starts after the words that one resource fills alone. It also skips the longest known run of
    # words that the busy resources of its kind fill together, or else it would take quadratic time.
    def row_of(page: int) -> int:
        row = ((page >> _WORD_BITS) * 0x2545F4914F6CDD1D >> 24) + page * 40503 & len(table) - 1
        while table[row, 1] != 0 and table[row, 0] != page:
            row = row + 1 & len(table) - 1
        return row

    for i in range(len(pages)):
        row = row_of(pages[i])
        table[row, 0], table[row, 1] = pages[i], bits[i]
    for item in order:
        word = 0
        for arc in range(indptr[item], indptr[item + 1]):
            resource = resources[arc]
            while table[row_of(resource << _WORD_BITS | full_words[resource]), 1] == -1:
                full_words[resource] += 1
            word = max(word, full_words[resource])
        kind, since = kinds[item], word
        while True:
            if full_runs[kind, 0] <= word < full_runs[kind, 1]:
                since, word = min(since, full_runs[kind, 0]), full_runs[kind, 1]
            taken = shared = 0
            for arc in range(indptr[item], indptr[item + 1]):
                used = table[row_of(resources[arc] << _WORD_BITS | word), 1]
                taken |= used
                shared |= used * is_busy[resources[arc]]
            if taken != -1:
                break
            word += 1
            if shared != -1:
                since = word
        if word - since > full_runs[kind, 1] - full_runs[kind, 0]:
            full_runs[kind, 0], full_runs[kind, 1] = since, word
        bit = 0
        while taken >> bit & 1:
            bit += 1
        colors[item] = 64 * word + bit
        for arc in range(indptr[item], indptr[item + 1]):
            page = resources[arc] << _WORD_BITS | word
            row = row_of(page)
            table[row, 0] = page
            table[row, 1] |= 1 << bit


@kernel
def pick_free(colors: Array, taken: Array, ranks: Array, shifts: Array, palette: int) -> None:
    """Move each color to a free one below `palette` in its run of 64, in place, or to -1.

    Items that share `taken` and a shift, and differ in rank, get different colors.
    """
    for i in range(len(colors)):
        first = colors[i] - colors[i] % 64
        free = 0
        for bit in range(min(64, palette - first)):
            free += 1 - (taken[i] >> bit & 1)
        colors[i] = -1
        if ranks[i] < free:
            skipped, bit = (ranks[i] + shifts[i]) % free, 0
            while taken[i] >> bit & 1 or skipped > 0:
                skipped -= 1 - (taken[i] >> bit & 1)
                bit += 1
            colors[i] = first + bit
