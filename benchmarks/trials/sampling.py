"""Shots of a model, together with the weight of the error behind each."""

from collections.abc import Iterator
from dataclasses import astuple, dataclass

import numpy as np
import stim
from scipy import sparse

from sinter_rlls._base.arrays import pack
from sinter_rlls._model.dem import flatten

BATCH = 1024


@dataclass(frozen=True)
class Sample:
    events: np.ndarray  # Bit-packed.
    flips: np.ndarray  # Bit-packed.
    weights: np.ndarray  # The log of how much likelier no error is.

    def __len__(self) -> int:
        return len(self.events)


class Sampler:
    """Draws faults by NumPy, so that they are the same on every machine. No probability may reach 1/2."""

    def __init__(self, dem: stim.DetectorErrorModel, seed: int) -> None:
        errors, self._probabilities = flatten(dem)
        self._effects = sparse.hstack([errors.detectors, errors.observables], format="csr")
        self._num_detectors = errors.detectors.shape[1]
        self._random = np.random.default_rng(seed)

    def sample(self, count: int) -> Sample:
        # An error that strikes a Poisson number of times, with this mean, does so an odd number with its probability.
        strikes = self._random.poisson(-0.5 * np.log1p(-2 * self._probabilities) * count)
        error = np.repeat(np.arange(len(strikes)), strikes)
        shot = self._random.integers(count, size=len(error))
        faults = sparse.csr_array((np.ones(len(error), np.uint8), (shot, error)), shape=(count, len(strikes)))
        faults.data &= 1
        return self.of_faults(faults)

    def of_sets(self, sets: np.ndarray) -> Sample:
        """A shot for each row of errors."""
        cells = np.repeat(np.arange(len(sets)), sets.shape[1]), sets.ravel()
        faults = sparse.csr_array((np.ones(sets.size, np.uint8), cells), shape=(len(sets), len(self._probabilities)))
        faults.data &= 1
        return self.of_faults(faults)

    def batches(self, count: int) -> Iterator[Sample]:
        return (self.sample(min(BATCH, count - done)) for done in range(0, count, BATCH))

    def sample_in_batches(self, count: int) -> Sample:
        """The shots of `batches`, all together."""
        return Sample(*map(np.concatenate, zip(*map(astuple, self.batches(count)), strict=True)))

    def of_faults(self, faults: sparse.csr_array) -> Sample:
        """`faults` has a row for each shot, and a column for each error of the flattened model."""
        flipped = (faults @ self._effects).toarray() & 1
        events, flips = np.split(flipped, [self._num_detectors], axis=1)
        return Sample(pack(events), pack(flips), faults @ np.log(1 / self._probabilities - 1))
