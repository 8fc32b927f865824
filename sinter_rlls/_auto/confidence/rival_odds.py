"""Search a finished shot for rival classes, and give their odds, which `calibration.py` then corrects.

Annealing always finds a rival, but prices it with the other families held still. A restart finds only close ones, but
in any class. What either finds close is challenged and summed. A crowded sheet also gets a complementary matching.
"""

import math

from sinter_rlls._auto.block import Block, spend
from sinter_rlls._auto.confidence.complement import Complement, match_other_classes
from sinter_rlls._auto.confidence.logicals.nearest import NearestLogicals, find_nearest
from sinter_rlls._auto.local.class_sums.likeliest_class import ClassSummer, compare_class_sums
from sinter_rlls._auto.local.control.effort import Effort
from sinter_rlls._auto.local.costs import Costs
from sinter_rlls._auto.local.focus.spreading import Spreader, surround_check
from sinter_rlls._auto.local.moves.offers import Offers, add_run_as_piece
from sinter_rlls._auto.local.moves.retries import Retrier, challenge, restart
from sinter_rlls._auto.local.moves.rivals import Rivals
from sinter_rlls._auto.local.state import MOST_REGION_PARTS, Focus, Incumbent, Progress, Region
from sinter_rlls._auto.min_sum import HEAVIEST, UNIT
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.structs import Reads, Struct, Writes

# As in `Effort`. A confidence gets at least these, whatever the effort.
_LEAST_MARGIN = 700
LEAST_BEAM = 128
_NEAR, _NEAR_FAULTS = 12, 2.6  # A rival is challenged and summed if it is within so many nats, and typical faults.
_MOST_CHALLENGES = 3
_REMOTE = 16  # Nats. If no chain adds less, an easy shot gets no restart.
_WIDENING = 3  # The restart grows the focus like one that so many others have come before.
_CHAIN_BIAS = 1.0  # Nats. Marginal weights make a chain seem about so much lighter than it is.
_SAMPLED_LOGICALS = 256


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
    nearest: Writes[NearestLogicals]
    offers: Writes[Offers]
    complement: Writes[Complement]


@step
def report_confidence(
    search: ConfidenceSearch, block: Block, shot: int, is_cleared: bool, has_own_priors: bool
) -> None:
    """This changes no answer. The odds of undetected errors, under the model's priors, are still to be added."""
    effort, rivals, nearest, unit = search.effort, search.rivals, search.nearest, search.costs.unit
    is_easy = is_cleared or search.progress.sweeps <= effort.sweeps
    search.incumbent.is_pinned, rivals.margin = True, max(rivals.margin, _LEAST_MARGIN)
    spend(block, find_nearest(nearest, has_own_priors))
    near = int(unit * min(_NEAR, _NEAR_FAULTS * search.costs.typical))
    _challenge_chains(search, block, near)
    match_other_classes(search.complement, nearest.num_anchors)
    is_remote = nearest.total[0] > _REMOTE * unit if nearest.count else search.focus.num_parts == 1
    if not (is_easy and is_remote):
        _restart_everywhere(search, block)
    compare_class_sums(search.summer, block, max(near, effort.close), max(LEAST_BEAM, effort.beam))
    odds = 0.0
    for slot in range(rivals.count):
        odds += math.exp(-max(0, rivals.gap[slot]) / unit)
    odds = max(odds, _odds_of_chains(search), _least_odds(search, has_own_priors))
    block.confidence[shot] = max(0.0, min(block.confidence[shot], -math.log(odds)))  # The ladder may know a rival too.


@inline
def _challenge_chains(search: ConfidenceSearch, block: Block, near: int) -> None:
    nearest = search.nearest
    for slot in range(min(nearest.count, _MOST_CHALLENGES)):
        is_repeat = slot > 0 and nearest.total[slot] == nearest.total[slot - 1]
        is_repeat = is_repeat and nearest.label[slot] == nearest.label[slot - 1]
        if nearest.total[slot] < near and not is_repeat:
            add_run_as_piece(search.offers, nearest.parts, nearest.first[slot], nearest.size[slot])
            challenge(search.retrier, block)


@inline
def _restart_everywhere(search: ConfidenceSearch, block: Block) -> None:
    """The whole focus at once, or if that is large, the surroundings of each watched event."""
    focus, before = search.focus, search.region.stamp
    for check in range(1, focus.num_checks):
        is_wanted = focus.num_parts < MOST_REGION_PARTS or focus.fired[check] & focus.check_is_watched[check]
        if is_wanted and search.region.check_stamp[check] <= before:
            surround_check(search.spreader, check, MOST_REGION_PARTS)
            restart(search.retrier, block, False, _WIDENING)


@inline
def _odds_of_chains(search: ConfidenceSearch) -> float:
    """The lightest of each class counts."""
    nearest, odds = search.nearest, 0.0
    for slot in range(nearest.count):
        is_first = True
        for other in range(slot):
            is_first &= nearest.label[other] != nearest.label[slot]
        if is_first:
            odds += math.exp(-max(0, nearest.total[slot]) / search.costs.unit - _CHAIN_BIAS)
    return odds


@inline
def _least_odds(search: ConfidenceSearch, has_own_priors: bool) -> float:
    """No shot is surer than the lightest logical allows. Priors that are higher all over add to the undetected odds."""
    catalogue = search.nearest.catalogue
    if catalogue.distance == 0:
        return math.exp(-_REMOTE)
    odds = math.exp(-catalogue.distance) if search.progress.num_events else 0.0
    if has_own_priors:
        count, lighter = min(len(catalogue.start) - 1, _SAMPLED_LOGICALS), 0.0
        for i in range(catalogue.start[count]):
            own = min(search.costs.marginal_weight[catalogue.parts[i]], HEAVIEST / UNIT)
            lighter += catalogue.usual_cost[catalogue.parts[i]] / UNIT - own
        odds += catalogue.undetected_odds * max(0.0, math.exp(lighter / count) - 1)
    return odds
