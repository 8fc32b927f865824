"""The local search of one shot: a large-neighbourhood search whose moves come from BP. `solve` names its steps."""

from sinter_rlls._auto.block import IMPROVING, Block
from sinter_rlls._auto.local.class_sums.likeliest_class import ClassSummer, compare_class_sums
from sinter_rlls._auto.local.control.effort import Effort
from sinter_rlls._auto.local.control.legs import Legs, first_leg, run_legs
from sinter_rlls._auto.local.control.risk import Assessor, challenge_rivals, spend_on_risks
from sinter_rlls._auto.local.control.trace import Step, Trace, note
from sinter_rlls._auto.local.control.unsettled import mark_check
from sinter_rlls._auto.local.focus.adding import Adder, seed
from sinter_rlls._auto.local.moves.few_faults import FewFaults, try_few_faults
from sinter_rlls._auto.local.moves.incumbent import flip
from sinter_rlls._auto.local.moves.last_resort import LastResort, mend_heavy_clusters
from sinter_rlls._auto.local.moves.offers import Offers, add_as_piece, list_answer, list_matching, merge_offered
from sinter_rlls._auto.local.moves.rivals import Rivals
from sinter_rlls._auto.local.state import UNLIMITED, Focus, Incumbent, Progress, Unsettled
from sinter_rlls._auto.matching import Matching, match
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.structs import Reads, Struct, Writes

_HEAVY_ANSWER_SLACK = 2.0  # In a dense code, an answer that the ladder finds heavy may have no slack of its own.


class Search(Struct):
    effort: Reads[Effort]
    progress: Writes[Progress]
    focus: Writes[Focus]
    incumbent: Writes[Incumbent]
    unsettled: Writes[Unsettled]
    rivals: Writes[Rivals]
    adder: Writes[Adder]
    legs: Writes[Legs]
    matching: Writes[Matching]
    offers: Writes[Offers]
    last_resort: Writes[LastResort]
    assessor: Writes[Assessor]
    few_faults: Writes[FewFaults]
    summer: Writes[ClassSummer]
    trace: Writes[Trace]


@step
def begin(search: Search, block: Block, shot: int) -> None:
    """Start from the shot's events, with no part on."""
    progress, incumbent = search.progress, search.incumbent
    search.rivals.margin = search.effort.rival_margin * search.effort.has_classes
    progress.work = progress.sweeps = progress.random = search.rivals.count = 0
    incumbent.cost = incumbent.label = incumbent.num_unsatisfied = incumbent.is_pinned = incumbent.num_changed = 0
    seed(search.adder, block, shot)


@step
def solve(search: Search, block: Block, row: int) -> bool:
    """Returns False if the search has reached the bound on its work."""
    effort, matching, has_heavy_answer = search.effort, search.matching, block.needs[row] == IMPROVING
    if first_leg(search.legs, block) and not has_heavy_answer:
        try_few_faults(search.few_faults, block)
        return True
    matching_cost = matching.call_cost + matching.build_cost * matching.is_for_one_shot
    most_work = effort.work_per_event * search.progress.num_events + matching_cost if matching_cost else UNLIMITED
    is_settled = run_legs(search.legs, block, 1, most_work, True)
    if has_heavy_answer:
        merge_offered(search.offers, list_answer(search.offers, block, row))
    if matching_cost and (has_heavy_answer or not is_settled):
        match(matching)
        merge_offered(search.offers, list_matching(search.offers, matching))
        note(search.trace, Step.MATCHING)
        if matching.is_exact:  # However heavy the answer looks, no restart can find a lighter one.
            challenge_rivals(search.assessor, block)
            compare_class_sums(search.summer, block, effort.close, effort.beam)
            return True
    if search.progress.sweeps == effort.sweeps and search.rivals.count == 0 and not has_heavy_answer:
        try_few_faults(search.few_faults, block)  # The first leg has left no sign of risk.
        return True
    mend_heavy_clusters(search.last_resort, block, _HEAVY_ANSWER_SLACK * has_heavy_answer)
    is_finished = spend_on_risks(search.assessor, block)
    try_few_faults(search.few_faults, block)
    compare_class_sums(search.summer, block, effort.close, effort.beam)
    return is_finished


@inline
def adopt_answer(search: Search, block: Block, row: int) -> None:
    """Take the ladder's answer as it is."""
    add_as_piece(search.offers, search.offers.offered, list_answer(search.offers, block, row))
    flip(search.incumbent, search.offers.piece)


@step
def finish_unwatched(search: Search, block: Block) -> None:
    """A whole correction must satisfy the unwatched checks too. They change places with the others, now frozen."""
    focus = search.focus
    for check in range(1, focus.num_checks):
        if search.incumbent.unsatisfied[check] and not focus.check_is_watched[check]:
            mark_check(search.unsettled, check, 1)
    if search.unsettled.count:
        _swap(focus)
        run_legs(search.legs, block, 3, UNLIMITED, True)
        _swap(focus)


@inline
def _swap(focus: Focus) -> None:
    focus.is_swapped ^= 1
    for check in range(1, focus.num_checks):
        focus.check_is_watched[check] ^= 1
    for part in range(1, focus.num_parts):
        focus.part_is_watched[part] ^= 1
