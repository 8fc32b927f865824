"""Linear algebra over GF(2), on uint8 CSR arrays. `ldpc` does the elimination."""

from typing import Any

import numpy as np
from scipy import sparse


def product(left: sparse.sparray, right: sparse.sparray) -> sparse.csr_array:
    """Return `left @ right` mod 2."""
    result = sparse.csr_array(left @ right, dtype=np.uint8)  # Overflow keeps the parity.
    result.data &= 1
    result.eliminate_zeros()
    result.sort_indices()
    return result


def rank(matrix: sparse.csr_array) -> int:
    return len(_independent_rows(matrix))


def inverse(matrix: sparse.csr_array) -> sparse.csr_array:
    if matrix.shape[0] == 0:
        return matrix
    return sparse.csr_array(_mod2().inverse(_for_ldpc(matrix)), dtype=np.uint8)


def kernel_modulo(matrix: sparse.csr_array, subspace: sparse.csr_array) -> sparse.csr_array:
    """Return rows that extend the row space of `subspace` to the whole kernel of `matrix`."""
    kernel = _mod2().nullspace(_for_ldpc(matrix)) if matrix.nnz else sparse.eye_array(matrix.shape[1])
    stacked = sparse.csr_array(sparse.vstack([subspace, kernel]), dtype=np.uint8)
    return stacked[[row for row in _independent_rows(stacked) if row >= subspace.shape[0]]]


def _independent_rows(matrix: sparse.csr_array) -> list[int]:
    """List the rows that are no sum of earlier ones."""
    return sorted(_mod2().pivot_rows(_for_ldpc(matrix)).tolist()) if matrix.nnz else []


def _for_ldpc(matrix: sparse.csr_array) -> sparse.csr_matrix:
    # It takes only the older matrix class, with 32-bit indices.
    parts = matrix.data.copy(), matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return sparse.csr_matrix(parts, shape=matrix.shape)


def _mod2() -> Any:
    from ldpc import mod2  # Slow to import, and most decoding never needs it.

    return mod2
