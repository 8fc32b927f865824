"""What the jobs that are done say about an error rate."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from scipy.special import betaincinv

from sinter_rlls._analysis.faults import Errors
from sinter_rlls._analysis.heats import EVEN, WEAK, Heat, wanted_heats
from sinter_rlls._analysis.jobs import DESCEND, HEAT, SAMPLE, Outcome
from sinter_rlls._analysis.noise import rates_of
from sinter_rlls._analysis.tally import Tally, tally_of

EXACT, SAMPLED, ESTIMATED, BOUNDS = "exact", "sampled", "estimated", "bounds"
ENOUGH = 8  # Independent failures, for a figure.
MOST_LONELY = 0.25
_SURELY = 0.999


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
    """

    rate: float
    low: float
    high: float
    method: str
    note: str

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
        self.tried = [own.heat for own in done if own.action == HEAT and own.heat]
        self.heats = list(dict.fromkeys(heat for heat in self.tried if heat.level))
        self.shots, self.failures = sum(own.shots for own in self.samples), sum(own.failures for own in self.samples)
        self.kept = self.shots - sum(own.discards for own in self.samples)

    @cached_property
    def tally(self) -> Tally:
        """Like sinter's, the rate is of the shots that the decoder keeps."""
        tally = tally_of(self.descents, self.heats, self.errors, self.rates)
        return tally._replace(shares=tally.shares * (self.shots + 1) / (self.kept + 1))

    def descents_from(self, heat: Heat) -> list[Outcome]:
        return [own for own in self.descents if own.heat == heat]

    @cached_property
    def untried(self) -> list[Heat]:
        heats = wanted_heats(self.rates)
        for heat in self.tried:
            if (wanted := Heat(heat.kind, least=heat.least)) in heats:
                heats.remove(wanted)
        return heats

    @property
    def has_sought_floors(self) -> bool:
        return not self.untried and all(map(self.descents_from, self.heats))

    @property
    def is_contradicted(self) -> bool:
        """Whether plain sampling disagrees with the descents, beyond chance."""
        (low, high), (least, most) = self.tally.interval(_SURELY), binomial_interval(self.failures, self.kept, _SURELY)
        return self.tally.effective_failures >= ENOUGH and (low > most or high < least)

    @property
    def estimate(self) -> RateEstimate:
        """The narrower of the two that can be trusted, or else bounds."""
        low, high = binomial_interval(self.failures, self.kept)
        sample, tally, figures = f"{self.failures:,} of {self.kept:,} shots failed", self.tally, []
        if self.failures >= ENOUGH:
            figures.append(RateEstimate(self.failures / self.kept, low, high, SAMPLED, sample))
        if not (doubt := self._doubt()):
            note = (
                f"failures were followed down from higher noise, and are worth {tally.effective_failures:.0f} samples"
            )
            figures.append(RateEstimate(tally.rate, *tally.interval(), ESTIMATED, note))
        if figures:
            return min(figures, key=lambda figure: figure.high / figure.low)

        # What the descents have found is there, though they may have missed more. And more noise brings no fewer.
        low = low if self.is_contradicted or tally.interval()[0] > high else max(low, tally.interval()[0])
        if even := [own for own in self.descents if own.heat and own.heat.kind == EVEN and not own.discards]:
            above = binomial_interval(sum(own.failures for own in even), sum(own.shots for own in even))[1]
            high = max(low, min(high, above))
        has_failed = self.failures or self.heats
        return RateEstimate(math.nan if has_failed else 0.0, low, high, BOUNDS, f"{sample}, and {doubt}")

    def _doubt(self) -> str:
        """Why the descents give no figure."""
        if not self.untried and all(heat.kind == WEAK for heat in self.heats):
            return "failures are rare even at the highest noise"
        if not self.descents:
            return "there was no time for more"
        if self.is_contradicted:
            return "that contradicts the failures at higher noise"
        if self.tally.effective_failures < ENOUGH:
            return "too few failures were followed down from higher noise; give it more time"
        if not self.has_sought_floors:
            return "there was no time to look for an error floor"
        if self.tally.lonely > MOST_LONELY:
            return "there is an error floor, of which only a part has been found; give it more time"
        return ""


def binomial_interval(failures: int, shots: int, confidence: float = 0.95) -> tuple[float, float]:
    """Clopper and Pearson's exact one."""
    tail = (1 - confidence) / 2
    low = betaincinv(failures, shots - failures + 1, tail) if failures else 0.0
    return float(low), float(betaincinv(failures + 1, shots - failures, 1 - tail) if failures < shots else 1.0)
