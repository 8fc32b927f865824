"""The stages of a shot that the ladder has not answered: shortcuts, the local search, and completion."""

from sinter_rlls._auto.block import FINISHING, NOTHING, Block, spend
from sinter_rlls._auto.completion import Leftover, complete
from sinter_rlls._auto.confidence.rival_odds import LEAST_BEAM, ConfidenceSearch, report_confidence
from sinter_rlls._auto.local.control.effort import Effort
from sinter_rlls._auto.local.control.trace import Step, note
from sinter_rlls._auto.local.costs import Costs, change_costs, load_costs
from sinter_rlls._auto.local.moves.offers import enter_class
from sinter_rlls._auto.local.scratch import Scratch
from sinter_rlls._auto.local.search import Search, adopt_answer, begin, finish_unwatched, solve
from sinter_rlls._auto.report import Reporter, report
from sinter_rlls._auto.shortcuts.clearance import Clearance, is_clear, stays_clear
from sinter_rlls._auto.shortcuts.landmarks import STEP, Landmarks
from sinter_rlls._auto.shortcuts.recent import Recent, key_of, recall, remember
from sinter_rlls._auto.tied_graph import Sizes, TiedGraph, Weights
from sinter_rlls._jit.compiler import inline, kernel
from sinter_rlls._jit.simd import LANES
from sinter_rlls._jit.structs import Builder, Reads, Struct, Writes

_REMOTE = 2 * STEP  # A rival that is so far beyond the clearance's margin is not worth a look, even for a confidence.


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
    builder = Builder(Sizes.of(graph, beam=max(LEAST_BEAM, effort.beam)), graph, effort, landmarks, scratch)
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
        may_clear = stages.clearance.landmarks.margin > 0 and not has_rows
        is_cleared = may_clear and is_clear(stages.clearance, weights, block, shot)
        is_remote = is_cleared and block.seeks_rivals > 0 and stays_clear(stages.clearance, _REMOTE)
        if is_cleared and not block.is_detailed:
            block.predictions[shot] = stages.clearance.prediction
            spend(block, 1 + stages.clearance.num_events)
            continue
        if has_rows:
            load_costs(costs, stages.graph, weights, shot)
        if has_changes:
            change_costs(costs, stages.graph, weights, shot, False)
        _search_and_report(stages, block, row, is_cleared, is_remote)
        if has_changes:
            change_costs(costs, stages.graph, weights, shot, True)
        remember(stages.recent, block, shot, key)


@inline
def _search_and_report(stages: Stages, block: Block, row: int, is_cleared: bool, is_remote: bool) -> None:
    search, shot = stages.search, block.first + row
    begin(search, block, shot)
    is_finished = True
    if block.needs[row] == FINISHING:
        adopt_answer(search, block, row)
    else:
        is_finished = solve(search, block, row)
    if is_cleared:
        enter_class(search.offers, stages.clearance.prediction, stages.clearance.landmarks.logical_parts)
    if block.is_whole or stages.costs.has_impossible:
        finish_unwatched(search, block)
    sweeps = search.progress.sweeps * (search.progress.num_events > 0)
    if not report(stages.reporter, block, shot):
        block.confidence[shot] = 0
        note(search.trace, Step.COMPLETION)
    elif not is_finished:
        block.confidence[shot] = 0
    elif block.seeks_rivals:
        report_confidence(stages.confidence_search, block, shot, is_remote)
    block.iterations[shot] += LANES * sweeps
    complete(stages.leftover, shot)
