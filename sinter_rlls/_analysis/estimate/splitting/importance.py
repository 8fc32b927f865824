"""Add up the descents from several proposals, so that each failure counts once.

A failure belongs mostly to the proposals that meet it most often: those with many shots, and with a high gain on the
errors of its core. That is multiple importance sampling, and has no bias whatever the shares are.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.special import gammaincinv, logsumexp

from sinter_rlls._analysis.estimate.jobs import Outcome
from sinter_rlls._analysis.estimate.splitting.proposals import BURST, EVEN, FLAT, WEAK, Proposal
from sinter_rlls._analysis.faults import Errors
from sinter_rlls._analysis.statistics import effective_sample_size
from sinter_rlls._base.arrays import Array, Sparse, starts_of

# Descents from flat and weak proposals scatter more, so they take over only where they see far more. And a core often
# keeps a strike that it does not need, which the even proposal raises and a burst does not.
_TRUST = {EVEN: 1, BURST: 5, FLAT: 0.03, WEAK: 0.03}
_IN_SIGHT = 3  # A kind of failure is in sight if it would be met so often, were it the only kind.


class WeightedFailures(NamedTuple):
    shares: Array  # Of the rate: one for each ancestor whose copies survive. They are independent.
    variances: Array  # For each proposal: what it adds to the variance of the rate, in any unit.
    lonely: float  # The part of the rate that is in sight of just one weak proposal. Others like it may be in none's.
    members: Sparse = None  # A row for each share, with the part of it that each core makes.

    @property
    def rate(self) -> float:
        return float(self.shares.sum())

    @property
    def effective_failures(self) -> float:
        """How many sampled failures would give the same precision."""
        return effective_sample_size(self.shares)

    def interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """Fay and Feuer's, for a weighted count. Its upper end allows for shares that were not met.

        Theirs is one more as large as the largest. Here it is twice that: shares have a long tail, and no known bound.
        """
        if not self.rate:
            return 0.0, 1.0
        shares, tail = self.shares / self.rate, (1 - confidence) / 2
        low, high = _gamma_quantile(shares, tail), _gamma_quantile(np.append(shares, 2 * shares.max()), 1 - tail)
        return self.rate * low, float(min(1, self.rate * high / max(1 - self.lonely, 1e-9)))


def _gamma_quantile(shares: Array, level: float) -> float:
    mean, variance = shares.sum(), (shares**2).sum()
    return float(gammaincinv(mean**2 / variance, level) * variance / mean)


def weigh_failures(
    descents: Sequence[Outcome], proposals: Sequence[Proposal], errors: Errors, rates: Array
) -> WeightedFailures:
    cores = [(k, proposals.index(own.proposal), core) for k, own in enumerate(descents) for core in own.cores]
    nothing = WeightedFailures(np.zeros(0), np.zeros(len(proposals)), 0.0)
    if not cores:
        return nothing
    ancestors = np.array([(k, core.ancestor) for k, _, core in cores])
    proposal_of, weights = (
        np.array([proposal for _, proposal, _ in cores]),
        np.array([core.weight for *_, core in cores]),
    )
    members = np.array([error for *_, core in cores for error in core.errors], np.int64)
    starts = starts_of(np.array([len(core.errors) for *_, core in cores]))
    matrix = scipy.sparse.csr_array((np.ones(len(members)), members, starts), (len(cores), len(rates)))

    # A row for each proposal, and a column for each core. All are logarithms.
    gains = np.array([proposal.gains_on(matrix, errors, rates)[1] for proposal in proposals])
    shots = np.log(
        [[max(1e-300, sum(own.shots for own in descents if own.proposal == proposal))] for proposal in proposals]
    )
    trust = np.log([[_TRUST[proposal.kind]] for proposal in proposals])
    claims = trust + gains - logsumexp(trust + gains + shots, axis=0)  # Of one shot of a proposal, on a core.
    weights = weights * np.exp(claims[proposal_of, range(len(cores))])
    if not weights.any():
        return nothing

    sees = gains + shots + np.log(weights.sum() / _IN_SIGHT) > 0
    is_weak = np.array([proposal.kind == WEAK for proposal in proposals])
    is_lonely = is_weak[proposal_of] & (sees.sum(axis=0) <= 1) & ~sees[~is_weak].any(axis=0)
    ancestor = np.unique(ancestors, axis=0, return_inverse=True)[1].ravel()
    by_share = scipy.sparse.csr_array((weights, (ancestor, np.arange(len(cores)))))
    shares = by_share.sum(axis=1)
    # A core counts for each proposal that could have met it. Which one did is mostly luck.
    variances = np.exp(claims + shots) @ (weights / weights.sum() * shares[ancestor] / weights.sum())
    return WeightedFailures(shares, variances, weights[is_lonely].sum() / weights.sum(), by_share)
