"""Add up the descents from several heats, so that each failure counts once.

A failure belongs mostly to the heats that meet it most often: those with many shots, and with a high gain on the errors
of its core. That is multiple importance sampling, and has no bias whatever the shares are.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.special import gammaincinv, logsumexp

from sinter_rlls._analysis.descent import log_gains, worth_of
from sinter_rlls._analysis.faults import Errors
from sinter_rlls._analysis.heats import EVEN, WEAK, Heat
from sinter_rlls._analysis.jobs import Outcome
from sinter_rlls._base.arrays import Array, starts_of

_UNEVEN_WORTH = 0.03  # Descents from other heats scatter more, so they take over only where they see far more.
_IN_SIGHT = 3  # A kind of failure is in sight if it would be met so often, were it the only kind.


class Tally(NamedTuple):
    shares: Array  # Of the rate: one for each ancestor that has heirs. They are independent.
    heat_of: Array  # Of each share: the index of its heat.
    lonely: float  # The part of the rate that is in sight of just one weak heat. Others like it may be in none's.

    @property
    def rate(self) -> float:
        return float(self.shares.sum())

    @property
    def effective_failures(self) -> float:
        """How many sampled failures would give the same precision."""
        return worth_of(self.shares)

    def interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """Fay and Feuer's, for a weighted count: the upper end allows for one more share as large as the largest."""
        if not self.rate:
            return 0.0, 1.0
        shares, tail = self.shares / self.rate, (1 - confidence) / 2
        low, high = _gamma_quantile(shares, tail), _gamma_quantile(np.append(shares, shares.max()), 1 - tail)
        return self.rate * low, float(min(1, self.rate * high / max(1 - self.lonely, 1e-9)))


def _gamma_quantile(shares: Array, level: float) -> float:
    mean, variance = shares.sum(), (shares**2).sum()
    return float(gammaincinv(mean**2 / variance, level) * variance / mean)


def tally_of(descents: Sequence[Outcome], heats: Sequence[Heat], errors: Errors, rates: Array) -> Tally:
    cores = [(k, heats.index(own.heat), core) for k, own in enumerate(descents) for core in own.cores]
    if not cores:
        return Tally(np.zeros(0), np.zeros(0, np.int64), 0.0)
    ancestors = np.array([(k, core.ancestor) for k, _, core in cores])
    heat_of, weights = np.array([heat for _, heat, _ in cores]), np.array([core.weight for *_, core in cores])
    members = np.array([error for *_, core in cores for error in core.errors], np.int64)
    starts = starts_of(np.array([len(core.errors) for *_, core in cores]))
    matrix = scipy.sparse.csr_array((np.ones(len(members)), members, starts), (len(cores), len(rates)))

    # A row for each heat, and a column for each core. All are logarithms.
    gains = np.array([matrix @ log_gains(heat.applied(errors, rates), rates) for heat in heats])
    shots = np.log([[max(1e-300, sum(own.shots for own in descents if own.heat == heat))] for heat in heats])
    worth = np.log([[1 if heat.kind == EVEN else _UNEVEN_WORTH] for heat in heats])
    weights = weights * np.exp((worth + gains)[heat_of, range(len(cores))] - logsumexp(worth + gains + shots, axis=0))
    if not weights.any():
        return Tally(np.zeros(0), np.zeros(0, np.int64), 0.0)

    sees = gains + shots + np.log(weights.sum() / _IN_SIGHT) > 0
    is_weak = np.array([heat.kind == WEAK for heat in heats])
    is_lonely = is_weak[heat_of] & (sees.sum(axis=0) <= 1) & ~sees[~is_weak].any(axis=0)
    _, first, ancestor = np.unique(ancestors, axis=0, return_index=True, return_inverse=True)
    return Tally(np.bincount(ancestor.ravel(), weights), heat_of[first], weights[is_lonely].sum() / weights.sum())
