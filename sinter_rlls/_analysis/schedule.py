"""Choose the next round of jobs from the evidence so far. The clock has no say, so a seed fixes the work."""

import math

import numpy as np

from sinter_rlls._analysis.evidence import BOUNDS, ENOUGH, MOST_LONELY, Evidence, binomial_interval
from sinter_rlls._analysis.heats import EVEN, FLAT, WEAK, Heat
from sinter_rlls._analysis.jobs import DESCEND, HEAT, SAMPLE, Job
from sinter_rlls._analysis.subject import work_of

_PRECISE = 1.5  # The ratio of the interval's ends.
_FIRST_SHOTS = 4096  # Are sampled before anything else ...
_COMMON = 3e-4  # ... and at this rate nothing else is needed.
_LAST_SHOTS = 100_000  # For a decoder that does not fail at any noise.
_JOB_WORK = 4e6  # Some seconds.
_ASIDE = 0.1  # The share of the work for each check on the descents: plain sampling, and the flat heats.
_FLAT_COST = 4  # Shots of rare errors take so much longer to decode than their work says.
_FIRST_DESCENT = 2048  # Shots.
_FIRST_WORK = 2e4  # For a step of it. Failing shots of a hundred faults are very slow to decode.
_ANCESTORS = 16, 128  # The least and the most that a descent begins with, ...
_HEIRS = 3.0, 8.0  # ... and likewise the copies of each.
_MOST_JOBS = 256


def next_round(evidence: Evidence, first_number: int, may_sample: bool = True) -> list[Job]:
    """Its jobs may be done in any order, or at once. There are none once the estimate is precise enough."""
    return [job._replace(number=first_number + k) for k, job in enumerate(_jobs(evidence, may_sample))]


def _jobs(evidence: Evidence, may_sample: bool) -> list[Job]:
    estimate = evidence.estimate
    if estimate.method != BOUNDS and estimate.high <= _PRECISE * estimate.low:
        return []
    if may_sample and (evidence.shots < _FIRST_SHOTS or evidence.failures >= max(2, _COMMON * evidence.shots)):
        return _samples(evidence)
    if Heat(EVEN) in evidence.untried:
        return [Job(0, HEAT, heat=Heat(EVEN))]
    if unused := [heat for heat in evidence.heats if not evidence.descents_from(heat)]:
        return [_descent(evidence, heat) for heat in unused]
    if may_sample and _is_sampling_quicker(evidence):
        return _samples(evidence)
    if evidence.untried:
        return [Job(0, HEAT, heat=heat) for heat in evidence.untried]
    if all(heat.kind == WEAK for heat in evidence.heats):
        is_over = not may_sample or (not evidence.heats and not evidence.failures and evidence.shots >= _LAST_SHOTS)
        return [] if is_over else _samples(evidence)
    return _descents(evidence) + _checks(evidence, may_sample)


def _is_sampling_quicker(evidence: Evidence) -> bool:
    """Plain sampling needs no trust, so it is preferred unless it is over twice as slow."""
    tally, work = evidence.tally, sum(own.work for own in evidence.descents)
    low, high = binomial_interval(evidence.failures, evidence.kept, 0.5)
    rate = evidence.failures / evidence.kept if evidence.failures >= ENOUGH else min(high, max(low, tally.rate))
    by_descents = max(1, tally.effective_failures) / work if work else math.inf
    return evidence.is_contradicted or 2 * rate / work_of(evidence.rates.sum()) > by_descents


def _samples(evidence: Evidence) -> list[Job]:
    """A quarter more, so that a slow decoder has a result when the time runs out, and a quick one overshoots little."""
    wanted, most = max(8, evidence.shots // 4), _most_shots(evidence.rates.sum())
    return [Job(0, SAMPLE, min(wanted, most))] * min(_MOST_JOBS, max(1, wanted // most))


def _descents(evidence: Evidence) -> list[Job]:
    """A quarter more, from the heat whose share of the variance falls fastest with more work."""
    tally, heats = evidence.tally, evidence.heats
    variances = np.bincount(tally.heat_of, (tally.shares / (tally.rate or 1)) ** 2, len(heats))
    heat = heats[np.argmax(variances / [_work_from(evidence, heat) for heat in heats])]
    job, shots = _descent(evidence, heat, is_needed=True), sum(own.shots for own in evidence.descents_from(heat))
    return [job] * min(_MOST_JOBS, max(1, shots // 4 // job.shots))


def _checks(evidence: Evidence, may_sample: bool) -> list[Job]:
    """What could show that the descents have missed something."""
    share = _ASIDE * sum(own.work for own in evidence.descents)
    flat = [heat for heat in evidence.heats if heat.kind == FLAT]
    jobs = [_descent(evidence, heat) for heat in flat if _work_from(evidence, heat) < share / len(flat) / _FLAT_COST]
    if may_sample and sum(own.work for own in evidence.samples) < share:
        jobs += _samples(evidence)
    if evidence.tally.lonely > MOST_LONELY / 2:
        # More shots may bring the floor in sight of the first heat. Otherwise more searches must cover it.
        jobs.append(_descent(evidence, evidence.heats[0], is_needed=True))
        if len(evidence.descents_from(evidence.heats[0])) > sum(heat.kind == WEAK for heat in evidence.tried):
            jobs.append(Job(0, HEAT, heat=Heat(WEAK)))
    return jobs


def _descent(evidence: Evidence, heat: Heat, is_needed: bool = False) -> Job:
    """The deeper a descent, the more it scatters, and the more heirs each ancestor should have.

    One large descent scatters far less than several small ones, as it can drop poor ancestors in favour of others.
    """
    if not is_needed:
        return Job(0, DESCEND, _FIRST_DESCENT, heat, _HEIRS[0], _FIRST_WORK)
    earlier = evidence.descents_from(heat)
    shots, failures = sum(own.shots for own in earlier), sum(own.failures for own in earlier)
    left = sum(core.weight for own in earlier for core in own.cores)
    heirs = np.clip((math.log(failures) - math.log(left)) / 3, *_HEIRS) if left else _HEIRS[1]
    ancestors = int(np.clip(failures // 3, *_ANCESTORS))
    return Job(0, DESCEND, max(_FIRST_DESCENT, ancestors * shots // (failures + 1)), heat, float(heirs))


def _most_shots(strikes: float) -> int:
    return max(8, int(_JOB_WORK / work_of(strikes)))


def _work_from(evidence: Evidence, heat: Heat) -> float:
    return sum(own.work for own in evidence.descents_from(heat))
