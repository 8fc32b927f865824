"""The list of *rivals*: moves that would change the logical class at little cost, which is their *gap*."""

from sinter_rlls._auto.local.state import MOST_REGION_PARTS, Piece
from sinter_rlls._auto.tied_graph import PARTS
from sinter_rlls._jit.compiler import inline
from sinter_rlls._jit.structs import Bytes, Int32s, Int64s, Struct, sized

SEEN, CHALLENGED, SUMMED = range(3)  # How far a gap has been checked.
MOST_CHECKED = 2  # At a time, closest first.
_MOST_RIVALS = 8


class Rivals(Struct):
    count: int
    margin: int  # The gap from which a move is no rival.
    most_parts: int = sized(lambda n: min(n.parts + 2, MOST_REGION_PARTS))
    stamp: int
    part_stamp: Int64s = PARTS
    # Of each rival:
    gap: Int64s = sized(_MOST_RIVALS)
    status: Bytes = sized(_MOST_RIVALS)
    label: Int64s = sized(_MOST_RIVALS)
    size: Int64s = sized(_MOST_RIVALS)
    parts: Int32s = sized(lambda n: _MOST_RIVALS * min(n.parts + 2, MOST_REGION_PARTS))


@inline
def closest_rival(rivals: Rivals, status: int, within: int) -> int:
    """The slot of the closest rival that has not reached this status, which it now gets. -1 if there is none."""
    slot = -1
    for other in range(rivals.count):
        if rivals.gap[other] < within and rivals.status[other] < status:
            slot, within = other, rivals.gap[other]
    if slot >= 0:
        rivals.status[slot] = status
    return slot


@inline
def read_rival(rivals: Rivals, slot: int, piece: Piece) -> None:
    piece.size = rivals.size[slot]
    for i in range(piece.size):
        piece.parts[i] = rivals.parts[slot * rivals.most_parts + i]


@inline
def note_rival(rivals: Rivals, piece: Piece, label: int, gap: int, is_lighter: bool) -> None:
    """The piece competes with a noted one of its class that it overlaps, or else with the farthest."""
    if gap >= rivals.margin or piece.size > rivals.most_parts:
        return
    slot, status = _overlapping_rival(rivals, piece, label), SEEN
    if slot >= 0:
        if (gap >= rivals.gap[slot] or rivals.status[slot] == SUMMED) and not is_lighter:  # Or the gap is out of date.
            return
        status = min(rivals.status[slot], CHALLENGED)
    elif rivals.count < _MOST_RIVALS:
        slot = rivals.count
        rivals.count += 1
    else:
        for other in range(_MOST_RIVALS):
            slot = other if slot < 0 or rivals.gap[other] > rivals.gap[slot] else slot
        if gap >= rivals.gap[slot]:
            return
    rivals.gap[slot], rivals.label[slot], rivals.size[slot], rivals.status[slot] = gap, label, piece.size, status
    for i in range(piece.size):
        rivals.parts[slot * rivals.most_parts + i] = piece.parts[i]


@inline
def _overlapping_rival(rivals: Rivals, piece: Piece, label: int) -> int:
    stamp = rivals.stamp = rivals.stamp + 1
    for i in range(piece.size):
        rivals.part_stamp[piece.parts[i]] = stamp
    for slot in range(rivals.count):
        if rivals.label[slot] != label:
            continue
        for i in range(rivals.size[slot]):
            if rivals.part_stamp[rivals.parts[slot * rivals.most_parts + i]] == stamp:
                return slot
    return -1
