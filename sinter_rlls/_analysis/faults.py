"""A model's errors, and sets of them. A matrix of *faults* has a row for each set, and a column for each error."""

from functools import cached_property

import numpy as np
import scipy.sparse
import stim

from sinter_rlls._base import gf2
from sinter_rlls._base.arrays import Array, Sparse, owners
from sinter_rlls._jit.compiler import kernel
from sinter_rlls._model.dem import FlatModel, flatten


class Errors:
    """A model's errors, with a row for each in `detectors` and in `observables`."""

    def __init__(self, model: FlatModel) -> None:
        self.mechanisms, self.probabilities = model
        self.detectors, self.observables = model.errors.detectors, model.errors.observables
        self.possible = np.flatnonzero((self.probabilities > 0) & (sizes(self.detectors) + sizes(self.observables) > 0))

    @classmethod
    def of(cls, dem: stim.DetectorErrorModel) -> "Errors":
        """In the order of `dem.flattened()`."""
        return cls(flatten(dem))

    def __len__(self) -> int:
        return len(self.probabilities)

    @cached_property
    def weights(self) -> Array:
        """The log of the odds against each error."""
        p = self.probabilities.clip(1e-300, 1 - 1e-16)
        return np.asarray(np.log1p(-p) - np.log(p))

    @cached_property
    def can_flip_an_observable(self) -> bool:
        return bool(self.observables[self.possible].nnz)

    def are_logical(self, faults: Sparse) -> Array:
        """For each set: whether it flips an observable and no detector."""
        events, flips = gf2.product(faults, self.detectors), gf2.product(faults, self.observables)
        return np.asarray((sizes(events) == 0) & (sizes(flips) > 0))

    def neighbours(self, errors: Array, random: np.random.Generator) -> Array:
        """For each of these errors, a possible one that shares a detector, or else itself."""
        result, has_any = errors.copy(), sizes(self.detectors)[errors] > 0
        detectors = one_of_each(self.detectors[errors[has_any]], random)
        result[has_any] = self.possible[one_of_each(self._at_detector[detectors], random)]
        return result

    def at_detectors(self, detectors: Array, rates: Array, random: np.random.Generator) -> Array:
        """One error of each of these detectors, drawn by its rate. The largest of these keys is such a draw."""
        rows = self._at_detector[detectors]
        options = self.possible[rows.indices]
        keys = rates[options] / random.exponential(size=len(options))
        is_best = keys == np.maximum.reduceat(keys, rows.indptr[:-1])[owners(rows.indptr)]
        return np.asarray(options[np.maximum.reduceat(is_best * np.arange(len(keys)), rows.indptr[:-1])])

    def shots(self, faults: Sparse) -> tuple[Array, Array]:
        """The detection events and the observable flips of each set, bit-packed."""
        results = []
        for effects in self._effects:
            results.append(np.zeros((faults.shape[0], -(-effects[2] // 8)), np.uint8))
            _flip_bits(faults.indptr.astype(np.int64), faults.indices.astype(np.int64), *effects[:2], results[-1])
        return results[0], results[1]

    def shots_from_the_likeliest(self, faults: Sparse) -> tuple[Array, Array]:
        """A set names the errors that differ from the shot in which just those of a probability above 1/2 happen."""
        events, flips = self.shots(faults)
        return (events ^ self._usual[0], flips ^ self._usual[1]) if self._usual else (events, flips)

    @cached_property
    def _usual(self) -> tuple[Array, Array] | None:
        is_usual = self.probabilities > 0.5
        return self.shots(from_dense(is_usual[None])) if is_usual.any() else None

    @cached_property
    def _effects(self) -> list[tuple[Array, Array, int]]:
        both = self.detectors, self.observables
        return [(rows.indptr.astype(np.int64), rows.indices.astype(np.int64), rows.shape[1]) for rows in both]

    @cached_property
    def _at_detector(self) -> Sparse:
        return self.detectors[self.possible].T.tocsr()


@kernel
def _flip_bits(set_start: Array, set_error: Array, error_start: Array, error_bit: Array, packed: Array) -> None:
    for row in range(len(packed)):
        for error in set_error[set_start[row] : set_start[row + 1]]:
            for bit in error_bit[error_start[error] : error_start[error + 1]]:
                packed[row, bit >> 3] ^= 1 << (bit & 7)


def sizes(faults: Sparse) -> Array:
    return np.asarray(np.diff(faults.indptr))


def from_cells(rows: Array, errors: Array, shape: tuple[int, int]) -> Sparse:
    """An error that a row names twice cancels."""
    return gf2.parities(scipy.sparse.csr_array((np.ones(len(rows), np.uint8), (rows, errors)), shape=shape))


def from_dense(faults: Array) -> Sparse:
    return scipy.sparse.csr_array(faults, dtype=np.uint8)


def singles(errors: Array, width: int) -> Sparse:
    """A set for each of these errors."""
    return from_cells(np.arange(len(errors)), errors, (len(errors), width))


def stack(*faults: Sparse) -> Sparse:
    return scipy.sparse.vstack(faults, format="csr")


def subsets(faults: Sparse, counts: Array, random: np.random.Generator) -> Sparse:
    """So many of each set's errors, at random."""
    rows = owners(faults.indptr)
    shuffled = faults.indices[np.lexsort((random.random(len(rows)), rows))]
    is_kept = np.arange(len(rows)) - faults.indptr[rows] < counts[rows]
    return from_cells(rows[is_kept], shuffled[is_kept], faults.shape)


def one_of_each(rows: Sparse, random: np.random.Generator) -> Array:
    """A random column of each row. None may be empty."""
    return np.asarray(rows.indices[rows.indptr[:-1] + random.integers(sizes(rows))])


def smallest(faults: Sparse, count: int) -> Sparse:
    """The smallest distinct sets, in rising order. Among equals, the earlier come first."""
    order, seen = list[int](), set()
    for row in np.argsort(sizes(faults), kind="stable"):
        key = faults.indices[faults.indptr[row] : faults.indptr[row + 1]].astype(np.int64).tobytes()
        if key not in seen and len(order) < count:
            seen.add(key)
            order.append(row)
    return faults[np.array(order, np.int64)]
