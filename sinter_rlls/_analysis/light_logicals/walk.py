"""Thin logical errors out, with a decoder's help.

A shot that is decoded wrongly makes a logical error, together with its correction. Cut that in two: both pieces have
the same detection events, and so has the decoder's explanation of them. That explanation makes a logical error with one
piece or with the other, and is often smaller than the piece that it replaces.
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse

from sinter_rlls._analysis.clock import Clock
from sinter_rlls._analysis.faults import Errors, from_dense, sizes, stack, subsets
from sinter_rlls._base import gf2
from sinter_rlls._base.arrays import Sparse
from sinter_rlls._decoders.options import AutoDecoder

_WALKERS = 32
_IDLE_STEPS = 40  # A group of walkers ends once none has become smaller for so many steps.


class Walk:
    """The decoder takes all errors to be about equally likely."""

    def __init__(self, errors: Errors, random: np.random.Generator, clock: Clock) -> None:
        self._errors, self._detectors = errors, errors.detectors
        self._random, self._clock, self._rate = random, clock, 1 / len(errors)
        probabilities = 0.003 * random.lognormal(0, 0.1, len(errors))
        self._decoder = AutoDecoder(effort=0.1).compile_for_check_matrix(self._detectors.T, probabilities)

    def group(self) -> Iterator[Sparse]:
        """A fresh group of logical errors, after each of its steps. Nothing, if there seem to be none."""
        walkers, idle_steps = self._start(), 0
        while walkers.shape[0] and idle_steps < _IDLE_STEPS:
            yield walkers
            size, walkers = walkers.nnz, self._step(walkers)
            idle_steps = 0 if walkers.nnz < size else idle_steps + 1

    def _start(self) -> Sparse:
        """Logical errors from failures, at noise that rises until those are common. None if there seem to be none."""
        found, count = scipy.sparse.csr_array((0, self._detectors.shape[0]), dtype=np.uint8), 8
        for attempt in range(1, 1 << 30):
            faults = from_dense(self._random.random((count, found.shape[1])) < self._rate)
            cycles = self._with_explanations(faults)
            fresh = cycles[self._errors.are_logical(cycles)]
            found = stack(found, fresh)
            # At a rate of 1/2, at least half of all shots fail if any can.
            if found.shape[0] >= _WALKERS or (self._rate == 0.5 and attempt > 8):
                break
            if fresh.shape[0] > count // 2:
                self._rate *= 0.97
            else:
                self._rate = min(0.5, self._rate * (1.02 if fresh.nnz else 1.2))
        return found

    def _step(self, walkers: Sparse) -> Sparse:
        """No walker grows. One that can change at the same size does."""
        count = walkers.shape[0]
        pieces = subsets(walkers, np.ceil(sizes(walkers) * self._random.uniform(0.3, 0.7, count)), self._random)
        cycles = self._with_explanations(pieces)
        options = stack(cycles, gf2.add(cycles, walkers), walkers)
        costs = np.where(self._errors.are_logical(options), sizes(options), np.inf).reshape(3, count)
        return options[costs.argmin(axis=0) * count + np.arange(count)]

    def _with_explanations(self, faults: Sparse) -> Sparse:
        self._clock.check()
        explanations = self._decoder.decode_batch(gf2.product(faults, self._detectors).toarray())
        return gf2.add(faults, from_dense(explanations))
