"""The distances in a matching graph that has two sides, as the watched family of a surface-code memory has.

Each watched part is an edge between two checks, or from a check to the *left* or the *right* boundary. Its length is
its marginal weight. Only a path from left to right changes the class.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import breadth_first_order, dijkstra

from sinter_rlls._auto.tied_graph import TiedGraph, Weights, marginal_odds
from sinter_rlls._base.arrays import Array, Sparse, owners, starts_of
from sinter_rlls._jit.simd import LANES
from sinter_rlls._jit.structs import Floats, Int32s, Int64s, Lines, Struct, lines

STEP = 8  # Integer steps in one unit of log-likelihood.
_FARTHEST = 32_000
# The other family can overturn a lead in marginal weight, but that gets rarer by a factor of e for each 2 of the lead.
_MARGIN = 8 * STEP
_MARGIN_SHARE = 0.06  # Of the width, on top: correlations gain more on a wider code.
_MOST_CHECKS = 1 << 18  # More would take long to survey, and such a shot is seldom clear everywhere.


class Landmarks(Struct):
    margin: int  # By how much every other class must be heavier. It is 0 if the model is no such graph.
    width: int  # The distance from left to right.
    slope: float  # The most by which the numbers of two checks differ, for each step between them.
    logical: int  # The observables that a path from left to right flips, as a bit set.
    logical_parts: Int32s  # One path from left to right.
    odds: Floats  # Of each part: its marginal odds.
    side: Int32s  # Of each part with one check: 1 if it leads to the right.
    # Of each check:
    left: Int32s  # Its distance from that side.
    right: Int32s
    flips: Int64s  # The observables of any path from it to the left.
    distances: Lines  # Its distances from 32 landmarks. Two checks are at least as far apart as those differ.
    edge_start: Int32s  # Its edges to later checks, shortest first:
    edge_end: Int32s
    edge_length: Int32s


class _Edges(NamedTuple):
    part: Array
    first: Array
    last: Array  # The same check, for an edge to a boundary.
    flips: Array
    length: Array

    def where(self, chosen: Array) -> "_Edges":
        return _Edges(*(column[chosen] for column in self))


def _no_landmarks() -> Landmarks:
    names = "logical_parts odds side left right flips edge_start edge_end edge_length"
    return Landmarks(distances=lines(0), **dict.fromkeys(names.split(), ()))


def landmarks_of(graph: TiedGraph, weights: Weights, caution: float, open_from: int = _MOST_CHECKS) -> Landmarks:
    """`caution` is a factor on the margin. From `open_from` on, an edge with one check leads to the future."""
    count, odds = len(graph.is_watched), marginal_odds(graph, weights)
    edges = _watched_edges(graph, odds)
    if edges is None or not caution or count > _MOST_CHECKS:
        return _no_landmarks()
    bulk, rim = (
        edges.where(edges.first != edges.last),
        edges.where((edges.first == edges.last) & (edges.first < open_from)),
    )
    flips = _flips_from_one_check(bulk, count, int(edges.first[0]), np.append(edges.first, edges.last))
    if flips is None or len(sides := np.unique(rim.flips ^ flips[rim.first])) != 2:
        return _no_landmarks()

    # The two sides are two more vertices. Paths start there, and never pass through.
    is_right = rim.flips ^ flips[rim.first] == sides[1]
    tails, heads = np.concatenate([bulk.first, bulk.last, count + is_right]), [bulk.last, bulk.first, rim.first]
    cells, shape = (tails.astype(np.int32), np.concatenate(heads).astype(np.int32)), (count + 2, count + 2)
    links = scipy.sparse.csr_array((np.concatenate([bulk.length, bulk.length, rim.length]), cells), shape)
    (left, right), (before, _) = dijkstra(links, indices=[count, count + 1], return_predecessors=True)
    crossings = np.where(is_right, left[rim.first] + rim.length, np.inf)
    margin = caution * (_MARGIN + _MARGIN_SHARE * crossings.min())
    if not margin < crossings.min() < _FARTHEST:
        return _no_landmarks()

    parts = scipy.sparse.csr_array((np.concatenate([bulk.part, bulk.part, rim.part]) + 1, cells), shape)
    side, order = np.zeros(len(odds), np.int32), np.lexsort((bulk.length, bulk.first))
    side[rim.part] = is_right
    return Landmarks(
        margin=margin,
        width=crossings.min(),
        slope=((bulk.last - bulk.first) / bulk.length).max(initial=0),
        logical=sides[0] ^ sides[1],
        logical_parts=[rim.part[crossings.argmin()], *_way_back(parts, before, rim.first[crossings.argmin()])],
        odds=odds,
        side=side,
        left=left[:count].clip(max=_FARTHEST),
        right=right[:count].clip(max=_FARTHEST),
        flips=flips ^ sides[0],
        distances=_distances(links, left, right)[:count],
        edge_start=starts_of(np.bincount(bulk.first, minlength=count)),
        edge_end=bulk.last[order],
        edge_length=bulk.length[order],
    )


def _watched_edges(graph: TiedGraph, odds: Array) -> _Edges | None:
    """None unless each watched part is a possible edge, and the observables fit one word."""
    first, last = graph.part_check[graph.part_start[:-1]], graph.part_check[graph.part_start[1:] - 1]
    part = np.flatnonzero(graph.is_watched[first])
    if len(part) == 0 or np.diff(graph.part_start)[part].max() > 2 or graph.flip_word.any() or not odds[part].all():
        return None
    flips = np.zeros(len(odds), np.int64)
    flips[owners(graph.flip_start)] = graph.flip_bits
    return _Edges(part, first[part], last[part], flips[part], np.maximum(1, np.rint(-STEP * np.log(odds[part]))))


def _flips_from_one_check(bulk: _Edges, count: int, root: int, wanted: Array) -> Array | None:
    """The observables of a path from `root` to each check. None if that depends on the path, or one has none."""
    numbers = scipy.sparse.csr_array((np.arange(1, len(bulk.part) + 1), (bulk.first, bulk.last)), (count, count))
    if numbers.nnz < len(bulk.part):
        return None
    reached, parent = breadth_first_order(numbers, root, directed=False)
    if not np.isin(wanted, reached).all():
        return None
    flips, child = np.zeros(count, np.int64), reached[1:]
    if len(child):
        flips[child] = bulk.flips[numbers[np.minimum(child, parent[child]), np.maximum(child, parent[child])] - 1]
    parent[parent < 0] = root
    while (parent != root).any():  # Each turn doubles the part of the path that is summed.
        flips, parent = flips ^ flips[parent], parent[parent]
    return flips if (flips[bulk.first] ^ flips[bulk.last] == bulk.flips).all() else None


def _way_back(parts: Sparse, before: Array, check: int) -> list[int]:
    way = []
    while before[check] >= 0:
        way.append(parts[before[check], check] - 1)
        check = before[check]
    return way


def _distances(links: Sparse, left: Array, right: Array) -> Array:
    """The two sides, and then each time the check that is farthest from all earlier ones."""
    distances, nearest = [left, right], np.where(np.isfinite(left), left, -1)
    nearest[-2:] = -1
    while len(distances) < LANES:
        distances.append(dijkstra(links, indices=nearest.argmax()))
        nearest = np.minimum(nearest if len(distances) > 3 else np.where(nearest < 0, -1, np.inf), distances[-1])
    return np.array(distances).T.clip(max=_FARTHEST)
