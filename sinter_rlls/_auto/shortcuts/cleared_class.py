"""Pass a class between the clearance and the search. It is told by how often a solution meets each side and wall."""

from sinter_rlls._auto.local.moves.incumbent import flip
from sinter_rlls._auto.local.moves.offers import Offers, add_run_as_piece
from sinter_rlls._auto.shortcuts.clearance import Clearance
from sinter_rlls._auto.tied_graph import first_check
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.structs import Int32s


@step
def add_incumbent(clearance: Clearance, offers: Offers) -> None:
    """Count its parts like links."""
    landmarks, circles, graph, focus = clearance.landmarks, clearance.landmarks.circles, offers.graph, offers.focus
    for own in range(1, focus.num_parts):
        part = focus.global_part[own]
        sheet = landmarks.sheet[first_check(graph, part)]
        if offers.incumbent.is_on[own] and landmarks.side[part] >= 0:
            clearance.is_odd[landmarks.side[part]] ^= 1
        elif offers.incumbent.is_on[own] and sheet >= 0 and circles.most:
            clearance.odd_walls[sheet] ^= circles.walls[part]


@step
def enter_cleared_class(clearance: Clearance, offers: Offers) -> None:
    """In the rare shot where the incumbent's class differs from the predicted one, add paths and cycles to it."""
    landmarks, circles = clearance.landmarks, clearance.landmarks.circles
    add_incumbent(clearance, offers)
    for sheet in range(len(landmarks.margin)):
        if not clearance.is_clear[landmarks.island[sheet]]:
            continue
        for side in range(landmarks.side_start[sheet] + 1, landmarks.side_start[sheet + 1]):
            if clearance.is_odd[side]:
                _add_way(offers, landmarks.way_start, landmarks.way_part, side)
        for circle in range(circles.count[sheet]):
            if clearance.odd_walls[sheet] >> circle & 1:
                _add_way(offers, circles.way_start, circles.way_part, sheet * circles.most + circle)


@inline
def _add_way(offers: Offers, start: Int32s, parts: Int32s, way: int) -> None:
    add_run_as_piece(offers, parts, start[way], start[way + 1] - start[way])
    flip(offers.incumbent, offers.piece)
