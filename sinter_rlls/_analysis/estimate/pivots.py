"""Which errors decide a shot's fate. That gives the slope of a rate, with far less noise than counting all faults.

By Russo's formula, d ln(chance of an event) / d ln(an error's rate) is a mean over the shots of that event: the number
of the error's strikes without which the event would not happen, less the rate at which one more would undo it.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse

from sinter_rlls._analysis.estimate.strikes import draw, joined
from sinter_rlls._analysis.faults import singles, sizes
from sinter_rlls._base.arrays import Array, Sparse, owners

_MOST_STRIKES = 1e6  # In the shots that are tried at once.


def pivots_of(strikes: Sparse, rates: Array, happens: Callable[[Sparse], Array], random: np.random.Generator) -> Sparse:
    """For each of these shots, in all of which the event happens, and each error: its term in that mean."""
    step = max(1, int(_MOST_STRIKES / (1 + sizes(strikes).max(initial=0) + rates.sum()) ** 2))
    pieces = [scipy.sparse.csr_array((0, len(rates)))]
    for first in range(0, strikes.shape[0], step):
        shots = strikes[first : first + step]
        extra = draw(rates, shots.shape[0], random)
        pieces.append(_undoing(shots, shots, happens) - _undoing(shots, extra, happens))
    return scipy.sparse.vstack(pieces, format="csr")


def _undoing(shots: Sparse, changes: Sparse, happens: Callable[[Sparse], Array]) -> Sparse:
    """Those of a shot's `changes` that each alone undo the event. A second strike of an error takes the first away."""
    rows = owners(changes.indptr)
    is_undone = ~happens(joined(shots[rows], singles(changes.indices, shots.shape[1])))
    cells = rows[is_undone], changes.indices[is_undone]
    return scipy.sparse.csr_array((np.ones(is_undone.sum()), cells), shape=shots.shape)
