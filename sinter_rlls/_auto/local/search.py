"""The local search of each shot that still needs one. `_search_shot` names its steps in order."""

import math

import numpy as np

from sinter_rlls._auto.block import (
    FINISHING,
    IMPROVING,
    NOTHING,
    RESCUING,
    SOLVING,
    Block,
    spend,
)
from sinter_rlls._auto.completion import Leftover, complete
from sinter_rlls._auto.local.contest import Contest, hold_contests
from sinter_rlls._auto.local.costs import NEVER, Costs, change_costs, load_costs
from sinter_rlls._auto.local.effort import Effort
from sinter_rlls._auto.local.elimination import add_eliminator
from sinter_rlls._auto.local.focus import Adder, add_parts, seed
from sinter_rlls._auto.local.growth import add_grower
from sinter_rlls._auto.local.incumbent import FIRST_PENALTY
from sinter_rlls._auto.local.legs import EXHAUSTED, SETTLED, Legs, first_leg, run_legs
from sinter_rlls._auto.local.merge import add_merger
from sinter_rlls._auto.local.moves import Judge
from sinter_rlls._auto.local.odds import Oddsmaker, add_oddsmaker, report_confidence
from sinter_rlls._auto.local.offers import (
    Offers,
    adopt_answer,
    enter_class,
    merge_matching,
    solve_again,
    try_two_faults,
)
from sinter_rlls._auto.local.outside import add_outside
from sinter_rlls._auto.local.propagation import add_propagator
from sinter_rlls._auto.local.report import Reporter, report
from sinter_rlls._auto.local.review import Reviewer
from sinter_rlls._auto.local.second_look import Looker, look_again
from sinter_rlls._auto.local.spreading import Spreader
from sinter_rlls._auto.local.state import (
    UNLIMITED,
    Focus,
    Incumbent,
    Progress,
    Rivals,
    Shared,
    Unsettled,
)
from sinter_rlls._auto.local.two_faults import Lookup, add_lookup, find_two_faults
from sinter_rlls._auto.local.unsettled import drop_settled, mark_check
from sinter_rlls._auto.matching import Matching, add_matching, match
from sinter_rlls._auto.shortcuts.clearance import Clearance, clearance_fields, is_clear
from sinter_rlls._auto.shortcuts.recent import Recent, key_of, recall, recent_fields, remember
from sinter_rlls._auto.shortcuts.terrain import STEP, Terrain
from sinter_rlls._auto.tied_graph import TiedGraph, Weights
from sinter_rlls._jit.compiler import inline, kernel, step
from sinter_rlls._jit.simd import (
    LANES,
)
from sinter_rlls._jit.structs import (
    Reads,
    Struct,
    Writes,
)

_SMALL_GRAPH = 512  # Parts. A heavy answer on such a graph is improved with all of it in focus.
_REMOTE = 2 * STEP  # A rival that is so far beyond the clearance's margin is not worth a look, even for a confidence.


class Search(Struct):
    graph: Reads[TiedGraph]
    effort: Reads[Effort]
    costs: Writes[Costs]
    progress: Writes[Progress]
    focus: Writes[Focus]
    incumbent: Writes[Incumbent]
    unsettled: Writes[Unsettled]
    rivals: Writes[Rivals]
    recent: Writes[Recent]
    clearance: Writes[Clearance]
    adder: Writes[Adder]
    legs: Writes[Legs]
    matching: Writes[Matching]
    lookup: Writes[Lookup]
    offers: Writes[Offers]
    contest: Writes[Contest]
    looker: Writes[Looker]
    oddsmaker: Writes[Oddsmaker]
    reporter: Writes[Reporter]
    leftover: Writes[Leftover]


def new_search(graph: TiedGraph, effort: Effort, terrain: Terrain) -> Search:
    """A step comes after those that it calls."""
    shared = Shared(graph, effort)
    shared.add("recent", Recent, **recent_fields(graph))
    shared.add("clearance", Clearance, terrain=terrain, **clearance_fields(graph))
    add_outside(shared)
    shared.add("adder", Adder, **shared.for_checks(np.int32, "busy_bytes"))
    shared.add("spreader", Spreader, **shared.for_parts(np.int32, "lively"))
    add_grower(shared)
    add_propagator(shared)
    shared.add("judge", Judge)
    add_merger(shared)
    add_eliminator(shared)
    shared.add("reviewer", Reviewer, **shared.for_checks(np.int32, "doubt"), **shared.for_parts(np.int32, "doubted"))
    shared.add("legs", Legs)
    add_matching(shared)
    add_lookup(shared)
    shared.add("offers", Offers, **shared.for_parts(np.int32, "offered"), **shared.for_parts(np.uint8, "is_on"))
    add_oddsmaker(shared)
    shared.add("leftover", Leftover, **shared.for_checks(np.int32, "checks"))
    shared.add("reporter", Reporter, **shared.for_parts(np.int32, "chosen"))
    return shared.add("search", Search)


