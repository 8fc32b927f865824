"""Look for a path that would change the class of a sheet's pairing, and add little to its weight.

Any solution of another class differs from ours by a path between two sides, besides loops that change no class. The
path alternates: it adds a *stretch* from one event to another, and takes away one of our links. So if each such path
adds over a margin more than it takes away, our class is the lightest, however poor the pairing was elsewhere.

Counting a stretch less the radii at its ends, and a link as nothing, gives a path the same total. Dijkstra's method
then needs to go only as far from a side as the margin, which at low noise passes few events. It takes each stretch at
a lower bound, from the landmarks. On a closed sheet the path leads round one of its circles instead.
"""

from sinter_rlls._auto.shortcuts.landmarks import FARTHEST, Landmarks
from sinter_rlls._auto.shortcuts.pairing import MOST_CHANGES, STOPS, TO_SIDE, Pairing, least_distance
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.structs import Int32s, Reads, Struct, sized

_NOT_REACHED, _DONE = 1 << 30, -(1 << 30)
_GOAL, _NOWHERE = -1, -2
_MOST_PATHS = 1024
_STARTS = sized(lambda n: 3 * (n.checks + 2 * MOST_CHANGES + 2))


class PathFinder(Struct):
    """A *start* is the beginning of a path from a side, up to where it leaves its first link. They count from 1."""

    landmarks: Reads[Landmarks]
    pairing: Reads[Pairing]
    margin: int
    slope: float  # As in `Landmarks`.
    largest: int  # Radius.
    period: int  # Of the circle in hand, or 0.
    first_start: Int32s = sized(lambda n: n.parts + 1)  # Of each side, or 0. It is 0 between calls.
    num_starts: int
    next_start: Int32s = _STARTS  # Of each start: the next from its side, or 0.
    start_stop: Int32s = _STARTS
    start_cost: Int32s = _STARTS
    cost: Int32s = STOPS  # Of each stop: that of the best path that leaves a link there.
    angle: Int32s = STOPS  # Of each stop, on the circle in hand.
    reached: Int32s = STOPS  # The stops that are done, and then those that wait.
    num_reached: int
    # If it `lists_paths`, it goes on after the first, and notes the lowest and the highest check of each one's ends:
    lists_paths: int
    num_paths: int
    lowest: Int32s = sized(_MOST_PATHS)
    highest: Int32s = sized(_MOST_PATHS)


@step
def has_close_path(finder: PathFinder, sheet: int, margin: int) -> bool:
    """It says no, too, if it has listed them all."""
    landmarks, pairing, largest = finder.landmarks, finder.pairing, 0
    for stop in range(pairing.num_stops):
        largest, finder.cost[stop] = max(largest, pairing.radius[stop]), _NOT_REACHED
    finder.margin, finder.slope, finder.largest, finder.num_paths = margin, landmarks.slope[sheet], largest, 0
    if landmarks.width[sheet] <= margin:
        return True
    if landmarks.side_start[sheet] < landmarks.side_start[sheet + 1]:
        return _has_path_between_sides(finder, landmarks.side_start[sheet], landmarks.side_start[sheet + 1] - 1)
    is_found = largest >= FARTHEST  # An event has found no mate.
    for circle in range(landmarks.circles.count[sheet]):
        is_found = is_found or _has_path_round(finder, sheet, circle)
    return bool(is_found)


@inline
def _has_path_between_sides(finder: PathFinder, first_side: int, last_side: int) -> bool:
    """A path can be followed either way, so none needs to start from the last side."""
    landmarks, pairing, limit = finder.landmarks, finder.pairing, finder.margin + finder.largest
    is_found, finder.period, finder.num_starts = False, 0, 0
    for stop in range(pairing.num_stops):
        check, mate, radius = pairing.check[stop], pairing.mate[stop], pairing.radius[stop]
        near, far = landmarks.near[check] - radius, landmarks.far[check] - radius
        if mate <= TO_SIDE:
            if (far if landmarks.near_side[check] == TO_SIDE - mate else near) <= finder.margin:
                is_found |= _must_stop_at(finder, stop, stop)
            _add_start(finder, TO_SIDE - mate, stop, 0)
        elif mate >= 0 and near <= limit:
            _add_start(finder, landmarks.near_side[check], mate, near)
            if far <= limit:
                _add_start(finder, landmarks.far_side[check], mate, far)
    for side in range(first_side, last_side + 1):
        if finder.first_start[side] and side < last_side and not is_found:
            is_found = _has_path_from(finder, side)
        finder.first_start[side] = 0
    return is_found


