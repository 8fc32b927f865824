"""`estimate_error_rate` beside rates that are known: exactly, or by sampling."""

import time
from collections.abc import Iterator
from unittest import mock

from scipy.stats import binom

from benchmarks import tasks
from benchmarks.harness import Settings, Shots, one_core, ours, run
from benchmarks.results_files import Row
from sinter_rlls import estimate_error_rate
from sinter_rlls._analysis import schedule
from sinter_rlls._analysis.estimate import Survey
from sinter_rlls._analysis.subject import Subject

SEEDS = 40
PRECISE = 3  # The ratio of an interval's ends at which a run of `coverage` stops.


def _repetition(*codes: tuple[int, float]):
    """The model, and its rate under majority votes."""
    return tasks.repetition_codes(*codes), float(sum(binom.sf(bits // 2, bits, p) for bits, p in codes))


def estimates(settings: Settings) -> Iterator[Row]:
    """With the default decoder."""
    cases = {
        "Repetition, 25 bits, p = 0.01": (*_repetition((25, 0.01)), 60),
        "The same beside 3 bits at 1e-7": (*_repetition((25, 0.01), (3, 1e-7)), 60),
        **{f"bb72, 6 rounds, p = {p}": (tasks.bicycle_memory("bb72", p, 6), "", 120) for p in (0.001, 0.0001)},
    }
    estimate_error_rate(tasks.depolarizing("bb72", 0.1))  # Kernels are not to be counted.
    with one_core():
        for task, (model, known, seconds) in cases.items():
            start = time.perf_counter()
            found = estimate_error_rate(model, seconds=seconds * settings.scale, seed=settings.seed)
            figures = {"rate": found.rate, "low": found.low, "high": found.high, "method": found.method}
            yield {"task": task, **figures, "known": known, "seconds": time.perf_counter() - start}


def coverage(settings: Settings) -> Iterator[Row]:
    """How often the interval holds the truth, with sampling at the model's own noise switched off."""
    cases = {
        "Repetition, 9 bits, p = 0.001": (*_repetition((9, 0.001)), "pymatching"),
        "Repetition, 25 bits, p = 0.01": (*_repetition((25, 0.01)), "pymatching"),
        "The same beside 3 bits at 1e-7": (*_repetition((25, 0.01), (3, 1e-7)), "pymatching"),
    }
    for task, circuit in {"Surface, d = 5, p = 0.001": tasks.surface_memory(5, 5, 0.001)}.items():
        decoder, count = ours("rlls_auto", circuit.detector_error_model()), max(1, round(20 * settings.scale))
        runs = (run(decoder, Shots(circuit, 1_000_000, settings.seed + k)) for k in range(count))
        cases[task] = circuit, sum(own.wrong.mean() for own in runs) / count, "rlls_auto"
    for task, (model, truth, name) in cases.items():
        subject, seeds = (
            Subject(model, name),
            range(settings.seed, settings.seed + max(2, round(SEEDS * settings.scale))),
        )
        with mock.patch.object(schedule, "_PRECISE", PRECISE):
            found = [Survey(subject.errors, may_sample=False).carry_out(subject, 60, seed) for seed in seeds]
        held = sum(own.low <= truth <= own.high for own in found)
        mean = sum(own.rate for own in found) / len(found)
        yield {"task": task, "decoder": name, "truth": truth, "runs": len(found), "held": held, "mean": mean}
