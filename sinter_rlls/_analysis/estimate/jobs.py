"""The pieces of work that make an estimate. Each depends only on its seed, so any process may do it."""

import math
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sinter_rlls._analysis.clock import Clock, OutOfTimeError
from sinter_rlls._analysis.estimate.pivots import pivots_of
from sinter_rlls._analysis.estimate.sampling import samples
from sinter_rlls._analysis.estimate.splitting.cores import cores_of
from sinter_rlls._analysis.estimate.splitting.descent import Descent, Failures
from sinter_rlls._analysis.estimate.splitting.proposals import Proposal, find_proposal
from sinter_rlls._analysis.estimate.strikes import rates_of
from sinter_rlls._analysis.faults import stack
from sinter_rlls._analysis.statistics import effective_sample_size
from sinter_rlls._analysis.subject import Subject, work_of
from sinter_rlls._base.arrays import Array, Sparse

SAMPLE, PROPOSE, DESCEND = "sample", "heat", "descend"  # As journals spell them.
_FEWEST = 6  # Shots of a descent.
_HARDER = 3  # How much more a shot of a descent is taken to cost than a fresh one of its size.
_KEPT_PIVOTS = 256  # Of a job's kept shots, so many are asked which errors would have them discarded.


class Job(NamedTuple):
    number: int  # Negative for a spare sample: see `survey.py`.
    action: str
    shots: int = 0  # Fresh ones.
    proposal: Proposal | None = None  # To be found, or to descend from.
    copies: float = 0  # How many shots a descent begins with, for each fresh failure.
    most_work: float = math.inf  # It begins with fewer if decoding them once would be more work than this.
    finds_pivots: bool = False
    seconds: float = math.inf


class Core(NamedTuple):
    """A failure at the model's own rates, without the errors that it does not need."""

    ancestor: int
    weight: float
    errors: Sequence[int]


class Pivots(NamedTuple):
    """As in `pivots.py`."""

    failing: Sparse  # A row for each sampled failure, or for each core.
    kept: Sparse | None = None  # A row for some of the kept shots, if any shot was discarded.


class Outcome(NamedTuple):
    number: int
    action: str
    seconds: float
    is_done: bool = True  # Otherwise the time ran out, and there is no result.
    shots: int = 0
    failures: int = 0  # Of the fresh shots, as is the next.
    discards: int = 0
    work: float = 0.0  # As `subject.work_of` counts it.
    proposal: Proposal | None = None
    cores: Sequence[Core] = ()
    pivots: Pivots | None = None  # Journals do not have them.


def run_job(job: Job, subject: Subject, seed: int) -> Outcome:
    entropy = [seed, job.number] if job.number >= 0 else [seed, -job.number, 1]  # NumPy takes no negative seed.
    start, random = time.monotonic(), np.random.default_rng(entropy)
    subject.work, rates, clock = 0, rates_of(subject.errors), Clock(job.seconds)
    try:
        if job.action == PROPOSE and job.proposal:
            proposal = find_proposal(job.proposal, subject, rates, random, clock)
            outcome = Outcome(job.number, PROPOSE, 0, work=subject.work, proposal=proposal)
        else:
            outcome = (_sample if job.action == SAMPLE else _descend)(job, subject, rates, random, clock)
    except OutOfTimeError:
        outcome = Outcome(job.number, job.action, 0, is_done=False)
    return outcome._replace(seconds=time.monotonic() - start)


def _sample(job: Job, subject: Subject, rates: Array, random: np.random.Generator, clock: Clock) -> Outcome:
    """When the time runs out, the shots so far count."""
    shots = discards = 0
    failing, kept = [], list[Sparse]()
    for sample in samples(subject, rates, job.shots, random, clock):
        failing.append(sample.strikes(sample.is_wrong))
        if job.finds_pivots and shots - discards < _KEPT_PIVOTS:
            kept.append(sample.strikes(~sample.is_discarded)[: _KEPT_PIVOTS - shots + discards])
        shots, discards = shots + len(sample.rows), discards + int(sample.is_discarded.sum())
        if clock.left < 0:
            break
    failures = stack(*failing)
    outcome = Outcome(job.number, SAMPLE, 0, True, shots, failures.shape[0], discards, subject.work)
    if not job.finds_pivots:
        return outcome
    of_failing = pivots_of(failures, rates, lambda sets: subject.fails(sets, clock), random)
    of_kept = pivots_of(stack(*kept), rates, lambda sets: subject.keeps(sets, clock), random) if discards else None
    return outcome._replace(pivots=Pivots(of_failing, of_kept))


def _descend(job: Job, subject: Subject, rates: Array, random: np.random.Generator, clock: Clock) -> Outcome:
    assert job.proposal is not None
    proposal_rates, firsts, discards = job.proposal.applied(subject.errors, rates), [], 0
    for raised in proposal_rates:
        failing = []
        for sample in samples(subject, raised, job.shots // len(proposal_rates), random, clock):
            failing.append(sample.strikes(sample.is_wrong))
            discards += int(sample.is_discarded.sum())
        firsts.append(stack(*failing))
    first, shots = stack(*firsts), job.shots - job.shots % len(proposal_rates)
    count, phases = first.shape[0], np.repeat(np.arange(len(proposal_rates)), [own.shape[0] for own in firsts])
    outcome = Outcome(job.number, DESCEND, 0, True, shots, count, discards, subject.work, job.proposal)
    if count == 0:
        return outcome

    descent, cores, pivots = Descent(subject, random, clock), [], None
    size = round(
        min(job.copies * (count + 2), max(_FEWEST, job.most_work / work_of(proposal_rates.sum() / len(proposal_rates))))
    )
    failures = descent.descend(Failures(first, np.ones(count), np.arange(count), phases), proposal_rates, rates, size)
    if len(failures.weights):
        enough = 16 + min(count, round(3 * effective_sample_size(np.bincount(failures.ancestors, failures.weights))))
        failures = failures.resampled(size if job.finds_pivots else min(size, enough), random)
        needed = cores_of(failures.strikes, subject, rates, random, clock)
        rows = np.split(needed.indices, needed.indptr[1:-1])
        # The phases share a failure as proposals do, in `importance.py`.
        gains, mean_gains = job.proposal.gains_on(needed, subject.errors, rates)
        weights = failures.weights * np.exp(gains[failures.phases, np.arange(len(rows))] - mean_gains)
        for ancestor, weight, errors in zip(failures.ancestors.tolist(), weights.tolist(), rows, strict=True):
            cores.append(Core(ancestor, weight, errors.tolist()))
        if job.finds_pivots:
            pivots = Pivots(pivots_of(failures.strikes, rates, lambda sets: subject.fails(sets, clock), random))
    return outcome._replace(work=outcome.work + _HARDER * (subject.work - outcome.work), cores=cores, pivots=pivots)