@inline
def _has_path_round(finder: PathFinder, sheet: int, circle: int) -> bool:
    """From the wall at the angle 0, which counts as side 0, to its other face. A link that crosses it ends on both."""
    circles, pairing, angle = finder.landmarks.circles, finder.pairing, finder.angle
    finder.period, finder.num_starts = circles.period[sheet * circles.most + circle], 0
    for stop in range(pairing.num_stops):
        angle[stop] = circles.angle[pairing.check[stop] * circles.most + circle]
    is_found = False
    for stop in range(pairing.num_stops):
        mate, near = pairing.mate[stop], angle[stop] - pairing.radius[stop]
        if 4 * pairing.radius[stop] >= finder.period:  # So long a link may go round either way.
            is_found |= _must_stop_at(finder, stop, max(stop, mate))
        elif mate >= 0 and 2 * (angle[mate] - angle[stop]) > finder.period:
            _add_start(finder, 0, stop, 0)
        elif mate >= 0 and 2 * (angle[stop] - angle[mate]) <= finder.period and near <= finder.margin + finder.largest:
            _add_start(finder, 0, mate, near)
    is_found = is_found or _has_path_from(finder, 0)
    finder.first_start[0] = 0
    return is_found


@inline
def _add_start(finder: PathFinder, side: int, stop: int, cost: int) -> None:
    start = finder.num_starts = finder.num_starts + 1
    finder.start_stop[start], finder.start_cost[start] = stop, cost
    finder.next_start[start], finder.first_start[side] = finder.first_start[side], start


@inline
def _must_stop_at(finder: PathFinder, first: int, last: int) -> bool:
    """A close path has these two ends. Returns whether it is not listed."""
    if not finder.lists_paths or finder.num_paths == _MOST_PATHS:
        return True
    one, other = finder.pairing.check[first], finder.pairing.check[last]
    finder.lowest[finder.num_paths], finder.highest[finder.num_paths] = min(one, other), max(one, other)
    finder.num_paths += 1
    return False


@step
def _has_path_from(finder: PathFinder, side: int) -> bool:
    """All starts go together, unless the paths are to be listed."""
    start, finder.num_reached = finder.first_start[side], 0
    while start:
        stop = finder.start_stop[start]
        _reach(finder, stop, finder.start_cost[start])
        start = finder.next_start[start]
        if finder.lists_paths or start == 0:
            end = _end_of_close_path(finder, side)
            for i in range(finder.num_reached):
                finder.cost[finder.reached[i]] = _NOT_REACHED
            finder.num_reached = 0
            if end >= 0 and _must_stop_at(finder, stop, end):
                return True
    return False


@inline
def _end_of_close_path(finder: PathFinder, side: int) -> int:
    """Dijkstra's method, from the stops that are reached. Returns the last stop of a close path, or -1."""
    landmarks, pairing, margin = finder.landmarks, finder.pairing, finder.margin
    done, limit = 0, margin + finder.largest  # A stretch between two large radii may count as less than nothing.
    while done < finder.num_reached:
        stop, done = _take_cheapest(finder, done), done + 1
        check, cost = pairing.check[stop], finder.cost[stop] - pairing.radius[stop]
        finder.cost[stop] = _DONE
        if cost + _distance_to_goal(finder, stop, side) <= margin:
            return stop
        reach = int(finder.slope * (limit + finder.largest - cost))
        other = _first_within(pairing, stop, reach)
        while other < pairing.num_stops:
            if other < pairing.num_events and pairing.check[other] > check + reach:
                other = pairing.num_events
                continue
            stretch = least_distance(landmarks, check, pairing.check[other])
            if finder.period:
                stretch = max(stretch, abs(finder.angle[other] - finder.angle[stop]))
            total = cost + stretch - pairing.radius[other]
            if total <= limit and other != stop and other != pairing.mate[stop]:
                end = _end_of_link(finder, other, side)
                if end >= 0:
                    _reach(finder, end, total)
                elif end == _GOAL and total <= margin:
                    return other
            other += 1
    return -1


@inline
def _distance_to_goal(finder: PathFinder, stop: int, side: int) -> int:
    landmarks, check = finder.landmarks, finder.pairing.check[stop]
    if finder.period:
        return int(finder.period - finder.angle[stop])
    return int(landmarks.far[check] if landmarks.near_side[check] == side else landmarks.near[check])


@inline
def _end_of_link(finder: PathFinder, stop: int, side: int) -> int:
    """Where a path from this side comes out if it takes away the stop's link: at a stop, at its goal, or nowhere."""
    mate = finder.pairing.mate[stop]
    if mate < 0:
        return _GOAL if mate <= TO_SIDE and mate != TO_SIDE - side else _NOWHERE
    if finder.period and 2 * abs(finder.angle[stop] - finder.angle[mate]) > finder.period:
        return _GOAL if finder.angle[stop] > finder.angle[mate] else _NOWHERE
    return int(mate)


@inline
def _first_within(pairing: Pairing, stop: int, reach: int) -> int:
    """The first event whose check's number is at most so much below the stop's."""
    other = min(stop, pairing.num_events)
    while other > 0 and pairing.check[other - 1] >= pairing.check[stop] - reach:
        other -= 1
    return other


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
