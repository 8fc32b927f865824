"""An error of probability p has the *strength* -ln(1 - 2p).

Strengths add up: the chance that an odd number of independent errors happen has the sum of their strengths.
"""

import numpy as np

from sinter_rlls._base.arrays import Array, Sparse


def strengths_of(probabilities: Array) -> Array:
    """Infinite at 1/2. A likelier error has the strength of its absence."""
    with np.errstate(divide="ignore"):
        return np.asarray(-np.log1p(-2 * np.minimum(probabilities, 1 - probabilities)))


def probabilities_of(strengths: Array, is_likely: Array | bool = False) -> Array:
    """The inverse. `is_likely` says which lie above 1/2."""
    rarer = -np.expm1(-strengths) / 2
    return np.asarray(np.where(is_likely, 1 - rarer, rarer))


def odd_chances(probabilities: Array, members: Sparse) -> Array:
    """For each column: the chance that an odd number of its errors happen, which are the rows."""
    num_likely = (probabilities > 0.5).astype(np.int64) @ members
    return probabilities_of(strengths_of(probabilities) @ members, num_likely % 2 == 1)
