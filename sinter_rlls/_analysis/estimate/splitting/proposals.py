"""Ways to turn up the noise until failures are common. Each is a *proposal*, which shows some kinds of failure best.

even  multiplies all rates by one gain. It shows the failures that are common at a higher p.
burst multiplies the rates of a few rounds. It shows the same, and far sooner where failures are short in time.
flat  lifts the lowest rates to one level. It shows those that take few errors, but rare ones.
weak  lifts the errors of the smallest failures that a search finds. It shows those too few to be met by chance.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from sinter_rlls._analysis.clock import Clock, OutOfTimeError
from sinter_rlls._analysis.estimate.sampling import first_failures
from sinter_rlls._analysis.estimate.splitting.bursts import burst_heights
from sinter_rlls._analysis.estimate.splitting.descent import log_gains
from sinter_rlls._analysis.estimate.strikes import SATURATED
from sinter_rlls._analysis.faults import Errors
from sinter_rlls._analysis.light_logicals.search import find_light_logicals
from sinter_rlls._analysis.subject import Subject
from sinter_rlls._analysis.weak_spots.exclusions import Exclusions
from sinter_rlls._analysis.weak_spots.miscorrected import find_miscorrected
from sinter_rlls._base.arrays import Array, Sparse

EVEN, BURST, FLAT, WEAK = "even", "burst", "flat", "weak"
_RISE = 1.15  # The factor by which the noise rises in a step.
_SHOTS = 512  # That are sampled at each step.
_FAILURES = 3  # The noise rises until so many shots have failed. About one in 300 then does.
_LOWERING_ROUNDS = 3  # A gain falls again, until so many times those shots have one failure at most.
_BAND = 100
_PATIENCE = 0.05  # Of that of `find_weak_spots`.
_WEAKEST = 8  # How many failing sets make a weak proposal, beside a quarter as many logical errors.


class Proposal(NamedTuple):
    kind: str
    level: float = 0.0  # The highest rate that it sets, before saturation. It is 0 if no level brings failures.
    support: tuple[int, ...] = ()  # The errors of a weak proposal.
    least: float = 0.0  # A flat proposal leaves lower rates alone.

    @property
    def is_a_gain(self) -> bool:
        """Whether it multiplies the rates, and so keeps the likelier of two neighbouring errors the likelier."""
        return self.kind in (EVEN, BURST)

    def applied(self, errors: Errors, rates: Array) -> Array:
        """A row of rates for each *phase*. Those share the shots evenly, and only a burst has several."""
        return np.asarray(np.maximum(rates, np.minimum(SATURATED, self.level * self.shape(errors, rates))))

    def gains_on(self, sets: Sparse, errors: Errors, rates: Array) -> tuple[Array, Array]:
        """The log of how much likelier each set becomes: in each phase, and on average."""
        gains = (sets @ log_gains(self.applied(errors, rates), rates).T).T
        return gains, logsumexp(gains, axis=0) - np.log(len(gains))

    def shape(self, errors: Errors, rates: Array) -> Array:
        """The rates of each phase at a level of 1."""
        if self.is_a_gain:
            return np.atleast_2d(rates / rates.max() * (burst_heights(errors) if self.kind == BURST else 1))
        if self.kind == FLAT:
            return np.atleast_2d(rates >= self.least).astype(np.float64)
        is_weak = np.zeros(len(rates))
        is_weak[list(self.support)] = 1
        near = rates * (errors.detectors @ (is_weak @ errors.detectors) > 0)  # A failure has variants among these.
        near *= is_weak.sum() / 2 / (near.sum() or 1)
        return np.atleast_2d(np.maximum(is_weak, near.clip(max=1)) * (rates > 0))


def wanted_proposals(errors: Errors, rates: Array) -> list[Proposal]:
    """Still without their levels.

    The failures of the rarest errors could outshine all others, so there is a flat proposal for each band of rates.
    Weak ones come from searches at random, and it takes two to see whether those find the same.
    """
    rates, proposals = rates[rates > 0], [Proposal(EVEN)]
    if len(burst_heights(errors)):
        proposals.append(Proposal(BURST))
    while len(rates) and rates.max() > 2 * (least := float(rates.min())):
        proposals.append(Proposal(FLAT, least=least))
        rates = rates[rates > _BAND * least]
    return [*proposals, Proposal(WEAK), Proposal(WEAK)]


def find_proposal(
    proposal: Proposal, subject: Subject, rates: Array, random: np.random.Generator, clock: Clock
) -> Proposal:
    """Fill in a wanted proposal."""
    if proposal.kind == WEAK:
        proposal = proposal._replace(support=_weakest_errors(subject, random, clock))
    shapes, failures = proposal.shape(subject.errors, rates), 0
    shape = shapes[shapes.sum(axis=1).argmax()]
    if not shape.any():
        return proposal
    level = max((rates[shape > 0] / shape[shape > 0]).min(), 0.05 / shape.sum())
    while level < 10 * SATURATED:
        level *= _RISE if level * shape.sum() > rates.sum() / 4 else 2  # Quickly, while it adds little noise.
        proposal_rates = proposal._replace(level=level).applied(subject.errors, rates)
        failures += _count_failures(subject, proposal_rates, random, clock)
        if failures >= _FAILURES:
            proposal = proposal._replace(level=float(level))
            return _lowered(proposal, subject, rates, random, clock) if proposal.is_a_gain else proposal
    return proposal


def _lowered(proposal: Proposal, subject: Subject, rates: Array, random: np.random.Generator, clock: Clock) -> Proposal:
    """Rarer failures are more like those at low noise, and among many faults they are far quicker to decode."""
    while proposal.level > _RISE * rates.max():
        proposal_rates, failures = proposal.applied(subject.errors, rates), 0
        for _ in range(_LOWERING_ROUNDS):
            failures += _count_failures(subject, proposal_rates, random, clock) if failures < 2 else 0
        if failures < 2:
            break
        proposal = proposal._replace(level=proposal.level / _RISE**0.5)
    return proposal


def _count_failures(subject: Subject, proposal_rates: Array, random: np.random.Generator, clock: Clock) -> int:
    return sum(
        first_failures(subject, raised, _SHOTS // len(proposal_rates), random, clock).shape[0]
        for raised in proposal_rates
    )


def _weakest_errors(subject: Subject, random: np.random.Generator, clock: Clock) -> tuple[int, ...]:
    logical = find_light_logicals(subject.errors_with_checks, subject.errors.possible, random, clock, _PATIENCE)[0]
    failing = find_miscorrected(subject, Exclusions(subject.errors), logical, random, clock, _PATIENCE, singles_share=1)
    if clock.has_rung:  # A search that was cut short could not be repeated.
        raise OutOfTimeError

    def likeliest(sets: Sparse, count: int) -> Array:
        return np.asarray(sets[np.argsort(sets @ abs(subject.errors.weights), kind="stable")[:count]].indices)

    return tuple(np.union1d(likeliest(failing, _WEAKEST), likeliest(logical, _WEAKEST // 4)).tolist())
