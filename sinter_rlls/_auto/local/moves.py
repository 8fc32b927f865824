"""Judge one move: make it if it lowers the cost, and learn from it about rival classes."""

import math

from sinter_rlls._auto.local.costs import Costs
from sinter_rlls._auto.local.incumbent import confirm_trial, flip_on_trial, undo_trial
from sinter_rlls._auto.local.state import (
    ANY_MOVE,
    KEEP_CLASS,
    KEEP_PREDICTION,
    MOST_RIVALS,
    ONLY_COUNT,
    Focus,
    Incumbent,
    Piece,
    Progress,
    Rivals,
)
from sinter_rlls._auto.tied_graph import TiedGraph
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.structs import (
    Reads,
    Struct,
    Writes,
)


class Judge(Struct):
    graph: Reads[TiedGraph]
    costs: Reads[Costs]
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
    if judge.progress.rule == ONLY_COUNT and keeps_class:
        _count_variant(judge, max(change, 0))
    if judge.progress.rule <= KEEP_PREDICTION and label and piece.changed == 0:
        _note_rival(
            judge.rivals, piece, label, abs(change) if judge.progress.rule == ANY_MOVE else max(change, 0), change < 0
        )
    if change >= 0 or judge.progress.rule == ONLY_COUNT or not (judge.progress.rule == ANY_MOVE or keeps_class):
        undo_trial(judge.incumbent, piece)
        return max(change, 0)
    confirm_trial(judge.incumbent, piece, trial)
    if judge.progress.rule == KEEP_CLASS:
        note_moved(judge.rivals, piece)
    return change


@inline
def note_moved(rivals: Rivals, piece: Piece) -> None:
    """Note that the piece has been flipped in a duel."""
    for i in range(piece.size):
        part = rivals.moved[rivals.num_moved] = piece.parts[i]
        rivals.num_moved += rivals.has_moved[part] == 0
        rivals.has_moved[part] = rivals.has_moved[part] ^ 1 | 2


@inline
def _note_rival(rivals: Rivals, piece: Piece, label: int, gap: int, is_lighter: bool) -> None:
    """The piece competes with a noted one of its class that it overlaps, or else with the farthest."""
    if gap >= rivals.margin or piece.size > rivals.most_parts:
        return
    slot = _overlapping_rival(rivals, piece, label)
    if slot >= 0:
        if gap >= rivals.gap[slot] and not is_lighter:  # After a move, the old gap is out of date.
            return
    elif rivals.count < MOST_RIVALS:
        slot = rivals.count
        rivals.count += 1
    else:
        for other in range(MOST_RIVALS):
            slot = other if slot < 0 or rivals.gap[other] > rivals.gap[slot] else slot
        if gap >= rivals.gap[slot]:
            return
    rivals.gap[slot], rivals.label[slot], rivals.size[slot] = gap, label, piece.size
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


@inline
def _count_variant(judge: Judge, change: int) -> None:
    """Credit the piece, once, to the first part that it removes among those in which the duel's sides differ."""
    rivals, piece = judge.rivals, judge.piece
    name, owner = 1, judge.focus.num_parts
    for i in range(piece.size):
        part = piece.parts[i]
        mixed = part * 6364136223846793005
        name += (mixed ^ mixed >> 29) * 2862933555777941757
        if rivals.has_moved[part] & 1 and not judge.incumbent.is_on[part]:  # The piece is on trial.
            owner = min(owner, part)
    place = name >> 40 & (len(rivals.seen) - 1)
    if owner < judge.focus.num_parts and rivals.seen[place] != name:
        rivals.seen[place] = name
        rivals.variants[owner] += math.exp(-change / judge.costs.unit)
