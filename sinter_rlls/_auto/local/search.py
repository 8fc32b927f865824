"""The local search of each shot that still needs one. `_search_shot` names its steps in order."""

import numpy as np

from sinter_rlls._auto.block import FINISHING, IMPROVING, NOTHING, SOLVING, Block
from sinter_rlls._auto.local.costs import NEVER, load_costs
from sinter_rlls._auto.local.duel import NO_RIVAL, hold_duels, seek_rivals
from sinter_rlls._auto.local.focus import add_newcomers, seed
from sinter_rlls._auto.local.incumbent import FIRST_PENALTY
from sinter_rlls._auto.local.legs import first_leg, run_legs
from sinter_rlls._auto.local.moves import ANY_MOVE
from sinter_rlls._auto.local.offers import adopt_answer, merge_matching, solve_again
from sinter_rlls._auto.local.report import report
from sinter_rlls._auto.local.state import UNLIMITED, Search
from sinter_rlls._auto.local.unsettled import drop_settled, mark_check
from sinter_rlls._auto.tied_graph import Weights
from sinter_rlls._jit.compiler import inline, kernel, step
from sinter_rlls._jit.simd import LANES

# Why `search_block` returns. After the last two, it goes on where it was when it is called again.
DONE = 0
WANTS_MATCHING = 1  # For the shot in `search.row`.
WANTS_COMPLETION = 2  # Likewise. Its unsatisfied checks are in `search.left`.

_FINISHING_LEGS = 12
_IMPROVING_LEGS = 6
_SMALL_GRAPH = 512  # Parts. A heavy answer on such a graph is improved with all of it in focus.
_LEGS_WITHOUT_MATCHING = 6
_USUAL_WORK_PER_EVENT = 35
_LOW_CONFIDENCE = 4.0  # A shot that has less needs no closer rival.


@kernel
def search_block(search: Search, weights: Weights, block: Block) -> int:
    while search.row < block.size:
        search.num_left = 0
        if block.needs[search.row] == NOTHING:
            search.row += 1
        elif not _search_shot(search, weights, block, block.first + search.row):
            return WANTS_MATCHING
        if search.num_left:
            return WANTS_COMPLETION
    search.row = 0
    return DONE


@inline
def _search_shot(search: Search, weights: Weights, block: Block, shot: int) -> bool:
    """Returns False to ask for a matching, and is then called again."""
    effort, need, is_matched = search.effort, block.needs[search.row], search.num_matched >= 0
    if is_matched:
        merge_matching(search)
    else:
        _begin(search, weights, block, shot)
        if need == SOLVING:
            first_leg(search, block)
        else:
            _begin_from_answer(search, block, need)
    matching_cost = search.matching_call + (search.matching_build if weights.row_step else 0)
    most_work = effort.work_per_event * search.num_events + matching_cost if matching_cost else UNLIMITED
    is_settled = run_legs(search, block, search.leg + effort.most_legs, search.work + most_work)
    if not is_matched and matching_cost and _is_unsure(search, need, is_settled, matching_cost):
        return False
    search.num_matched = -1
    for _ in range(effort.fresh_starts if need == SOLVING and search.leg >= effort.hard_legs and is_settled else 0):
        solve_again(search, block, most_work)
    lead = hold_duels(search, block, effort.duels, True)
    if need == IMPROVING and search.first_cost - search.incumbent.cost <= block.worth[search.row] * search.costs.unit:
        block.needs[search.row] = FINISHING  # Nothing beats the ladder's class, so start again from its answer.
        return True
    if block.is_detailed or search.costs.has_impossible:
        _finish_unwatched(search, block)
    is_sure = report(search, block, shot) and (is_settled or is_matched)
    is_sure &= not (effort.follows_lists and need == SOLVING)
    _report_confidence(search, block, shot, lead if is_sure else 0)
    block.needs[search.row] = NOTHING
    return True


@inline
def _begin(search: Search, weights: Weights, block: Block, shot: int) -> None:
    costs = search.costs
    if weights.row_step or not costs.is_the_models:
        load_costs(costs, search.graph, weights, shot)
    search.leg = search.work = search.sweeps = search.random = search.is_swapped = 0
    search.unsettled.count = search.rivals.count = search.incumbent.cost = 0
    search.rule, search.rivals.margin, search.incumbent.penalty = ANY_MOVE, search.effort.rival_margin, FIRST_PENALTY
    seed(search, block, shot)


@inline
def _begin_from_answer(search: Search, block: Block, need: int) -> None:
    adopt_answer(search, block)
    search.first_cost = search.incumbent.cost
    if need == IMPROVING:
        count, num_parts = 0, len(search.costs.part)
        for part in range(num_parts if num_parts <= _SMALL_GRAPH else 0):
            search.newcomers[count] = part
            count += search.costs.seed_threshold[part] < NEVER
        add_newcomers(search, count)
        for check in range(1, search.num_events + 1):
            mark_check(search, check, _IMPROVING_LEGS * search.focus.check_is_watched[check])


@inline
def _is_unsure(search: Search, need: int, is_settled: bool, matching_cost: int) -> bool:
    """The search is not exact, and is least sure where it had to look far."""
    usual_work = _USUAL_WORK_PER_EVENT * search.num_events + matching_cost // 8
    has_looked_far = search.leg > _LEGS_WITHOUT_MATCHING and search.work > usual_work
    return need == IMPROVING or has_looked_far or not is_settled


@step
def _finish_unwatched(search: Search, block: Block) -> None:
    """A whole correction must satisfy the unwatched checks too. They change places with the others, now frozen."""
    focus = search.focus
    drop_settled(search, UNLIMITED)
    search.leg, search.incumbent.penalty = 0, 2 * FIRST_PENALTY
    for check in range(1, focus.num_checks):
        if search.incumbent.unsatisfied[check] and not focus.check_is_watched[check]:
            mark_check(search, check, 1)
    if search.unsettled.count:
        _swap(search)
        run_legs(search, block, _FINISHING_LEGS, UNLIMITED)
        _swap(search)


@inline
def _swap(search: Search) -> None:
    search.is_swapped ^= 1
    for check in range(1, search.focus.num_checks):
        search.focus.check_is_watched[check] ^= 1
    for part in range(1, search.focus.num_parts):
        search.focus.part_is_watched[part] ^= 1


@inline
def _report_confidence(search: Search, block: Block, shot: int, lead: int) -> None:
    """The ladder may have left a confidence. This can only lower it, and changes no answer."""
    unit = search.costs.unit
    is_worth_seeking = search.num_events > 0 and min(block.confidence[shot], lead / unit) >= _LOW_CONFIDENCE
    if block.is_detailed and search.effort.seeks_rivals and is_worth_seeking:
        seek_rivals(search, block)
        lead = min(lead, hold_duels(search, block, search.effort.duels, False))
    block.confidence[shot] = min(block.confidence[shot], lead / unit if lead < NO_RIVAL else np.inf)
    block.iterations[shot] += LANES * search.sweeps * (search.num_events > 0)
