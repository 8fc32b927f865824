"""Take in a solution that another stage, or an earlier search, has found."""

from sinter_rlls._auto.block import Block
from sinter_rlls._auto.local.focus import add_newcomers
from sinter_rlls._auto.local.incumbent import CANDIDATE, FIRST_PENALTY, LAST_PENALTY, flip
from sinter_rlls._auto.local.legs import first_leg, run_legs
from sinter_rlls._auto.local.merge import merge
from sinter_rlls._auto.local.propagation import restart
from sinter_rlls._auto.local.region import take_everything
from sinter_rlls._auto.local.state import UNLIMITED, Search
from sinter_rlls._auto.local.unsettled import drop_settled
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.simd import ALL_LANES, lowest_bit


@step
def adopt_answer(search: Search, block: Block) -> None:
    """Make the ladder's answer the first incumbent."""
    count = 0
    for word in range(block.answer_words):
        parts = block.answers[search.row * block.answer_words + word]
        while parts:
            search.newcomers[count] = 64 * word + lowest_bit(parts)
            count += 1
            parts &= parts - 1
    _add_as_piece(search, count)
    flip(search)


@step
def merge_matching(search: Search) -> None:
    """Merge the edges of a matching, whose ends are in `items` and `values`. The boundary is -1."""
    incumbent, piece, count = search.incumbent, search.piece, 0
    for i in range(search.num_matched):
        part = _cheapest_part(search, max(search.items[i], search.values[i]), min(search.items[i], search.values[i]))
        search.newcomers[count] = part
        count += part >= 0
    _add_as_piece(search, count)
    for part in range(1, search.focus.num_parts):
        incumbent.dissent[part] = incumbent.dissent[part] & ALL_LANES | incumbent.is_on[part] * CANDIDATE
    for i in range(piece.size):
        incumbent.dissent[piece.parts[i]] ^= CANDIDATE
    _merge_everywhere(search)


@step
def solve_again(search: Search, block: Block, most_work: int) -> None:
    """Search afresh on the focus as it has grown, and merge the old incumbent. A search can stick in a wrong class."""
    focus, incumbent, piece, old_parts = search.focus, search.incumbent, search.piece, search.focus.num_parts
    piece.size = 0
    for part in range(1, old_parts):
        incumbent.was_on[part], piece.parts[piece.size] = incumbent.is_on[part], part
        piece.size += incumbent.is_on[part]
    flip(search)
    take_everything(search)
    restart(search, ALL_LANES)
    drop_settled(search, UNLIMITED)
    search.leg, incumbent.penalty = 0, FIRST_PENALTY
    first_leg(search, block)
    run_legs(search, block, search.effort.fresh_legs, search.work + most_work)

    incumbent.penalty = LAST_PENALTY
    for part in range(1, focus.num_parts):
        differs = incumbent.is_on[part] ^ (incumbent.was_on[part] if part < old_parts else 0)
        incumbent.dissent[part] = incumbent.dissent[part] & ALL_LANES | differs * CANDIDATE
    _merge_everywhere(search)


@step
def _merge_everywhere(search: Search) -> None:
    take_everything(search)
    merge(search, CANDIDATE)
    for part in range(1, search.focus.num_parts):
        search.incumbent.dissent[part] &= ALL_LANES


@inline
def _add_as_piece(search: Search, count: int) -> None:
    """The solution satisfies every watched check, so from now on none need be left unsatisfied."""
    add_newcomers(search, count)
    search.incumbent.penalty, search.piece.size = LAST_PENALTY, count
    for i in range(count):
        search.piece.parts[i] = search.focus.local_part[search.newcomers[i]]


@inline
def _cheapest_part(search: Search, check: int, lower_check: int) -> int:
    graph, marginal, best = search.graph, search.costs.marginal_weight, -1
    for edge in range(graph.check_start[check], graph.check_start[check + 1]):
        part = graph.check_part[edge]
        first = graph.part_check[graph.part_start[part]]
        is_single = graph.part_start[part + 1] - graph.part_start[part] == 1
        fits = is_single if lower_check < 0 else first == lower_check
        if fits and (best < 0 or marginal[part] < marginal[best]):
            best = part
    return best
