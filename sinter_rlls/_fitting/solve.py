"""Find the strengths that explain the moments, and stay near the first model where the shots say little.

A moment scatters for two reasons. Each error happens a random number of times, and all its sets share that. And other
errors coincide by chance, which is taken to be independent from set to set. So the first step asks, by least squares,
how often each error *did* happen. The second asks what strength that count suggests.

How far to trust the first model is read from the shots too. If they fit it within chance, it stays as it is. A device
also has faults that no error of the model describes. If no strengths explain the moments, each moment gets a *slack*
of a few percent, so that the errors that happen to be near do not take all the blame.
"""

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import lsmr
from scipy.special import wrightomega

from sinter_rlls._base.arrays import Array, Sparse
from sinter_rlls._fitting.moments import Moments

_SIGNIFICANT = 3  # Standard errors, before the first model counts as wrong.
_ROUNDS = 4
_MOST_SLACK = 0.1
_LEAST_CHANCE = 0.05  # Of a moment's variance is put down to coincidence, so that no equation is held exactly.


def variances(moments: Moments, modelled: Array, num_shots: int) -> Array:
    """A set that seldom fires seems too certain, so the model's own scatter is the least that counts."""
    return np.asarray(np.maximum(moments.variance, 2 * modelled / num_shots) + (2 / num_shots) ** 2)


def fitted_strengths(contains: Sparse, first: Array, moments: Moments, num_shots: int) -> Array:
    """`contains` is as in `Equations`, and `first` has the first model's strength for each group."""
    is_seen = np.isfinite(moments.variance)
    if not is_seen.any():
        return first
    contains, moments = contains[np.flatnonzero(is_seen)], Moments(*(column[is_seen] for column in moments))
    first = first * _common_factor(contains, first, moments, num_shots)
    spread = _spread(contains, first, moments, num_shots)
    if spread == 0:
        return first

    unit, strengths, slack = 2 / num_shots, first, 0.0  # An error that happened once adds `unit` to its moments.
    for _ in range(_ROUNDS):
        chance = np.maximum(
            moments.variance - unit * moments.value.clip(0), _LEAST_CHANCE * unit * (contains @ strengths)
        )
        doubt = spread * first * strengths + unit * strengths
        while True:
            variance = chance + unit**2 + (slack * moments.value) ** 2
            happened, misfit = _least_squares(contains, first, doubt, moments.value, variance)
            if strengths is first or misfit < 1 + _SIGNIFICANT * np.sqrt(2 / len(chance)) or slack > _MOST_SLACK:
                break
            slack = max(0.01, 1.5 * slack)
        strengths = _likeliest_mean(happened.clip(0) / unit, first / unit, spread) * unit
    return strengths


def _common_factor(contains: Sparse, first: Array, moments: Moments, num_shots: int) -> float:
    """By how much the noise is stronger as a whole."""
    modelled, sets_of_group = contains @ first, contains.sum(axis=0)
    seen, expected = moments.value.sum(), modelled.sum()
    variance = 2 / num_shots * first @ sets_of_group**2 + variances(moments, modelled, num_shots).sum()
    is_wrong = abs(seen - expected) > _SIGNIFICANT * np.sqrt(variance)
    return float(max(seen, 2 / num_shots) / expected) if is_wrong else 1.0


def _spread(contains: Sparse, first: Array, moments: Moments, num_shots: int) -> float:
    """The variance of the log of the factor by which a strength is wrong. It is 0 if chance explains the misfit."""
    modelled, squares = contains @ first, contains @ first**2
    misfit, relative = (moments.value - modelled) ** 2, 1.0
    variance = variances(moments, modelled, num_shots)
    for _ in range(8):
        weights = squares / (variance + relative * squares) ** 2
        relative = max(0.0, weights @ (misfit - variance) / (weights @ squares))
    # Sets that share an error scatter together, so there are fewer independent ones.
    crowding = (contains @ (first * contains.sum(axis=0)) / modelled).mean()
    error = np.sqrt(2 * crowding / (squares**2 / variance**2).sum())
    return float(np.log1p(relative)) if relative > _SIGNIFICANT * error else 0.0


def _least_squares(contains: Sparse, middle: Array, doubt: Array, seen: Array, variance: Array) -> tuple[Array, float]:
    """The likeliest x, if it lies about `middle` with the variance `doubt`, and `contains @ x` is `seen` with noise.

    Also the mean square of the misfit, which is about 1 if all that is true.
    """
    scaled = scipy.sparse.diags_array(variance**-0.5) @ contains @ scipy.sparse.diags_array(np.sqrt(doubt))
    norms = np.sqrt(1 + (scaled**2).sum(axis=0))  # Columns of equal length converge far sooner.
    system = scipy.sparse.vstack([scaled, scipy.sparse.eye_array(len(middle))]) @ scipy.sparse.diags_array(1 / norms)
    target = np.append((seen - contains @ middle) / np.sqrt(variance), np.zeros(len(middle)))
    solution, _, _, residual, *_ = lsmr(system.tocsr(), target, atol=1e-5, btol=1e-5, maxiter=300)
    steps = solution / norms
    blame_of_middle = max(0.0, steps @ steps - len(steps))  # A poor first model is no fault of the moments.
    return middle + np.sqrt(doubt) * steps, (residual**2 - blame_of_middle) / len(seen)


def _likeliest_mean(counts: Array, expected: Array, spread: float) -> Array:
    """Of a Poisson count. It solves count - mean = ln(mean / expected) / spread."""
    return np.asarray(wrightomega(np.log(spread * expected) + spread * counts).real / spread)
