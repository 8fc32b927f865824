"""The estimate of one model and decoder as it grows: which job comes next, and when the work ends.

`planning.py` chooses jobs without a clock, so that a seed fixes them. But only a clock can tell that plain sampling
would give more within the limit. So once time runs short, *spare* samples are taken for as long as they promise that.
The planner never sees them, and they count only if it does not reach its goal.
"""

import time
from collections.abc import Callable, Iterable

from sinter_rlls._analysis.estimate import planning
from sinter_rlls._analysis.estimate.evidence import ENOUGH, EXACT, Evidence, RateEstimate
from sinter_rlls._analysis.estimate.jobs import SAMPLE, Job, Outcome, run_job
from sinter_rlls._analysis.faults import Errors
from sinter_rlls._analysis.subject import Subject

_EARLY_SHARE = 0.05  # Of the limit. After it, time counts as short.
_FIRST_SHARE = 0.25  # Of the limit. A job that began before time was short is broken off here.


class Survey:
    """With `is_enough`, a goal of the caller's takes the place of a precise rate, and jobs find their pivots."""

    def __init__(
        self,
        errors: Errors,
        outcomes: Iterable[Outcome] = (),
        may_sample: bool = True,
        is_enough: Callable[[Evidence], bool] | None = None,
    ) -> None:
        self.errors, self._may_sample, self.outcomes = errors, may_sample, list(outcomes)
        self._is_enough, self._finds_pivots = is_enough or planning.is_precise, is_enough is not None
        self._waiting: list[Job] = []  # The rest of the planner's round.
        self._spares: list[Job] = []
        self.running: dict[int, Job] = {}  # By number.
        self.has_ended = not errors.can_flip_an_observable

    @property
    def seconds(self) -> float:
        return sum(outcome.seconds for outcome in self.outcomes)

    @property
    def evidence(self) -> Evidence:
        scheduled = self._scheduled()
        return scheduled if self._is_enough(scheduled) else Evidence(self.errors, self.outcomes)

    @property
    def estimate(self) -> RateEstimate:
        if self.errors.can_flip_an_observable:
            return self.evidence.estimate
        reason = "no error flips an observable" if self.errors.observables.shape[1] else "there is no observable"
        return RateEstimate(0.0, 0.0, 0.0, EXACT, reason)

    def next_job(self, limit: float, used: float) -> Job | None:
        """None while the jobs of a round are still out, and once the work has ended. Pass its outcome to `add`."""
        if self.has_ended or used >= limit:
            return None
        if not (self._waiting or self._spares or self.running):
            self._waiting = self._next_round()
            self.has_ended = not self._waiting
        is_early = used < _EARLY_SHARE * limit
        only_samples = all(job.action == SAMPLE for job in self._waiting)
        if self._may_sample and not (is_early or only_samples or self._spares or self.running):
            self._spares = self._next_spares(limit)
        awaits_spares = any(number < 0 for number in self.running)  # They may be followed by more.
        if self.has_ended or not (self._spares or (self._waiting and not awaits_spares)):
            return None
        job = (self._spares or self._waiting).pop(0)
        self.running[job.number] = job
        end = _FIRST_SHARE * limit if self._may_sample and is_early and job.action != SAMPLE else limit
        return job._replace(finds_pivots=self._finds_pivots, seconds=end - used)

    def add(self, outcome: Outcome) -> None:
        """A job that was cut short waits for another turn."""
        self.outcomes.append(outcome)
        job = self.running.pop(outcome.number)
        if not outcome.is_done and job.number >= 0:
            self._waiting.insert(0, job)

    def carry_out(
        self, subject: Subject, seconds: float, seed: int, on_outcome: Callable[[Outcome], None] | None = None
    ) -> RateEstimate:
        """Do all the work in this process. The time of earlier outcomes counts towards the limit."""
        start = time.monotonic() - self.seconds
        while job := self.next_job(seconds, time.monotonic() - start):
            self.add(run_job(job, subject, seed))
            if on_outcome:
                on_outcome(self.outcomes[-1])
        return self.estimate

    def _scheduled(self) -> Evidence:
        return Evidence(self.errors, [outcome for outcome in self.outcomes if outcome.number >= 0])

    def _next_round(self) -> list[Job]:
        evidence = self._scheduled()
        jobs = [] if self._is_enough(evidence) else planning.next_round(evidence, self._may_sample)
        first = 1 + max([-1, *(outcome.number for outcome in self.outcomes)])
        return [job._replace(number=first + k) for k, job in enumerate(jobs)]

    def _next_spares(self, limit: float) -> list[Job]:
        """Sampling is promising if it may give a figure within the limit, and does not lag far behind the descents."""
        evidence = Evidence(self.errors, self.outcomes)
        self.has_ended = self._is_enough(evidence)
        sampling = sum(outcome.seconds for outcome in evidence.samples)
        by_descents = 0 if evidence.doubt else evidence.weighted.effective_failures / max(self.seconds - sampling, 1e-9)
        if evidence.failures + 1 < sampling * max(1.5 * ENOUGH / limit, by_descents / 2):
            return []
        first = -1 + min([0, *(outcome.number for outcome in self.outcomes)])
        return [job._replace(number=first - k) for k, job in enumerate(planning.samples(evidence))]
