"""`estimate_error_rate` and `error_budget` beside figures that are known: exactly, or by sampling."""

import math
import time
from collections.abc import Iterator
from unittest import mock

import numpy as np
import sinter
import stim
from scipy.stats import binom

from benchmarks import peers, tasks
from benchmarks.harness import Contender, Settings, Shots, one_core, ours, run
from benchmarks.results_files import Row
from benchmarks.trials import circuits
from sinter_rlls import WindowDecoder, error_budget, estimate_error_rate
from sinter_rlls._analysis.estimate import planning
from sinter_rlls._analysis.estimate.survey import Survey
from sinter_rlls._analysis.subject import Subject, errors_that_happen, models_of

SEEDS = 30
SECONDS = 120  # The limit of a run of `estimates`.
PRECISE = 3  # The ratio of an interval's ends at which a run of `coverage` stops.


def _repetition(*codes: tuple[int, float]):
    """The model, and its rate under majority votes."""
    return tasks.repetition_codes(*codes), float(sum(binom.sf(bits // 2, bits, p) for bits, p in codes))


def _repeated_bits(count: int, noise: str) -> stim.Circuit:
    """Any heralds are detectors too."""
    qubits = " ".join(map(str, range(count)))
    circuit = stim.Circuit(f"{noise} {qubits}")
    lines = [f"DETECTOR rec[-{k + 1}]" for k in range(circuit.num_measurements)]
    lines += [f"M {qubits}", *(f"DETECTOR rec[-{k}] rec[-{k + 1}]" for k in range(1, count))]
    return circuit + stim.Circuit("\n".join([*lines, "OBSERVABLE_INCLUDE(0) rec[-1]"]))


def _postselected_bits(count: int, p: float) -> tuple[sinter.Task, float]:
    """A shot is kept if two of the bits agree. Also returns the rate among those."""
    task = sinter.Task(circuit=_repeated_bits(count, f"X_ERROR({p})"), postselection_mask=np.ones(1, np.uint8))
    wrong = p**2 * binom.sf(count // 2 - 2, count - 2, p) + (1 - p) ** 2 * binom.sf(count // 2, count - 2, p)
    return task, float(wrong / (p**2 + (1 - p) ** 2))


def estimates(settings: Settings) -> Iterator[Row]:
    """With the default decoder."""
    cases = {
        "Repetition, 25 bits, p = 0.01": _repetition((25, 0.01)),
        "The same, and a 3-bit code at 1e-7": _repetition((25, 0.01), (3, 1e-7)),
        **{f"bb72, 6 rounds, p = {p}": (tasks.bicycle_memory("bb72", p, 6), "") for p in (0.001, 0.0001)},
    }
    estimate_error_rate(tasks.depolarizing("bb72", 0.1))  # Kernels are not to be counted.
    with one_core():
        for task, (model, known) in cases.items():
            start = time.perf_counter()
            found = estimate_error_rate(model, seconds=SECONDS * settings.scale, seed=settings.seed)
            figures = {"rate": found.rate, "low": found.low, "high": found.high, "method": found.method}
            yield {"task": task, **figures, "known": known, "seconds": time.perf_counter() - start}


def coverage(settings: Settings) -> Iterator[Row]:
    """How often the interval holds the truth. Shots at the model's own noise tell only the share that is kept."""
    surface = tasks.surface_memory(5, 5, 0.001)
    sampled = _sampled_rate(ours("rlls_auto", surface.detector_error_model()), surface, 20, settings)
    wider = tasks.surface_memory(7, 7, 0.002)
    matched = _sampled_rate(peers.matching(wider, correlated=False), wider, 10, settings)
    cases = {
        "Repetition, 9 bits, p = 0.001": (*_repetition((9, 0.001)), "pymatching"),
        "Repetition, 25 bits, p = 0.01": (*_repetition((25, 0.01)), "pymatching"),
        "The same, and a 3-bit code at 1e-7": (*_repetition((25, 0.01), (3, 1e-7)), "pymatching"),
        "A 5-bit code at 1e-3, and a 3-bit code at 5e-5": (*_repetition((5, 1e-3), (3, 5e-5)), "pymatching"),
        "3 bits at 1e-4, of which 1e-5 are kept": (tasks.flagged_code(1e-4, 1e-5), binom.sf(1, 3, 1e-4), None),
        "5 bits, erased at 0.01": (_repeated_bits(5, "HERALDED_ERASE(0.01)"), 0.01**5 / 2, "rlls_auto"),
        "5 bits at 1e-3, with a postselected detector": (*_postselected_bits(5, 1e-3), "pymatching"),
        "Surface, d = 5, p = 0.001": (surface, sampled, "rlls_auto"),
        "Surface, d = 7, p = 0.002": (wider, matched, "pymatching"),  # It is wide enough for bursts.
    }
    for task, (model, truth, name) in cases.items():
        models = models_of(model)
        subject = Subject(models, name or tasks.FlaggedVote(), errors_that_happen(models))
        with mock.patch.object(planning, "_PRECISE", PRECISE):
            found = [Survey(subject.errors, may_sample=False).carry_out(subject, 60, seed) for seed in _seeds(settings)]
        yield {
            **{"task": task, "decoder": name or "", "truth": truth, "runs": len(found)},
            "held": sum(own.low <= truth <= own.high for own in found),
            "mean": np.mean([own.rate for own in found]),
            "miss": max(max(1, own.low / truth, truth / own.high) for own in found),
        }


def below_sampling(settings: Settings) -> Iterator[Row]:
    """The default, the search without the clearance, and windows that commit two rounds at a time."""
    models = {
        "Memory, d = 5, 40 rounds, p = 0.0001": tasks.surface_memory(5, 40, 1e-4),
        "Lattice surgery, d = 5, p = 0.0001": circuits.lattice_surgery(5, 1e-4),
        "Floquet, 162 qubits, p = 0.0005": circuits.floquet(9, 6, 5e-4),
    }
    for task, circuit in models.items():
        with mock.patch("sinter_rlls._auto.engine.caution_for", return_value=0):
            searched = Subject(circuit, "rlls_auto")
        subjects = Subject(circuit, "rlls_auto"), searched, Subject(circuit, WindowDecoder(step=2))
        for name, subject in zip(["whole", "searched", "windows"], subjects, strict=True):
            found = Survey(subject.errors).carry_out(subject, SECONDS / 2 * settings.scale, settings.seed)
            yield {
                "task": task,
                "decoder": name,
                "rate": found.rate,
                "low": found.low,
                "high": found.high,
                "method": found.method,
            }


def _seeds(settings: Settings, count: int = SEEDS) -> range:
    return range(settings.seed, settings.seed + max(2, round(count * settings.scale)))


def _sampled_rate(decoder: Contender, circuit: stim.Circuit, millions: int, settings: Settings) -> float:
    return np.mean([run(decoder, Shots(circuit, 1_000_000, seed)).wrong.mean() for seed in _seeds(settings, millions)])


def budget(settings: Settings) -> Iterator[Row]:
    """Sensitivities beside exact ones, and beside those of reruns with one kind of noise a quarter up and down."""
    codes = (5, 4e-4), (3, 1.2e-5)
    model, rate = _repetition(*codes)
    exact = {f"error({p:g})": n * p * binom.pmf(n // 2, n - 1, p) / rate for n, p in codes}
    yield from _budget_rows("Two repetition codes, of 5 and 3 bits", model, "pymatching", exact, settings)

    kinds = {
        "DEPOLARIZE1(0.002)": ("before_round_data_depolarization", 0.002),
        "X_ERROR(0.003)": ("before_measure_flip_probability", 0.003),
        "X_ERROR(0.001)": ("after_reset_flip_probability", 0.001),
    }

    def surface(kind: str = "", factor: float = 1) -> stim.Circuit:
        noise = {argument: p * (factor if name == kind else 1) for name, (argument, p) in kinds.items()}
        task = {"code_task": "surface_code:rotated_memory_z", "distance": 3, "rounds": 3}
        return stim.Circuit.generated(**task, **noise, after_clifford_depolarization=0.0015)

    decoder, reruns = ours("rlls_auto", surface().detector_error_model()), {}
    for kind in kinds:
        more, less = (_sampled_rate(decoder, surface(kind, factor), 40, settings) for factor in (1.25, 0.8))
        reruns[kind] = math.log(more / less) / math.log(1.25 / 0.8)
    yield from _budget_rows("Surface, d = 3", surface(), "rlls_auto", reruns, settings)


def _budget_rows(task: str, model, decoder: str, truths: dict[str, float], settings: Settings) -> Iterator[Row]:
    with one_core():
        start = time.perf_counter()
        runs = [error_budget(model, decoder, 60, seed).sensitivities for seed in _seeds(settings, SEEDS // 6)]
        seconds = (time.perf_counter() - start) / len(runs)
    for kind, truth in truths.items():
        values, lows, highs = np.transpose([own[kind] for own in runs])
        figures = {"mean": values.mean(), "worst": abs(values - truth).max(), "runs": len(runs), "seconds": seconds}
        yield {
            "task": task,
            "kind": kind,
            "truth": truth,
            **figures,
            "held": ((lows <= truth) & (truth <= highs)).sum(),
        }
