"""Seeded shots, timing on one pinned core, and tables."""

import os
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import sinter
import stim
from scipy.stats import binomtest

import sinter_rlls
from sinter_rlls._base.arrays import pack, unpack
from sinter_rlls._files.atomic import atomic_write

RESULTS = Path(__file__).parent / "results"
SCRATCH = Path(__file__).parent.parent / "out"


@dataclass(frozen=True)
class Contender:
    """A compiled decoder. `prepare` turns bit-packed shots into its input, and is not timed."""

    decode: Callable[[np.ndarray], np.ndarray]  # Returns observable flips, bit-packed or not.
    prepare: Callable[[np.ndarray], np.ndarray] = lambda shots: shots
    packs: bool = False


def ours(decoder: str | sinter.Decoder, dem: stim.DetectorErrorModel) -> Contender:
    decoder = sinter_rlls.sinter_decoders()[decoder] if isinstance(decoder, str) else decoder
    compiled = decoder.compile_decoder_for_dem(dem=dem)
    return Contender(lambda shots: compiled.decode_batch(shots, True, True), packs=True)


def trained_policy(code: str) -> sinter_rlls.Policy:
    """The full table of a named code, trained on first use."""
    path = SCRATCH / f"{code}.policy"
    if not path.exists():
        SCRATCH.mkdir(exist_ok=True)
        sinter_rlls.train_policy(sinter_rlls.codes.named(code), progress=True).save(path)
    return sinter_rlls.Policy.load(path)


def save_stats(stats: Iterable[sinter.TaskStats], path: Path) -> None:
    """Write sinter's CSV, with one row for each task."""
    with atomic_write(path) as file:
        file.write("".join(f"{line}\n" for line in [sinter.CSV_HEADER, *(s.to_csv_line() for s in stats)]).encode())


class Shots:
    """Bit-packed shots of a circuit, the same for every decoder."""

    def __init__(self, circuit: stim.Circuit, count: int, seed: int) -> None:
        self.circuit = circuit
        self.dem = circuit.detector_error_model(approximate_disjoint_errors=True)
        # Without its randomisation, the simulator's last Pauli frame is the error of a code-capacity circuit.
        simulator = stim.FlipSimulator(batch_size=count, disable_stabilizer_randomization=True, seed=seed)
        simulator.do(circuit)
        wanted = dict.fromkeys(["output_xs", "output_zs", "output_detector_flips", "output_observable_flips"], True)
        xs, zs, _, self.events, self.flips = simulator.to_numpy(bit_packed=True, transpose=True, **wanted)
        self.error_sizes = np.bitwise_count(xs | zs).sum(axis=1)

    def __len__(self) -> int:
        return len(self.events)

    def unpacked(self, rows: slice = slice(None)) -> np.ndarray:
        return unpack(self.events[rows], self.dem.num_detectors)

    def block_errors(self, result: sinter_rlls.DecodeResult, rows: slice = slice(None)) -> np.ndarray:
        """For each of these shots: is an observable wrong, or did it not converge."""
        return (pack(result.predictions) != self.flips[rows]).any(axis=1) | ~result.converged

    def time_over_stims(self, contender: Contender) -> float:
        """Decoding time over sampling time, for up to 32,768 shots: the best of seven alternating runs of each."""
        events, sampler = self.events[: 1 << 15], self.circuit.compile_detector_sampler()
        actions = (
            lambda: contender.decode(events),
            lambda: sampler.sample(len(events), separate_observables=True, bit_packed=True),
        )
        decoding, sampling = best_times(actions, 7)
        return decoding / sampling


@dataclass(frozen=True)
class Run:
    wrong: np.ndarray  # For each shot that was decoded.
    seconds: float  # For each shot.

    @property
    def errors(self) -> str:
        return with_interval(self.wrong)


def run(contender: Contender, shots: Shots, budget: float = np.inf) -> Run:
    """Decode the shots, warm. If that would take over `budget` seconds, decode as many of the first as fit."""
    inputs = contender.prepare(shots.events)
    contender.decode(inputs[:1])
    predictions, done, spent = [], 0, 0.0
    while done < len(shots) and spent < budget:
        count = len(shots) if budget == np.inf else max(4, min(8 * done, int(done * budget / 4 / max(spent, 1e-9))))
        start = time.perf_counter()
        predictions.append(contender.decode(inputs[done : done + count]))
        spent += time.perf_counter() - start
        done += len(predictions[-1])
    flips = np.concatenate(predictions)
    flips = flips if contender.packs else pack(flips)
    return Run((flips != shots.flips[:done]).any(axis=1), spent / done)


def seconds_for(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def best_times(actions: Sequence[Callable[[], object]], repeats: int) -> np.ndarray:
    """The actions take turns, so that a drift in the machine's speed touches them alike."""
    return np.min([[seconds_for(action) for action in actions] for _ in range(repeats)], axis=0)


def pin_to_one_core() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def interval(errors: int, shots: int) -> tuple[float, float]:
    """The exact 95% interval of a rate."""
    return tuple(binomtest(int(errors), int(shots)).proportion_ci())


def with_interval(wrong: np.ndarray) -> str:
    """A count of errors, with its 95% interval."""
    low, high = interval(wrong.sum(), len(wrong))
    return f"{wrong.sum():,} ({low * len(wrong):,.0f}-{high * len(wrong):,.0f})"


def duration(seconds: float) -> str:
    value, unit = (seconds * 1e6, "µs") if seconds < 1e-3 else (seconds * 1e3, "ms") if seconds < 1 else (seconds, "s")
    return f"{value:.{2 if value < 10 else 1 if value < 100 else 0}f} {unit}"


def print_table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Print Markdown, each row as soon as it is known."""
    header = list(header)
    print("| " + " | ".join(header) + " |\n|" + "---|" * len(header), flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
