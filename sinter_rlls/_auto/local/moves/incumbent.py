"""Flip a piece of the incumbent: first on trial, and then for good or not at all.

Parts that are on are paired greedily, so the cost is always that of a real set of mechanisms.
"""

from sinter_rlls._auto.local.state import Incumbent, Piece
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.simd import ALL_LANES, LANES

CANDIDATE = 1 << LANES  # In `dissent`, one more lane: another whole solution.
LAST_PENALTY = 1 << 20
UNWATCHED_PENALTY = 280


@inline
def penalty_of(incumbent: Incumbent, check: int) -> int:
    """What flipping the check would add to the penalties."""
    size = UNWATCHED_PENALTY + incumbent.focus.check_is_watched[check] * (incumbent.penalty - UNWATCHED_PENALTY)
    return int(size * (1 - 2 * incumbent.unsatisfied[check]))


@step
def flip_on_trial(incumbent: Incumbent, piece: Piece) -> int:
    """Flip the piece's parts and pair them anew. Returns what this adds to the cost of the mechanisms."""
    change = num_loose = incumbent.journal_length = 0
    for i in range(piece.size):
        part = incumbent.loose[num_loose] = piece.parts[i]
        num_loose += 1
        change += incumbent.focus.cost[part] * (1 - 2 * incumbent.is_on[part])
        incumbent.is_on[part] ^= 1
        mate = incumbent.mate[part]
        if mate:
            change += incumbent.saving[part]
            _set_mate(incumbent, part, 0, 0)
            _set_mate(incumbent, mate, 0, 0)
            incumbent.loose[num_loose] = mate
            num_loose += 1
    return change - _pair_up(incumbent, num_loose)


@inline
def _pair_up(incumbent: Incumbent, num_loose: int) -> int:
    """Give each loose part its best mate, if need be from another part that saves less. Returns the gain."""
    focus, total = incumbent.focus, 0
    while num_loose and incumbent.journal_length + 9 <= len(incumbent.journal):
        num_loose -= 1
        part = incumbent.loose[num_loose]
        if incumbent.mate[part] or not incumbent.is_on[part]:
            continue
        best = most = 0
        for entry in range(focus.tie_start[part], focus.tie_end[part]):
            partner = focus.tie_partner[entry]
            gain = (focus.tie_saving[entry] - incumbent.saving[partner]) * incumbent.is_on[partner]
            best, most = entry if gain > most else best, max(most, gain)
        if most:
            partner = focus.tie_partner[best]
            jilted = incumbent.mate[partner]
            if jilted:
                _set_mate(incumbent, jilted, 0, 0)
                incumbent.loose[num_loose] = jilted
                num_loose += 1
            _set_mate(incumbent, part, partner, focus.tie_saving[best])
            _set_mate(incumbent, partner, part, focus.tie_saving[best])
            total += most
    return total


@inline
def _set_mate(incumbent: Incumbent, part: int, mate: int, saving: int) -> None:
    journal, at = incumbent.journal, incumbent.journal_length
    journal[at], journal[at + 1], journal[at + 2] = part, incumbent.mate[part], incumbent.saving[part]
    incumbent.journal_length = at + 3
    incumbent.mate[part], incumbent.saving[part] = mate, saving


@inline
def undo_trial(incumbent: Incumbent, piece: Piece) -> None:
    journal = incumbent.journal
    for i in range(piece.size):
        incumbent.is_on[piece.parts[i]] ^= 1
    for at in range(incumbent.journal_length - 3, -1, -3):
        incumbent.mate[journal[at]], incumbent.saving[journal[at]] = journal[at + 1], journal[at + 2]


@step
def confirm_trial(incumbent: Incumbent, piece: Piece, change: int) -> None:
    """Keep the move, whose trial returned `change`."""
    focus, unsatisfied = incumbent.focus, incumbent.num_unsatisfied
    for i in range(piece.size):
        part = incumbent.changed[incumbent.num_changed] = piece.parts[i]
        incumbent.num_changed += incumbent.history[part] == 0
        incumbent.history[part] = (incumbent.history[part] | 2) ^ 1
        incumbent.label ^= incumbent.graph.label[focus.global_part[part]]
        piece.untried[part] = incumbent.dissent[part] = ~incumbent.dissent[part] & ALL_LANES
        for edge in range(focus.edge_start[part], focus.edge_start[part + 1]):
            check = focus.edge_check[edge]
            sign = 1 - 2 * incumbent.unsatisfied[check]
            change += sign * UNWATCHED_PENALTY * (1 - focus.check_is_watched[check])
            unsatisfied += sign * focus.check_is_watched[check]
            incumbent.unsatisfied[check] ^= 1
    incumbent.cost, incumbent.num_unsatisfied = incumbent.cost + change, unsatisfied


@inline
def flip(incumbent: Incumbent, piece: Piece) -> None:
    """Flip the piece, whatever it costs."""
    confirm_trial(incumbent, piece, flip_on_trial(incumbent, piece))
