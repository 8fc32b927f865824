"""`estimate_error_rate`: the rate that sampling would converge to, far below what it can reach."""

import time

import sinter
import stim

from sinter_rlls._analysis.clock import time_left
from sinter_rlls._analysis.estimate.evidence import RateEstimate
from sinter_rlls._analysis.estimate.survey import Survey
from sinter_rlls._analysis.subject import Subject, errors_that_happen, models_of
from sinter_rlls._base.checks import check_integer, check_number


def estimate_error_rate(
    model: stim.Circuit | stim.DetectorErrorModel | sinter.Task,
    decoder: str | sinter.Decoder = "rlls_auto",
    seconds: float = 600,
    seed: int = 0,
) -> RateEstimate:
    """Estimate the chance that a shot is decoded wrongly, with a 95% interval.

    Failures are sampled at raised noise, and followed down to the model's own. Where plain sampling is quicker, it is
    used. The rate is that of the shots that are kept.

    Args:
        model: A circuit, a detector error model, or a `sinter.Task` with its postselection.
        decoder: The name of a preset or of one of sinter's decoders, or any `sinter.Decoder`.
        seconds: A limit. The call returns sooner once the ends of the interval are within a factor of 1.5.
        seed: Fixes the result, unless the time runs short.

    >>> dem = stim.DetectorErrorModel("error(1e-7) D0 L0 \\n error(1e-7) D0 D1 \\n error(1e-7) D1")
    >>> estimate = estimate_error_rate(dem, "pymatching")
    >>> estimate.low < 3e-14 < estimate.high
    True
    """
    check_number("seconds", seconds, 0)
    check_integer("seed", seed, 0, 2**64 - 1)
    start, models = time.monotonic(), models_of(model)
    subject = Subject(models, decoder, errors_that_happen(models))
    return Survey(subject.errors).carry_out(subject, time_left(seconds, start), seed)
