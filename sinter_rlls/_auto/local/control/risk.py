"""Spend time where the risk is. A check's *risk* is the odds that restarts around it would change the shot's class.

A place gets restarts for as long as its risk is above the model's price, which `_auto/price.py` sets. The risk is a
product of powers of a few signs. `benchmarks/trials/fit_risk.py` fits those powers, on models of the trials. Risks
and the price are counted in *levels*, of which 0 is the riskiest.
"""

import numpy as np

from sinter_rlls._auto.block import Block
from sinter_rlls._auto.local.control.clusters import Clusters, forget_clusters, surplus_at
from sinter_rlls._auto.local.control.effort import RIVAL_MARGIN, Effort
from sinter_rlls._auto.local.focus.region import take_checks_of
from sinter_rlls._auto.local.focus.spreading import Spreader, surround_check
from sinter_rlls._auto.local.moves.retries import Retrier, challenge, restart
from sinter_rlls._auto.local.moves.rivals import CHALLENGED, MOST_CHECKED, Rivals, closest_rival, read_rival
from sinter_rlls._auto.local.state import MOST_REGION_PARTS, Focus, Incumbent, Piece, Progress, Region, Signs
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.structs import Int64s, Reads, Struct, Writes, sized

# The factors on the `terms`, in the log of the risk.
WEIGHTS = -13.5, 2.0, 1.2, 0.69, 2.6, -1.58, -2.25, 8.5
PLACE_PARTS = 600  # Of a restart's region.
_PARTS_PER_LEG = 10  # Parts more, times the square of the legs. A place that was stuck for long is a large one.
_HIGHEST_LOG_RISK = 10  # That of level 0. The formula ranks the places that are all but certain to be wrong, too.
_LEVELS_PER_NAT = 4
LEVELS = (_HIGHEST_LOG_RISK + 14) * _LEVELS_PER_NAT  # Any less risk counts as none.
_GROWTH_NATS, _MOST_GROWTH = 2.5, 16  # Of the bound on the work at one place.
_SMALL_GAIN = 64  # A restart that saves no more has improved nothing.
_SAME_SOLUTION = 200  # One that ends in the incumbent's class, and costs less than this more, confirms it.
_UNFINISHED = -1.0  # A shot that must be left with a higher log of the risk gets no confidence.


class Assessor(Struct):
    effort: Reads[Effort]
    focus: Reads[Focus]
    progress: Reads[Progress]
    region: Writes[Region]
    incumbent: Reads[Incumbent]
    signs: Writes[Signs]
    rivals: Writes[Rivals]
    piece: Writes[Piece]
    spreader: Writes[Spreader]
    retrier: Writes[Retrier]
    clusters: Writes[Clusters]
    ledger: Int64s = sized(LEVELS)  # Of each level: the work of all restarts so far.


@inline
def terms(
    legs: int, doubt: int, closeness: int, surplus: float, restarts: int, confirmations: int, is_unsatisfied: int
) -> tuple[float, ...]:
    """From the `Signs` of a check, and the surplus of its cluster."""
    return (
        1.0,
        np.log(1 + legs),
        np.log(1 + doubt / 8),
        closeness / 200,
        np.log(1 + surplus),
        np.log(1 + restarts),
        np.log(1 + confirmations),
        1.0 * is_unsatisfied,
    )


@inline
def level_of(log_risk: float) -> int:
    return max(0, int(_LEVELS_PER_NAT * (_HIGHEST_LOG_RISK - log_risk)))


@step
def spend_on_risks(assessor: Assessor, block: Block) -> bool:
    """The riskiest places come first. Returns False if one is still at high risk after all that it may have."""
    signs, effort = assessor.signs, assessor.effort
    challenge_rivals(assessor, block)
    last_level = -1  # Of those that get restarts in this turn.
    while True:
        next_level, is_finished = LEVELS, True
        for check in range(1, assessor.focus.num_checks):
            if signs.legs[check] == 0:
                continue
            level = _level_of_risk(assessor, check)
            if signs.restarts[check] >= effort.most_restarts or signs.work[check] >= _most_work(effort, level):
                is_finished &= level >= level_of(_UNFINISHED)
                continue
            next_level = min(next_level, level)
            if level <= last_level:
                work_before = block.all_work
                _restart_around(assessor, block, check)
                challenge_rivals(assessor, block)
                assessor.ledger[max(level, last_level - _LEVELS_PER_NAT)] += block.all_work - work_before
        if next_level >= effort.levels:
            return is_finished
        last_level = min(max(last_level, next_level + _LEVELS_PER_NAT // 2), effort.levels - 1)


@inline
def _most_work(effort: Effort, level: int) -> float:
    """For one place. The further its risk is above the price, the more it may have."""
    nats = max(0, effort.levels - level) / _LEVELS_PER_NAT
    return float(effort.most_work * min(_MOST_GROWTH, 1 + (nats / _GROWTH_NATS) ** 2))


@inline
def _restart_around(assessor: Assessor, block: Block, check: int) -> None:
    signs, region, incumbent = assessor.signs, assessor.region, assessor.incumbent
    parts = min(MOST_REGION_PARTS, PLACE_PARTS + _PARTS_PER_LEG * signs.legs[check] ** 2)
    surround_check(assessor.spreader, check, parts)
    for i in range(region.num_checks):
        signs.restarts[region.checks[i]] += 1
    work_before, cost, label, unsatisfied = (
        assessor.progress.work,
        incumbent.cost,
        incumbent.label,
        incumbent.num_unsatisfied,
    )
    restart(assessor.retrier, block, True, signs.restarts[check] - 1)
    is_as_before = (
        incumbent.num_unsatisfied == unsatisfied and incumbent.cost > cost - _SMALL_GAIN and incumbent.label == label
    )
    confirms = incumbent.second_label == label and incumbent.second_excess < _SAME_SOLUTION
    surround_check(assessor.spreader, check, parts)
    for i in range(region.num_checks):
        signs.confirmations[region.checks[i]] = (signs.confirmations[region.checks[i]] + confirms) * is_as_before
    for i in range(region.num_parts):
        take_checks_of(region, region.parts[i])
    for i in range(region.num_checks):
        signs.work[region.checks[i]] += assessor.progress.work - work_before


@inline
def _level_of_risk(assessor: Assessor, check: int) -> int:
    signs, log_risk = assessor.signs, 0.0
    own = terms(
        signs.legs[check],
        signs.doubt[check],
        signs.closeness[check],
        surplus_at(assessor.clusters, check),
        signs.restarts[check],
        signs.confirmations[check],
        assessor.incumbent.unsatisfied[check] & assessor.focus.check_is_watched[check],
    )
    for i in range(len(WEIGHTS)):
        log_risk += WEIGHTS[i] * own[i]
    return level_of(log_risk)


@step
def challenge_rivals(assessor: Assessor, block: Block) -> None:
    """A rival that stays close after its challenge is a sign at all the checks around it."""
    rivals, region, closeness = assessor.rivals, assessor.region, assessor.signs.closeness
    for _ in range(MOST_CHECKED):
        slot = closest_rival(rivals, CHALLENGED, assessor.effort.challenge_margin)
        if slot < 0:
            break
        read_rival(rivals, slot, assessor.piece)
        challenge(assessor.retrier, block)
        for i in range(region.num_checks):
            closeness[region.checks[i]] = max(closeness[region.checks[i]], RIVAL_MARGIN - rivals.gap[slot])
    forget_clusters(assessor.clusters)
