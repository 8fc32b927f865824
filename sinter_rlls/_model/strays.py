"""Find the X side and the Z side of a model in which a few unlikely mechanisms, the *strays*, join the two.

Models that are fitted to a device have such mechanisms. They defeat a guess from the graph alone.
"""

import numpy as np
import scipy.sparse
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse.csgraph import minimum_spanning_tree

from sinter_rlls._base.arrays import Array

_LEAST_SIDE = 0.2  # Of the detectors.


def sides_by_odds(first: Array, other: Array, odds: Array, count: int) -> list[Array]:
    """Join detectors by their links, likeliest first. The last link between two large fragments joins the sides.

    Returns those two fragments, if any, as masks of the `count` detectors. Corners may still be missing from both.
    """
    is_link = (first != other) & (odds > 0)
    links = scipy.sparse.csr_array((odds[is_link], (first[is_link], other[is_link])), (count, count))
    links.data = 1 / links.data
    tree = minimum_spanning_tree(links).tocoo()
    fragments, sides = DisjointSet(range(count)), []
    for link in np.argsort(tree.data, kind="stable").tolist():
        ends = int(tree.row[link]), int(tree.col[link])
        if min(map(fragments.subset_size, ends)) >= _LEAST_SIDE * count:
            sides = [np.isin(np.arange(count), list(fragments.subset(end))) for end in ends]
        fragments.merge(*ends)
    return sides
