"""What shots say of sets of detectors.

Errors are measured by their strengths, as in `_model/strengths.py`. Minus the log of the mean of (-1)^parity,
over a set of detectors, is the summed strength of the errors that flip an odd number of them. By inclusion and
exclusion over its subsets, that gives a set's *moment*: the summed strength of the errors that flip all of it.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from sinter_rlls._base.arrays import Array, Sparse, starts_of
from sinter_rlls._jit.compiler import kernel
from sinter_rlls._jit.simd import count_bits, lowest_bit

_MOST_WORDS = 256  # Of 64 shots. The rows of one set then stay in the processor's cache.
_BATCH_BYTES = 1 << 26
_SETS_AT_ONCE = 1 << 13  # Between two chances for Ctrl-C.
_VISIBLE = 4  # Standard errors. A mean that is closer to 0 has no useful logarithm.


class Moments(NamedTuple):
    """An item for each set."""

    value: Array
    variance: Array  # Infinite where the shots cannot tell.


class Census:
    """Counts, for each subset of each of the sets, the shots in which an odd number of its detectors fired.

    The place of the empty subset has the number of shots that count for the set.
    """

    def __init__(self, sets: Sparse) -> None:
        self._start, self._detector = sets.indptr.astype(np.int64), sets.indices.astype(np.int64)
        self._sizes, self._num_detectors = np.diff(self._start), sets.shape[1]
        self._first_count = starts_of(1 << self._sizes)
        self._odd = np.zeros(self._first_count[-1], np.int64)
        self.batch_shots = 64 * int(np.clip(_BATCH_BYTES // (8 * self._num_detectors + 1), 1, _MOST_WORDS))
        self.num_shots = 0
        self._events, self._clean = np.zeros((2, self._num_detectors), np.int64)  # Of each detector.

    def add(self, shots: Array, touched: Array | None = None) -> None:
        """At most `batch_shots` bit-packed shots. A set leaves out those in which one of its detectors is `touched`."""
        rows, is_clean = _by_detector(shots), _by_detector(np.full((len(shots), 1), 1, np.uint8))[:1]
        is_clean = is_clean.repeat(len(rows), axis=0) if touched is None else is_clean & ~_by_detector(touched)
        room = np.zeros((2, rows.shape[1]), np.int64)
        for first in range(0, len(self._sizes), _SETS_AT_ONCE):
            own = slice(first, first + _SETS_AT_ONCE + 1)
            _count_parities(rows, is_clean, self._start[own], self._detector, self._first_count[own], room, self._odd)
        for total, bits in (self._events, rows & is_clean), (self._clean, is_clean):
            total += np.bitwise_count(bits[: self._num_detectors].view(np.uint64)).sum(axis=1, dtype=np.int64)
        self.num_shots += len(shots)

    @property
    def rates(self) -> Array:
        """How often each detector fired."""
        return np.asarray(self._events / self._clean.clip(1))

    @property
    def usual_shots(self) -> int:
        """How many count for a typical set."""
        return max(1, int(np.median(self._odd[self._first_count[:-1]])))

    def moments(self) -> Moments:
        result = Moments(np.zeros(len(self._sizes)), np.zeros(len(self._sizes)))
        for size in np.unique(self._sizes).tolist():
            signs, sets = scipy.linalg.hadamard(1 << size, np.float64), np.flatnonzero(self._sizes == size)
            for own in np.array_split(sets, 1 + (len(sets) << size >> 20)):
                odd = self._odd[self._first_count[own, None] + np.arange(1 << size)]
                num_shots, odd[:, 0] = odd[:, 0].clip(1), 0
                result.value[own], result.variance[own] = _moments_of(odd, signs, num_shots)
        return result


def _by_detector(shots: Array) -> Array:
    rows = np.zeros((8 * shots.shape[1], -(-len(shots) // 64)), np.int64)
    _transpose(np.array(shots, order="C"), rows)
    return rows


def _moments_of(odd: Array, signs: Array, num_shots: Array) -> tuple[Array, Array]:
    """For sets of one size. `signs` has (-1)^parity for each subset and each pattern of events.

    The variance is that of the effect which one shot has on the moment, over the patterns as they were seen.
    """
    means = 1 - 2 * odd / num_shots[:, None]
    is_visible = (abs(means[:, 1:]) > _VISIBLE / np.sqrt(num_shots[:, None])).all(axis=1)
    means[~is_visible] = 1
    factors = signs[-1] * 2 / len(signs)
    shares, effects = means @ signs / len(signs), (factors / means) @ signs
    variance = (shares * effects**2).sum(axis=1) - (shares * effects).sum(axis=1) ** 2
    return np.log(abs(means)) @ factors, np.where(is_visible, variance.clip(0) / num_shots, np.inf)


@kernel
def _transpose(shots: Array, rows: Array) -> None:
    """Give each detector a row with a bit for each shot."""
    for shot in range(len(shots)):
        for byte in range(shots.shape[1]):
            events = int(np.int64(shots[shot, byte]))
            while events:
                rows[8 * byte + lowest_bit(events), shot >> 6] |= 1 << (shot & 63)
                events &= events - 1


@kernel
def _count_parities(
    rows: Array, is_clean: Array, start: Array, detector: Array, first_count: Array, room: Array, odd: Array
) -> None:
    """The subsets come in the order of a Gray code, so each differs from the last by one detector."""
    parity, counts = room[0], room[1]
    for k in range(len(start) - 1):
        for word in range(len(parity)):
            parity[word], counts[word] = 0, -1
            for i in range(start[k], start[k + 1]):
                counts[word] &= is_clean[detector[i], word]
            odd[first_count[k]] += count_bits(counts[word])
        for turn in range(1, 1 << start[k + 1] - start[k]):
            row, total = rows[detector[start[k] + lowest_bit(turn)]], 0
            for word in range(len(parity)):
                parity[word] ^= row[word] & counts[word]
                total += count_bits(parity[word])
            odd[first_count[k] + (turn ^ turn >> 1)] += total
