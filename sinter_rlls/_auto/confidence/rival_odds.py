"""Search a finished shot for rival classes, and give their odds, which `calibration.py` then corrects."""

import math

from sinter_rlls._auto.block import Block
from sinter_rlls._auto.local.class_sums.likeliest_class import ClassSummer, compare_class_sums
from sinter_rlls._auto.local.control.effort import Effort
from sinter_rlls._auto.local.costs import Costs
from sinter_rlls._auto.local.focus.spreading import Spreader, surround_check
from sinter_rlls._auto.local.moves.retries import Retrier, restart
from sinter_rlls._auto.local.moves.rivals import Rivals
from sinter_rlls._auto.local.state import MOST_REGION_PARTS, Focus, Incumbent, Progress, Region
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.structs import Reads, Struct, Writes

# As in `Effort`. A confidence gets at least these, whatever the effort.
_LEAST_MARGIN = 500
_LEAST_CLOSE = 160
LEAST_BEAM = 128
_SECOND_RESTART_WORK = 4  # A shot gets a second restart unless its work has already grown by this factor.


class ConfidenceSearch(Struct):
    effort: Reads[Effort]
    costs: Reads[Costs]
    focus: Reads[Focus]
    region: Reads[Region]
    progress: Reads[Progress]
    rivals: Writes[Rivals]
    incumbent: Writes[Incumbent]
    spreader: Writes[Spreader]
    retrier: Writes[Retrier]
    summer: Writes[ClassSummer]


@step
def report_confidence(search: ConfidenceSearch, block: Block, shot: int, is_remote: bool) -> None:
    """This changes no answer.

    `is_remote` says that the clearance has shown every rival to be far off, so that none is looked for.
    """
    effort, rivals, most_work = search.effort, search.rivals, _SECOND_RESTART_WORK * search.progress.work
    search.incumbent.is_pinned, rivals.margin = True, max(rivals.margin, _LEAST_MARGIN)
    for turn in range(2):
        if not is_remote and (turn == 0 or search.progress.work < most_work):
            _restart_everywhere(search, block)
    compare_class_sums(search.summer, block, max(_LEAST_CLOSE, effort.close), max(LEAST_BEAM, effort.beam))
    odds = 0.0
    for slot in range(rivals.count):
        odds += math.exp(-max(0, rivals.gap[slot]) / search.costs.unit)
    block.confidence[shot] = max(0.0, min(block.confidence[shot], -math.log(odds)))  # The ladder may know a rival too.


@inline
def _restart_everywhere(search: ConfidenceSearch, block: Block) -> None:
    """The whole focus at once, or if that is large, the surroundings of each watched event."""
    focus, before = search.focus, search.region.stamp
    for check in range(1, focus.num_checks):
        is_wanted = focus.num_parts < MOST_REGION_PARTS or focus.fired[check] & focus.check_is_watched[check]
        if is_wanted and search.region.check_stamp[check] <= before:
            surround_check(search.spreader, check, MOST_REGION_PARTS)
            restart(search.retrier, block, False, 0)
