"""Pair the events greedily, and keep that prediction if no other class comes near it.

Any solution of another class differs from ours by a path from left to right, besides loops that change no class. The
path alternates: it adds a *stretch* from one event to another, and takes away one of our *links*. So if each such path
adds over `margin` more than it takes away, our class is the lightest, however poor the pairing was elsewhere.

Each event has a *radius*: half of its link, or all of a link to a side. Counting a stretch less the radii at its ends,
and a link as nothing, gives a path the same total. Dijkstra's method then needs to go only `margin` far from the left,
which at low noise passes few events. It takes each stretch at a lower bound, from the landmarks.
"""

import math

from sinter_rlls._auto.block import Block, list_busy_bytes, syndrome_byte
from sinter_rlls._auto.shortcuts.landmarks import STEP, Landmarks
from sinter_rlls._auto.tied_graph import TiedGraph, Weights, odds_of, part_of
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.simd import lowest_bit, magnitude, smallest
from sinter_rlls._jit.structs import Int32s, Reads, Struct, sized

LEFT, RIGHT, UNPAIRED = -1, -2, -3  # In place of a mate.
_FIRST_REACH = 12 * STEP
_MOST_CHANGES = 128
_STOPS = sized(lambda n: n.checks + 4 * _MOST_CHANGES + 1)
_NOTABLE = 2  # A change of a part's odds by a smaller factor is within the margin.
_NOT_REACHED, _DONE = 1 << 30, -(1 << 30)


class Clearance(Struct):
    """The *stops* are the watched events in order, and then the ends of the parts that the shot makes likelier."""

    graph: Reads[TiedGraph]
    landmarks: Reads[Landmarks]
    prediction: int
    num_events: int
    num_stops: int
    margin: int
    stop_at: Int32s = _STOPS  # Of each check: 1 more than its event's number. It is 0 between shots.
    # Of each stop:
    check: Int32s = _STOPS
    mate: Int32s = _STOPS
    radius: Int32s = _STOPS
    cost: Int32s = _STOPS  # Of the best path that leaves a link here.
    waiting: Int32s = _STOPS


@step
def is_clear(clearance: Clearance, weights: Weights, block: Block, shot: int) -> bool:
    """If so, `prediction` holds it."""
    list_events(clearance, block, shot)
    clearance.margin = clearance.landmarks.margin
    pair_neighbours(clearance)
    pair_the_rest(clearance)
    is_usable = len(weights.change_start) == 0 or _add_changes(clearance, weights, shot)
    for event in range(clearance.num_events):
        clearance.stop_at[clearance.check[event]] = 0
    return is_usable and not has_close_path(clearance)


@inline
def stays_clear(clearance: Clearance, extra_margin: int) -> bool:
    """Whether the shot that was just found clear is so by this much more."""
    clearance.margin += extra_margin
    return not has_close_path(clearance)


@inline
def list_events(clearance: Clearance, block: Block, shot: int) -> None:
    graph, count, prediction = clearance.graph, 0, 0
    for i in range(list_busy_bytes(block, shot, clearance.waiting)):
        events = syndrome_byte(block, graph, shot, clearance.waiting[i])
        while events:
            check = clearance.check[count] = 8 * clearance.waiting[i] + lowest_bit(events)
            count += graph.is_watched[check]
            events &= events - 1
    for event in range(count):
        clearance.stop_at[clearance.check[event]], clearance.mate[event] = event + 1, UNPAIRED
        prediction ^= clearance.landmarks.flips[clearance.check[event]]
    clearance.num_events = clearance.num_stops = count
    clearance.prediction = prediction


@inline
def _link(clearance: Clearance, stop: int, mate: int, length: int) -> None:
    clearance.mate[stop], clearance.radius[stop] = mate, length if mate < 0 else (length + 1) >> 1
    if mate >= 0:
        clearance.mate[mate], clearance.radius[mate] = stop, length >> 1


@inline
def pair_neighbours(clearance: Clearance) -> None:
    landmarks = clearance.landmarks
    for event in range(clearance.num_events):
        check = clearance.check[event]
        for edge in range(landmarks.edge_start[check], landmarks.edge_start[check + 1]):
            if clearance.mate[event] != UNPAIRED:
                break
            other = clearance.stop_at[landmarks.edge_end[edge]] - 1
            if other >= 0 and clearance.mate[other] == UNPAIRED:
                _link(clearance, event, other, landmarks.edge_length[edge])


@inline
def _least_distance(landmarks: Landmarks, check: int, other: int) -> int:
    return int(65535 - smallest(magnitude(landmarks.distances[check] - landmarks.distances[other]) ^ 65535))


@inline
def pair_the_rest(clearance: Clearance) -> None:
    """Near ones first, in rounds that reach twice as far each time."""
    count, reach = clearance.num_events, _FIRST_REACH
    for event in range(count):
        clearance.waiting[event] = event
    while count:
        num_left = 0
        for i in range(count):
            clearance.waiting[num_left] = clearance.waiting[i]
            num_left += clearance.mate[clearance.waiting[i]] == UNPAIRED
        for i in range(num_left):
            if clearance.mate[clearance.waiting[i]] == UNPAIRED:
                _pair_within(clearance, i, num_left, reach)
        count, reach = num_left, 2 * reach


