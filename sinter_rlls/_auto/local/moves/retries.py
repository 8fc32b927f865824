"""Two ways out of a wrong class. Each builds a second solution in a region, and then keeps the better of each piece.

Legs alone seldom leave a class. The incumbent has had the best of many lanes at each spot, and the focus has grown to
suit it, so one lane in another class is no match for it. A second solution gets the same care before the two meet.
"""

from sinter_rlls._auto.block import Block
from sinter_rlls._auto.local.bp.leg_settings import nth_leg
from sinter_rlls._auto.local.bp.propagation import Propagator, forget_messages, propagate
from sinter_rlls._auto.local.control.effort import RIVAL_MARGIN, Effort
from sinter_rlls._auto.local.control.legs import Legs, explore, review, run_legs
from sinter_rlls._auto.local.control.trace import Step, Trace, note
from sinter_rlls._auto.local.focus.spreading import Spreader, surround_piece
from sinter_rlls._auto.local.moves.incumbent import flip
from sinter_rlls._auto.local.moves.merge import Merger, adopt_majority, read_lanes
from sinter_rlls._auto.local.moves.neighbourhood import leave_solution, merge_solutions
from sinter_rlls._auto.local.state import Focus, Incumbent, Messages, Piece, Region
from sinter_rlls._auto.min_sum import HEAVIEST
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.structs import Reads, Struct, Writes

_RESTART_LEGS = 4, 8  # The numbers of the legs that cover a restart's whole region.
_RESTART_HANDICAP = 0.55  # Times a part's cost.
_RESTART_WORK = 20  # For each part of its region, in the later legs.
_WIDENING = 20  # An earlier restart counts as so many unsettled checks, for growth.
_MOST_WIDENING = 8  # Restarts.
_CHALLENGE_LEGS = 5, 5
_CHALLENGE_PARTS = 300


class Retrier(Struct):
    effort: Reads[Effort]
    focus: Reads[Focus]
    region: Reads[Region]
    messages: Writes[Messages]
    piece: Writes[Piece]
    incumbent: Writes[Incumbent]
    spreader: Writes[Spreader]
    propagator: Writes[Propagator]
    merger: Writes[Merger]
    legs: Writes[Legs]
    trace: Writes[Trace]


@step
def restart(retrier: Retrier, block: Block, heeds_doubt: bool, earlier: int) -> None:
    """Solve the region again from nothing, at first with its old parts made dearer.

    With each `earlier` restart at this place, the focus grows faster, and OSD has another run.
    """
    earlier = min(earlier, _MOST_WIDENING)
    was_pinned = leave_solution(retrier.incumbent, False)
    num_parts, leg = _clear_region(retrier), nth_leg(retrier.effort, 0, 0)
    forget_messages(retrier.propagator)
    propagate(retrier.propagator, leg)
    read_lanes(retrier.merger)
    adopt_majority(retrier.merger)
    for number in _RESTART_LEGS:
        leg = nth_leg(retrier.effort, number, earlier)
        explore(retrier.legs, block, leg, 2 * num_parts + _WIDENING * earlier)
    _end_handicap(retrier)
    review(retrier.legs, leg, heeds_doubt)
    run_legs(retrier.legs, block, leg.number + 1, _RESTART_WORK * retrier.region.num_parts, heeds_doubt)
    merge_solutions(retrier.merger, was_pinned)
    note(retrier.trace, Step.RESTART)


@step
def challenge(retrier: Retrier, block: Block) -> None:
    """Flip the piece, which leads into another class, and let its surroundings adapt while that class is pinned."""
    incumbent, piece = retrier.incumbent, retrier.piece
    surround_piece(retrier.spreader, piece, _CHALLENGE_PARTS)
    was_pinned = leave_solution(incumbent, True)
    for i in range(piece.size):
        _set_handicap(retrier, piece.parts[i], RIVAL_MARGIN * (2 * incumbent.is_on[piece.parts[i]] - 1))
    flip(incumbent, piece)
    num_parts = piece.size
    for number in _CHALLENGE_LEGS:
        explore(retrier.legs, block, nth_leg(retrier.effort, number, 0), 2 * num_parts)
    _end_handicap(retrier)
    merge_solutions(retrier.merger, was_pinned)
    note(retrier.trace, Step.CHALLENGE)


@inline
def _clear_region(retrier: Retrier) -> int:
    """Turn off the parts whose checks all lie in the region, and give them a handicap. Returns their number."""
    focus, region, incumbent, piece = retrier.focus, retrier.region, retrier.incumbent, retrier.piece
    piece.size = 0
    for i in range(region.num_parts):
        part = region.parts[i]
        if incumbent.is_on[part] and _is_inside(region, part):
            piece.parts[piece.size], piece.size = part, piece.size + 1
            cost = min(focus.cost[part] - incumbent.saving[part] // 2, HEAVIEST)
            _set_handicap(retrier, part, int(_RESTART_HANDICAP * max(0, cost)))
    flip(incumbent, piece)
    return piece.size


@inline
def _is_inside(region: Region, part: int) -> bool:
    is_inside = True
    for edge in range(region.focus.edge_start[part], region.focus.edge_start[part + 1]):
        is_inside &= region.check_stamp[region.focus.edge_check[edge]] == region.stamp
    return is_inside


@inline
def _set_handicap(retrier: Retrier, part: int, cost: int) -> None:
    retrier.messages.handicap[part] = 2 * cost * retrier.focus.part_is_watched[part]


@inline
def _end_handicap(retrier: Retrier) -> None:
    for i in range(retrier.region.num_parts):
        retrier.messages.handicap[retrier.region.parts[i]] = 0
