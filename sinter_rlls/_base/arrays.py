"""Small helpers for flat arrays."""

import math
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]
Sparse = Any  # A SciPy CSR array.


def aligned(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Zeros that begin on a cache line."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(dtype).reshape(shape)


def round_up(count: int, multiple: int) -> int:
    return -(-count // multiple) * multiple


def starts_of(counts: Array) -> Array:
    """Where each run of the given lengths starts, and then where the last one ends."""
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])


def owners(starts: Array) -> Array:
    """For each item of the runs that begin at `starts`, the index of its run."""
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))


def positions(starts: Array) -> Array:
    """For each item of the runs that begin at `starts`, its position in its run."""
    return np.asarray(np.arange(starts[-1]) - np.repeat(starts[:-1], np.diff(starts)))


def pack(rows: Array) -> Array:
    """Rows of 0/1 as bytes, in Stim's bit order."""
    return np.packbits(rows.astype(np.bool_, copy=False), axis=-1, bitorder="little")


def unpack(rows: Array, count: int) -> Array:
    return np.unpackbits(rows, axis=-1, count=count, bitorder="little")


def ones_at(columns: Array, starts: Array, width: int) -> Sparse:
    """The matrix whose row k has a 1 at each of `columns[starts[k] : starts[k + 1]]`. Repeats are kept apart."""
    return scipy.sparse.csr_array((np.ones(len(columns), np.uint8), columns, starts), (len(starts) - 1, width))


def sparse_rows(packed: Array, count: int) -> Sparse:
    """Bit-packed rows of `count` bits as a sparse matrix. Only the bytes that are not 0 are unpacked."""
    row, byte = np.nonzero(packed)
    which, bit = np.nonzero(unpack(packed[row, byte][:, None], 8))
    row, column = row[which], 8 * byte[which] + bit
    cells = row[column < count], column[column < count]
    return scipy.sparse.csr_array((np.ones(len(cells[0]), np.uint8), cells), shape=(len(packed), count))


def packed_rows(matrix: Sparse) -> Array:
    """The inverse of `sparse_rows`. An entry counts if it is odd."""
    packed = np.zeros((matrix.shape[0], -(-matrix.shape[1] // 8)), np.uint8)
    bits = ((matrix.data & 1) << (matrix.indices & 7)).astype(np.uint8)
    np.bitwise_xor.at(packed, (owners(matrix.indptr), matrix.indices >> 3), bits)
    return packed
