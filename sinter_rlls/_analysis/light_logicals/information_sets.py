"""Light logical errors of a small matrix, by random information sets."""

import numpy as np
import scipy.sparse

from sinter_rlls._base.arrays import Array, Sparse, ones_at, packed_rows, round_up, starts_of
from sinter_rlls._jit.compiler import inline, kernel
from sinter_rlls._jit.simd import count_bits

_SWAPS_FOR_A_COLUMN = 120
_MOST_WORK = 6e7  # Of one search, in operations on words.
_MOST_FOUND = 100


def light_sets(checks: Sparse, observables: Sparse, limit: int, random: np.random.Generator) -> Sparse:
    """Sets of fewer than `limit` rows that flip an observable and no check."""
    (count, num_checks), check_words = checks.shape, -(-checks.shape[1] // 64)
    checks.resize((count, 64 * check_words))
    observables.resize((count, round_up(observables.shape[1], 64)))
    columns = packed_rows(scipy.sparse.hstack([checks, observables], format="csr")).view(np.int64)
    swaps = num_checks + int(min(_SWAPS_FOR_A_COLUMN * count, _MOST_WORK / max(1, columns.size)))
    found = np.full((_MOST_FOUND, max(1, min(limit, num_checks + 2))), -1)
    owners, pivot = np.full(64 * check_words, -1), np.zeros(columns.shape[1], np.int64)
    _walk(columns, check_words, random.integers(1 << 62, size=swaps + 1), owners, pivot, found)
    found = found[found[:, 0] >= 0]
    return ones_at(found[found >= 0], starts_of((found >= 0).sum(axis=1)), count)


@kernel
def _walk(columns: Array, check_words: int, draws: Array, owners: Array, pivot: Array, found: Array) -> None:
    """Information sets at random. Each row of the checks has an owner, the one column that has just that bit.

    Any other column makes a cycle with the owners of its bits. One owner changes in each turn, and the columns that
    change are looked at. A row of `found` keeps the lightest logical error among those that fall to it.
    """
    for row in range(len(owners)):
        for k in range(len(columns)):
            if _has_bit(columns[(draws[0] + k) % len(columns)], row):
                _make_owner(columns, check_words, (draws[0] + k) % len(columns), row, owners, pivot, found, False)
                break
    for column in range(len(columns)):
        _note_if_light(columns, check_words, column, owners, found)
    if check_words == 0:
        return
    for draw in draws[1:]:
        column, row = (draw >> 31) % len(columns), (draw & (1 << 31) - 1) % len(owners)
        while owners[row] < 0 and row > 0:
            row = row * 3 // 4
        for k in range(len(columns)):
            other = (column + k * 7919) % len(columns)
            if other != owners[row] and _has_bit(columns[other], row):
                _make_owner(columns, check_words, other, row, owners, pivot, found, True)
                break


@inline
def _has_bit(column: Array, row: int) -> bool:
    return bool(column[row >> 6] >> (row & 63) & 1)


@inline
def _make_owner(
    columns: Array, check_words: int, owner: int, row: int, owners: Array, pivot: Array, found: Array, looks: bool
) -> None:
    owners[row] = owner
    for word in range(len(pivot)):
        pivot[word] = columns[owner, word]
    pivot[row >> 6] ^= 1 << (row & 63)
    for column in range(len(columns)):
        if columns[column, row >> 6] >> (row & 63) & 1:
            for word in range(len(pivot)):
                columns[column, word] ^= pivot[word]
            if looks:
                _note_if_light(columns, check_words, column, owners, found)


@inline
def _note_if_light(columns: Array, check_words: int, column: int, owners: Array, found: Array) -> None:
    weight, flips = 1, 0
    for word in range(check_words):
        weight += count_bits(columns[column, word])
    if weight >= found.shape[1]:
        return
    for word in range(check_words, columns.shape[1]):
        flips |= columns[column, word]
    if flips == 0:
        return
    place = column * column * 31 + column
    for row in range(len(owners)):
        place += _has_bit(columns[column], row) * (owners[row] * owners[row] * 31 + owners[row])
    slot = found[place % len(found)]
    if slot[0] < 0 or slot[weight] >= 0:
        slot[0], count = column, 1
        for row in range(len(owners)):
            slot[count] = owners[row]
            count += _has_bit(columns[column], row)
        for k in range(count, len(slot)):
            slot[k] = -1
