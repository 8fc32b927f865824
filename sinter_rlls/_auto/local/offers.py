"""Take in a solution that another stage, or an earlier search, has found."""

from sinter_rlls._auto.block import Block
from sinter_rlls._auto.local.costs import Costs
from sinter_rlls._auto.local.effort import Effort
from sinter_rlls._auto.local.focus import Adder, add_parts
from sinter_rlls._auto.local.incumbent import CANDIDATE, FIRST_PENALTY, LAST_PENALTY, flip, penalty_of
from sinter_rlls._auto.local.legs import Legs, first_leg, run_legs
from sinter_rlls._auto.local.merge import Merger, merge
from sinter_rlls._auto.local.moves import Judge, try_move
from sinter_rlls._auto.local.propagation import Propagator, restart
from sinter_rlls._auto.local.region import take_everything
from sinter_rlls._auto.local.state import UNLIMITED, Focus, Incumbent, Piece, Progress, Region, Unsettled
from sinter_rlls._auto.local.two_faults import Lookup
from sinter_rlls._auto.local.unsettled import drop_settled, is_unsatisfied
from sinter_rlls._auto.matching import Matching
from sinter_rlls._auto.tied_graph import TiedGraph
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.simd import ALL_LANES, lowest_bit
from sinter_rlls._jit.structs import Bytes, Int32s, Reads, Struct, Writes


class Offers(Struct):
    graph: Reads[TiedGraph]
    effort: Reads[Effort]
    costs: Reads[Costs]
    focus: Writes[Focus]
    progress: Writes[Progress]
    piece: Writes[Piece]
    incumbent: Writes[Incumbent]
    unsettled: Writes[Unsettled]
    region: Writes[Region]
    adder: Writes[Adder]
    propagator: Writes[Propagator]
    judge: Writes[Judge]
    merger: Writes[Merger]
    legs: Writes[Legs]
    offered: Int32s  # The global parts of the solution.
    is_on: Bytes  # Of each part: whether the solution has it.


@step
def adopt_answer(offers: Offers, block: Block, row: int) -> None:
    """Make the ladder's answer the first incumbent."""
    count = 0
    for word in range(block.answer_words):
        parts = block.answers[row * block.answer_words + word]
        while parts:
            offers.offered[count] = 64 * word + lowest_bit(parts)
            count += 1
            parts &= parts - 1
    _add_as_piece(offers, count)
    flip(offers.incumbent, offers.piece)


@step
def enter_class(offers: Offers, prediction: int, logical: Int32s) -> None:
    """Add a logical operator to the incumbent, unless that makes this prediction already. There are two classes."""
    graph, focus = offers.graph, offers.focus
    for part in range(1, focus.num_parts):
        for i in range(graph.flip_start[focus.global_part[part]], graph.flip_start[focus.global_part[part] + 1]):
            prediction ^= graph.flip_bits[i] * offers.incumbent.is_on[part]
    if prediction:
        for i in range(len(logical)):
            offers.offered[i] = logical[i]
        _add_as_piece(offers, len(logical))
        flip(offers.incumbent, offers.piece)


@step
def merge_matching(offers: Offers, matching: Matching) -> None:
    """Merge the edges of a matching."""
    incumbent, piece, count = offers.incumbent, offers.piece, 0
    for i in range(matching.num_edges):
        part = _cheapest_part(offers, matching.higher_end[i], matching.lower_end[i])
        offers.offered[count] = part
        count += part >= 0
    _add_as_piece(offers, count)
    for part in range(1, offers.focus.num_parts):
        incumbent.dissent[part] = incumbent.dissent[part] & ALL_LANES | incumbent.is_on[part] * CANDIDATE
    for i in range(piece.size):
        incumbent.dissent[piece.parts[i]] ^= CANDIDATE
    _merge_everywhere(offers)


@step
def try_two_faults(offers: Offers, lookup: Lookup) -> None:
    """Try the lookup's solution as one move, since its pieces may pay only together."""
    focus, incumbent, piece = offers.focus, offers.incumbent, offers.piece
    add_parts(offers.adder, lookup.parts, lookup.num_parts)
    for part in range(1, focus.num_parts):
        offers.is_on[part] = 0
    for i in range(lookup.num_parts):
        offers.is_on[focus.local_part[lookup.parts[i]]] ^= 1
    piece.size = piece.penalty = piece.changed = 0
    for part in range(1, focus.num_parts):
        piece.parts[piece.size] = part
        piece.size += offers.is_on[part] ^ incumbent.is_on[part]
    for check in range(1, focus.num_checks if piece.size else 0):
        piece.penalty += incumbent.unsatisfied[check] * penalty_of(incumbent, check)
        piece.changed += incumbent.unsatisfied[check] & focus.check_is_watched[check]
    try_move(offers.judge)


@step
def solve_again(offers: Offers, block: Block) -> bool:
    """Search afresh on the focus as it has grown, and merge the old incumbent. Returns whether to rest.

    A search that has taken long has often stuck in a wrong class, and more legs help less than a new start. It may
    rest once it has found a solution in the class that it was in before.
    """
    focus, incumbent, piece, old_parts = offers.focus, offers.incumbent, offers.piece, offers.focus.num_parts
    piece.size = 0
    for part in range(1, old_parts):
        offers.is_on[part], piece.parts[piece.size] = incumbent.is_on[part], part
        piece.size += incumbent.is_on[part]
    flip(offers.incumbent, offers.piece)
    take_everything(offers.region)
    restart(offers.propagator, ALL_LANES)
    drop_settled(offers.unsettled, UNLIMITED)
    offers.progress.leg, incumbent.penalty = 0, FIRST_PENALTY
    first_leg(offers.legs, block)
    run_legs(offers.legs, block, offers.effort.most_legs, UNLIMITED)
    is_solved = not is_unsatisfied(offers.unsettled, incumbent)

    incumbent.penalty, label = LAST_PENALTY, 0
    for part in range(1, focus.num_parts):
        differs = incumbent.is_on[part] ^ (offers.is_on[part] if part < old_parts else 0)
        incumbent.dissent[part] = incumbent.dissent[part] & ALL_LANES | differs * CANDIDATE
        label ^= differs * offers.graph.label[focus.global_part[part]]
    _merge_everywhere(offers)
    return is_solved and label == 0


@step
def _merge_everywhere(offers: Offers) -> None:
    take_everything(offers.region)
    merge(offers.merger, CANDIDATE)
    for part in range(1, offers.focus.num_parts):
        offers.incumbent.dissent[part] &= ALL_LANES


@inline
def _add_as_piece(offers: Offers, count: int) -> None:
    """The solution satisfies every watched check, so from now on none need be left unsatisfied."""
    add_parts(offers.adder, offers.offered, count)
    offers.incumbent.penalty, offers.piece.size = LAST_PENALTY, count
    for i in range(count):
        offers.piece.parts[i] = offers.focus.local_part[offers.offered[i]]


@inline
def _cheapest_part(offers: Offers, check: int, lower_check: int) -> int:
    graph, marginal, best = offers.graph, offers.costs.marginal_weight, -1
    for edge in range(graph.check_start[check], graph.check_start[check + 1]):
        part = graph.check_part[edge]
        first = graph.part_check[graph.part_start[part]]
        is_single = graph.part_start[part + 1] - graph.part_start[part] == 1
        fits = is_single if lower_check < 0 else first == lower_check
        if fits and (best < 0 or marginal[part] < marginal[best]):
            best = part
    return best
