"""Coloring items so that those which share a resource differ, without listing the pairs.

The table of (item, resource) is held as a bipartite graph. Its ids are strings, tagged by side, or
integers, of which the even ones are the items.
"""

import numpy as np
import pyarrow.compute as pc

from sparsecolor.arrays import ids
from sparsecolor.arrays.jit import Array

ITEM_TAG, RESOURCE_TAG = "i", "r"
# The color of every resource. An item has a color from 0 up, or -1 for none yet.
RESOURCE = -2


def item_id(number: Array) -> Array:
    """Return the integer ids of some items."""
    return 2 * number


def resource_id(number: Array) -> Array:
    """Return the integer ids of some resources."""
    return 2 * number + 1


def item_rows(row_ids: ids.Ids) -> Array:
    """Mark the rows of a block that are items."""
    if isinstance(row_ids, np.ndarray):
        return row_ids % 2 == 0
    return pc.starts_with(row_ids, ITEM_TAG).to_numpy(zero_copy_only=False)
