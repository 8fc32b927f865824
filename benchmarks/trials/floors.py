"""Trials of what decides at low noise, such as sets of a few faults that cancel most of each other's detection events.

Such a set is far too rare to be sampled, and yet at low noise a decoder's mistakes on them can be most of its rate.
"""

from dataclasses import dataclass

import numba
import numpy as np
from scipy import sparse

from benchmarks import tasks
from benchmarks.trials import circuits, codes
from benchmarks.trials.models import Trial
from benchmarks.trials.sampling import Sample, Sampler

_EVENT_WEIGHT = 2  # In choosing the next fault, each event that it would leave counts as so many nats.
_SETS = 30_000


@dataclass(frozen=True)
class Floor(Trial):
    """A shot counts as an error only if its answer is wrong and also far heavier than its faults."""

    faults: int = 4
    least_excess = 10

    def sampler(self, dem, seed: int) -> Sampler:
        return CancellingSampler(dem, seed, self.faults)


@dataclass(frozen=True)
class ClosePairs(Trial):
    """Pairs of faults that share two detectors, which no decoder should get wrong at distance 5."""

    least_excess = 3

    def sampler(self, dem, seed: int) -> Sampler:
        return PairSampler(dem, seed)


@dataclass(frozen=True)
class Quiet(Trial):
    """The shots of a quiet circuit that have so many faults. Most of its errors are among such shots."""

    faults: int = 6

    def sampler(self, dem, seed: int) -> Sampler:
        return CountingSampler(dem, seed, self.faults)


FLOORS = [
    Floor("floor-bb72", "bb72, p = 0.001", _SETS, lambda: tasks.bicycle_memory("bb72", 0.001, 6), 4),
    Floor("floor-bb144", "bb144, p = 0.001", _SETS, lambda: tasks.bicycle_memory("bb144", 0.001, 12), 6),
    Floor("floor-bb288", "bb288, p = 0.001", _SETS // 3, lambda: tasks.bicycle_memory("bb288", 0.001, 8), 8),
    Floor("floor-superdense", "Colour, superdense, d = 9", _SETS, lambda: circuits.superdense_colour(9, 0.001), 4),
    Floor("floor-colour", "Colour, d = 9, p = 0.001", _SETS, lambda: tasks.colour_memory(9, 0.001), 5),
    Floor("floor-surface", "Surface, d = 11, p = 0.001", _SETS, lambda: tasks.surface_memory(11, 11, 0.001), 5),
    Floor("floor-s-gates", "Folded S gates, d = 7", _SETS, lambda: circuits.folded_s_gates(7, [0, 1] * 2, 0.001), 4),
    Floor(
        "floor-bicycle70", "[[70,8]], p = 0.0005", _SETS, lambda: tasks.coloured_memory(codes.bicycle_70(), 5e-4, 4), 4
    ),
    Floor("floor-capacity", "bb288, capacity, p = 0.01", _SETS, lambda: tasks.depolarizing("bb288", 0.01), 8),
    ClosePairs(
        "pairs-s-gates", "Folded S gates, d = 5", 100_000, lambda: circuits.folded_s_gates(5, [0, 1, 0, 1, 0], 0.001)
    ),
    ClosePairs("pairs-superdense", "Colour, superdense, d = 5", 100_000, lambda: circuits.superdense_colour(5, 0.001)),
    Quiet(
        "quiet-superdense",
        "Colour, superdense, d = 7, p = 0.0002",
        300_000,
        lambda: circuits.superdense_colour(7, 2e-4),
        7,
    ),
    Trial("quiet-surface", "Surface, d = 11, p = 0.001", 100_000, lambda: tasks.surface_memory(11, 11, 0.001)),
    Quiet("quiet-bb72", "bb72, p = 0.0003", 150_000, lambda: tasks.bicycle_memory("bb72", 3e-4, 6), 10),
]


class CountingSampler(Sampler):
    """Each shot has the same number of faults, each drawn by its probability."""

    def __init__(self, dem, seed: int, faults: int) -> None:
        super().__init__(dem, seed)
        self._faults = faults

    def sample(self, count: int) -> Sample:
        chances = self._probabilities / self._probabilities.sum()
        return self.of_sets(self._random.choice(len(chances), (count, self._faults), p=chances))


class PairSampler(Sampler):
    """All pairs in a random order, and then again."""

    def __init__(self, dem, seed: int) -> None:
        super().__init__(dem, seed)
        detectors = self._effects[:, : self._num_detectors].astype(np.int32)
        shared = sparse.triu(detectors @ detectors.T, 1).tocoo()
        self._pairs, self._done = self._random.permutation(np.c_[shared.row, shared.col][shared.data >= 2]), 0

    def sample(self, count: int) -> Sample:
        self._done += count
        return self.of_sets(self._pairs[np.arange(self._done - count, self._done) % len(self._pairs)])


class CancellingSampler(Sampler):
    """The first fault is drawn by its probability. Each next one is at an event, likely, and leaves few events."""

    def __init__(self, dem, seed: int, faults: int) -> None:
        super().__init__(dem, seed)
        self._faults, self._by_error = faults, self._effects[:, : self._num_detectors].tocsr()
        self._by_detector = self._by_error.T.tocsr()

    def sample(self, count: int) -> Sample:
        chances, by_error, by_detector = self._probabilities, self._by_error, self._by_detector
        sets = self._random.choice(len(chances), (count, self._faults), p=chances / chances.sum())
        lists = by_error.indptr, by_error.indices, by_detector.indptr, by_detector.indices
        _cancel(sets, *lists, np.log(1 / chances - 1), self._random)
        return self.of_sets(sets)


@numba.njit
def _cancel(sets, error_start, error_detector, detector_start, detector_error, weights, random):
    """Replace each fault of a row but the first. Where no event is left, the fault stays, and starts a new chain."""
    for faults in sets:
        fired = np.zeros(len(detector_start) - 1, np.bool_)
        for k in range(len(faults)):
            least = np.inf
            for event in np.flatnonzero(fired):
                for error in detector_error[detector_start[event] : detector_start[event + 1]]:
                    cost = weights[error] + np.log(random.standard_exponential())  # Gumbel noise.
                    for i in range(error_start[error], error_start[error + 1]):
                        cost += -_EVENT_WEIGHT if fired[error_detector[i]] else _EVENT_WEIGHT
                    if cost < least and error not in faults[:k]:
                        least, faults[k] = cost, error
            for i in range(error_start[faults[k]], error_start[faults[k] + 1]):
                fired[error_detector[i]] = not fired[error_detector[i]]
