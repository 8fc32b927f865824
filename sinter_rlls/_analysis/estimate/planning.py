"""Choose the next round of jobs from the evidence so far. The clock has no say, so a seed fixes the work."""

import math

import numpy as np

from sinter_rlls._analysis.estimate.evidence import BOUNDS, ENOUGH, MOST_LONELY, Evidence
from sinter_rlls._analysis.estimate.jobs import DESCEND, PROPOSE, SAMPLE, Job
from sinter_rlls._analysis.estimate.splitting.proposals import BURST, EVEN, FLAT, WEAK, Proposal
from sinter_rlls._analysis.statistics import binomial_interval
from sinter_rlls._analysis.subject import work_of

_PRECISE = 1.5  # The ratio of the interval's ends.
_FIRST_SHOTS = 4096  # Are sampled before anything else.
_COMMON = 3e-4  # At this rate, plain sampling is all that is needed.
_LAST_SHOTS = 100_000  # For a decoder that does not fail at any noise.
_JOB_WORK = 4e6  # Some seconds.
_DESCENT_WORK = 1e8  # A minute or two. A job that the limit cuts short is lost.
_ASIDE = 0.1  # The share of the work for each check on the descents: plain sampling, and the flat proposals.
_EVEN_SHARE = 0.25  # The least for the even proposal. What it has not met yet adds nothing to its variance.
_EVEN_SHARE_WITH_BURSTS = 0.12  # Bursts meet the same failures, unless those are long in time.
_FLAT_COST = 4  # Shots of rare errors take so much longer to decode than their work says.
_FIRST_DESCENT = 2048  # Shots.
_FIRST_WORK = 2e4  # For a step of it. Failing shots of a hundred faults are very slow to decode.
_ANCESTORS = 16, 128  # The least and the most that a descent begins with.
_COPIES = 3.0, 8.0  # The least and the most of each ancestor.
_SHOTS_FOR_A_COPY, _MOST_COPIES = 1000, 16  # An ancestor that took very many shots to find deserves more.
_MOST_JOBS = 256


def is_precise(evidence: Evidence) -> bool:
    estimate = evidence.estimate
    return estimate.method != BOUNDS and estimate.high <= _PRECISE * estimate.low


def next_round(evidence: Evidence, may_sample: bool = True) -> list[Job]:
    """Its jobs may be done in any order, or at once. There are none if no more work can help."""
    if may_sample and (evidence.shots < _FIRST_SHOTS or evidence.failures >= max(2, _COMMON * evidence.shots)):
        return samples(evidence)
    if Proposal(EVEN) in evidence.untried:
        return [Job(0, PROPOSE, proposal=Proposal(EVEN))]
    if unused := [proposal for proposal in evidence.proposals if not evidence.descents_from(proposal)]:
        return [_descent(evidence, proposal) for proposal in unused]
    if may_sample and _is_sampling_quicker(evidence):
        return samples(evidence)
    if evidence.untried:
        return [Job(0, PROPOSE, proposal=proposal) for proposal in evidence.untried]
    if all(proposal.kind == WEAK for proposal in evidence.proposals):
        is_hopeless = not evidence.proposals and not evidence.failures and evidence.shots >= _LAST_SHOTS
        return [] if is_hopeless or not may_sample else samples(evidence)
    if evidence.unexplored:
        return [_descent(evidence, proposal, is_needed=True) for proposal in evidence.unexplored]
    if evidence.is_beyond_floats:
        return []
    if evidence.has_discards and evidence.kept < 4 * max(ENOUGH, evidence.weighted.effective_failures):
        return samples(evidence)  # The share of kept shots must not be the less certain factor.
    return _descents(evidence) + _checks(evidence, may_sample)


