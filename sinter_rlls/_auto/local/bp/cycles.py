"""Polish the solution of OSD by the cycles that its elimination has found."""

from sinter_rlls._auto.local.moves.incumbent import CANDIDATE
from sinter_rlls._auto.local.state import Focus, Incumbent, Piece
from sinter_rlls._auto.tied_graph import PARTS
from sinter_rlls._jit.compiler import inline
from sinter_rlls._jit.structs import Int32s, Reads, Struct, Writes, sized

LONGEST_CYCLE = 32  # Longer ones hardly ever pay.
_POLISHES = 2
_MOST_PARTS = 1 << 21  # Of all cycles together.


class Cycles(Struct):
    focus: Reads[Focus]
    piece: Writes[Piece]
    incumbent: Writes[Incumbent]
    count: int
    start: Int32s = PARTS
    parts: Int32s = sized(lambda n: min(_MOST_PARTS, (n.parts + 2) * (n.checks + 2)))
    flip_cost: Int32s = (
        PARTS  # Of each part, given the partners that are on. It is negative while the solution has the part.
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
    cycles.flip_cost[part] = max(1, focus.cost[part] - saving)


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
