"""Search for the smallest *logical errors*: sets of errors that flip an observable and no detector.

A shot that is decoded wrongly makes one, together with its correction. It is then thinned. Cut it in two: both pieces
have the same detection events, and so has the decoder's explanation of them. That explanation makes a logical error
with one piece or with the other, and is often smaller than the piece that it replaces.
"""

import contextlib

import numpy as np
import scipy.sparse

from sinter_rlls._analysis.clock import Clock, OutOfTimeError, seconds_to_compile
from sinter_rlls._analysis.faults import Errors, from_dense, singles, sizes, smallest, stack, subsets
from sinter_rlls._analysis.graphlike import shortest_cycles
from sinter_rlls._base import gf2
from sinter_rlls._base.arrays import Array, Sparse
from sinter_rlls._decoders import AutoDecoder
from sinter_rlls._model.errors import IndependentErrors
from sinter_rlls._model.mechanisms import Mechanisms
from sinter_rlls._model.parts import split

_KEPT = 256
_WALKERS = 32
_IDLE_STEPS = 40  # A group of walkers ends once none has become smaller for so many steps ...
_IDLE_GROUPS = 40  # ... and the search once so many groups have found nothing smaller.


def find_undetected(
    errors: Errors, usable: Array, random: np.random.Generator, clock: Clock, patience: float = 1
) -> tuple[Sparse, bool]:
    """The smallest logical errors found among `usable`, in rising order, and whether none smaller exists."""
    hidden = usable[sizes(errors.detectors)[usable] == 0]
    if len(hidden) or not errors.observables[usable].nnz:
        return singles(hidden[:_KEPT], len(errors)), True
    with contextlib.suppress(OutOfTimeError):
        for found in shortest_cycles(errors, usable, random):  # noqa: B007  # The last is wanted.
            clock.check()
        clock.check(needed=seconds_to_compile(len(usable)) / 2)  # Finding the families is half of that work.
        useful = _useful_errors(errors, usable)
        if sizes(errors.detectors)[useful].max() <= 2:
            return found, True
        clock.check(needed=seconds_to_compile(len(useful)))
        walk, idle = _Walk(errors, useful, random, clock), 0
        while idle < patience * _IDLE_GROUPS and not _has_two(found):
            best, walkers, still = sizes(found).min(initial=len(errors) + 1), walk.start(), 0
            if walkers.shape[0] == 0:
                break
            try:
                while still < _IDLE_STEPS:
                    size, walkers = walkers.nnz, walk.step(walkers)
                    still = 0 if walkers.nnz < size else still + 1
            finally:
                found = smallest(stack(found, gf2.product(walkers, singles(useful, len(errors)))), _KEPT)
            idle = 0 if sizes(found)[0] < best else idle + 1
    return found, _has_two(found)


def _has_two(found: Sparse) -> bool:
    return bool((sizes(found) == 2).any())


def _useful_errors(errors: Errors, usable: Array) -> Array:
    """One error for each effect. In a CSS model, a smallest logical error needs only those of one watched family."""
    mechanisms = Mechanisms(errors.detectors, errors.observables)
    by_weight = usable[np.argsort(errors.weights[usable], kind="stable")]
    distinct = by_weight[np.unique(mechanisms[by_weight].hashes, axis=0, return_index=True)[1]]
    parts = split(IndependentErrors(mechanisms[distinct], np.full(len(distinct), 0.01)).graph)
    detectors = errors.detectors[distinct]
    family, starts = parts.check_family[detectors.indices], detectors.indptr[:-1]
    lowest, highest = np.minimum.reduceat(family, starts), np.maximum.reduceat(family, starts)
    return np.sort(distinct[(lowest == highest) & parts.is_watched[lowest]])


class _Walk:
    """Here sets have a column for each useful error, and the decoder takes all to be about equally likely."""

    def __init__(self, errors: Errors, useful: Array, random: np.random.Generator, clock: Clock) -> None:
        self._detectors, self._observables = errors.detectors[useful], errors.observables[useful]
        self._random, self._clock, self._rate = random, clock, 1 / len(useful)
        probabilities = 0.003 * random.lognormal(0, 0.1, len(useful))
        self._decoder = AutoDecoder(effort=0.1).compile_for_check_matrix(self._detectors.T, probabilities)

    def start(self) -> Sparse:
        """Logical errors from failures, at noise that rises until those are common. None if there seem to be none."""
        found, count = scipy.sparse.csr_array((0, self._detectors.shape[0]), dtype=np.uint8), 8
        for attempt in range(1, 1 << 30):
            faults = from_dense(self._random.random((count, found.shape[1])) < self._rate)
            cycles = self._with_explanations(faults)
            fresh = cycles[self._are_logical(cycles)]
            found = stack(found, fresh)
            # At a rate of 1/2, at least half of all shots fail if any can.
            if found.shape[0] >= _WALKERS or (self._rate == 0.5 and attempt > 8):
                break
            self._rate = min(0.5, self._rate * (0.97 if fresh.shape[0] > count // 2 else 1.02 if fresh.nnz else 1.2))
        return found

    def step(self, walkers: Sparse) -> Sparse:
        """No walker grows. One that can change at the same size does."""
        count = walkers.shape[0]
        pieces = subsets(walkers, np.ceil(sizes(walkers) * self._random.uniform(0.3, 0.7, count)), self._random)
        cycles = self._with_explanations(pieces)
        options = stack(cycles, gf2.add(cycles, walkers), walkers)
        costs = np.where(self._are_logical(options), sizes(options), np.inf).reshape(3, count)
        return options[costs.argmin(axis=0) * count + np.arange(count)]

    def _with_explanations(self, faults: Sparse) -> Sparse:
        self._clock.check()
        explanations = self._decoder.decode_batch(gf2.product(faults, self._detectors).toarray())
        return gf2.add(faults, from_dense(explanations))

    def _are_logical(self, faults: Sparse) -> Array:
        events, flips = gf2.product(faults, self._detectors), gf2.product(faults, self._observables)
        return np.asarray((sizes(events) == 0) & (sizes(flips) > 0))
