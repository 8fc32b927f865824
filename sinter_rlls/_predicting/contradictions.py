"""Notice shots that plainly contradict their model. A decoder would answer them all the same, and wrongly."""

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components
from scipy.special import betainc, logit

from sinter_rlls._base import gf2
from sinter_rlls._base.arrays import Array, Sparse, ones_at, sparse_rows, unpack
from sinter_rlls._model.mechanisms import Mechanisms
from sinter_rlls._model.strengths import odd_chances

_TOLERATED = 5  # A factor on a detector's odds. A device is often off by 2 or 3, which does a decoder little harm.
_FALSE_ALARMS = 1e-3  # For a whole file whose detectors are all off by that factor.
_MOST_CELLS = 3e7  # Of a matrix whose null space is worth its time.


class EventMonitor:
    """`detectors` has a row for each error. It may have columns for only the first detectors of the shots."""

    def __init__(self, detectors: Sparse, probabilities: Array) -> None:
        self._rates = odd_chances(probabilities, detectors)
        self._even_sets = _even_sets(detectors[(probabilities > 0) & (probabilities < 1)])
        is_certain = (probabilities == 1).astype(np.int64)
        self._usual_parities = self._even_sets @ (is_certain @ detectors) & 1
        self._shots = self._unexplained = 0
        self._events = np.zeros(len(self._rates), np.int64)
        self._odd_shots = np.zeros(self._even_sets.shape[0], np.int64)  # For each of those sets.

    def add(self, events: Array) -> None:
        """A batch of bit-packed shots."""
        width = len(self._rates)
        events = events[:, : -(-width // 8)]
        self._shots += len(events)
        self._events += unpack(events, width).sum(axis=0, dtype=np.int32)
        if self._even_sets.shape[0]:
            is_odd = (sparse_rows(events, width) @ self._even_sets.T).toarray() & 1 != self._usual_parities
            self._odd_shots += is_odd.sum(axis=0)
            self._unexplained += int(is_odd.any(axis=1).sum())

    def contradiction(self) -> str | None:
        """The worst one, in a sentence."""
        if self._unexplained:
            members = self._even_sets[[self._odd_shots.argmax()]].indices
            worst = members[np.argmax(self._events[members] - self._shots * self._rates[members])]
            return (
                f"{self._unexplained:,} of {self._shots:,} shots have events that no error of the model explains, "
                f"most often around D{worst}"
            )
        events, quiet = self._events, self._shots - self._events
        highest = _TOLERATED * self._rates / (1 + (_TOLERATED - 1) * self._rates)
        lowest = self._rates / (_TOLERATED - (_TOLERATED - 1) * self._rates)
        # The chances of so many events or more at the highest rate, and of so few or fewer at the lowest.
        too_many = np.where(events > 0, betainc(events.clip(1), quiet + 1, highest), 1)
        too_few = np.where(quiet > 0, betainc(quiet.clip(1), events + 1, 1 - lowest), 1)
        wrong = np.flatnonzero(np.minimum(too_many, too_few) * len(events) < _FALSE_ALARMS)
        if len(wrong) == 0:
            return None
        gaps = abs(logit((events[wrong] + 0.5) / (self._shots + 1)) - logit(self._rates[wrong]))
        worst = wrong[gaps.argmax()]
        return (
            f"D{worst} fires in {100 * events[worst] / self._shots:.3g}% of the shots, where the model says "
            f"{100 * self._rates[worst]:.3g}%; it is the worst of {len(wrong):,} that are far off"
        )


def _even_sets(errors: Sparse) -> Sparse:
    """A row for each of some sets of detectors, of which every error flips an even number.

    An error of two detectors puts both in a set or neither, and an error of one keeps it out of all. So detectors are
    first joined into groups, of which few are left in a circuit's model. Elimination then finds the sets among those.
    """
    count, degrees = errors.shape[1], np.diff(errors.indptr)
    short = errors[(degrees == 1) | (degrees == 2)]
    first, last = short.indices[short.indptr[:-1]], short.indices[short.indptr[1:] - 1]
    ends = first, np.where(first == last, count, last)  # One more vertex stands for the boundary.
    links = scipy.sparse.csr_array((np.ones(len(first), np.bool_), ends), (count + 1, count + 1))
    num_groups, group = connected_components(links, directed=False)
    members = ones_at(group[:count], np.arange(count + 1), num_groups)[:, np.arange(num_groups) != group[count]]
    on_groups = gf2.product(errors[degrees > 2], members)
    on_groups = Mechanisms(on_groups, on_groups[:, :0]).merged()[0].detectors
    if on_groups.shape[0] * on_groups.shape[1] > _MOST_CELLS:
        untouched = np.setdiff1d(np.arange(on_groups.shape[1]), on_groups.indices)
        return members[:, untouched].T.tocsr()
    return gf2.product(gf2.kernel(on_groups), members.T)
