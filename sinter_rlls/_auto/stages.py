"""The stages of a shot that the ladder has not answered: shortcuts, the local search, and completion."""

from sinter_rlls._auto.block import FINISHING, NOTHING, Block, spend
from sinter_rlls._auto.completion import Leftover, complete
from sinter_rlls._auto.confidence.logicals.catalogue import empty_catalogue
from sinter_rlls._auto.confidence.rival_odds import LEAST_BEAM, ConfidenceSearch, report_confidence
from sinter_rlls._auto.local.control.effort import Effort
from sinter_rlls._auto.local.control.trace import Step, note
from sinter_rlls._auto.local.costs import Costs, change_costs, load_costs
from sinter_rlls._auto.local.scratch import Scratch
from sinter_rlls._auto.local.search import Search, adopt_answer, begin, finish_unwatched, solve
from sinter_rlls._auto.report import Reporter, report
from sinter_rlls._auto.shortcuts.clearance import Clearance, clear_islands, leave_stretches_out, predict_clear_islands
from sinter_rlls._auto.shortcuts.cleared_class import add_incumbent, enter_cleared_class
from sinter_rlls._auto.shortcuts.landmarks import Landmarks
from sinter_rlls._auto.shortcuts.recent import Recent, key_of, recall, remember
from sinter_rlls._auto.shortcuts.stretches import forget_stretches
from sinter_rlls._auto.tied_graph import Sizes, TiedGraph, Weights
from sinter_rlls._jit.compiler import inline, kernel, step
from sinter_rlls._jit.simd import LANES
from sinter_rlls._jit.structs import Builder, Reads, Struct, Writes

_BASIS_CHECKS = 2048  # Of the parts that a shot makes likely, for their elimination.
_EVERYWHERE, _WHERE_UNCLEAR, _WHERE_CLEAR = range(3)  # The islands that a search is for.


class Stages(Struct):
    graph: Reads[TiedGraph]
    costs: Writes[Costs]
    recent: Writes[Recent]
    clearance: Writes[Clearance]
    search: Writes[Search]
    reporter: Writes[Reporter]
    confidence_search: Writes[ConfidenceSearch]
    leftover: Writes[Leftover]


def new_stages(graph: TiedGraph, effort: Effort, landmarks: Landmarks, scratch: Scratch) -> Stages:
    sizes = Sizes.of(graph, beam=max(LEAST_BEAM, effort.beam), basis_checks=_BASIS_CHECKS)
    builder = Builder(sizes, graph, effort, landmarks, scratch, empty_catalogue())
    builder.build(Costs, seed_events=effort.seed_events)
    return builder.build(Stages)


def lend(scratch: Scratch, stages: Stages) -> None:
    best_first = stages.search.last_resort.best_first
    if best_first.scratch is not scratch:
        best_first.scratch = stages.search.summer.beam.scratch = scratch


@kernel
def decode_block(stages: Stages, weights: Weights, block: Block) -> None:
    """A shot that needs only its prediction may take a shortcut. Any other gets the same one from the search."""
    costs, has_rows, has_changes = stages.costs, weights.row_step > 0, len(weights.change_start) > 0
    if not (has_rows or costs.is_the_models):
        load_costs(costs, stages.graph, weights, 0)
    stages.search.matching.is_for_one_shot = has_changes or has_rows
    for row in range(block.size):
        if block.needs[row] == NOTHING:
            continue
        shot = block.first + row
        spend(block, 2 + block.syndrome_bytes // 16)
        key = 0 if has_rows or has_changes or block.is_detailed else key_of(stages.recent, block, shot)
        if recall(stages.recent, block, shot, key):
            continue
        if has_rows or len(stages.clearance.landmarks.margin) == 0:
            _search(stages, weights, block, row, _EVERYWHERE)
        else:
            _clear_and_search(stages, weights, block, row)
        remember(stages.recent, block, shot, key)


@inline
def _clear_and_search(stages: Stages, weights: Weights, block: Block, row: int) -> None:
    """Clear islands are searched apart, if at all. So the others get the same answer whatever is wanted of the shot."""
    clearance, shot = stages.clearance, block.first + row
    clear_islands(clearance, weights, block, shot)
    spend(block, clearance.pairing.num_all_events)
    if clearance.stretches.count:
        _search_stretches(stages, weights, block, row)
    if clearance.num_unclear:
        _search(stages, weights, block, row, _WHERE_UNCLEAR)
    if not block.is_detailed:
        predict_clear_islands(clearance, block, shot)
    elif clearance.num_unclear < stages.graph.num_islands:
        is_converged = clearance.num_unclear == 0 or block.converged[shot]
        _search(stages, weights, block, row, _WHERE_CLEAR)
        block.converged[shot] &= is_converged


@step
def _search_stretches(stages: Stages, weights: Weights, block: Block, row: int) -> None:
    """Their solution takes the place of their links, and the islands then count as clear."""
    clearance, search, shot = stages.clearance, stages.search, block.first + row
    stretches, has_changes = clearance.stretches, len(weights.change_start) > 0
    leave_stretches_out(clearance, block, shot)
    for island in range(stages.graph.num_islands):
        search.adder.is_left_out[island] = not stretches.has_any[island]
    if has_changes:
        change_costs(stages.costs, stages.graph, weights, shot, False)
    stretches.mask.is_on = True
    begin(search, block, shot)
    stretches.mask.is_on = False
    is_solved = solve(search, block, row) and search.incumbent.num_unsatisfied == 0 and not stages.costs.has_impossible
    add_incumbent(clearance, search.offers)
    if has_changes:
        change_costs(stages.costs, stages.graph, weights, shot, True)
    for island in range(stages.graph.num_islands):
        if stretches.has_any[island] and not is_solved:
            clearance.is_clear[island], clearance.num_unclear = False, clearance.num_unclear + 1
    forget_stretches(stretches)


@step
def _search(stages: Stages, weights: Weights, block: Block, row: int, where: int) -> None:
    shot, has_changes = block.first + row, len(weights.change_start) > 0
    for island in range(stages.graph.num_islands):
        is_wanted = where == _EVERYWHERE or stages.clearance.is_clear[island] == (where == _WHERE_CLEAR)
        stages.search.adder.is_left_out[island] = not is_wanted
    if weights.row_step:
        load_costs(stages.costs, stages.graph, weights, shot)
    if has_changes:
        change_costs(stages.costs, stages.graph, weights, shot, False)
    _search_and_report(stages, block, row, where == _WHERE_CLEAR, has_changes or weights.row_step > 0)
    if has_changes:
        change_costs(stages.costs, stages.graph, weights, shot, True)


@inline
def _search_and_report(stages: Stages, block: Block, row: int, is_cleared: bool, has_own_priors: bool) -> None:
    search, shot = stages.search, block.first + row
    begin(search, block, shot)
    is_finished = True
    if block.needs[row] == FINISHING:
        adopt_answer(search, block, row)
    else:
        is_finished = solve(search, block, row)
    if is_cleared:
        enter_cleared_class(stages.clearance, search.offers)
    if block.is_whole or stages.costs.has_impossible:
        finish_unwatched(search, block)
    sweeps = search.progress.sweeps * (search.progress.num_events > 0)
    if not report(stages.reporter, block, shot):
        block.confidence[shot] = 0
        note(search.trace, Step.COMPLETION)
    elif not is_finished:
        block.confidence[shot] = 0
    elif block.seeks_rivals:
        report_confidence(stages.confidence_search, block, shot, is_cleared, has_own_priors)
    block.iterations[shot] += LANES * sweeps
    complete(stages.leftover, shot)
