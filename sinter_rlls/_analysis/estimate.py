"""`estimate_error_rate`: the rate that sampling would converge to, far below what it can reach."""

import time
from collections.abc import Iterable

import sinter
import stim

from sinter_rlls._analysis.evidence import EXACT, Evidence, RateEstimate
from sinter_rlls._analysis.faults import Errors
from sinter_rlls._analysis.jobs import Job, Outcome, run_job
from sinter_rlls._analysis.schedule import next_round
from sinter_rlls._analysis.subject import Subject, time_left
from sinter_rlls._base.checks import check_integer, check_number


def estimate_error_rate(
    model: stim.Circuit | stim.DetectorErrorModel,
    decoder: str | sinter.Decoder = "rlls_auto",
    seconds: float = 600,
    seed: int = 0,
) -> RateEstimate:
    """Estimate the chance that a shot is decoded wrongly, with a 95% interval.

    Failures are sampled at raised noise, and followed down to the model's own. Where plain sampling is quicker, it is
    used. Errors are taken to be independent, as in the detector error model.

    Args:
        model: A circuit or a detector error model.
        decoder: The name of a preset or of one of sinter's decoders, or any `sinter.Decoder`.
        seconds: A limit. The call returns sooner once the ends of the interval are within a factor of 1.5.
        seed: Fixes the result, unless the time runs out.

    >>> dem = stim.DetectorErrorModel("error(1e-7) D0 L0 \\n error(1e-7) D0 D1 \\n error(1e-7) D1")
    >>> estimate = estimate_error_rate(dem, "pymatching")
    >>> estimate.low < 3e-14 < estimate.high
    True
    """
    check_number("seconds", seconds, 0)
    check_integer("seed", seed, 0, 2**64 - 1)
    start = time.monotonic()
    subject = Subject(model, decoder, from_the_likeliest=True)
    return Survey(subject.errors).carry_out(subject, time_left(seconds, start), seed)


class Survey:
    """The estimate of one model and decoder, as it grows."""

    def __init__(self, errors: Errors, outcomes: Iterable[Outcome] = (), may_sample: bool = True) -> None:
        self._errors, self._may_sample, self.outcomes = errors, may_sample, list(outcomes)

    @property
    def seconds(self) -> float:
        return sum(outcome.seconds for outcome in self.outcomes)

    @property
    def estimate(self) -> RateEstimate:
        if self._errors.can_flip_an_observable:
            return Evidence(self._errors, self.outcomes).estimate
        reason = "no error flips an observable" if self._errors.observables.shape[1] else "there is no observable"
        return RateEstimate(0.0, 0.0, 0.0, EXACT, reason)

    def next_round(self) -> list[Job]:
        """Ask only when no job of the last round is still to come."""
        if not self._errors.can_flip_an_observable:
            return []
        first_number = 1 + max((outcome.number for outcome in self.outcomes), default=-1)
        return next_round(Evidence(self._errors, self.outcomes), first_number, self._may_sample)

    def carry_out(self, subject: Subject, seconds: float, seed: int) -> RateEstimate:
        """Do all the work in this process."""
        end = time.monotonic() + seconds
        while time.monotonic() < end and (jobs := self.next_round()):
            self.outcomes += [run_job(job, subject, seed, end - time.monotonic()) for job in jobs]
        return self.estimate
