"""Coordinates around a sheet that has no sides, such as a torus. There the class changes by a cycle that winds round.

Each way round is a *circle*. It gives each check an *angle* from 0 up to its *period*, so that no edge turns by more
than its length. A cycle that winds once is then at least a period long, and crosses the *wall* where the angle is 0.
The two faces of that wall play the part of sides.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components, dijkstra, minimum_spanning_tree

from sinter_rlls._auto.shortcuts.sheets import Edges, Sheets, flips_from_roots
from sinter_rlls._base.arrays import Array, Sparse, starts_of
from sinter_rlls._jit.structs import Bytes, Int32s, Int64s, Struct

_MOST_CIRCLES = 8  # Of one sheet. Each is a bit of a byte.
_BISECTIONS = 6
_MOST_LAPS = 4  # Of Bellman and Ford's method, round a circle. If the angles have not settled, the period is too long.


class Circles(Struct):
    most: int  # The room that each sheet, and each check, has for circles.
    count: Int32s  # Of each sheet.
    angle: Int32s  # Of each check and circle.
    walls: Bytes  # Of each part: the bit set of those that it crosses.
    # Of each sheet and circle:
    period: Int32s
    flips: Int64s  # The observables that a crossing of its wall flips.
    way_start: Int32s  # The parts of a cycle that winds round it, and round no other:
    way_part: Int32s


class _Cut(NamedTuple):
    """Where a tree of shortest paths meets itself. Each of its edges there closes a cycle."""

    walls: Array  # Of each edge: the bit set of the circles round which that cycle winds an odd number of times.
    closing: Array  # Of each sheet and circle: the edge that closes its shortest cycle, or -1.
    is_lost: Array  # Of each sheet: whether it has too many circles.


def no_circles(num_sheets: int) -> Circles:
    names = [name for name in Circles.__annotations__ if name not in ("most", "count")]
    return Circles(count=np.zeros(num_sheets), **dict.fromkeys(names, ()))


def find_circles(sheets: Sheets, lengths: Array) -> tuple[Circles, Array, Array]:
    """Also returns each sheet's least period, and the checks' flips, which now count from the walls."""
    count, num_sheets, words = len(sheets.of_check), len(sheets.is_closed), sheets.flips.shape[1]
    edges = sheets.bulk.where(sheets.is_closed[sheets.of_check[sheets.bulk.first]])
    if len(edges.part) == 0:
        return no_circles(num_sheets), np.full(num_sheets, np.inf), sheets.flips
    sheet, length = sheets.of_check[edges.first], lengths[edges.part]
    depth, before, tree_edge = _shortest_path_tree(edges, length, sheets.of_check)
    flips = flips_from_roots(edges.where(tree_edge[tree_edge >= 0]), sheets.of_check)
    cycle_flips, cycle_length = (
        flips[edges.first] ^ flips[edges.last] ^ edges.flips,
        depth[edges.first] + depth[edges.last] + length,
    )
    cut = _cut_of(sheet, cycle_flips, cycle_length, num_sheets)

    most, has_circle = cut.closing.shape[1], cut.closing >= 0
    circle_flips = cycle_flips[cut.closing] * has_circle[:, :, None]
    angles, periods, walls = np.zeros((count, most)), np.zeros((num_sheets, most)), np.zeros(len(lengths), np.uint8)
    for k in range(most):
        is_crossing = cut.walls >> k & 1
        windings = _windings(edges, length, is_crossing > 0, count)
        periods[:, k], heights = _widest_turn(
            edges, length, windings, sheets.of_check, cycle_length[cut.closing[:, k]] * has_circle[:, k]
        )
        turns, angles[:, k] = np.divmod(heights, np.maximum(1, periods[sheets.of_check, k]))
        is_odd = turns.astype(np.int64) & 1
        flips ^= circle_flips[sheets.of_check, k] * is_odd[:, None]
        walls[edges.part] |= ((is_crossing ^ is_odd[edges.first] ^ is_odd[edges.last]) << k).astype(np.uint8)

    ways = [_cycle(edges, edge, before, tree_edge) if edge >= 0 else [] for edge in cut.closing.ravel()]
    circles = Circles(
        most=most,
        count=has_circle.sum(axis=1),
        angle=angles.ravel(),
        walls=walls,
        period=periods.ravel(),
        flips=circle_flips.reshape(-1, words).ravel(),
        way_start=starts_of(np.array([len(way) for way in ways], int)),
        way_part=[part for way in ways for part in way],
    )
    least_period = np.where(cut.is_lost, 0, np.where(has_circle, periods, np.inf).min(axis=1, initial=np.inf))
    is_in_closed = (sheets.of_check >= 0) & sheets.is_closed[sheets.of_check]
    return circles, least_period, np.where(is_in_closed[:, None], flips, sheets.flips)


def _matrix(edges: Edges, values: Array, count: int) -> Sparse:
    """Of parallel edges, the one with the least value counts."""
    own = np.unique(edges.between(edges.first, edges.last, values))
    cells = edges.first[own].astype(np.int32), edges.last[own].astype(np.int32)
    return scipy.sparse.csr_array((values[own], cells), (count, count))


def _shortest_path_tree(edges: Edges, length: Array, sheet_of: Array) -> tuple[Array, Array, Array]:
    """From the middle check of each sheet. Of each check: its depth, the check before it, and the edge from that."""
    count, checks = len(sheet_of), np.union1d(edges.first, edges.last)
    checks = checks[np.argsort(sheet_of[checks], kind="stable")]
    _, starts, sizes = np.unique(sheet_of[checks], return_index=True, return_counts=True)
    depth, before, _ = dijkstra(
        _matrix(edges, length, count), False, checks[starts + sizes // 2], return_predecessors=True, min_only=True
    )
    tree_edge, child = np.full(count, -1), np.flatnonzero(before >= 0)
    tree_edge[child] = edges.between(child, before[child], length)
    return depth, before, tree_edge


def _cut_of(sheet: Array, cycle_flips: Array, cycle_length: Array, num_sheets: int) -> _Cut:
    """The shortest cycles with independent flips become the circles. All others are sums of those."""
    crossing = np.flatnonzero(cycle_flips.any(axis=1))
    crossing = crossing[np.argsort(cycle_length[crossing], kind="stable")]
    _, first, kind = np.unique(np.c_[sheet, cycle_flips][crossing], axis=0, return_index=True, return_inverse=True)
    closing, is_lost = np.full((num_sheets, _MOST_CIRCLES), -1), np.zeros(num_sheets, np.bool_)
    sums = [{0: 0} for _ in range(num_sheets)]  # For each set of flips that a sheet's circles add up to: which.
    walls_of_kind = np.zeros(len(first), np.int64)
    for own in np.argsort(first):
        edge = crossing[first[own]]
        known, flips = sums[sheet[edge]], int.from_bytes(cycle_flips[edge].tobytes(), "little")
        if flips not in known and len(known) < 1 << _MOST_CIRCLES:
            number = len(known).bit_length() - 1
            closing[sheet[edge], number] = edge
            known |= {other ^ flips: walls | 1 << number for other, walls in known.items()}
        is_lost[sheet[edge]] |= flips not in known
        walls_of_kind[own] = known.get(flips, 0)
    walls = np.zeros(len(sheet), np.int64)
    walls[crossing] = walls_of_kind[kind.ravel()]
    return _Cut(walls, closing[:, (closing >= 0).any(axis=0)], is_lost)


def _windings(edges: Edges, length: Array, is_crossing: Array, count: int) -> Array:
    """Of each edge: 1 or -1 if it crosses the cut, by its direction. The checks at the cut are sorted into two faces.

    An edge that crosses joins opposite faces, and a short one that does not most likely stays on one. A mistake here
    only shortens the period.
    """
    is_at_cut = np.zeros(count, np.bool_)
    is_at_cut[edges.first[is_crossing]] = is_at_cut[edges.last[is_crossing]] = True
    is_near = is_at_cut[edges.first] & is_at_cut[edges.last]
    near = edges._replace(flips=is_crossing[:, None].astype(np.int64)).where(is_near)
    doubt = np.where(is_crossing, length / (1 + length.max()), 1 + length)[is_near]
    forest = minimum_spanning_tree(_matrix(near, doubt, count))
    pieces = connected_components(forest, directed=False)[1]
    one, other = forest.nonzero()
    face = flips_from_roots(near.where(near.between(one, other, doubt)), pieces)[:, 0]
    return np.asarray(is_crossing * (2 * face[edges.first] - 1))


def _widest_turn(edges: Edges, length: Array, windings: Array, sheet_of: Array, longest: Array) -> tuple[Array, Array]:
    """The longest period of each sheet, and heights of the checks for which no edge turns by more than its length."""
    order = np.argsort(np.r_[edges.last, edges.first], kind="stable")
    tail, head = np.r_[edges.first, edges.last][order], np.r_[edges.last, edges.first][order]
    length, windings = np.tile(length, 2)[order], np.r_[windings, -windings][order]
    checks, starts = np.unique(head, return_index=True)
    most_sweeps = int(_MOST_LAPS * (2 + longest.max() / np.quantile(length, 0.25)))
    low, high, best = np.zeros(len(longest)), longest + 1.0, np.zeros(len(sheet_of))
    for _ in range(_BISECTIONS):
        period, heights = np.floor((low + high) / 2), best.copy()
        steps = length - period[sheet_of[head]] * windings
        for _ in range(most_sweeps):
            lowest = np.minimum.reduceat(heights[tail] + steps, starts)
            is_falling = lowest < heights[checks]
            heights[checks[is_falling]] = lowest[is_falling]
            if not is_falling.any():
                break
        fits = np.bincount(sheet_of[checks], is_falling, len(longest)) == 0
        low, high = np.where(fits, period, low), np.where(fits, high, period)
        best[checks] = np.where(fits[sheet_of[checks]], heights[checks], best[checks])
    return low, best


def _cycle(edges: Edges, closing: int, before: Array, tree_edge: Array) -> list[int]:
    parts = [edges.part[closing]]
    for end in edges.first[closing], edges.last[closing]:
        check = end
        while before[check] >= 0:
            parts.append(edges.part[tree_edge[check]])
            check = before[check]
    return parts
