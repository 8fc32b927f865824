"""Which syndromes a set of mechanisms can produce."""

import numpy as np
import scipy.sparse

from sinter_rlls._arrays import Array, Sparse


class Span:
    """The span over GF(2) of the rows of a sparse matrix."""

    def __init__(self, rows: Sparse) -> None:
        from ldpc import mod2  # Slow to import, and few runs need it.

        self.length = int(rows.shape[1])
        orthogonal = (
            mod2.kernel(
                scipy.sparse.csr_matrix(
                    (rows.data, rows.indices.astype(np.int32), rows.indptr.astype(np.int32)), shape=rows.shape
                )
            )
            if rows.nnz
            else scipy.sparse.eye_array(self.length)
        )
        self._orthogonal = scipy.sparse.csr_array(orthogonal, dtype=np.uint8)

    def contains(self, vector: Array) -> bool:
        return not (self._orthogonal.shape[0] and (self._orthogonal @ vector & 1).any())
