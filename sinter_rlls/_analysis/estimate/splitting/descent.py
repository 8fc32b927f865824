"""Multilevel splitting: follow failing shots down, from rates at which failures are common to the model's own.

A step takes strikes away from each failing shot at random. The share that still fails says by how much failing has
become rarer, and those shots go on. A shot may also fail only *because* strikes are gone, as with a decoder that is
now and then unlucky. To count those, strikes are added to each survivor until it fails again. The number of tries is an
unbiased measure of how many shots it stands for.

The decoder keeps its priors all the way, so which shots fail never changes.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sinter_rlls._analysis.clock import Clock
from sinter_rlls._analysis.estimate.strikes import draw, joined, kept, replaced, thinned
from sinter_rlls._analysis.faults import one_of_each, sizes, stack
from sinter_rlls._analysis.statistics import effective_sample_size
from sinter_rlls._analysis.subject import Subject
from sinter_rlls._base.arrays import Array, Sparse, owners

_SURVIVAL = 0.4  # Each step aims at an effective sample size of this share of its shots.
_STEEPEST = 0.03  # No step lowers the failure rate by a smaller factor.
_RENEWALS = 3  # After each step. Without them, a few shots with faults to spare would stand for most failures.
_CROWDED = 20  # Strikes. Failing shots of more are slow to decode, and what is left once they no longer fail is quick.
_PILOTS, _PILOTS_LEFT = 128, 2  # So those take long steps, after which only so many of so many copies still fail.
_LONG_SURVIVAL = 0.2  # Such a step has as many more copies as leave this share of the usual number.
FAINTEST = 1e-280  # A descent ends at this weight, before a float can no longer hold it.
_MOST_GROWTH = 4  # Of the number of shots, as they become smaller and cheaper.


class Failures(NamedTuple):
    """Failing shots. Their weights add up to the failures that are expected in as many shots as were first drawn."""

    strikes: Sparse
    weights: Array
    ancestors: Array  # Which of the first failures each comes from. Those are independent, and copies are not.
    phases: Array  # Which of the proposal's rows of rates that was drawn at.

    def chosen(self, rows: Array) -> "Failures":
        return Failures(*(field[rows] for field in self))

    def strike_heights(self, heights: Array) -> Array:
        """An item for each strike. `heights` has a row for each phase, and a column for each error."""
        return np.asarray(heights[self.phases[owners(self.strikes.indptr)], self.strikes.indices])

    def mean_height(self, heights: Array) -> float:
        return float(self.strike_heights(heights).sum() / len(self.weights))

    def resampled(self, count: int, random: np.random.Generator) -> "Failures":
        """So many shots of equal weight, each taken about as often as its weight deserves."""
        cumulative = np.cumsum(self.weights)
        rows = np.searchsorted(cumulative / cumulative[-1], (random.random() + np.arange(count)) / count)
        return self.chosen(rows)._replace(weights=np.full(count, cumulative[-1] / count))


def together(pieces: Sequence[Failures]) -> Failures:
    strikes, *others = zip(*pieces, strict=True)
    return Failures(stack(*strikes), *map(np.concatenate, others))


class Descent:
    def __init__(self, subject: Subject, random: np.random.Generator, clock: Clock) -> None:
        self._subject, self._random, self._clock = subject, random, clock

    def descend(self, failures: Failures, proposal_rates: Array, bottom: Array, size: int) -> Failures:
        """From `proposal_rates` to the rates `bottom`, at first with `size` shots. All may be lost on the way.

        The first have a row for each phase. The phases go down side by side, so that the shots go where the weight is.
        """
        heights, first_strikes = log_gains(proposal_rates, bottom), 1 + sizes(failures.strikes).mean()
        is_even = np.ptp(heights[:, bottom > 0]) < 1e-6  # Then a failure's likeliest errors stay the same all the way.
        left, step, fall = 1.0, 1.0, _SURVIVAL  # `left` is the share of the heights that is still to go.
        stride = 0.0  # The next short step, once one has shown what it should be.
        while left > 0 and failures.weights.sum() > FAINTEST:
            strikes, before = sizes(failures.strikes).mean(), failures.weights.sum()
            if is_crowded := strikes > _CROWDED:
                step, copies = self._long_step(failures, heights, left if left < 2 * step else 1.5 * step)
            else:
                stride = stride or 4 / max(4.0, failures.mean_height(heights))
                step, copies = left if left < 1.3 * stride else stride, 1.0
            left, count = left - step, math.ceil(size * copies * min(_MOST_GROWTH, first_strikes / (1 + strikes)))
            failures, pieces = failures.resampled(count, self._random), []
            for phase in np.unique(failures.phases):
                lower, losses = bottom * np.exp(left * heights[phase]), step * heights[phase]
                own = self._step(failures.chosen(failures.phases == phase), lower, losses, fall / 2)
                if len(own.weights):
                    own = own if is_even else self._walk(own, lower)
                    renewals = 1 if is_crowded else _RENEWALS
                    for _ in range(renewals):
                        own = self._renew(own, lower, np.exp(-losses))
                pieces.append(own)
            if not len((failures := together(pieces)).weights):
                break
            fall = min(0.9, failures.weights.sum() / before)
            if not is_crowded:
                # Failures that come and go with the decoder's luck are lost in any step, so they must not shorten it.
                survival = min(0.9, max(fall, effective_sample_size(failures.weights) / count))
                change = min(math.log(_SURVIVAL) / math.log(survival), math.log(_STEEPEST) / math.log(fall))
                stride = step * min(1.5, max(0.7, change))
                stride = max(stride, 0.7 / max(0.7, failures.mean_height(heights)))  # Or few shots change.
        return failures

    def _long_step(self, failures: Failures, heights: Array, step: float) -> tuple[float, float]:
        """A step no longer than this one, and the factor on the number of copies that take it.

        Few steps also give the decoder's luck few chances to end a line. The pilots are thrown away, so add no bias.
        """
        pilots = failures.resampled(_PILOTS, self._random)
        losses = pilots.strike_heights(heights)
        while True:
            fewer = kept(pilots.strikes, self._random.random(len(losses)) < np.exp(-step * losses))
            survivors = self._subject.fails(fewer, self._clock).sum()
            if survivors >= _PILOTS_LEFT or step * losses.sum() < _PILOTS:  # Then a shot loses under one strike.
                return step, max(1.0, _LONG_SURVIVAL * _PILOTS / max(_PILOTS_LEFT, survivors))
            step *= 0.7

    def _step(self, failures: Failures, lower: Array, losses: Array, least_chance: float) -> Failures:
        """Down to the rates `lower`, from ones whose logs are higher by `losses`.

        The chance that a shot loses no strike is known, so that outcome is weighted and not left to luck. Below
        `least_chance` it is taken only now and then, to save decoding.
        """
        lost_rates, random = lower * np.expm1(losses), self._random
        changed = failures._replace(strikes=thinned(failures.strikes, np.exp(-losses), random))
        changed = changed.chosen(sizes(changed.strikes) < sizes(failures.strikes))
        changed = changed.chosen(self._subject.fails(changed.strikes, self._clock))
        chances = np.exp(-(failures.strikes @ losses))
        is_kept = random.random(len(chances)) * least_chance < chances
        whole = failures._replace(weights=failures.weights * chances.clip(least_chance)).chosen(is_kept)
        survivors = together([whole, changed])

        tries, waiting = np.zeros(len(survivors.weights)), np.arange(len(survivors.weights))
        while len(waiting):
            tries[waiting] += 1
            shots = survivors.strikes[waiting]
            grown = joined(shots, draw(lost_rates, len(waiting), self._random))
            is_changed = sizes(grown) > sizes(shots)
            waiting = waiting[is_changed][~self._subject.fails(grown[is_changed], self._clock)]
        return survivors._replace(weights=survivors.weights * tries).chosen(
            np.argsort(survivors.ancestors, kind="stable")
        )

    def _renew(self, failures: Failures, rates: Array, chances: Array) -> Failures:
        """Keep each strike by its chance, and draw as many as are expected to go, if the shot then still fails."""
        old, rows = failures.strikes, np.arange(len(failures.weights))
        fresh = draw(rates * (1 - chances), len(rows), self._random)
        new = joined(thinned(old, chances, self._random), fresh)
        changed = rows[(sizes(fresh) > 0) | (sizes(new) < sizes(old))]
        rows[changed] += len(rows) * self._subject.fails(new[changed], self._clock)
        return failures._replace(strikes=stack(old, new)[rows])

    def _walk(self, failures: Failures, rates: Array) -> Failures:
        """Move one strike of each shot to an error that shares a detector, if it then still fails.

        The new error is drawn by its rate, which leaves Metropolis's rule just the ratio of the two degrees.
        """
        errors, random, strikes = self._subject.errors, self._random, failures.strikes
        degrees, rows = sizes(errors.detectors), np.flatnonzero(sizes(strikes))
        places = strikes.indptr[rows] + random.integers(sizes(strikes)[rows])
        rows, places = (array[degrees[strikes.indices[places]] > 0] for array in (rows, places))
        old = strikes.indices[places]
        if not len(old):
            return failures
        new = errors.at_detectors(one_of_each(errors.detectors[old], random), rates, random)
        is_tried = (random.random(len(old)) * degrees[new] < degrees[old]) & (new != old)
        rows, places, new = rows[is_tried], places[is_tried], new[is_tried]
        fails = self._subject.fails(replaced(strikes, places, new)[rows], self._clock)
        return failures._replace(strikes=replaced(strikes, places[fails], new[fails]))


def log_gains(raised: Array, bottom: Array) -> Array:
    """For each error, the log of the ratio of its two rates. It is 0 for one that never strikes."""
    return np.asarray(np.log(raised.clip(1e-300)) - np.log(bottom.clip(1e-300)))
