"""Pair the events of each sheet greedily, and keep that prediction if no other class comes near it.

An island is *clear* if that holds in all its sheets. The search then gets only the events of the other islands, or
of a few stretches of them.
"""

import math

from sinter_rlls._auto.block import Block
from sinter_rlls._auto.shortcuts.close_paths import PathFinder, has_close_path
from sinter_rlls._auto.shortcuts.landmarks import STEP, Landmarks
from sinter_rlls._auto.shortcuts.pairing import (
    MOST_CHANGES,
    TO_SIDE,
    Pairing,
    flips_of_walls,
    link,
    list_events,
    pair_neighbours,
    pair_the_rest,
    put_sheet_down,
    take_sheet,
    walls_crossed,
)
from sinter_rlls._auto.shortcuts.stretches import Stretches, hand_over_links, is_long, mark_stretches
from sinter_rlls._auto.tied_graph import CHECKS, ISLANDS, PARTS, TiedGraph, Weights, first_check, odds_of, part_of
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.structs import Bytes, Floats, Int32s, Reads, Struct, Writes, sized

_NOTABLE = 2  # A change of a part's odds by a smaller factor is within the margin.
_CHANGES = sized(lambda n: 2 * (n.parts + n.entries) + 2)


class Clearance(Struct):
    graph: Reads[TiedGraph]
    landmarks: Reads[Landmarks]
    pairing: Writes[Pairing]
    finder: Writes[PathFinder]
    stretches: Writes[Stretches]
    is_clear: Bytes = ISLANDS
    num_unclear: int
    is_odd: Bytes = PARTS  # Of each side: whether an odd number of links lead there.
    odd_walls: Bytes = CHECKS  # Of each sheet: the bit set of the walls that an odd number of links cross.
    first_change: Int32s = CHECKS  # Of each sheet: its first notable one, from 1 on. It is 0 between shots.
    next_change: Int32s = _CHANGES  # Of each of those: the next in its sheet, or 0.
    changed_part: Int32s = _CHANGES
    added_odds: Floats = _CHANGES  # Minus infinity if a mechanism has become impossible.


@step
def clear_islands(clearance: Clearance, weights: Weights, block: Block, shot: int) -> None:
    landmarks, pairing, num_unclear = clearance.landmarks, clearance.pairing, 0
    for island in range(len(landmarks.needs_search)):
        clearance.is_clear[island] = 1 - landmarks.needs_search[island]
        num_unclear += landmarks.needs_search[island]
    list_events(pairing, block, shot)
    if len(weights.change_start):
        _list_changes(clearance, weights, shot)
    for sheet in range(len(landmarks.margin)):
        take_sheet(pairing, sheet)
        if clearance.is_clear[landmarks.island[sheet]] and not _is_clear(clearance, block, shot, sheet):
            clearance.is_clear[landmarks.island[sheet]] = False
            num_unclear += 1
        put_sheet_down(pairing)
        clearance.first_change[sheet] = 0
    clearance.num_unclear = num_unclear


@step
def leave_stretches_out(clearance: Clearance, block: Block, shot: int) -> None:
    """Count the links again, without those that the search is to replace."""
    landmarks, pairing, has_any = clearance.landmarks, clearance.pairing, clearance.stretches.has_any
    for island in range(len(has_any)):
        has_any[island] &= clearance.is_clear[island]
    list_events(pairing, block, shot)
    for sheet in range(len(landmarks.margin)):
        take_sheet(pairing, sheet)
        if has_any[landmarks.island[sheet]]:
            _pair(pairing, sheet)
            hand_over_links(clearance.stretches, pairing)
            _count_links(clearance, sheet)
        put_sheet_down(pairing)


