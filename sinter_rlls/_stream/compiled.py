"""A model's windows, compiled. Whole shots go through them a window at a time."""

import pickle
from typing import Any

import numpy as np
import sinter

from sinter_rlls._base.arrays import Array, pack, unpack
from sinter_rlls._base.checks import as_one_shot, as_shots, check_flag
from sinter_rlls._jit.compiler import kernel
from sinter_rlls._stream.plan import Plan
from sinter_rlls._stream.stream import Stream

_SLICE_BYTES = 1 << 22  # Shots are decoded in slices, so that the events of a window stay near this.


class CompiledWindows(sinter.CompiledDecoder):  # type: ignore[misc]
    """What `WindowDecoder.compile_decoder_for_dem` returns. Threads may share one.

    Attributes:
        step: The rounds that a window commits.
        buffer: The rounds that it looks ahead.
    """

    def __init__(
        self, _plan: Plan, _num_detectors: int, _unseen_flips: Array, _rounds: tuple[int, int], _discards: bool
    ) -> None:
        self._plan, self._unseen_flips, self._discards = _plan, _unseen_flips, _discards
        self.num_detectors, self.num_observables = _num_detectors, len(_unseen_flips)
        self.step, self.buffer = _rounds
        self._run(np.zeros((0, 0), np.uint8), Plan([_plan[0]]))  # Compile the kernel now: sinter times the first batch.

    def __getstate__(self) -> bytes:
        """As plain bytes, like `CompiledDecoder`."""
        return pickle.dumps(vars(self), protocol=4)

    def __setstate__(self, state: bytes) -> None:
        self.__dict__.update(pickle.loads(state))

    def stream(self) -> Stream:
        """Begin one shot. Its result is that of `decode`, however its events are cut into pieces."""
        return Stream(self._plan, self.num_detectors, self._unseen_flips)

    def decode(self, syndrome: Any) -> Array:
        """The predicted observable flips, as 0/1, for one shot's detection events."""
        return np.asarray(self.decode_batch(as_one_shot("syndrome", syndrome, self.num_detectors))[0])

    def decode_batch(self, shots: Any, bit_packed_shots: bool = False, bit_packed_predictions: bool = False) -> Array:
        """The predicted observable flips for a (shots, detectors) array. Bit-packing is Stim's, little-endian."""
        check_flag("bit_packed_shots", bit_packed_shots)
        check_flag("bit_packed_predictions", bit_packed_predictions)
        shots = as_shots("shots", shots, self.num_detectors, bit_packed_shots)
        predictions = self._predict(shots if bit_packed_shots else pack(shots), None)
        return predictions if bit_packed_predictions else unpack(predictions, self.num_observables)

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Any) -> Array:
        """Sinter's entry point. If the decoder discards, an extra byte is non-zero for each discarded shot."""
        shots = as_shots("bit_packed_detection_event_data", bit_packed_detection_event_data, self.num_detectors, True)
        if not self._discards:
            return self._predict(shots, None)
        is_unexplained = np.zeros(len(shots), np.bool_)
        return np.column_stack([self._predict(shots, is_unexplained), is_unexplained])

    def _predict(self, shots: Array, is_unexplained: Array | None) -> Array:
        predictions = np.tile(pack(self._unseen_flips), (len(shots), 1))
        count = max(1, 8 * _SLICE_BYTES // (64 + self._plan[self._plan.size // 2].length))
        for rows in (slice(first, first + count) for first in range(0, len(shots), count)):
            words = self._run(shots[rows], self._plan, None if is_unexplained is None else is_unexplained[rows])
            predictions[rows] ^= words.view(np.uint8)[:, : predictions.shape[1]]
        return predictions

    def _run(self, shots: Array, plan: Plan, is_unexplained: Array | None = None) -> Array:
        """The words of the observables, for each shot."""
        shots, start, num_words = np.require(shots, requirements=["C", "W"]), 0, plan[0].first_carry_word
        predictions, effects = (np.zeros((len(shots), num_words), np.uint64) for _ in range(2))
        for window in map(plan.__getitem__, range(plan.size)):
            events = np.empty((len(shots), -(-window.length // 8)), np.uint8)
            _cut_out(shots, start, window.length, effects.view(np.uint8), 8 * num_words, events)
            effects = window.commit(events, is_unexplained)
            predictions ^= effects[:, :num_words]
            start += window.cut
        return predictions


@kernel
def _cut_out(shots: Array, start: int, length: int, effects: Array, first_carry: int, events: Array) -> None:
    """Copy so many bits of each shot, from the bit `start` on, and add the carry of the last window."""
    first, shift, width = start >> 3, start & 7, events.shape[1]
    for row in range(len(shots) if width else 0):
        source, target, carry = shots[row, first:], events[row], effects[row, first_carry:]
        for byte in range(width - 1):
            target[byte] = (np.uint16(source[byte]) | np.uint16(source[byte + 1]) << 8) >> shift
        following = source[width] if width < len(source) else 0
        last = (np.int64(source[width - 1]) | np.int64(following) << 8) >> shift
        target[width - 1] = last & 255 >> (-length & 7)
        for byte in range(min(width, len(carry))):
            target[byte] ^= carry[byte]
