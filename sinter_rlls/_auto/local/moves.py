"""Judge one move: make it if it lowers the cost, and learn from it about rival classes."""

from sinter_rlls._auto.local.incumbent import confirm_trial, flip_on_trial, undo_trial
from sinter_rlls._auto.local.state import MOST_RIVALS, Focus, Incumbent, Piece, Progress, Rivals
from sinter_rlls._auto.tied_graph import TiedGraph
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.structs import (
    Reads,
    Struct,
    Writes,
)


class Judge(Struct):
    graph: Reads[TiedGraph]
    progress: Reads[Progress]
    focus: Reads[Focus]
    piece: Writes[Piece]
    incumbent: Writes[Incumbent]
    rivals: Writes[Rivals]


@step
def try_move(judge: Judge) -> int:
    """Returns what the piece adds to the cost. That is negative just if the move was made."""
    piece, label = judge.piece, 0
    for i in range(piece.size):
        label ^= judge.graph.label[judge.focus.global_part[piece.parts[i]]]
    trial = flip_on_trial(judge.incumbent, piece)
    change, keeps_class = trial + piece.penalty, label == 0 and piece.changed == 0
    if label and piece.changed == 0:
        _note_rival(judge.rivals, piece, label, max(change, 0) if judge.progress.is_final else abs(change), change < 0)
    if change >= 0 or (judge.progress.is_final and not keeps_class):
        undo_trial(judge.incumbent, piece)
        return max(change, 0)
    confirm_trial(judge.incumbent, piece, trial)
    return change


@inline
def _note_rival(rivals: Rivals, piece: Piece, label: int, gap: int, is_lighter: bool) -> None:
    """The piece competes with a noted one of its class that it overlaps, or else with the farthest."""
    if gap >= rivals.margin or piece.size > rivals.most_parts:
        return
    slot = _overlapping_rival(rivals, piece, label)
    if slot >= 0:
        if (gap >= rivals.gap[slot] or rivals.is_judged[slot]) and not is_lighter:  # Or the old gap is out of date.
            return
    elif rivals.count < MOST_RIVALS:
        slot = rivals.count
        rivals.count += 1
    else:
        for other in range(MOST_RIVALS):
            slot = other if slot < 0 or rivals.gap[other] > rivals.gap[slot] else slot
        if gap >= rivals.gap[slot]:
            return
    rivals.gap[slot], rivals.label[slot], rivals.size[slot], rivals.is_judged[slot] = gap, label, piece.size, False
    for i in range(piece.size):
        rivals.parts[slot * rivals.most_parts + i] = piece.parts[i]


@inline
def _overlapping_rival(rivals: Rivals, piece: Piece, label: int) -> int:
    stamp = rivals.stamp = rivals.stamp + 1
    for i in range(piece.size):
        rivals.part_stamp[piece.parts[i]] = stamp
    for slot in range(rivals.count):
        for i in range(rivals.size[slot] if rivals.label[slot] == label else 0):
            if rivals.part_stamp[rivals.parts[slot * rivals.most_parts + i]] == stamp:
                return slot
    return -1
