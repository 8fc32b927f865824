"""Find the strengths that explain the moments, and stay near the first model where the shots say little.

A moment scatters for two reasons. Each error happens a random number of times, and all its sets share that. And other
errors coincide by chance, which is taken to be independent from set to set. So the first step asks, by least squares,
how often each error *did* happen. The second asks what strength that count suggests.

How far to trust the first model is read from the shots too. If they fit it within chance, it stays as it is. A few
errors may be off by any factor, as around one bad qubit, without a say in how far the others are trusted. A device
also has faults that no error of the model describes. If no strengths explain the moments, each moment gets a *slack*
of a few percent, so that the errors that happen to be near do not take all the blame.
"""

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import lsmr
from scipy.special import exprel, wrightomega

from sinter_rlls._base.arrays import Array, Sparse
from sinter_rlls._fitting.moments import Moments

_SIGNIFICANT = 3  # Standard errors, before the first model counts as wrong.
_OUTLYING = 6  # The same for one moment alone.
_LEAST_SPREAD = 0.01  # Where there are only such outliers.
_TAIL = 4  # The degrees of freedom of the Student distribution by which the log of a first strength is off.
_FAINTEST = 1e-30  # A first strength counts as at least this, so that its square is a float.
_ROUNDS = 6
_PINNINGS = 3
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
    first = first.clip(_FAINTEST)
    first = first * _common_factor(contains, first, moments, num_shots)
    spread = _spread(contains, first, moments, num_shots)
    if spread == 0:
        return first

    unit, slack = 2 / num_shots, 0.0  # An error that happened once adds `unit` to its moments.
    # Start from all that an error could be to blame for. From a first model that is far off, no step would get there.
    scatter = np.sqrt(variances(moments, moments.value, num_shots))
    strengths = _least_of_sets(contains, moments.value.clip(0) + scatter, first)
    unresolved = np.minimum(first, _least_of_sets(contains, scatter / 2, first))  # Below this, steps would overshoot.
    for turn in range(_ROUNDS):
        strengths = np.maximum(strengths, unresolved)
        least_chance = _LEAST_CHANCE * unit * (contains @ strengths)
        chance = np.maximum(moments.variance - unit * moments.value.clip(0), least_chance)
        log_ratios = np.log(strengths / first)
        spreads = (_TAIL * spread + log_ratios**2) / (_TAIL + 1)
        # With this variance, a least-squares step pulls a strength towards the first just as its log is pulled.
        doubt = spreads * strengths * first * exprel(log_ratios) + unit * strengths
        while True:
            variance = chance + unit**2 + (slack * moments.value) ** 2
            happened, misfit = _least_squares(contains, first, doubt, moments.value, variance)
            if turn == 0 or misfit < 1 + _SIGNIFICANT * np.sqrt(2 / len(chance)) or slack > _MOST_SLACK:
                break
            slack = max(0.01, 1.5 * slack)
        # No error happens a negative number of times. Just to raise those counts to 0 would overfill their moments.
        is_absent = np.zeros(len(first), np.bool_)
        if turn == _ROUNDS - 1:
            for _ in range(_PINNINGS):
                is_absent |= happened < 0
                happened = _least_squares(contains, first * ~is_absent, doubt * ~is_absent, moments.value, variance)[0]
        strengths = _likeliest_mean(happened.clip(0) / unit, first / unit, spreads) * unit
    return strengths


def _least_of_sets(contains: Sparse, values: Array, otherwise: Array) -> Array:
    """For each group: the least of the values of its sets, if it has any."""
    by_group, least = contains.T.tocsr(), otherwise.copy()
    is_seen = np.diff(by_group.indptr) > 0
    least[is_seen] = np.minimum.reduceat(values[by_group.indices], by_group.indptr[:-1][is_seen])
    return least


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
    least = _LEAST_SPREAD * (misfit > _OUTLYING**2 * variance).any()
    return float(max(least, np.log1p(relative) * (relative > _SIGNIFICANT * error)))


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


def _likeliest_mean(counts: Array, expected: Array, spread: Array) -> Array:
    """Of a Poisson count. It solves count - mean = ln(mean / expected) / spread."""
    return np.asarray(wrightomega(np.log(spread * expected) + spread * counts).real / spread)
