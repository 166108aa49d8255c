"""Coloring items so that those which share a resource differ, without listing the pairs.

The table of (item, resource) is held as a bipartite graph. Its ids are strings, tagged by side.
"""

ITEM_TAG, RESOURCE_TAG = "i", "r"
# The color of every resource. An item has a color from 0 up, or -1 for none yet.
RESOURCE = -2
