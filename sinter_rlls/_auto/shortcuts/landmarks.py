"""The distances in a model's sheets, which `sheets.py` explains. An edge's length is its part's marginal weight.

Sheets share no check, so one run of Dijkstra's method serves them all, with a source in each.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import dijkstra

from sinter_rlls._auto.shortcuts.circles import Circles, find_circles, no_circles
from sinter_rlls._auto.shortcuts.sheets import Sheets, find_sheets
from sinter_rlls._auto.tied_graph import TiedGraph, Weights, marginal_odds
from sinter_rlls._base.arrays import Array, Sparse, starts_of
from sinter_rlls._jit.simd import LANES
from sinter_rlls._jit.structs import Bytes, Floats, Int32s, Int64s, Lines, Reads, Struct, lines

STEP = 8  # Integer steps in one unit of log-likelihood.
FARTHEST = 32_000
# The other family can overturn a lead in marginal weight, but that gets rarer by a factor of e for each 2 of the lead.
_MARGIN = 8 * STEP
_MARGIN_SHARE = 0.06  # Of the width, on top: correlations gain more on a wider code.
_MOST_CHECKS = 1 << 20  # More would take long to survey.
_MOST_SIDE_LANDMARKS = 8


class Landmarks(Struct):
    words: int  # Of a set of observables.
    circles: Reads[Circles]
    needs_search: Bytes  # Of each island: whether it has a watched family that is no sheet, or too narrow a one.
    odds: Floats  # Of each part: its marginal odds.
    side: Int32s  # Of each part: the side that it leads to, or -1.
    # Of each sheet, if any of them is of use:
    margin: Int32s  # By how much every other class must be heavier.
    width: Int32s  # The least distance between two of its sides, or the least period of its circles.
    slope: Floats  # The most by which the numbers of two checks differ, for each step between them.
    island: Int32s
    side_start: Int32s
    # Of each side:
    side_flips: Int64s
    way_start: Int32s  # The parts of a path to its sheet's first side:
    way_part: Int32s
    # Of each check:
    sheet: Int32s  # -1 if it is in none, or if its island needs the search anyway.
    near: Int32s  # Its distance from the nearest side.
    near_side: Int32s
    far: Int32s  # Its distance from the second nearest.
    far_side: Int32s
    flips: Int64s
    distances: Lines  # Its distances from 32 landmarks. Two checks are at least as far apart as those differ.
    edge_start: Int32s  # Its edges to later checks, shortest first:
    edge_end: Int32s
    edge_length: Int32s


class _Reach(NamedTuple):
    """From a set of sides. Of each check, and then of each side:"""

    distance: Array
    before: Array  # The vertex before it on the way.
    side: Array


def caution_for(effort: float) -> float:
    """A factor on the margin."""
    return float(effort ** (0.9 if effort < 1 else 0.2))


def _no_landmarks() -> Landmarks:
    names = [name for name in Landmarks.__annotations__ if name not in ("words", "circles", "distances")]
    return Landmarks(circles=no_circles(0), distances=lines(0), **dict.fromkeys(names, ()))


def landmarks_of(
    graph: TiedGraph, weights: Weights, num_observables: int, caution: float, open_from: int = _MOST_CHECKS
) -> Landmarks:
    """With no `caution` there are none. From `open_from` on, an edge with one check leads to the future."""
    count, odds, words = len(graph.is_watched), marginal_odds(graph, weights), -(-num_observables // 64)
    if not (caution and len(odds) and words) or count > _MOST_CHECKS:
        return _no_landmarks()
    sheets = find_sheets(graph, odds > 0, words, open_from)
    if len(sheets.is_closed) == 0:
        return _no_landmarks()
    bulk, rim, num_sheets = sheets.bulk, sheets.rim, len(sheets.is_closed)
    lengths = np.maximum(1, np.rint(-STEP * np.log(np.where(odds > 0, odds, 1))))
    side_start = starts_of(np.bincount(sheets.side_sheet, minlength=num_sheets))
    links = _links(sheets, lengths)
    near, far, from_halves = _two_nearest_sides(links, sheets.side_sheet, side_start)

    circles, least_period, flips = find_circles(sheets, lengths)
    width, slope, island = least_period.clip(max=FARTHEST), np.zeros(num_sheets), np.zeros(num_sheets, int)
    np.minimum.at(width, sheets.of_check[rim.first], (near.distance + far.distance)[rim.first])
    np.maximum.at(slope, sheets.of_check[bulk.first], (bulk.last - bulk.first) / lengths[bulk.part])
    island[sheets.of_check[sheets.of_check >= 0]] = graph.check_island[sheets.of_check >= 0]
    margin = caution * (_MARGIN + _MARGIN_SHARE * width * (width < FARTHEST))
    needs_search = np.zeros(graph.num_islands, np.bool_)
    needs_search[island[margin >= width]] = True
    is_used = (graph.is_watched > 0) & (np.diff(graph.check_start) > 0)
    is_lost = (near.distance[:count] >= FARTHEST) & ~sheets.is_closed[sheets.of_check]
    needs_search[graph.check_island[is_used & ((sheets.of_check < 0) | is_lost)]] = True
    if needs_search[island].all():
        return _no_landmarks()

    side, order = np.full(len(odds), -1), np.lexsort((lengths[bulk.part], bulk.first))
    side[rim.part] = sheets.rim_side
    ways = _ways(sheets, _reach_from(links, count, side_start[:-1][~sheets.is_closed]), lengths)
    return Landmarks(
        words=words,
        circles=circles,
        needs_search=needs_search,
        odds=odds,
        side=side,
        margin=margin,
        width=width,
        slope=slope,
        island=island,
        side_start=side_start,
        side_flips=sheets.side_flips.ravel(),
        way_start=starts_of(np.array([len(way) for way in ways], int)),
        way_part=[part for way in ways for part in way],
        sheet=np.where(needs_search[graph.check_island], -1, sheets.of_check),
        near=near.distance[:count].clip(max=FARTHEST),
        near_side=near.side[:count],
        far=far.distance[:count].clip(max=FARTHEST),
        far_side=far.side[:count],
        flips=flips.ravel(),
        distances=_distances(links, sheets.of_check, [own.distance[:count] for own in from_halves]),
        edge_start=starts_of(np.bincount(bulk.first, minlength=count)),
        edge_end=bulk.last[order],
        edge_length=lengths[bulk.part[order]],
    )


def widest_island(landmarks: Landmarks) -> float:
    """In log-likelihood. An island is as wide as its narrowest sheet. Infinite unless all have two sides."""
    if len(landmarks.width) == 0 or landmarks.needs_search.any() or landmarks.circles.most:
        return np.inf
    widths = np.full(len(landmarks.needs_search), FARTHEST)
    np.minimum.at(widths, landmarks.island, landmarks.width)
    widest = widths[landmarks.island].max()
    return float(widest / STEP) if widest < FARTHEST else np.inf


def _links(sheets: Sheets, values: Array) -> Sparse:
    """With a value for each part. The sides are more vertices, after the checks. Paths start there, and never pass."""
    bulk, rim, count = sheets.bulk, sheets.rim, len(sheets.of_check)
    tails, heads = np.r_[bulk.first, bulk.last, count + sheets.rim_side], np.r_[bulk.last, bulk.first, rim.first]
    cells, size = (tails.astype(np.int32), heads.astype(np.int32)), count + len(sheets.side_sheet)
    return scipy.sparse.csr_array((values[np.r_[bulk.part, bulk.part, rim.part]], cells), (size, size))


def _reach_from(links: Sparse, count: int, sides: Array) -> _Reach:
    distance, before, source = dijkstra(links, indices=count + sides, min_only=True, return_predecessors=True)
    return _Reach(distance, before, np.where(np.isfinite(distance), source - count, -1))


def _two_nearest_sides(links: Sparse, side_sheet: Array, side_start: Array) -> tuple[_Reach, _Reach, list[_Reach]]:
    """Each bit of their numbers parts a sheet's sides in two halves, and some bit parts the nearest from the next."""
    count, number = links.shape[0] - len(side_sheet), np.arange(len(side_sheet)) - side_start[side_sheet]
    halves = [number >> bit & 1 == value for bit in range(int(number.max(initial=0)).bit_length()) for value in (0, 1)]
    from_halves = [_reach_from(links, count, np.flatnonzero(half)) for half in halves]
    near = _reach_from(links, count, np.arange(len(side_sheet)))
    far = _Reach(np.full(links.shape[0], np.inf), near.before, np.full(links.shape[0], -1))
    for own in from_halves:
        is_better = (own.side != near.side) & (own.distance < far.distance)
        far.distance[is_better], far.side[is_better] = own.distance[is_better], own.side[is_better]
    return near, far, from_halves[:_MOST_SIDE_LANDMARKS]


