"""Check that what a user calls a binary matrix is one."""

from typing import Any

import numpy as np
from scipy import sparse

from sinter_rlls._base.checks import refuse_masks


def binary_matrix(value: Any, name: str) -> sparse.csr_array:
    """Copy a dense or sparse matrix of 0s and 1s to a uint8 CSR array with sorted indices and no stored zeros.

    Errors call the matrix `name`.
    """
    if (order := getattr(type(value), "order", 2)) != 2:  # An array of the galois package.
        raise ValueError(f"{name} is over a field of {order} elements, and only binary codes are decoded")
    refuse_masks(name, value)
    try:
        matrix = value if sparse.issparse(value) else np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be a matrix, but its rows differ in length") from None
    if matrix.dtype.kind not in "biuf":
        raise TypeError(
            f"{name} must be a dense or SciPy sparse matrix of 0s and 1s, "
            f"got {type(value).__name__} with dtype {matrix.dtype}"
        )
    if matrix.ndim != 2:
        raise ValueError(f"{name} must have two dimensions, got shape {matrix.shape}")
    if matrix.dtype == np.float16 or not matrix.dtype.isnative:  # SciPy takes neither.
        matrix = matrix.astype(np.float64)

    result = sparse.csr_array(matrix, copy=True)
    result.sum_duplicates()
    result.eliminate_zeros()
    if (wrong := np.flatnonzero(result.data != 1)).size:
        first = wrong[0]
        row = np.searchsorted(result.indptr, first, side="right") - 1
        raise ValueError(
            f"{name} must hold only 0s and 1s, but row {row}, column {result.indices[first]} (counting from 0) "
            f"is {result.data[first]}; if it is a sum over GF(2), reduce it mod 2"
        )
    return result.astype(np.uint8, copy=False)
