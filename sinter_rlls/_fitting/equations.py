"""Which sets of detectors are measured, and which errors make up the moment of each."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from sinter_rlls._base.arrays import Array, Sparse, ones_at, positions, starts_of
from sinter_rlls._model.mechanisms import Mechanisms

_LARGEST_SET = 9  # The work doubles with each detector. A larger error is measured by its first few.
_SETS_AT_ONCE = 2048


class Equations(NamedTuple):
    """Errors with the same detectors cannot be told apart, and make one *group*."""

    group_of: Array  # Of each error.
    groups: Sparse  # A row of detectors for each group.
    sets: Sparse  # Likewise: each group, and each single detector and each pair that a group has.
    contains: Sparse  # A row for each set, with the groups that flip all of it.


def equations_of(detectors: Sparse) -> Equations:
    """`detectors` has a row for each error, and none is empty."""
    groups, group_of = _distinct(detectors)
    is_kept = positions(groups.indptr) < _LARGEST_SET
    heads = ones_at(groups.indices[is_kept], starts_of(is_kept)[groups.indptr], groups.shape[1])
    pairs = scipy.sparse.triu(heads.T.astype(np.int32) @ heads, k=1, format="coo")
    ends, singles = np.column_stack([pairs.row, pairs.col]).ravel(), np.unique(groups.indices)
    small = [ones_at(own, np.arange(0, len(own) + 1, size), groups.shape[1]) for size, own in [(1, singles), (2, ends)]]
    sets = _distinct(scipy.sparse.vstack([heads, *small], format="csr"))[0]
    return Equations(group_of, groups, sets, containing(sets, groups))


def containing(sets: Sparse, groups: Sparse) -> Sparse:
    """A row for each set, with the groups that flip all of it."""
    by_detector, pieces = groups.T.tocsr().astype(np.int32), []
    for first in range(0, sets.shape[0], _SETS_AT_ONCE):
        own = sets[first : first + _SETS_AT_ONCE]
        shared = own @ by_detector
        is_whole = shared.data == np.repeat(np.diff(own.indptr), np.diff(shared.indptr))
        pieces.append(ones_at(shared.indices[is_whole], starts_of(is_whole)[shared.indptr], groups.shape[0]))
    return scipy.sparse.vstack(pieces, format="csr").astype(np.float64)


def _distinct(rows: Sparse) -> tuple[Sparse, Array]:
    distinct, index = Mechanisms(rows, rows[:, :0]).merged()
    return distinct.detectors, index
