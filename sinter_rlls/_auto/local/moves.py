"""Judge one move: make it if it lowers the cost, and learn from it about rival classes."""

import math

from sinter_rlls._auto.local.incumbent import confirm_trial, flip_on_trial, undo_trial
from sinter_rlls._auto.local.state import MOST_RIVALS, Search, new_stamp
from sinter_rlls._auto.local.unsettled import mark_part, patience
from sinter_rlls._jit.compiler import inline, step

# Values of `search.rule`.
ANY_MOVE = 0
KEEP_PREDICTION = 1  # Make no move that changes the class or a watched check, but note rivals.
KEEP_CLASS = 2  # The same within a duel, where moved parts are noted instead.
ONLY_COUNT = 3  # Make no move, and add up the likelihood of the incumbent's variants.


@step
def try_move(search: Search) -> int:
    """Returns what the piece adds to the cost. That is negative just if the move was made."""
    focus, piece, label = search.focus, search.piece, 0
    for i in range(piece.size):
        label ^= search.graph.label[focus.global_part[piece.parts[i]]]
    trial = flip_on_trial(search)
    change, keeps_class = trial + piece.penalty, label == 0 and piece.changed == 0
    if search.rule == ONLY_COUNT and keeps_class:
        _count_variant(search, max(change, 0))
    if search.rule <= KEEP_PREDICTION and label and piece.changed == 0:
        _note_rival(search, label, abs(change) if search.rule == ANY_MOVE else max(change, 0), change < 0)
    if change >= 0 or search.rule == ONLY_COUNT or not (search.rule == ANY_MOVE or keeps_class):
        undo_trial(search)
        return max(change, 0)
    confirm_trial(search, trial)
    if search.rule == KEEP_CLASS:
        note_moved(search)
    for i in range(piece.size if search.rule == ANY_MOVE else 0):
        if focus.part_is_watched[piece.parts[i]]:
            mark_part(search, piece.parts[i], patience(search))
    return change


@inline
def note_moved(search: Search) -> None:
    """Note that the piece has been flipped in a duel."""
    rivals = search.rivals
    for i in range(search.piece.size):
        part = rivals.moved[rivals.num_moved] = search.piece.parts[i]
        rivals.num_moved += rivals.has_moved[part] == 0
        rivals.has_moved[part] = rivals.has_moved[part] ^ 1 | 2


@inline
def _note_rival(search: Search, label: int, gap: int, is_lighter: bool) -> None:
    """The piece competes with a noted one of its class that it overlaps, or else with the farthest."""
    rivals, piece = search.rivals, search.piece
    if gap >= rivals.margin or piece.size > rivals.most_parts:
        return
    slot = _overlapping_rival(search, label)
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
def _overlapping_rival(search: Search, label: int) -> int:
    rivals, piece, stamp = search.rivals, search.piece, new_stamp(search)
    for i in range(piece.size):
        rivals.part_stamp[piece.parts[i]] = stamp
    for slot in range(rivals.count):
        for i in range(rivals.size[slot] if rivals.label[slot] == label else 0):
            if rivals.part_stamp[rivals.parts[slot * rivals.most_parts + i]] == stamp:
                return slot
    return -1


@inline
def _count_variant(search: Search, change: int) -> None:
    """Credit the piece, once, to the first part that it removes among those in which the duel's sides differ."""
    rivals, piece = search.rivals, search.piece
    name, owner = 1, search.focus.num_parts
    for i in range(piece.size):
        part = piece.parts[i]
        mixed = part * 6364136223846793005
        name += (mixed ^ mixed >> 29) * 2862933555777941757
        if rivals.has_moved[part] & 1 and not search.incumbent.is_on[part]:  # The piece is on trial.
            owner = min(owner, part)
    place = name >> 40 & (len(rivals.seen) - 1)
    if owner < search.focus.num_parts and rivals.seen[place] != name:
        rivals.seen[place] = name
        rivals.variants[owner] += math.exp(-change / search.costs.unit)
