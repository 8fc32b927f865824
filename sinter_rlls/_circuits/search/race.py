"""Choose among schedules: decode short memories in both bases, and drop the worse half again and again."""

import contextlib
import math
import time
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import stim

from sinter_rlls._analysis.clock import Clock, OutOfTimeError
from sinter_rlls._analysis.faults import Errors, sizes
from sinter_rlls._analysis.light_logicals.search import find_light_logicals, glance_at_logicals, useful_errors
from sinter_rlls._circuits.memory import memory_circuit
from sinter_rlls._circuits.schedule import Schedule
from sinter_rlls._decoders.compiled import CompiledDecoder
from sinter_rlls._decoders.options import AutoDecoder
from sinter_rlls.codes import CSSCode

ROUNDS = 2
_EFFORT = 0.5
_TURN_SECONDS = 0.03
_ERRORS_A_SECOND = 100  # The noise rises until a schedule makes so many.
_HIGH_RATE = 0.05  # Errors for a shot. It also stops rising there, as shots soon get slow.
_HIGHEST_RATE = 0.3  # No step of the noise may lead beyond it.
_SOME_ERRORS = 3
_SECONDS_FOR_A_GATE = 8e-4  # In each round.
_ROOM = 6  # A race needs the time in which so many runners could be prepared.
_LONGEST_STEP, _HIGHEST_NOISE = 1.5, 0.06
_PATIENCE = 0.4  # Of that of `find_weak_spots`.
_CLEAR = 3  # Standard errors. A runner that is so far behind is dropped at once.


class Runner:
    """A schedule's memories, and their errors so far. A shot is one of each basis."""

    def __init__(
        self,
        code: CSSCode,
        schedule: Schedule,
        p: float,
        noise: str,
        random: np.random.Generator,
        rounds: int = ROUNDS,
        effort: float = _EFFORT,
    ) -> None:
        self.schedule, self.errors, self.shots, self.seconds, self._batch = schedule, 0, 0, 0.0, 1
        circuits = [memory_circuit(code, p, rounds, basis, noise, schedule) for basis in "XZ"]
        self.models, self._effort = [circuit.detector_error_model() for circuit in circuits], effort
        self._samplers = [own.compile_detector_sampler(seed=int(random.integers(1 << 62))) for own in circuits]

    @cached_property
    def decoders(self) -> list[CompiledDecoder]:
        return [AutoDecoder(effort=self._effort).compile_decoder_for_dem(dem=dem) for dem in self.models]

    def distance_bounds(self, limit: int, random: np.random.Generator) -> list[int]:
        """For each basis: the fewest faults that were found to go undetected, or else the limit."""
        return [distance_bound(dem, limit, random) for dem in self.models]

    def take_a_turn(self) -> None:
        decoders, start, errors = self.decoders, time.monotonic(), 0
        for sampler, decoder in zip(self._samplers, decoders, strict=True):
            events, flips = sampler.sample(self._batch, separate_observables=True, bit_packed=True)
            errors += int((decoder.decode_batch(events, True, True) != flips).any(axis=1).sum())
        seconds = time.monotonic() - start
        self.errors, self.shots, self.seconds = self.errors + errors, self.shots + self._batch, self.seconds + seconds
        self._batch *= 2 if seconds < _TURN_SECONDS / 2 else 1

    def is_clearly_ahead_of(self, other: "Runner") -> bool:
        return self.log_rate(1) < other.log_rate(-1)

    def log_rate(self, standard_errors: float = 0) -> float:
        return math.log((self.errors + 0.5) / (self.shots + 0.5)) + standard_errors / math.sqrt(self.errors + 0.5)


def distance_bound(dem: stim.DetectorErrorModel, limit: int, random: np.random.Generator) -> int:
    errors = Errors.of(dem)
    found = glance_at_logicals(errors, useful_errors(errors, errors.possible), random, limit)
    return int(sizes(found).min(initial=limit))


def best_bound(dem: stim.DetectorErrorModel, limit: int, random: np.random.Generator, clock: Clock) -> int:
    """By the whole search of `weak_spots`, as far as the time allows. A glance comes first, as it may allow none."""
    errors, limit = Errors.of(dem), distance_bound(dem, limit, random)
    return int(sizes(find_light_logicals(errors, errors.possible, random, clock, _PATIENCE).sets).min(initial=limit))


def seconds_to_race(code: CSSCode) -> float:
    """About the least. Before its first turn, a runner needs its models, their distances and their decoders."""
    return float(_ROOM * _SECONDS_FOR_A_GATE * ROUNDS * (code.hx.nnz + code.hz.nnz))


def racing_noise(
    code: CSSCode, distance: int, schedule: Schedule, p: float, noise: str, random: np.random.Generator, clock: Clock
) -> float:
    """The least, from p on, at which errors are quick to count. A rate is taken to grow as p to the code's distance."""
    while clock.left > 0 and p < _HIGHEST_NOISE:
        runner = Runner(code, schedule, p, noise, random)
        while runner.seconds < 16 / _ERRORS_A_SECOND or (
            runner.errors < _SOME_ERRORS and runner.shots < _SOME_ERRORS / _HIGH_RATE and clock.left > 0
        ):
            runner.take_a_turn()
        if runner.errors >= min(_ERRORS_A_SECOND * runner.seconds, _HIGH_RATE * runner.shots):
            break
        room = max(1, _HIGHEST_RATE * runner.shots / (runner.errors + 1))
        p *= min(room ** (1 / distance), _LONGEST_STEP ** (0.5 if runner.errors else 1))
    return p


def race(handicap: dict[Runner, float], clock: Clock) -> Iterator[list[Runner]]:
    """Yields those that are left, the best first. A handicap adds to the log of a runner's rate.

    The first runner is the one to beat. It stays in until it is clearly behind.
    """
    left, first = list(handicap), next(iter(handicap))
    with contextlib.suppress(OutOfTimeError):
        while len(left) > 1:
            stage = clock.share(1 / math.ceil(math.log2(len(left))))
            while stage.left > 0 and len(left) > 1:
                min(left, key=lambda runner: runner.seconds).take_a_turn()
                bar = min(runner.log_rate(_CLEAR) + handicap[runner] for runner in left)
                left = [runner for runner in left if runner.log_rate(-_CLEAR) + handicap[runner] <= bar]
                left.sort(key=lambda runner: runner.log_rate(1) + handicap[runner])
                yield left
            clock.check()
            half = (len(left) + 1) // 2
            left = left[:half] + [runner for runner in left[half:] if runner is first and half > 1]