@inline
def _pair_within(clearance: Clearance, i: int, count: int, reach: int) -> None:
    """Give a waiting event the nearest later one, or a side. A link is taken to be 1.5 times its lower bound."""
    landmarks, event = clearance.landmarks, clearance.waiting[i]
    check = clearance.check[event]
    to_side = min(landmarks.left[check], landmarks.right[check])
    mate, length, least = LEFT if to_side == landmarks.left[check] else RIGHT, to_side, min(reach, 2 * to_side)
    for j in range(i + 1, count):
        other = clearance.check[clearance.waiting[j]]
        if other - check > landmarks.slope * least:
            break
        distance = _least_distance(landmarks, check, other)
        is_better = distance < min(least, to_side + min(landmarks.left[other], landmarks.right[other]))
        if is_better and clearance.mate[clearance.waiting[j]] == UNPAIRED:
            mate, length, least = clearance.waiting[j], 3 * distance // 2, distance
    if mate >= 0 or 2 * to_side <= reach:
        _link(clearance, event, mate, length)
        clearance.prediction ^= landmarks.logical * (mate == RIGHT)


@inline
def _add_changes(clearance: Clearance, weights: Weights, shot: int) -> bool:
    """A part that the shot makes likelier is a link that a path may take at a price. Returns whether that serves."""
    graph, landmarks = clearance.graph, clearance.landmarks
    if weights.change_start[shot + 1] - weights.change_start[shot] > _MOST_CHANGES:
        return False
    for i in range(weights.change_start[shot], weights.change_start[shot + 1]):
        if weights.new_odds[i] == 0:
            return False
        added = weights.new_odds[i] - odds_of(weights, shot, weights.changed_symbol[i])
        for side in range(2):
            part = part_of(graph, weights.changed_symbol[i], side)
            if part < 0 or -landmarks.odds[part] / _NOTABLE < added < landmarks.odds[part] * (_NOTABLE - 1):
                continue
            first, last = graph.part_check[graph.part_start[part]], graph.part_check[graph.part_start[part + 1] - 1]
            if graph.is_watched[first] and added > 0:
                stop, price = clearance.num_stops, int(STEP * max(0.0, -math.log(landmarks.odds[part] + added)))
                clearance.check[stop], clearance.check[stop + 1] = first, last
                clearance.num_stops += 1 + (first != last)
                _link(clearance, stop, stop + 1 if first != last else LEFT - landmarks.side[part], -price)
            elif graph.is_watched[first] and clearance.stop_at[first] + clearance.stop_at[last]:
                clearance.margin += int(-STEP * math.log(landmarks.odds[part]))  # Our link may need a detour.
    return True


@step
def has_close_path(clearance: Clearance) -> bool:
    landmarks, largest, num_waiting = clearance.landmarks, 0, 0
    for stop in range(clearance.num_stops):
        largest, clearance.cost[stop] = max(largest, clearance.radius[stop]), _NOT_REACHED
    limit = clearance.margin + largest  # A stretch between two large radii may count as less than nothing.
    for stop in range(clearance.num_stops):
        cost = landmarks.left[clearance.check[stop]] - clearance.radius[stop]
        if clearance.mate[stop] == RIGHT and cost <= clearance.margin:
            return True
        if clearance.mate[stop] == LEFT:
            num_waiting = _reach(clearance, stop, 0, limit, num_waiting)
        else:
            num_waiting = _reach(clearance, clearance.mate[stop], cost, limit, num_waiting)
    while num_waiting:
        stop, num_waiting = _take_cheapest(clearance, num_waiting), num_waiting - 1
        check, cost = clearance.check[stop], clearance.cost[stop] - clearance.radius[stop]
        clearance.cost[stop] = _DONE
        if cost + landmarks.right[check] <= clearance.margin:
            return True
        reach, other = int(landmarks.slope * (limit + largest - cost)), min(stop, clearance.num_events)
        while other > 0 and clearance.check[other - 1] >= check - reach:
            other -= 1
        while other < clearance.num_stops:
            if other < clearance.num_events and clearance.check[other] > check + reach:
                other = clearance.num_events
                continue
            if other != stop and other != clearance.mate[stop]:
                total = cost + _least_distance(landmarks, check, clearance.check[other]) - clearance.radius[other]
                if total <= clearance.margin and clearance.mate[other] == RIGHT:
                    return True
                num_waiting = _reach(clearance, clearance.mate[other], total, limit, num_waiting)
            other += 1
    return landmarks.width <= clearance.margin


@inline
def _reach(clearance: Clearance, stop: int, cost: int, limit: int, num_waiting: int) -> int:
    """Returns how many stops now wait."""
    if cost > limit or stop < 0 or cost >= clearance.cost[stop]:
        return num_waiting
    clearance.waiting[num_waiting] = stop
    num_waiting += int(clearance.cost[stop] == _NOT_REACHED)
    clearance.cost[stop] = cost
    return num_waiting


@inline
def _take_cheapest(clearance: Clearance, num_waiting: int) -> int:
    waiting, best = clearance.waiting, 0
    for i in range(1, num_waiting):
        best = i if clearance.cost[waiting[i]] < clearance.cost[waiting[best]] else best
    stop, waiting[best] = waiting[best], waiting[num_waiting - 1]
    return int(stop)
