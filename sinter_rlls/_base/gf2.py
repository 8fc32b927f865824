"""Linear algebra over GF(2), on uint8 CSR arrays. `ldpc` does the elimination."""

from typing import Any

import numpy as np
from scipy import sparse


def product(left: sparse.sparray, right: sparse.sparray) -> sparse.csr_array:
    """Return `left @ right` mod 2."""
    return parities(left @ right)


def add(first: sparse.sparray, second: sparse.sparray) -> sparse.csr_array:
    return parities(first + second)


def parities(counts: sparse.sparray) -> sparse.csr_array:
    """This may overwrite `counts`."""
    result = sparse.csr_array(counts, dtype=np.uint8)  # Overflow keeps the parity.
    result.data &= 1
    result.eliminate_zeros()
    result.sort_indices()
    return result


def rank(matrix: sparse.csr_array) -> int:
    return len(_independent_rows(matrix))


def inverse(matrix: sparse.csr_array) -> sparse.csr_array:
    """Invert M through the kernel of [M | I], whose basis pairs each unit vector e with the x that has M x = e.

    Unlike `ldpc.mod2.inverse`, this stays sparse, which matters for codes with thousands of logical qubits.
    """
    size = matrix.shape[0]
    pairs = kernel(sparse.hstack([matrix, sparse.eye_array(size, dtype=np.uint8)], format="csr"))
    return product(pairs[:, :size].T, pairs[:, size:])


def kernel_modulo(matrix: sparse.csr_array, subspace: sparse.csr_array) -> sparse.csr_array:
    """Return rows that extend the row space of `subspace` to the whole kernel of `matrix`."""
    stacked = sparse.vstack([subspace, kernel(matrix)], format="csr").sorted_indices()
    return stacked[[row for row in _independent_rows(stacked) if row >= subspace.shape[0]]]


def kernel(matrix: sparse.csr_array) -> sparse.csr_array:
    basis = _mod2().nullspace(for_ldpc(matrix)) if matrix.nnz else sparse.eye_array(matrix.shape[1])
    return sparse.csr_array(basis, dtype=np.uint8)


def _independent_rows(matrix: sparse.csr_array) -> list[int]:
    """List the rows that are no sum of earlier ones."""
    return sorted(_mod2().pivot_rows(for_ldpc(matrix)).tolist()) if matrix.nnz else []


def for_ldpc(matrix: sparse.csr_array) -> sparse.csr_matrix:
    # It takes only the older matrix class, with 32-bit indices.
    parts = matrix.data.copy(), matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return sparse.csr_matrix(parts, shape=matrix.shape)


def _mod2() -> Any:
    from ldpc import mod2  # Slow to import, and most decoding never needs it.

    return mod2
