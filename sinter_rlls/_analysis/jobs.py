"""The pieces of work that make an estimate. Each depends only on its seed, so any process may do it."""

import math
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sinter_rlls._analysis.descent import Descent, first_failures
from sinter_rlls._analysis.heats import Heat, find_heat
from sinter_rlls._analysis.noise import rates_of
from sinter_rlls._analysis.subject import Clock, OutOfTimeError, Subject, work_of
from sinter_rlls._base.arrays import Array

SAMPLE, HEAT, DESCEND = "sample", "heat", "descend"
_FEWEST = 6  # Shots of a descent.
_HARDER = 3  # How much more a shot of a descent is taken to cost than a fresh one of its size.


class Job(NamedTuple):
    number: int
    action: str
    shots: int = 0  # Fresh ones.
    heat: Heat | None = None  # To be found, or to descend from.
    heirs: float = 0  # How many shots a descent begins with, for each fresh failure ...
    most_work: float = math.inf  # ... unless decoding those once would be more than this.


class Core(NamedTuple):
    """A failure at the model's own rates, without the errors that it does not need."""

    ancestor: int
    weight: float
    errors: Sequence[int]


class Outcome(NamedTuple):
    number: int
    action: str
    seconds: float
    is_done: bool = True  # Otherwise the time ran out, and there is no result.
    shots: int = 0
    failures: int = 0  # Of the fresh shots, as is the next.
    discards: int = 0
    work: float = 0.0  # As `subject.work_of` counts it.
    heat: Heat | None = None
    cores: Sequence[Core] = ()


def run_job(job: Job, subject: Subject, seed: int, seconds: float) -> Outcome:
    start, random = time.monotonic(), np.random.default_rng([seed, job.number])
    subject.work = subject.discards = 0
    try:
        outcome = _work_on(job, subject, rates_of(subject.errors), random, Clock(seconds))
    except OutOfTimeError:
        outcome = Outcome(job.number, job.action, 0, is_done=False)
    return outcome._replace(seconds=time.monotonic() - start)


def _work_on(job: Job, subject: Subject, rates: Array, random: np.random.Generator, clock: Clock) -> Outcome:
    if job.action == HEAT and job.heat:
        return Outcome(job.number, HEAT, 0, heat=find_heat(job.heat, subject, rates, random, clock))
    top = job.heat.applied(subject.errors, rates) if job.heat else rates
    failures = first_failures(subject, top, job.shots, random, clock)
    count = len(failures.weights)
    outcome = Outcome(job.number, job.action, 0, True, job.shots, count, subject.discards, subject.work, job.heat)
    if job.action == SAMPLE or count == 0:
        return outcome

    descent, cores = Descent(subject, random, clock), []
    size = round(min(job.heirs * (count + 2), max(_FEWEST, job.most_work / work_of(top.sum()))))
    failures = descent.descend(failures, top, rates, size)
    if len(failures.weights):
        failures = failures.resampled(min(size, count + 16), random)
        rows = np.split((needed := descent.cores(failures.strikes)).indices, needed.indptr[1:-1])
        for ancestor, weight, errors in zip(failures.ancestors.tolist(), failures.weights.tolist(), rows, strict=True):
            cores.append(Core(ancestor, weight, errors.tolist()))
    return outcome._replace(work=outcome.work + _HARDER * (subject.work - outcome.work), cores=cores)
