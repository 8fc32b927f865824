"""Sort a shot's events into sheets, and pair those of one sheet greedily. A *link* joins two, or one and a side."""

from sinter_rlls._auto.block import Block, list_busy_bytes, syndrome_byte
from sinter_rlls._auto.shortcuts.landmarks import STEP, Landmarks
from sinter_rlls._auto.tied_graph import CHECKS, TiedGraph
from sinter_rlls._jit.compiler import inline
from sinter_rlls._jit.simd import lowest_bit, magnitude, smallest
from sinter_rlls._jit.structs import Int32s, Reads, Struct, prefetch, sized

UNPAIRED, BEYOND, TO_SIDE = -1, -2, -3  # In place of a mate. For a side it is `TO_SIDE - side`.
MOST_CHANGES = 128  # Of those in one sheet that make a part notably likelier.
STOPS = sized(lambda n: n.checks + 2 * MOST_CHANGES + 2)
_FIRST_REACH = 12 * STEP


class Pairing(Struct):
    """The *stops* are one sheet's events in order, and then the ends of the parts that the shot makes likelier."""

    graph: Reads[TiedGraph]
    landmarks: Reads[Landmarks]
    events: Int32s = CHECKS  # Those of all sheets, from 1 on.
    num_all_events: int
    next_event: Int32s = CHECKS  # Of each of them: the next in its sheet, or 0.
    first_event: Int32s = CHECKS  # Of each sheet, likewise. It is 0 once the sheet has been taken in hand.
    num_events: int
    num_stops: int
    stop_at: Int32s = CHECKS  # Of each check: 1 more than its event's number. It is 0 between sheets.
    # Of each stop:
    check: Int32s = STOPS
    mate: Int32s = STOPS
    radius: Int32s = STOPS  # Half of its link, or all of a link to a side.
    waiting: Int32s = STOPS


@inline
def list_events(pairing: Pairing, block: Block, shot: int) -> None:
    sheet_of, count = pairing.landmarks.sheet, 1
    for i in range(list_busy_bytes(block, shot, pairing.waiting)):
        events = syndrome_byte(block, pairing.graph, shot, pairing.waiting[i])
        while events:
            check = pairing.events[count] = 8 * pairing.waiting[i] + lowest_bit(events)
            count += sheet_of[check] >= 0
            events &= events - 1
    pairing.num_all_events = count - 1
    for event in range(count - 1, 0, -1):
        sheet = sheet_of[pairing.events[event]]
        prefetch(pairing.landmarks.edge_end, pairing.landmarks.edge_start[pairing.events[event]])
        prefetch(pairing.landmarks.distances, pairing.events[event])
        pairing.next_event[event], pairing.first_event[sheet] = pairing.first_event[sheet], event


@inline
def take_sheet(pairing: Pairing, sheet: int) -> None:
    """Make its events the stops, none of them paired."""
    event, count = pairing.first_event[sheet], 0
    while event:
        check = pairing.check[count] = pairing.events[event]
        pairing.stop_at[check], pairing.mate[count] = count + 1, UNPAIRED
        event, count = pairing.next_event[event], count + 1
    pairing.first_event[sheet] = 0
    pairing.num_events = pairing.num_stops = count


@inline
def put_sheet_down(pairing: Pairing) -> None:
    for event in range(pairing.num_events):
        pairing.stop_at[pairing.check[event]] = 0


@inline
def link(pairing: Pairing, stop: int, mate: int, length: int) -> None:
    pairing.mate[stop], pairing.radius[stop] = mate, length if mate < 0 else (length + 1) >> 1
    if mate >= 0:
        pairing.mate[mate], pairing.radius[mate] = stop, length >> 1


@inline
def walls_crossed(pairing: Pairing, sheet: int, num_events: int) -> int:
    """The bit set of those that the links of so many first events cross an odd number of times. Links are short."""
    circles, walls = pairing.landmarks.circles, 0
    for circle in range(circles.count[sheet]):
        for event in range(num_events):
            mate = max(event, pairing.mate[event])
            turn = circles.angle[pairing.check[event] * circles.most + circle]
            turn -= circles.angle[pairing.check[mate] * circles.most + circle]
            walls ^= (2 * abs(turn) > circles.period[sheet * circles.most + circle]) << circle
    return walls


@inline
def flips_of_walls(landmarks: Landmarks, sheet: int, walls: int, word: int) -> int:
    flips = 0
    while walls:
        flips ^= landmarks.circles.flips[(sheet * landmarks.circles.most + lowest_bit(walls)) * landmarks.words + word]
        walls &= walls - 1
    return flips


@inline
def pair_neighbours(pairing: Pairing) -> None:
    landmarks = pairing.landmarks
    for event in range(pairing.num_events):
        check = pairing.check[event]
        for edge in range(landmarks.edge_start[check], landmarks.edge_start[check + 1]):
            if pairing.mate[event] != UNPAIRED:
                break
            other = pairing.stop_at[landmarks.edge_end[edge]] - 1
            if other >= 0 and pairing.mate[other] == UNPAIRED:
                link(pairing, event, other, landmarks.edge_length[edge])


@inline
def least_distance(landmarks: Landmarks, check: int, other: int) -> int:
    return int(65535 - smallest(magnitude(landmarks.distances[check] - landmarks.distances[other]) ^ 65535))


@inline
def pair_the_rest(pairing: Pairing, slope: float) -> None:
    """Near ones first, in rounds that reach twice as far each time."""
    count, reach = pairing.num_events, _FIRST_REACH
    for event in range(count):
        pairing.waiting[event] = event
    while count:
        num_left = 0
        for i in range(count):
            pairing.waiting[num_left] = pairing.waiting[i]
            num_left += pairing.mate[pairing.waiting[i]] == UNPAIRED
        for i in range(num_left):
            if pairing.mate[pairing.waiting[i]] == UNPAIRED:
                _pair_within(pairing, i, num_left, reach, slope)
        count, reach = num_left, 2 * reach


@inline
def _pair_within(pairing: Pairing, i: int, count: int, reach: int, slope: float) -> None:
    """Give a waiting event the nearest later one, or a side. A link is taken to be 1.5 times its lower bound."""
    landmarks, event = pairing.landmarks, pairing.waiting[i]
    check = pairing.check[event]
    to_side = landmarks.near[check]
    mate, length, least = TO_SIDE - landmarks.near_side[check], to_side, min(reach, 2 * to_side)
    for j in range(i + 1, count):
        other = pairing.check[pairing.waiting[j]]
        if other - check > slope * least:
            break
        distance = least_distance(landmarks, check, other)
        if distance < min(least, to_side + landmarks.near[other]) and pairing.mate[pairing.waiting[j]] == UNPAIRED:
            mate, length, least = pairing.waiting[j], 3 * distance // 2, distance
    if mate >= 0 or 2 * to_side <= reach:
        link(pairing, event, mate, length)
