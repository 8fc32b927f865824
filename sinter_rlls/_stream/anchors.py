"""Find chains of errors that are *anchored* in the rounds that a window commits, and that run on past its end.

In a memory, such a chain could as well begin within the buffer, so the next window can make up for a wrong commit.
In a merge, or where detectors are listed across space, it begins at a boundary that no later window has. To commit
wrongly there is a logical error, at the weight of the buffer and not that of the code.
"""

import numpy as np

from sinter_rlls._base.arrays import Array
from sinter_rlls._jit.compiler import kernel
from sinter_rlls._jit.simd import lowest_bit
from sinter_rlls._model.dem import FlatModel

_NEGLIGIBLE = 1e-5  # Of the likeliest error's probability. A chain cannot well end on a rarer one.


def has_anchor(stretch: FlatModel, cut: int, open_from: int, matters: Array) -> bool:
    """Whether errors can fire the last round alone in a way that the buffer's own errors cannot.

    `matters` has a flag for each detector of the window. The others are taken not to exist.
    """
    detectors, chances = stretch.errors.detectors, np.minimum(stretch.probabilities, 1 - stretch.probabilities)
    end, begins = len(matters), stretch.errors.first_detectors
    is_inside = detectors.indices[detectors.indptr[1:] - 1] < end
    detectors = detectors[:, :end].multiply(matters).tocsr().sorted_indices()
    detectors.eliminate_zeros()
    is_kept = is_inside & (chances > _NEGLIGIBLE * chances.max(initial=0)) & (np.diff(detectors.indptr) > 0)
    detectors, is_in_buffer = detectors[is_kept], begins[is_kept] >= cut
    starts, indices = detectors.indptr.astype(np.int64), detectors.indices.astype(np.int64)
    first, last = indices[starts[:-1]], indices[starts[1:] - 1]
    errors = np.argsort(first, kind="stable")
    words = int((last - first).max(initial=0)) // 64 + 2

    def rank_in_last_round(chosen: Array) -> int:
        rows, vector = np.zeros((end, words), np.int64), np.zeros(end // 64 + 2 * words, np.int64)
        _triangulate(starts, indices, chosen, rows, vector)
        return int(rows[open_from:, 0].astype(np.bool_).sum())

    return rank_in_last_round(errors) > rank_in_last_round(errors[is_in_buffer[errors]])


@kernel
def _triangulate(starts: Array, detectors: Array, errors: Array, rows: Array, vector: Array) -> None:
    """Gaussian elimination. A detector's row is a sum of errors in which it is the lowest, from its own word on.

    Errors come in the order in which they begin, so no row is longer than the longest error.
    """
    words = rows.shape[1]
    for error in errors:
        for i in range(starts[error], starts[error + 1]):
            vector[detectors[i] >> 6] ^= 1 << (detectors[i] & 63)
        first_word = detectors[starts[error]] >> 6
        for word in range(first_word, first_word + words):
            while vector[word]:
                pivot = 64 * word + lowest_bit(vector[word])
                is_new = rows[pivot, 0] == 0
                for k in range(words):
                    if is_new:
                        rows[pivot, k] = vector[word + k]
                    vector[word + k] ^= rows[pivot, k]
