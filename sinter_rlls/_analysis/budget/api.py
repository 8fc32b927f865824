"""`error_budget`: by how much the logical error rate would change with each kind of noise."""

import math
import time
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse
import sinter
import stim
from scipy.special import stdtrit

from sinter_rlls._analysis.budget.sources import Sources, sources_of
from sinter_rlls._analysis.clock import time_left
from sinter_rlls._analysis.estimate import planning
from sinter_rlls._analysis.estimate.evidence import BOUNDS, EXACT, SAMPLED, Evidence, RateEstimate
from sinter_rlls._analysis.estimate.survey import Survey
from sinter_rlls._analysis.faults import stack
from sinter_rlls._analysis.statistics import effective_sample_size
from sinter_rlls._analysis.subject import Subject, errors_that_happen, models_of
from sinter_rlls._base.arrays import Array, Sparse
from sinter_rlls._base.checks import check_integer, check_number

_PRECISE = 0.08  # A run ends once no interval reaches farther from its value than this.
_PRECISE_SHARE = 0.15  # Nor may one reach farther than this share of the largest sensitivity.
_UNMET = 2  # An interval allows for one more failure, as weighty as any, that is so many faults from the mean.


class Sensitivity(NamedTuple):
    value: float
    low: float
    high: float


@dataclass(frozen=True)
class ErrorBudget:
    """Print the object for a table.

    Attributes:
        rate: The logical error rate.
        sensitivities: For each source of noise, largest first: (value, low, high) of d ln(rate) / d ln(p), with a 95%
            interval. At 2, a tenth less of that noise gives about a fifth fewer errors. They add up to the slope of
            the rate against all noise. The values are NaN if the rate has only bounds. There are none if nothing can
            fail.
    """

    rate: RateEstimate
    sensitivities: dict[str, Sensitivity]

    def __str__(self) -> str:
        lines = [f"Logical error rate: {self.rate}"]
        if self.rate.method in (EXACT, BOUNDS):
            return (
                lines[0] + "\nThere is no budget " + ("to draw up." if self.rate.method == EXACT else "without a rate.")
            )
        width, slope = max(map(len, ["Noise", *self.sensitivities])), sum(own[0] for own in self.sensitivities.values())
        lines += ["", f"{'Noise':{width}}  Sensitivity     95% interval"]
        lines += [
            f"{name:{width}}  {value:11.3f}  {low:6.3f} to {high:.3f}"
            for name, (value, low, high) in self.sensitivities.items()
        ]
        return "\n".join([*lines, f"{'All':{width}}  {slope:11.3f}"])


def error_budget(
    circuit: stim.Circuit | stim.DetectorErrorModel | sinter.Task,
    decoder: str | sinter.Decoder = "rlls_auto",
    seconds: float = 600,
    seed: int = 0,
    *,
    group_by: str = "kind",
) -> ErrorBudget:
    """Estimate the logical error rate and its sensitivity to each source of noise, from one run.

    The decoder keeps its priors, as if the noise changed and nobody told it. The rate may be too small to sample.

    Args:
        circuit: A circuit, a detector error model, or a `sinter.Task` with its postselection.
        decoder: The name of a preset or of one of sinter's decoders, or any `sinter.Decoder`.
        seconds: A limit. The call returns sooner once each sensitivity is known to 0.08, and to 15% of the largest.
        seed: Fixes the result, unless the time runs short.
        group_by: With "kind", a source is a tag, or else an instruction with its arguments. With "qubit" it is a qubit,
            and noise on several is shared evenly among them.

    >>> dem = stim.DetectorErrorModel("error[ends](1e-6) D0 L0 \\n error[middle](1e-6) D0 D1 \\n error[ends](1e-6) D1")
    >>> budget = error_budget(dem, "pymatching")
    >>> [(name, round(3 * value)) for name, (value, low, high) in budget.sensitivities.items()]
    [('ends', 4), ('middle', 2)]
    """
    check_number("seconds", seconds, 0)
    check_integer("seed", seed, 0, 2**64 - 1)
    start, models = time.monotonic(), models_of(circuit)
    sources, subject = sources_of(models, group_by), Subject(models, decoder, errors_that_happen(models))
    survey = Survey(subject.errors, is_enough=partial(is_precise, sources))
    survey.carry_out(subject, time_left(seconds, start), seed)
    return budget_of(survey, sources)


def budget_of(survey: Survey, sources: Sources) -> ErrorBudget:
    if (rate := survey.estimate).method == EXACT:
        return ErrorBudget(rate, {})
    values, margins = _sensitivities(survey.evidence, sources)
    lows, highs = np.nan_to_num(values) - margins, np.nan_to_num(values) + margins
    rows = zip(sources.names, np.transpose([values, lows, highs]).tolist(), strict=True)
    return ErrorBudget(rate, {name: Sensitivity(*row) for name, row in sorted(rows, key=lambda row: -row[1][0])})


def is_precise(sources: Sources, evidence: Evidence) -> bool:
    if not planning.is_precise(evidence):
        return False
    values, margins = _sensitivities(evidence, sources)
    return bool(margins.max(initial=0) <= np.clip(_PRECISE_SHARE * abs(values).max(initial=0), _PRECISE / 20, _PRECISE))


def _sensitivities(evidence: Evidence, sources: Sources) -> tuple[Array, Array]:
    """For each source: its value, and how far its interval reaches."""
    if evidence.estimate.method == BOUNDS:
        return np.full(len(sources.names), math.nan), np.full(len(sources.names), math.inf)
    is_sampled = evidence.estimate.method == SAMPLED
    pivots = stack(
        *(own.pivots.failing for own in (evidence.samples if is_sampled else evidence.descents) if own.pivots)
    )
    members = scipy.sparse.eye_array(pivots.shape[0], format="csr") if is_sampled else evidence.weighted.members
    values, margins = _mean(members, pivots @ sources.slopes)
    # The rate is of the shots that the decoder keeps, and their share changes with the noise too.
    if kept := [own.pivots.kept for own in evidence.samples if own.pivots and own.pivots.kept is not None]:
        scores = stack(*kept) @ sources.slopes
        of_kept, margins_of_kept = _mean(scipy.sparse.eye_array(scores.shape[0], format="csr"), scores)
        values, margins = values - of_kept, np.hypot(margins, margins_of_kept)
    return values, margins * (abs(sources.slopes).sum(axis=0) > 0)


def _mean(members: Sparse, scores: Sparse) -> tuple[Array, Array]:
    """The weighted mean of the rows of `scores`, and its margin. Each row of `members` weighs one independent group."""
    weights = members.sum(axis=1)
    if (sample_size := effective_sample_size(weights)) <= 1:
        return np.zeros(scores.shape[1]), np.full(scores.shape[1], math.inf)
    totals, weights = (members / weights.sum()) @ scores, weights / weights.sum()
    mean = totals.sum(axis=0)
    squares = (totals**2).sum(axis=0) - 2 * mean * (weights @ totals) + mean**2 * (weights @ weights)
    variance = squares.clip(0) * sample_size / (sample_size - 1) + (_UNMET * weights.max()) ** 2
    return mean, stdtrit(sample_size - 1, 0.975) * np.sqrt(variance)
