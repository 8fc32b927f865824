"""Spend time where the risk is. A check's *risk* is the odds that restarts around it would change the shot's class.

A place gets restarts for as long as its risk is above the price of time, which is what `effort` sets. The risk is a
product of powers of a few signs. `benchmarks/trials/fit_risk.py` fits those powers, on models of the trials.
"""

import math

import numpy as np

from sinter_rlls._auto.block import Block
from sinter_rlls._auto.local.control.effort import RIVAL_MARGIN, Effort
from sinter_rlls._auto.local.focus.region import take_checks_of
from sinter_rlls._auto.local.focus.spreading import Spreader, surround_check
from sinter_rlls._auto.local.moves.retries import Retrier, challenge, restart
from sinter_rlls._auto.local.moves.rivals import CHALLENGED, MOST_CHECKED, Rivals, closest_rival, read_rival
from sinter_rlls._auto.local.state import MOST_REGION_PARTS, Focus, Incumbent, Piece, Progress, Region, Signs
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.structs import Reads, Struct, Writes

# The factors on the `terms`, in the log of the risk.
WEIGHTS = -10.78, 2.22, 0.56, 1.38, -3.12, 4.0  # The last is not fitted, as samples have too few such checks.
_PLACE_PARTS = 1200  # Of a restart's region.
_PARTS_PER_LEG = 15  # Parts more, times the square of the legs. A place that was stuck for long is a large one.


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


@inline
def terms(legs: int, doubt: int, closeness: int, restarts: int, is_unsatisfied: int) -> tuple[float, ...]:
    """From the `Signs` of a check."""
    return 1.0, np.log(1 + legs), np.log(1 + doubt / 8), closeness / 200, np.log(1 + restarts), 1.0 * is_unsatisfied


@step
def spend_on_risks(assessor: Assessor, block: Block) -> bool:
    """Returns False if a place is still at risk after all the restarts that it may have."""
    signs, effort, log_price = assessor.signs, assessor.effort, math.log(assessor.effort.price)
    _challenge_rivals(assessor, block)
    check, checks_left, is_finished = 1, assessor.focus.num_checks - 1, True
    while checks_left:  # Go round until all checks in a row have needed nothing.
        is_at_risk = signs.legs[check] > 0 and _log_risk(assessor, check) > log_price
        if is_at_risk and signs.restarts[check] < effort.most_restarts and signs.work[check] < effort.most_work:
            _restart_around(assessor, block, check)
            _challenge_rivals(assessor, block)
            checks_left, is_finished = assessor.focus.num_checks - 1, True
        else:
            check = check + 1 if check + 1 < assessor.focus.num_checks else 1
            checks_left, is_finished = checks_left - 1, is_finished and not is_at_risk
    return is_finished


@inline
def _restart_around(assessor: Assessor, block: Block, check: int) -> None:
    signs, region, work_before = assessor.signs, assessor.region, assessor.progress.work
    parts = min(MOST_REGION_PARTS, _PLACE_PARTS + _PARTS_PER_LEG * signs.legs[check] ** 2)
    surround_check(assessor.spreader, check, parts)
    for i in range(region.num_checks):
        signs.restarts[region.checks[i]] += 1
    restart(assessor.retrier, block, True)
    surround_check(assessor.spreader, check, parts)
    for i in range(region.num_parts):
        take_checks_of(region, region.parts[i])
    for i in range(region.num_checks):
        signs.work[region.checks[i]] += assessor.progress.work - work_before


@inline
def _log_risk(assessor: Assessor, check: int) -> float:
    signs, total = assessor.signs, 0.0
    is_unsatisfied = assessor.incumbent.unsatisfied[check] & assessor.focus.check_is_watched[check]
    own = terms(signs.legs[check], signs.doubt[check], signs.closeness[check], signs.restarts[check], is_unsatisfied)
    for i in range(len(WEIGHTS)):
        total += WEIGHTS[i] * own[i]
    return total


@step
def _challenge_rivals(assessor: Assessor, block: Block) -> None:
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
