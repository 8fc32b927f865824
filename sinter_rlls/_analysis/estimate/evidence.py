"""What the jobs that are done say about an error rate."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from sinter_rlls._analysis.estimate.jobs import DESCEND, PROPOSE, SAMPLE, Outcome
from sinter_rlls._analysis.estimate.splitting.descent import FAINTEST
from sinter_rlls._analysis.estimate.splitting.importance import WeightedFailures, weigh_failures
from sinter_rlls._analysis.estimate.splitting.proposals import BURST, EVEN, FLAT, WEAK, Proposal, wanted_proposals
from sinter_rlls._analysis.estimate.strikes import rates_of
from sinter_rlls._analysis.faults import Errors
from sinter_rlls._analysis.statistics import binomial_interval

EXACT, SAMPLED, ESTIMATED, BOUNDS = "exact", "sampled", "estimated", "bounds"
ENOUGH = 8  # Independent failures, for a figure.
MOST_LONELY = 0.25
_SURELY = 0.999
# The failures that are followed from a proposal before any figure is given, unless a million shots do not have them.
_EXPLORED, _BARREN = {EVEN: 16, BURST: 16, FLAT: 4, WEAK: 1}, 1_000_000
_SMALLEST = 1e30 * FAINTEST  # Rate.


@dataclass(frozen=True)
class RateEstimate:
    """The chance that a shot is decoded wrongly. Print the object to see what it rests on.

    Attributes:
        rate: The best figure. Where there are only bounds it is NaN, or 0 if no failure was ever met.
        low: The lower end of a 95% interval.
        high: The upper end.
        method: "sampled" at the model's own noise, "estimated" from failures at higher noise, "bounds" if there is no
            figure to stand behind, or "exact" if nothing can fail.
        note: What the figure rests on, or why there is none.
        kept: The share of the shots that postselection and the decoder keep. The rate is of those.
    """

    rate: float
    low: float
    high: float
    method: str
    note: str
    kept: float = 1.0

    def __str__(self) -> str:
        if self.method == BOUNDS:
            return f"Only bounds, {self.low:.2g} to {self.high:.2g}: {self.note}."
        if self.method == EXACT:
            return f"Exactly {self.rate:g}: {self.note}."
        return f"{self.rate:.2g} (95%: {self.low:.2g} to {self.high:.2g}), {self.method}: {self.note}."


class Evidence:
    def __init__(self, errors: Errors, outcomes: Iterable[Outcome]) -> None:
        self.errors, self.rates = errors, rates_of(errors)
        done = sorted((outcome for outcome in outcomes if outcome.is_done), key=lambda outcome: outcome.number)
        self.samples, self.descents = ([own for own in done if own.action == action] for action in (SAMPLE, DESCEND))
        self.tried = [own.proposal for own in done if own.action == PROPOSE and own.proposal]
        self.proposals = list(dict.fromkeys(own.proposal for own in done if own.proposal and own.proposal.level))
        self.shots, self.failures = sum(own.shots for own in self.samples), sum(own.failures for own in self.samples)
        self.kept = self.shots - sum(own.discards for own in self.samples)
        self.has_discards = any(own.discards for own in done)

    @cached_property
    def weighted(self) -> WeightedFailures:
        """Of the chance that a shot is kept and fails."""
        return weigh_failures(self.descents, self.proposals, self.errors, self.rates)

    def descents_from(self, proposal: Proposal) -> list[Outcome]:
        return [own for own in self.descents if own.proposal == proposal]

    @cached_property
    def untried(self) -> list[Proposal]:
        proposals = wanted_proposals(self.errors, self.rates)
        for proposal in self.tried:
            if (wanted := Proposal(proposal.kind, least=proposal.least)) in proposals:
                proposals.remove(wanted)
        return proposals

    @cached_property
    def unexplored(self) -> list[Proposal]:
        """Those from which too few failures have been followed. What only they can see is still unknown."""
        followed = {own: sum(descent.failures for descent in self.descents_from(own)) for own in self.proposals}
        shots = {own: sum(descent.shots for descent in self.descents_from(own)) for own in self.proposals}
        return [own for own in self.proposals if followed[own] < _EXPLORED[own.kind] and shots[own] < _BARREN]

    @property
    def is_contradicted(self) -> bool:
        """Whether plain sampling disagrees with the descents, beyond chance."""
        low, high = self.weighted.interval(_SURELY)
        least, most = binomial_interval(self.failures, self.shots, _SURELY)
        return self.weighted.effective_failures >= ENOUGH and (low > most or high < least)

    @property
    def is_beyond_floats(self) -> bool:
        return 0 < self.weighted.rate < _SMALLEST and not (self.failures or self.untried or self.unexplored)

    @cached_property
    def estimate(self) -> RateEstimate:
        """Like sinter's, it is of the kept shots."""
        if self.kept == self.shots:
            return self._figure
        share = self.kept / self.shots
        return replace(self._figure, kept=share, note=f"{self._figure.note}; {100 * share:.3g}% of all shots are kept")

    @cached_property
    def _figure(self) -> RateEstimate:
        """The narrower of the two that can be trusted, or else bounds."""
        if self.is_beyond_floats:
            return RateEstimate(math.nan, 0.0, _SMALLEST, BOUNDS, "the rate is too small for floating-point numbers")
        low, high = binomial_interval(self.failures, self.kept)
        sample, figures = f"{self.failures:,} of {self.kept:,} shots failed", []
        if self.failures >= ENOUGH:
            figures.append(RateEstimate(self.failures / self.kept, low, high, SAMPLED, sample))
        if not self.doubt:
            size = f"an effective sample size of {self.weighted.effective_failures:.0f}"
            note = f"failures were followed down from higher noise, with {size}"
            figures.append(RateEstimate(*self._of_kept_shots(), ESTIMATED, note))
        if figures:
            return min(figures, key=lambda figure: figure.high / figure.low)

        # What the descents have found is there, though they may have missed more. And more noise brings no fewer.
        found = self.weighted.interval()[0] if self.weighted.rate > _SMALLEST else 0.0
        low = low if self.is_contradicted or found > high else max(low, found)
        even = [own for own in self.descents if own.proposal and own.proposal.kind == EVEN]
        if even and not self.has_discards:
            above = binomial_interval(sum(own.failures for own in even), sum(own.shots for own in even))[1]
            high = max(low, min(high, above))
        has_failed = self.failures or self.proposals
        return RateEstimate(math.nan if has_failed else 0.0, low, high, BOUNDS, f"{sample}, and {self.doubt}")

    def _of_kept_shots(self) -> tuple[float, float, float]:
        """The descents' rate over the share of kept shots, and its interval. Their errors add as independent ones."""
        rate, (low, high) = self.weighted.rate, self.weighted.interval()
        if not self.has_discards:
            return rate, low, high
        share, (least, most) = self.kept / self.shots, binomial_interval(self.kept, self.shots)
        down = math.hypot(math.log(rate / low), math.log(most / share))
        up = math.hypot(math.log(high / rate), math.log(share / least))
        return min(1, rate / share), min(1, rate / share / math.exp(down)), min(1, rate / share * math.exp(up))

    @cached_property
    def doubt(self) -> str:
        """Why the descents give no figure, or nothing."""
        if not self.untried and all(proposal.kind == WEAK for proposal in self.proposals):
            return "failures are rare even at the highest noise"
        if not self.descents:
            return "there was no time for more"
        if self.is_contradicted:
            return "that contradicts the failures at higher noise"
        if self.weighted.effective_failures < ENOUGH or self.weighted.rate < _SMALLEST:
            return "too few failures were followed down from higher noise; give it more time"
        if self.untried or self.unexplored:
            return "there was no time to look for an error floor"
        if self.weighted.lonely > MOST_LONELY:
            return "there is an error floor, of which only a part has been found; give it more time"
        if self.has_discards and self.kept < ENOUGH:
            return "the decoder kept too few shots to tell their share; give it more time"
        return ""
