"""Error mechanisms: what each one flips, with a hash under which the XOR of effects is the XOR of hashes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse

from sinter_rlls._base.arrays import Array, Sparse


@dataclass(frozen=True)
class Mechanisms:
    """A row for each mechanism in `detectors` and in `observables`."""

    detectors: Sparse
    observables: Sparse

    @classmethod
    def stacked(cls, pieces: list["Mechanisms"]) -> "Mechanisms":
        detectors = scipy.sparse.vstack([own.detectors for own in pieces], format="csr")
        return cls(detectors, scipy.sparse.vstack([own.observables for own in pieces], format="csr"))

    def __len__(self) -> int:
        return int(self.detectors.shape[0])

    def __getitem__(self, rows: Array) -> "Mechanisms":
        return Mechanisms(self.detectors[rows], self.observables[rows])

    @cached_property
    def degrees(self) -> Array:
        return np.asarray(np.diff(self.detectors.indptr))

    @cached_property
    def first_detectors(self) -> Array:
        """Each mechanism's lowest detector; the number of detectors if it has none."""
        first = np.full(len(self), self.detectors.shape[1])
        first[self.degrees > 0] = self.detectors.indices[self.detectors.indptr[:-1][self.degrees > 0]]
        return first

    @cached_property
    def detector_hashes(self) -> Array:
        """128 bits for each mechanism, as two words. At the size limit, the chance of any collision is below 1e-20."""
        return _xor_of_rows(self.detectors, salt=0)

    @cached_property
    def hashes(self) -> Array:
        """Like `detector_hashes`, of detectors and observables together."""
        return np.asarray(self.detector_hashes ^ _xor_of_rows(self.observables, salt=1))

    def merged(self) -> tuple["Mechanisms", Array]:
        """The distinct mechanisms by rising first detector, and the index among them of each of these.

        Their order depends on their effects alone, not on how the model was written.
        """
        order = np.lexsort((*self.hashes.T, *self.detector_hashes.T, self.first_detectors))
        is_new = np.ones(len(self), np.bool_)
        is_new[1:] = np.diff(self.hashes[order], axis=0).any(axis=1)
        index = np.empty(len(self), np.int64)
        index[order] = np.cumsum(is_new) - 1
        return self[order[is_new]], index


def _xor_of_rows(matrix: Sparse, salt: int) -> Array:
    # NumPy never changes a bit generator's raw stream. Saved policies depend on the node order that follows from it.
    words = np.random.PCG64(salt).random_raw((matrix.shape[1], 2))
    filled = np.diff(matrix.indptr) > 0
    hashes = np.zeros((matrix.shape[0], 2), np.uint64)
    hashes[filled] = np.bitwise_xor.reduceat(words[matrix.indices], matrix.indptr[:-1][filled], axis=0)
    return hashes
