"""Seeded shots, and timing on one pinned core."""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import sinter
import stim

import sinter_rlls
from benchmarks.results_files import SCRATCH, Row
from sinter_rlls._base.arrays import pack, unpack

LARGEST_BATCH = 16_384
_OVERTIME = 5


class Shots:
    """Bit-packed shots of a circuit, the same for every decoder."""

    def __init__(self, circuit: stim.Circuit, count: int, seed: int) -> None:
        self.circuit = circuit
        sampler = circuit.compile_detector_sampler(seed=seed)
        self.events, self.flips = sampler.sample(count, separate_observables=True, bit_packed=True)

    @cached_property
    def dem(self) -> stim.DetectorErrorModel:
        return self.circuit.detector_error_model(approximate_disjoint_errors=True)

    def __len__(self) -> int:
        return len(self.events)

    def unpacked(self, rows: slice = slice(None)) -> np.ndarray:
        return unpack(self.events[rows], self.dem.num_detectors)


@dataclass(frozen=True)
class Settings:
    scale: float  # Of all numbers of shots, and of all time budgets.
    seed: int
    circuits: list[Path]
    processes: int
    folder: Path
    experiments: Sequence[Path] = ()
    keeps_peers: bool = False  # Their rows, where those hold no times.
    cultivation: Sequence[Path] = ()

    def sample(self, circuit: stim.Circuit, count: int) -> Shots:
        return Shots(circuit, max(2, round(count * self.scale)), self.seed)


@dataclass(frozen=True)
class Contender:
    """A compiled decoder. `prepare` turns bit-packed shots into its input, and is not timed."""

    decode: Callable[[np.ndarray], np.ndarray]  # Returns observable flips, bit-packed or not.
    prepare: Callable[[np.ndarray], np.ndarray] = lambda shots: shots
    packs: bool = False


def compiled(decoder: str | sinter.Decoder, dem: stim.DetectorErrorModel) -> sinter_rlls.CompiledDecoder:
    decoder = sinter_rlls.sinter_decoders()[decoder] if isinstance(decoder, str) else decoder
    return decoder.compile_decoder_for_dem(dem=dem)


def ours(decoder: str | sinter.Decoder, dem: stim.DetectorErrorModel) -> Contender:
    decode_batch = compiled(decoder, dem).decode_batch
    return Contender(lambda shots: decode_batch(shots, True, True), packs=True)


def trained_policy(code: str) -> sinter_rlls.Policy:
    """The full table of a named code, trained on first use."""
    path = SCRATCH / f"{code}.policy"
    if not path.exists():
        SCRATCH.mkdir(exist_ok=True)
        sinter_rlls.train_policy(sinter_rlls.codes.named(code)).save(path)
    return sinter_rlls.Policy.load(path)


@dataclass(frozen=True)
class Run:
    wrong: np.ndarray  # For each shot that was decoded.
    seconds: float  # For a shot.

    @property
    def row(self) -> Row:
        return {"shots": len(self.wrong), "errors": int(self.wrong.sum()), "seconds": self.seconds}


def run(
    contender: Contender,
    shots: Shots,
    budget: float = np.inf,
    most_errors: float = np.inf,
    batch: int = LARGEST_BATCH,
    least_errors: int = 0,
) -> Run:
    """Decode the first shots, warm, until `budget` seconds are spent or `most_errors` are made.

    Short of `least_errors`, a decoder has several times the budget.
    """
    contender.decode(contender.prepare(shots.events[:1]))
    wrong, done, errors, spent = [], 0, 0, 0.0
    while done < len(shots) and spent < budget * (_OVERTIME if errors < least_errors else 1) and errors < most_errors:
        affordable = done * budget / 8 / spent if spent else 1
        rows = slice(done, done + int(max(1, min(batch, 4 * done, affordable))))
        inputs, start = contender.prepare(shots.events[rows]), time.process_time()
        flips = contender.decode(inputs)
        spent += time.process_time() - start
        wrong.append(((flips if contender.packs else pack(flips)) != shots.flips[rows]).any(axis=1))
        done, errors = done + len(flips), errors + wrong[-1].sum()
    return Run(np.concatenate(wrong), spent / done)


def details(decoder: sinter_rlls.CompiledDecoder, shots: Shots) -> dict[str, np.ndarray]:
    """For each shot: its iterations, its confidence, and whether it is a block error (wrong or unconverged)."""
    pieces = []
    for start in range(0, len(shots), 4096):
        rows = slice(start, start + 4096)
        result = decoder.decode_detailed(shots.unpacked(rows))
        failed = (pack(result.predictions) != shots.flips[rows]).any(axis=1) | ~result.converged
        pieces.append((failed, result.iterations, result.confidence))
    return dict(
        zip(["failed", "iterations", "confidence"], map(np.concatenate, zip(*pieces, strict=True)), strict=True)
    )


def seconds_for(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def best_times(actions: Sequence[Callable[[], object]], repeats: int) -> np.ndarray:
    """The actions take turns, so that a drift in the machine's speed touches them alike."""
    return np.min([[seconds_for(action) for action in actions] for _ in range(repeats)], axis=0)


@contextmanager
def one_core() -> Iterator[None]:
    if not hasattr(os, "sched_setaffinity"):  # Only Linux can pin a process like this.
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)
