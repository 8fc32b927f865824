"""Use the cycles that elimination has found. A *cycle* is a set of parts that changes no check.

They polish the candidate solution, are tried on the incumbent, and lead from it into other classes.
"""

import numpy as np

from sinter_rlls._auto.local.incumbent import CANDIDATE
from sinter_rlls._auto.local.moves import Judge, try_move
from sinter_rlls._auto.local.state import Focus, Incumbent, Piece, Rivals, Shared
from sinter_rlls._auto.tied_graph import TiedGraph
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.structs import Int32s, Int64s, Reads, Struct, Writes

LONGEST_CYCLE = 32  # Longer ones hardly ever pay.
_POLISHES = 2
_CYCLE_MARGIN = 100  # A cycle that seems to cost less is tried: pairing may yet make it pay.
_MOST_STEPS = 8  # Downhill, in another class.
_NO_CROSSING = 1 << 30
_MOST_PARTS = 1 << 21  # Of all cycles together.


class Cycles(Struct):
    graph: Reads[TiedGraph]
    focus: Reads[Focus]
    rivals: Reads[Rivals]
    piece: Writes[Piece]
    incumbent: Writes[Incumbent]
    judge: Writes[Judge]
    count: int
    start: Int32s
    parts: Int32s
    label: Int64s
    crossing_cost: Int32s  # What each would add to the incumbent's cost, if it changes the class.
    cost: Int32s  # Of each part, given the partners that are on ...
    flip_cost: Int32s  # ... and the same, negated while the solution in hand has it.
    touched: Int32s  # The parts of a way downhill.


def add_cycles(shared: Shared) -> None:
    shared.add(
        "cycles",
        Cycles,
        **shared.for_parts(np.int32, "start crossing_cost cost flip_cost"),
        **shared.for_parts(np.int64, "label"),
        parts=np.zeros(min(_MOST_PARTS, shared.num_parts * shared.num_checks), np.int32),
        touched=np.zeros(_MOST_STEPS * LONGEST_CYCLE, np.int32),
    )


@inline
def keep_cycle(cycles: Cycles, part: int) -> None:
    """The part and the piece make a cycle."""
    piece, start = cycles.piece, cycles.start[cycles.count]
    if start + piece.size < len(cycles.parts):
        for i in range(piece.size):
            cycles.parts[start + i] = piece.parts[i]
        cycles.parts[start + piece.size] = part
        cycles.count += 1
        cycles.start[cycles.count] = start + piece.size + 1


@inline
def price(cycles: Cycles, part: int, lane: int) -> None:
    """A part costs less if one of its partners is on, in the incumbent or in the lane."""
    focus, incumbent, saving = cycles.focus, cycles.incumbent, 0
    for entry in range(focus.tie_start[part], focus.tie_end[part]):
        partner = focus.tie_partner[entry]
        is_on = incumbent.is_on[partner] | incumbent.dissent[partner] >> lane & 1
        saving = max(saving, focus.tie_saving[entry] * is_on)
    cycles.cost[part] = cycles.flip_cost[part] = max(1, focus.cost[part] - saving)


@inline
def polish_candidate(cycles: Cycles) -> None:
    """Flip the piece in the candidate, and then each cycle that makes the candidate lighter."""
    _flip_in_candidate(cycles)
    for _ in range(_POLISHES):
        has_improved = False
        for cycle in range(cycles.count):
            if _cost_of_flipping(cycles, cycle) < 0:
                _read_cycle(cycles, cycle)
                _flip_in_candidate(cycles)
                has_improved = True
        if not has_improved:
            break


@inline
def _cost_of_flipping(cycles: Cycles, cycle: int) -> int:
    change = 0
    for i in range(cycles.start[cycle], cycles.start[cycle + 1]):
        change += cycles.flip_cost[cycles.parts[i]]
    return change


@inline
def _read_cycle(cycles: Cycles, cycle: int) -> None:
    start = cycles.start[cycle]
    cycles.piece.size = cycles.start[cycle + 1] - start
    for i in range(cycles.piece.size):
        cycles.piece.parts[i] = cycles.parts[start + i]


@inline
def _flip_in_candidate(cycles: Cycles) -> None:
    for i in range(cycles.piece.size):
        part = cycles.piece.parts[i]
        cycles.incumbent.dissent[part] ^= CANDIDATE
        cycles.flip_cost[part] = -cycles.flip_cost[part]


@inline
def _cost_in_incumbent(cycles: Cycles, part: int) -> int:
    return int(cycles.cost[part] * (1 - 2 * cycles.incumbent.is_on[part]))


@step
def try_cycles(cycles: Cycles, crossings: int) -> None:
    """Try each promising cycle as a move, and then so many ways into other classes."""
    for cycle in range(cycles.count):
        change = label = 0
        for i in range(cycles.start[cycle], cycles.start[cycle + 1]):
            change += _cost_in_incumbent(cycles, cycles.parts[i])
            label ^= cycles.graph.label[cycles.focus.global_part[cycles.parts[i]]]
        cycles.label[cycle], cycles.crossing_cost[cycle] = label, change if label else _NO_CROSSING
        if change < max(cycles.rivals.margin if label else 0, _CYCLE_MARGIN):
            _read_cycle(cycles, cycle)
            cycles.piece.penalty = cycles.piece.changed = 0
            try_move(cycles.judge)
    for i in range(cycles.start[cycles.count] if crossings else 0):
        cycles.flip_cost[cycles.parts[i]] = _cost_in_incumbent(cycles, cycles.parts[i])
    for _ in range(crossings if cycles.count else 0):
        _cross(cycles)


@inline
def _cross(cycles: Cycles) -> None:
    """Take the cheapest cycle into another class that is still untried, and go downhill there by other cycles."""
    best, piece = 0, cycles.piece
    for cycle in range(cycles.count):
        best = cycle if cycles.crossing_cost[cycle] < cycles.crossing_cost[best] else best
    if cycles.crossing_cost[best] == _NO_CROSSING:
        return
    cycles.crossing_cost[best] = _NO_CROSSING
    total = label = count = 0
    for _ in range(_MOST_STEPS):
        for i in range(cycles.start[best], cycles.start[best + 1]):
            part = cycles.touched[count] = cycles.parts[i]
            total, count = total + cycles.flip_cost[part], count + 1
            cycles.flip_cost[part] = -cycles.flip_cost[part]
        label, least = label ^ cycles.label[best], 0
        for cycle in range(cycles.count):
            change = _cost_of_flipping(cycles, cycle)
            if change < least and cycles.label[cycle] != label:  # Not back into the incumbent's class.
                best, least = cycle, change
        if least == 0:
            break
    piece.size = piece.penalty = piece.changed = 0
    for i in range(count):  # The move has the parts that were flipped an odd number of times.
        part = piece.parts[piece.size] = cycles.touched[i]
        piece.size += cycles.flip_cost[part] != _cost_in_incumbent(cycles, part)
        cycles.flip_cost[part] = _cost_in_incumbent(cycles, part)
    if total < cycles.rivals.margin and try_move(cycles.judge) < 0:
        for i in range(piece.size):
            cycles.flip_cost[piece.parts[i]] = -cycles.flip_cost[piece.parts[i]]