@kernel
def search_block(search: Search, weights: Weights, block: Block) -> None:
    """A shot that needs only its prediction may take a shortcut. Any other gets the same one from the search."""
    costs, has_rows, has_changes = search.costs, weights.row_step > 0, len(weights.change_start) > 0
    if not (has_rows or costs.is_the_models):
        load_costs(costs, search.graph, weights, 0)
    search.matching.is_for_one_shot = has_changes or has_rows
    for row in range(block.size):
        if block.needs[row] == NOTHING:
            continue
        shot = block.first + row
        key = 0 if has_rows or has_changes or block.is_detailed else key_of(search.recent, block, shot)
        if recall(search.recent, block, shot, key):
            continue
        may_clear = search.clearance.terrain.margin > 0 and not has_rows
        is_remote = may_clear and block.seeks_rivals > 0 and is_clear(search.clearance, weights, block, shot, _REMOTE)
        is_cleared = is_remote or (may_clear and is_clear(search.clearance, weights, block, shot, 0))
        if is_cleared and not block.is_detailed:
            block.predictions[shot] = search.clearance.prediction
            spend(block, 1 + search.clearance.num_events)
            continue
        if has_rows:
            load_costs(costs, search.graph, weights, shot)
        if has_changes:
            change_costs(costs, search.graph, weights, shot, False)
        _search_shot(search, block, row, is_cleared, is_remote)
        if has_changes:
            change_costs(costs, search.graph, weights, shot, True)
        remember(search.recent, block, shot, key)


@inline
def _search_shot(search: Search, block: Block, row: int, is_cleared: bool, is_remote: bool) -> None:
    effort, progress, need, shot = search.effort, search.progress, block.needs[row], block.first + row
    _begin(search, block, shot)
    if need in (SOLVING, RESCUING):
        first_leg(search.legs, block)
    else:
        adopt_answer(search.offers, block, row)
    first_cost = search.incumbent.cost
    _settle(search, block, need)
    if need != FINISHING and find_two_faults(search.lookup):
        try_two_faults(search.offers, search.lookup)
    if need != FINISHING and progress.num_events and effort.has_classes:
        if progress.sweeps > effort.easy_sweeps:
            look_again(search.looker, block, math.ceil(effort.looks * math.log(progress.sweeps / effort.easy_sweeps)))
        hold_contests(search.contest, block, effort.close, effort.beam)

    if need == IMPROVING and first_cost - search.incumbent.cost <= block.worth[row] * search.costs.unit:
        _begin(search, block, shot)  # Nothing beats the ladder's class, so go back to its answer.
        adopt_answer(search.offers, block, row)
    if is_cleared:
        enter_class(search.offers, search.clearance.prediction, search.clearance.terrain.logical_parts)
    if block.is_detailed or search.costs.has_impossible:
        _finish_unwatched(search, block)
    sweeps = progress.sweeps * (progress.num_events > 0)
    if not report(search.reporter, block, shot):
        block.confidence[shot] = 0
    elif block.seeks_rivals:
        report_confidence(search.oddsmaker, block, shot, sweeps, is_remote)
    block.iterations[shot] += LANES * sweeps
    complete(search.leftover, shot)


@inline
def _settle(search: Search, block: Block, need: int) -> None:
    """Run legs. If that leaves the shot unsettled, ask matching where it applies, and else start afresh."""
    effort, progress, matching = search.effort, search.progress, search.matching
    most_legs = effort.most_legs if need == SOLVING else effort.most_legs // 2  # The ladder has had its share.
    if need == IMPROVING:
        _doubt_everything(search, most_legs)
    matching_cost = matching.call_cost + matching.build_cost * matching.is_for_one_shot
    most_work = effort.work_per_event * progress.num_events + matching_cost if matching_cost else UNLIMITED
    ending = run_legs(search.legs, block, most_legs, progress.work + most_work)
    if matching_cost and (need == IMPROVING or ending == EXHAUSTED):
        match(matching)
        progress.is_matched = True
        drop_settled(search.unsettled, UNLIMITED)
        merge_matching(search.offers, matching)
        run_legs(search.legs, block, progress.leg + most_legs, progress.work + most_work)
        progress.is_matched = False
    elif need == SOLVING and ((ending != SETTLED and not matching_cost) or progress.sweeps > effort.hard_sweeps):
        for _ in range(effort.fresh_starts):
            if solve_again(search.offers, block):
                break


@step
def _begin(search: Search, block: Block, shot: int) -> None:
    progress = search.progress
    progress.leg = progress.work = progress.sweeps = progress.random = progress.is_swapped = progress.looks = 0
    search.unsettled.count = search.rivals.count = search.incumbent.cost = 0
    progress.is_final = progress.is_suspicious = False
    search.rivals.margin, search.incumbent.penalty = search.effort.rival_margin, FIRST_PENALTY
    seed(search.adder, block, shot)


@inline
def _doubt_everything(search: Search, legs: int) -> None:
    count, num_parts, possible = 0, len(search.costs.part), search.offers.offered
    for part in range(num_parts if num_parts <= _SMALL_GRAPH else 0):
        possible[count] = part
        count += search.costs.seed_threshold[part] < NEVER
    add_parts(search.adder, possible, count)
    search.progress.is_suspicious = True
    for check in range(1, search.progress.num_events + 1):
        mark_check(search.unsettled, check, legs * search.focus.check_is_watched[check])


@step
def _finish_unwatched(search: Search, block: Block) -> None:
    """A whole correction must satisfy the unwatched checks too. They change places with the others, now frozen."""
    focus = search.focus
    drop_settled(search.unsettled, UNLIMITED)
    search.progress.leg, search.progress.is_suspicious, search.incumbent.penalty = 0, False, 2 * FIRST_PENALTY
    for check in range(1, focus.num_checks):
        if search.incumbent.unsatisfied[check] and not focus.check_is_watched[check]:
            mark_check(search.unsettled, check, 1)
    if search.unsettled.count:
        _swap(search)
        run_legs(search.legs, block, search.effort.most_legs, UNLIMITED)
        _swap(search)


@inline
def _swap(search: Search) -> None:
    search.progress.is_swapped ^= 1
    for check in range(1, search.focus.num_checks):
        search.focus.check_is_watched[check] ^= 1
    for part in range(1, search.focus.num_parts):
        search.focus.part_is_watched[part] ^= 1
