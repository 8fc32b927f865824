"""A seeded sample of a model's own faults, by which a decoder gets to know it."""

import numpy as np

from sinter_rlls._base.arrays import Array, Sparse, ones_at, starts_of

_SIGNS = np.array([[1, -1, 1, -1], [1, 1, -1, -1], [1, -1, -1, 1]])


class FaultDrawer:
    """The three symbols of a node strike it independently, each a Poisson number of times.

    Their rates make the product of all strikes follow the node's priors, as far as independent errors can.
    """

    def __init__(self, priors: Array, width: int) -> None:
        """`priors` are folded, of shape (nodes, 4)."""
        rates = (np.log((priors @ _SIGNS.T).clip(1e-4)) @ _SIGNS / 4).clip(0)
        rates[:, 0] = 0
        self._mean, self._total, self._width = rates.sum(), np.cumsum(rates.ravel()), width
        self._random = np.random.Generator(np.random.PCG64(0))

    def draw(self, count: int) -> Sparse:
        """A sparse row of symbols for each shot."""
        starts = starts_of(self._random.poisson(self._mean, count))
        places = self._random.random(starts[-1]) * self._total[-1:].sum()
        return ones_at(np.searchsorted(self._total, places, side="right"), starts, self._width)
