"""Whole shots go through the windows together, a window at a time."""

import numpy as np

from sinter_rlls._base.arrays import Array
from sinter_rlls._jit.compiler import kernel
from sinter_rlls._stream.plan import Plan
from sinter_rlls._stream.window import Convergence


def decode_in_windows(shots: Array, plan: Plan, convergence: Convergence | None, abandoned: Array) -> Array:
    """The words of the observables, for each bit-packed shot. `abandoned` is the flag of a `Batch`."""
    shots, start, num_words = np.require(shots, requirements=["C", "W"]), 0, plan[0].first_carry_word
    predictions, effects = (np.zeros((len(shots), num_words), np.uint64) for _ in range(2))
    for window in map(plan.__getitem__, range(plan.size)):
        if abandoned[0]:
            raise InterruptedError
        events = np.empty((len(shots), -(-window.length // 8)), np.uint8)
        _cut_out(shots, start, window.length, effects.view(np.uint8), 8 * num_words, events)
        effects = window.commit(events, convergence)
        predictions ^= effects[:, :num_words]
        start += window.cut
    return predictions


@kernel
def _cut_out(shots: Array, start: int, length: int, effects: Array, first_carry: int, events: Array) -> None:
    """Copy so many bits of each shot, from the bit `start` on, and add the carry of the last window."""
    first, shift, width = start >> 3, start & 7, events.shape[1]
    if width == 0:
        return
    for row in range(len(shots)):
        source, target, carry = shots[row, first:], events[row], effects[row, first_carry:]
        for byte in range(width - 1):
            target[byte] = (np.uint16(source[byte]) | np.uint16(source[byte + 1]) << 8) >> shift
        following = source[width] if width < len(source) else 0
        last = (np.int64(source[width - 1]) | np.int64(following) << 8) >> shift
        target[width - 1] = last & 255 >> (-length & 7)
        for byte in range(min(width, len(carry))):
            target[byte] ^= carry[byte]
