"""The smallest logical error among errors of at most two detectors, by a search that can be broken off.

Such errors are the edges of a graph, with one more node for the boundary, and a logical error is a cycle that flips an
observable. A breadth-first search from a node of the shortest one meets itself halfway round, with other flips.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sinter_rlls._analysis.faults import Errors, from_cells, sizes
from sinter_rlls._base.arrays import Array, Sparse, starts_of
from sinter_rlls._jit.compiler import kernel
from sinter_rlls._model.mechanisms import Mechanisms

_STEPS = 20_000_000  # Along edges, at most, between two chances to stop.


class _Graph(NamedTuple):
    """Each edge stands twice, once at each of its ends."""

    start: Array  # Of each node's edges.
    end: Array  # Of each edge: the node that it leads to.
    flips: Array  # Of each edge: a hash of its observables. The hash of a sum is the XOR of the hashes.


class _Tree(NamedTuple):
    """The working memory of one search."""

    depth: Array  # Of each node. It is -1 between searches.
    flips: Array  # Along the path from the root to each node.
    came_by: Array  # The last edge of that path.
    queue: Array


def shortest_cycles(errors: Errors, usable: Array, random: np.random.Generator) -> Iterator[Sparse]:
    """Yields the best so far from time to time, as a matrix of one set or none. The last is the shortest of all."""
    edges = random.permutation(usable[sizes(errors.detectors)[usable] <= 2])
    detectors, observables = errors.detectors[edges], errors.observables[edges]
    boundary = detectors.shape[1]
    first = detectors.indices[detectors.indptr[:-1]]
    second = np.where(sizes(detectors) == 2, detectors.indices[detectors.indptr[1:] - 1], boundary)
    hashes = Mechanisms(observables, observables).detector_hashes[:, 0].view(np.int64)
    order = np.argsort(origin := np.append(first, second), kind="stable")
    start = starts_of(np.bincount(origin, minlength=boundary + 1))
    graph = _Graph(start, np.append(second, first)[order].astype(np.int64), np.tile(hashes, 2)[order])
    origin, error = origin[order], np.tile(edges, 2)[order]

    # The cycle has an edge that flips an observable, so one end of each of those is enough.
    roots = random.permutation(np.unique(second[hashes != 0])).astype(np.int64)
    tree, cycle = _Tree(*np.full((4, boundary + 1), -1)), edges[:0]
    for batch in np.array_split(roots, max(1, min(len(roots), len(roots) * len(order) // _STEPS))):
        for root in batch:
            closing = _closing_edge(graph, tree, root, len(cycle) or len(edges) + 1)
            if closing >= 0:
                halves = [_path(tree, origin, root, node) for node in (origin[closing], graph.end[closing])]
                cycle = error[[closing, *halves[0], *halves[1]]]
        yield from_cells(0 * cycle, cycle, (min(1, len(cycle)), len(errors)))


def _path(tree: _Tree, origin: Array, root: int, node: int) -> list[int]:
    edges = []
    while node != root:
        edges.append(tree.came_by[node])
        node = origin[edges[-1]]
    return edges


@kernel
def _closing_edge(graph: _Graph, tree: _Tree, root: int, limit: int) -> int:
    """The edge that closes the shortest such walk through `root`, or -1 if none has fewer than `limit` edges."""
    tree.queue[0], tree.depth[root], tree.flips[root] = root, 0, 0
    done, count, closing = 0, 1, -1
    while done < count and 2 * tree.depth[tree.queue[done]] + 1 < limit:
        node = tree.queue[done]
        done += 1
        for edge in range(graph.start[node], graph.start[node + 1]):
            other, flips = graph.end[edge], tree.flips[node] ^ graph.flips[edge]
            if tree.depth[other] < 0:
                tree.depth[other], tree.flips[other], tree.came_by[other] = tree.depth[node] + 1, flips, edge
                tree.queue[count] = other
                count += 1
            elif flips != tree.flips[other] and tree.depth[node] + 1 + tree.depth[other] < limit:
                closing, limit = edge, tree.depth[node] + 1 + tree.depth[other]
    for i in range(count):
        tree.depth[tree.queue[i]] = -1
    return closing