@inline
def predict_clear_islands(clearance: Clearance, block: Block, shot: int) -> None:
    """Add their observables to the shot's prediction."""
    landmarks, pairing, words = clearance.landmarks, clearance.pairing, clearance.landmarks.words
    for word in range(words):
        flips = 0
        for event in range(1, pairing.num_all_events + 1):
            check = pairing.events[event]
            flips ^= landmarks.flips[check * words + word] * clearance.is_clear[clearance.graph.check_island[check]]
        for sheet in range(len(landmarks.margin)):
            for side in range(landmarks.side_start[sheet] + 1, landmarks.side_start[sheet + 1]):
                counts = clearance.is_odd[side] & clearance.is_clear[landmarks.island[sheet]]
                flips ^= landmarks.side_flips[side * words + word] * counts
            walls = clearance.odd_walls[sheet] * clearance.is_clear[landmarks.island[sheet]]
            flips ^= flips_of_walls(landmarks, sheet, walls, word)
        block.predictions[shot * words + word] ^= flips


@inline
def _is_clear(clearance: Clearance, block: Block, shot: int, sheet: int) -> bool:
    """Apart from any stretches that it marks."""
    _pair(clearance.pairing, sheet)
    _count_links(clearance, sheet)
    margin, clearance.finder.lists_paths = _add_changes(clearance, sheet), is_long(clearance.stretches, sheet)
    if margin < 0 or has_close_path(clearance.finder, sheet, margin):
        return False
    if clearance.finder.num_paths:
        mark_stretches(clearance.stretches, block, shot, sheet)
    return True


@inline
def _pair(pairing: Pairing, sheet: int) -> None:
    pair_neighbours(pairing)
    pair_the_rest(pairing, pairing.landmarks.slope[sheet])


@inline
def _count_links(clearance: Clearance, sheet: int) -> None:
    landmarks, pairing = clearance.landmarks, clearance.pairing
    for side in range(landmarks.side_start[sheet], landmarks.side_start[sheet + 1]):
        clearance.is_odd[side] = 0
    for event in range(pairing.num_events):
        clearance.is_odd[max(0, TO_SIDE - pairing.mate[event])] ^= pairing.mate[event] <= TO_SIDE
    clearance.odd_walls[sheet] = walls_crossed(pairing, sheet, pairing.num_events)


@step
def _list_changes(clearance: Clearance, weights: Weights, shot: int) -> None:
    graph, landmarks, count = clearance.graph, clearance.landmarks, 0
    for i in range(weights.change_start[shot], weights.change_start[shot + 1]):
        odds = weights.new_odds[i]
        added = odds - odds_of(weights, shot, weights.changed_symbol[i]) if odds > 0 else -math.inf
        for half in range(2):
            part = part_of(graph, weights.changed_symbol[i], half)
            if part < 0 or -landmarks.odds[part] / _NOTABLE < added < landmarks.odds[part] * (_NOTABLE - 1):
                continue
            sheet = landmarks.sheet[first_check(graph, part)]
            if sheet >= 0:
                count += 1
                clearance.changed_part[count], clearance.added_odds[count] = part, added
                clearance.next_change[count], clearance.first_change[sheet] = clearance.first_change[sheet], count


@inline
def _add_changes(clearance: Clearance, sheet: int) -> int:
    """A part that the shot makes likelier is a link that a path may take at a price.

    Returns the margin for this shot, or -1 if the changes are too much for the landmarks.
    """
    graph, landmarks, pairing = clearance.graph, clearance.landmarks, clearance.pairing
    change, margin = clearance.first_change[sheet], landmarks.margin[sheet]
    while change:
        part, added, stop = clearance.changed_part[change], clearance.added_odds[change], pairing.num_stops
        if added == -math.inf or stop >= pairing.num_events + 2 * MOST_CHANGES:
            return -1
        first, last = first_check(graph, part), graph.part_check[graph.part_start[part + 1] - 1]
        if added > 0:
            price = int(STEP * max(0.0, -math.log(landmarks.odds[part] + added)))
            pairing.check[stop], pairing.check[stop + 1] = first, last
            pairing.num_stops += 1 + (first != last)
            link(pairing, stop, stop + 1 if first != last else TO_SIDE - landmarks.side[part], -price)
        elif pairing.stop_at[first] + pairing.stop_at[last]:
            margin += int(-STEP * math.log(landmarks.odds[part]))  # Our link may need a detour.
        change = clearance.next_change[change]
    return int(margin)