def _ways(sheets: Sheets, from_first: _Reach, lengths: Array) -> list[list[int]]:
    """Of each side: the parts of a shortest path to its sheet's first side."""
    rim, parts, ways = sheets.rim, _links(sheets, np.arange(1, len(lengths) + 1)), []
    order = np.lexsort((from_first.distance[rim.first] + lengths[rim.part], sheets.rim_side))
    for side, edge in enumerate(order[np.unique(sheets.rim_side[order], return_index=True)[1]]):
        check, way = rim.first[edge], [rim.part[edge]]
        while from_first.before[check] >= 0:
            way.append(parts[from_first.before[check], check] - 1)
            check = from_first.before[check]
        ways.append([] if from_first.side[rim.first[edge]] == side else way)
    return ways


def _distances(links: Sparse, sheet: Array, from_sides: list[Array]) -> Array:
    """After those from sides, each landmark of a sheet is the check that is farthest from all its earlier ones."""
    checks = np.flatnonzero(sheet >= 0)
    checks = checks[np.argsort(sheet[checks], kind="stable")]
    starts, distances = starts_of(np.bincount(sheet[checks]))[:-1], list(from_sides)
    nearest = np.where(sheet >= 0, np.inf, 0)
    while len(distances) < LANES:
        is_farthest = nearest[checks] == np.maximum.reduceat(nearest[checks], starts)[sheet[checks]]
        sources = np.minimum.reduceat(np.where(is_farthest, checks, len(sheet)), starts)
        distances.append(dijkstra(links, indices=sources, min_only=True)[: len(sheet)])
        nearest = np.minimum(nearest, distances[-1])
    return np.array(distances).T.clip(max=FARTHEST)
