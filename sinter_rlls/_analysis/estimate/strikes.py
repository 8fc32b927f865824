"""Noise that can be turned up and down, one error at a time.

An error of probability p *strikes* a Poisson number of times, at a *rate* that makes that number odd with probability
p. So more strikes can be added to a shot, or some taken away at random, and it is still a fair shot of other rates.
A matrix of strikes has a row for each shot. It may name an error twice in one row.
"""

import numpy as np

from sinter_rlls._analysis.faults import Errors, sizes
from sinter_rlls._base.arrays import Array, Sparse, ones_at, owners, starts_of
from sinter_rlls._model.strengths import strengths_of

SATURATED = 2.0  # At this rate an error's probability is 0.49.
_HIGHEST = 12.0  # At this, it is 1/2 to ten digits.


def rates_of(errors: Errors) -> Array:
    """An error of probability above 1/2 is taken to have happened, and strikes when it does not."""
    rates = np.zeros(len(errors))
    rates[errors.possible] = np.minimum(_HIGHEST, strengths_of(errors.probabilities[errors.possible]) / 2)
    return rates


def draw(rates: Array, count: int, random: np.random.Generator) -> Sparse:
    """So many shots."""
    cumulative = np.cumsum(rates)
    starts = starts_of(random.poisson(cumulative[-1], count))
    errors = np.searchsorted(cumulative, random.random(starts[-1]) * cumulative[-1], side="right")
    return ones_at(errors, starts, len(rates))


def kept(strikes: Sparse, is_kept: Array) -> Sparse:
    """`is_kept` has an item for each strike."""
    return ones_at(strikes.indices[is_kept], starts_of(is_kept)[strikes.indptr], strikes.shape[1])


def thinned(strikes: Sparse, chances: Array, random: np.random.Generator) -> Sparse:
    """Keep each strike with its error's chance."""
    return kept(strikes, random.random(strikes.nnz) < chances[strikes.indices])


def joined(first: Sparse, second: Sparse) -> Sparse:
    """The strikes of both, row by row."""
    order = np.argsort(np.append(owners(first.indptr), owners(second.indptr)), kind="stable")
    errors = np.append(first.indices, second.indices)[order]
    return ones_at(errors, starts_of(sizes(first) + sizes(second)), first.shape[1])


def replaced(strikes: Sparse, places: Array, errors: Array) -> Sparse:
    """The strikes with these numbers become those errors."""
    changed = strikes.indices.copy()
    changed[places] = errors
    return ones_at(changed, strikes.indptr, strikes.shape[1])