def _is_sampling_quicker(evidence: Evidence) -> bool:
    """Plain sampling needs no trust, so it is preferred unless it is over twice as slow."""
    weighted, work = evidence.weighted, sum(own.work for own in evidence.descents)
    low, high = binomial_interval(evidence.failures, evidence.shots, 0.5)
    rate = evidence.failures / evidence.shots if evidence.failures >= ENOUGH else min(high, max(low, weighted.rate))
    by_descents = max(1, weighted.effective_failures) / work if work else math.inf
    return evidence.is_contradicted or 2 * rate / work_of(evidence.rates.sum()) > by_descents


def samples(evidence: Evidence) -> list[Job]:
    """As many again while failures are few, and then a quarter more, so that the goal is overshot little."""
    wanted = max(64, evidence.shots // (1 if evidence.failures < 2 * ENOUGH else 4))
    most = max(8, int(_JOB_WORK / work_of(evidence.rates.sum())))
    return [Job(0, SAMPLE, min(wanted, most))] * min(_MOST_JOBS, max(1, min(wanted, evidence.shots // 4) // most))


def _descents(evidence: Evidence) -> list[Job]:
    """A quarter more, from the proposal whose share of the variance falls fastest with more work."""
    variances, proposals = evidence.weighted.variances, evidence.proposals
    works = np.array([_work_from(evidence, proposal) for proposal in proposals])
    share = _EVEN_SHARE_WITH_BURSTS if any(own.kind == BURST for own in proposals) else _EVEN_SHARE
    proposal = proposals[0 if works[0] < share * works.sum() else np.argmax(variances / works)]
    job, shots = _descent(evidence, proposal, True), sum(own.shots for own in evidence.descents_from(proposal))
    return [job] * min(_MOST_JOBS, max(1, shots // 4 // job.shots))


def _checks(evidence: Evidence, may_sample: bool) -> list[Job]:
    """What could show that the descents have missed something."""
    share = _ASIDE * sum(own.work for own in evidence.descents)
    flat = [proposal for proposal in evidence.proposals if proposal.kind == FLAT]
    jobs = [_descent(evidence, own) for own in flat if _work_from(evidence, own) < share / len(flat) / _FLAT_COST]
    if may_sample and sum(own.work for own in evidence.samples) < share:
        jobs += samples(evidence)
    if evidence.weighted.lonely > MOST_LONELY / 2:
        # More shots may bring the floor in sight of the first proposal. Otherwise more searches must cover it.
        jobs.append(_descent(evidence, evidence.proposals[0], is_needed=True))
        if len(evidence.descents_from(evidence.proposals[0])) > sum(own.kind == WEAK for own in evidence.tried):
            jobs.append(Job(0, PROPOSE, proposal=Proposal(WEAK)))
    return jobs


def _descent(evidence: Evidence, proposal: Proposal, is_needed: bool = False) -> Job:
    """The deeper a descent, the more it scatters, and the more copies each ancestor should have.

    One large descent scatters far less than several small ones, as it can drop poor ancestors in favour of others.
    """
    if not is_needed:
        return Job(0, DESCEND, _FIRST_DESCENT, proposal, _COPIES[0], _FIRST_WORK)
    earlier = evidence.descents_from(proposal)
    shots, failures = sum(own.shots for own in earlier), sum(own.failures for own in earlier)
    left = sum(core.weight for own in earlier for core in own.cores)
    copies = np.clip((math.log(failures) - math.log(left)) / 3, *_COPIES) if left else _COPIES[1]
    copies = max(copies, min(_MOST_COPIES, shots / (failures + 1) / _SHOTS_FOR_A_COPY))
    affordable = _DESCENT_WORK * failures / _work_from(evidence, proposal)
    ancestors = int(np.clip(min(failures // 3, affordable), *_ANCESTORS))
    return Job(0, DESCEND, max(_FIRST_DESCENT, ancestors * shots // (failures + 1)), proposal, float(copies))


def _work_from(evidence: Evidence, proposal: Proposal) -> float:
    return sum(own.work for own in evidence.descents_from(proposal))
