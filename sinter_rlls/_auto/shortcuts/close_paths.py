"""Look for a path that would change the class of a sheet's pairing, and add little to its weight.

Any solution of another class differs from ours by a path between two sides, besides loops that change no class. The
path alternates: it adds a *stretch* from one event to another, and takes away one of our links. So if each such path
adds over a margin more than it takes away, our class is the lightest, however poor the pairing was elsewhere.

Counting a stretch less the radii at its ends, and a link as nothing, gives a path the same total. Dijkstra's method
then needs to go only as far from a side as the margin, which at low noise passes few events. It takes each stretch at
a lower bound, from the landmarks.
"""

from sinter_rlls._auto.shortcuts.landmarks import Landmarks
from sinter_rlls._auto.shortcuts.pairing import MOST_CHANGES, STOPS, TO_SIDE, Pairing, least_distance
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.structs import Int32s, Reads, Struct, sized

_NOT_REACHED, _DONE = 1 << 30, -(1 << 30)
_STARTS = sized(lambda n: 3 * (n.checks + 2 * MOST_CHANGES + 2))


class PathFinder(Struct):
    """A *start* is the beginning of a path from a side, up to where it leaves its first link. They count from 1."""

    landmarks: Reads[Landmarks]
    pairing: Reads[Pairing]
    margin: int
    largest: int  # Radius.
    first_start: Int32s = sized(lambda n: n.parts + 1)  # Of each side, or 0. It is 0 between calls.
    num_starts: int
    next_start: Int32s = _STARTS  # Of each start: the next from its side, or 0.
    start_stop: Int32s = _STARTS
    start_cost: Int32s = _STARTS
    cost: Int32s = STOPS  # Of each stop: that of the best path that leaves a link there.
    reached: Int32s = STOPS  # The stops that are done, and then those that wait.
    num_reached: int


@step
def has_close_path(finder: PathFinder, sheet: int, margin: int) -> bool:
    """A path can be followed either way, so none needs to start from the last side."""
    landmarks, pairing = finder.landmarks, finder.pairing
    last_side, largest = landmarks.side_start[sheet + 1] - 1, 0
    for stop in range(pairing.num_stops):
        largest, finder.cost[stop] = max(largest, pairing.radius[stop]), _NOT_REACHED
    finder.margin, finder.largest, finder.num_starts = margin, largest, 0
    is_found = landmarks.width[sheet] <= margin
    for stop in range(pairing.num_stops):
        check, mate, radius = pairing.check[stop], pairing.mate[stop], pairing.radius[stop]
        near, far = landmarks.near[check] - radius, landmarks.far[check] - radius
        if mate <= TO_SIDE:
            is_found |= (far if landmarks.near_side[check] == TO_SIDE - mate else near) <= margin
            _add_start(finder, TO_SIDE - mate, stop, 0)
        elif mate >= 0 and near <= margin + largest:
            _add_start(finder, landmarks.near_side[check], mate, near)
            if far <= margin + largest:
                _add_start(finder, landmarks.far_side[check], mate, far)
    for side in range(landmarks.side_start[sheet], last_side + 1):
        if finder.first_start[side] and side < last_side and not is_found:
            is_found = _has_path_from(finder, side, landmarks.slope[sheet])
        finder.first_start[side] = 0
    return bool(is_found)


@inline
def _add_start(finder: PathFinder, side: int, stop: int, cost: int) -> None:
    start = finder.num_starts = finder.num_starts + 1
    finder.start_stop[start], finder.start_cost[start] = stop, cost
    finder.next_start[start], finder.first_start[side] = finder.first_start[side], start


@inline
def _has_path_from(finder: PathFinder, side: int, slope: float) -> bool:
    landmarks, pairing, margin = finder.landmarks, finder.pairing, finder.margin
    limit = margin + finder.largest  # A stretch between two large radii may count as less than nothing.
    start, done, finder.num_reached = finder.first_start[side], 0, 0
    while start:
        _reach(finder, finder.start_stop[start], finder.start_cost[start])
        start = finder.next_start[start]
    while done < finder.num_reached:
        stop, done = _take_cheapest(finder, done), done + 1
        check, cost = pairing.check[stop], finder.cost[stop] - pairing.radius[stop]
        finder.cost[stop] = _DONE
        if cost + (landmarks.far[check] if landmarks.near_side[check] == side else landmarks.near[check]) <= margin:
            return True
        reach, other = int(slope * (limit + finder.largest - cost)), min(stop, pairing.num_events)
        while other > 0 and pairing.check[other - 1] >= check - reach:
            other -= 1
        while other < pairing.num_stops:
            if other < pairing.num_events and pairing.check[other] > check + reach:
                other = pairing.num_events
                continue
            total = cost + least_distance(landmarks, check, pairing.check[other]) - pairing.radius[other]
            if total <= limit and other != stop and other != pairing.mate[stop]:
                mate = pairing.mate[other]
                if mate >= 0:
                    _reach(finder, mate, total)
                elif mate <= TO_SIDE and mate != TO_SIDE - side and total <= margin:
                    return True
            other += 1
    for i in range(done):
        finder.cost[finder.reached[i]] = _NOT_REACHED
    return False


@inline
def _reach(finder: PathFinder, stop: int, cost: int) -> None:
    finder.reached[finder.num_reached] = stop
    finder.num_reached += finder.cost[stop] == _NOT_REACHED
    finder.cost[stop] = min(cost, finder.cost[stop])


@inline
def _take_cheapest(finder: PathFinder, first: int) -> int:
    """Move it to the front of those that wait."""
    reached, best = finder.reached, first
    for i in range(first + 1, finder.num_reached):
        best = i if finder.cost[reached[i]] < finder.cost[reached[best]] else best
    reached[first], reached[best] = reached[best], reached[first]
    return int(reached[first])
