"""Take in a solution that another stage has found."""

from sinter_rlls._auto.block import Block
from sinter_rlls._auto.local.costs import Costs
from sinter_rlls._auto.local.focus.adding import Adder, add_parts
from sinter_rlls._auto.local.moves.incumbent import flip
from sinter_rlls._auto.local.moves.merge import Merger
from sinter_rlls._auto.local.moves.neighbourhood import leave_solution, merge_solutions
from sinter_rlls._auto.local.state import Focus, Incumbent, Piece
from sinter_rlls._auto.matching import Matching
from sinter_rlls._auto.tied_graph import PARTS, TiedGraph, first_check
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.simd import lowest_bit
from sinter_rlls._jit.structs import Bytes, Int32s, Reads, Struct, Writes, sized


class Offers(Struct):
    graph: Reads[TiedGraph]
    costs: Reads[Costs]
    focus: Reads[Focus]
    piece: Writes[Piece]
    incumbent: Writes[Incumbent]
    adder: Writes[Adder]
    merger: Writes[Merger]
    offered: Int32s = sized(lambda n: 2 * (n.parts + 4))  # The global parts of the solution.
    is_odd: Bytes = PARTS  # Of each part. It is 0 between calls.


@step
def add_as_piece(offers: Offers, global_parts: Int32s, count: int) -> None:
    """Bring these parts into the focus, and make the piece those that come an odd number of times."""
    focus, piece = offers.focus, offers.piece
    add_parts(offers.adder, global_parts, count)
    for i in range(count):
        offers.is_odd[focus.local_part[global_parts[i]]] ^= 1
    piece.size = 0
    for i in range(count):
        part = piece.parts[piece.size] = focus.local_part[global_parts[i]]
        piece.size += offers.is_odd[part]
        offers.is_odd[part] = 0


@inline
def add_run_as_piece(offers: Offers, global_parts: Int32s, first: int, count: int) -> None:
    """Likewise, for so many parts of a list, from the `first` on."""
    for i in range(count):
        offers.offered[i] = global_parts[first + i]
    add_as_piece(offers, offers.offered, count)


@step
def merge_offered(offers: Offers, count: int) -> None:
    """Merge the solution of the first `count` parts of `offered` with the incumbent."""
    focus, incumbent = offers.focus, offers.incumbent
    for part in range(1, focus.num_parts):
        offers.offered[count] = focus.global_part[part]
        count += incumbent.is_on[part]
    add_as_piece(offers, offers.offered, count)
    was_pinned = leave_solution(incumbent, False)
    flip(incumbent, offers.piece)
    merge_solutions(offers.merger, was_pinned)


@inline
def list_answer(offers: Offers, block: Block, row: int) -> int:
    """Put the ladder's answer into `offered`. Returns its number of parts."""
    count = 0
    for word in range(block.answer_words):
        parts = block.answers[row * block.answer_words + word]
        while parts:
            offers.offered[count] = 64 * word + lowest_bit(parts)
            count += 1
            parts &= parts - 1
    return count


@inline
def list_matching(offers: Offers, matching: Matching) -> int:
    """Likewise, the edges of a matching."""
    count = 0
    for i in range(matching.num_edges):
        part = offers.offered[count] = _cheapest_part(offers, matching.higher_end[i], matching.lower_end[i])
        count += part >= 0
    return count


@inline
def _cheapest_part(offers: Offers, check: int, lower_check: int) -> int:
    graph, marginal, best = offers.graph, offers.costs.marginal_weight, -1
    for edge in range(graph.check_start[check], graph.check_start[check + 1]):
        part = graph.check_part[edge]
        first = first_check(graph, part)
        is_single = graph.part_start[part + 1] - graph.part_start[part] == 1
        fits = is_single if lower_check < 0 else first == lower_check
        if fits and (best < 0 or marginal[part] < marginal[best]):
            best = part
    return best
