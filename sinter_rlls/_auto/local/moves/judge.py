"""Judge one move: make it if it lowers the cost, and learn from it about rival classes."""

from sinter_rlls._auto.local.moves.incumbent import confirm_trial, flip_on_trial, undo_trial
from sinter_rlls._auto.local.moves.rivals import Rivals, note_rival
from sinter_rlls._auto.local.state import Focus, Incumbent, Piece
from sinter_rlls._auto.tied_graph import TiedGraph
from sinter_rlls._jit.compiler import step
from sinter_rlls._jit.structs import Reads, Struct, Writes


class Judge(Struct):
    graph: Reads[TiedGraph]
    focus: Reads[Focus]
    piece: Writes[Piece]
    incumbent: Writes[Incumbent]
    rivals: Writes[Rivals]


@step
def try_move(judge: Judge) -> int:
    """Returns what the piece adds to the cost. That is negative just if the move was made."""
    piece, incumbent, label = judge.piece, judge.incumbent, 0
    for i in range(piece.size):
        label ^= judge.graph.label[judge.focus.global_part[piece.parts[i]]]
    trial = flip_on_trial(incumbent, piece)
    change, keeps_class = trial + piece.penalty, label == 0 and piece.changed == 0
    # A gap from some second solution's class would say nothing about the answer's.
    is_in_answers_class = not incumbent.is_second or incumbent.label == incumbent.old_label
    if label and piece.changed == 0 and is_in_answers_class:
        note_rival(judge.rivals, piece, label, max(change, 0) if incumbent.is_pinned else abs(change), change < 0)
    if change >= 0 or (incumbent.is_pinned and not keeps_class):
        undo_trial(incumbent, piece)
        return max(change, 0)
    confirm_trial(incumbent, piece, trial)
    return change
