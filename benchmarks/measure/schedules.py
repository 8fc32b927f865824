"""`find_schedule` from shuffled matrices, beside the colouring, published schedules and qLDPC's strategies."""

import contextlib
import itertools
from collections.abc import Iterator

import numpy as np
import qldpc
import sinter

from benchmarks.harness import Settings, one_core
from benchmarks.results_files import Row
from benchmarks.trials.codes import bicycle_70, rotated_surface_code
from sinter_rlls import AutoDecoder, codes
from sinter_rlls._analysis.clock import Clock, OutOfTimeError
from sinter_rlls._circuits.layers import coloured_layers, default_layers, has_published_layers, schedule_of
from sinter_rlls._circuits.schedule import schedule_from
from sinter_rlls._circuits.search.hooks import HookFinder
from sinter_rlls._circuits.search.race import Runner, best_bound
from sinter_rlls.circuits import Schedule, find_schedule

SECONDS = 60
COUNTING_SECONDS, ENOUGH = 30, 200  # For each schedule.
# For each: the code, the rounds and p.
_CODES = {
    "bb72": (lambda: codes.named("bb72"), 6, 0.002),
    "[[70,8]] bicycle": (bicycle_70, 6, 0.002),
    "Rotated surface, d = 7": (lambda: rotated_surface_code(7), 7, 0.002),
    "bb144": (lambda: codes.named("bb144"), 12, 0.004),
}


def schedules(settings: Settings) -> Iterator[Row]:
    random = np.random.default_rng(settings.seed)
    with one_core():
        for task, (build, rounds, p) in _CODES.items():
            named, seconds = build(), SECONDS * settings.scale
            qubits = random.permutation(named.n)
            code = codes.CSSCode(*(h[random.permutation(h.shape[0])][:, qubits] for h in (named.hx, named.hz)))
            entries = {
                "colouring": (code, schedule_of(coloured_layers(code), code)),
                "find_schedule": (code, find_schedule(code, seconds, settings.seed, p=p)),
                "EdgeColoring": (code, _edge_colouring(code)),
            }
            if code.n < 50:  # Its time grows with the gates.
                entries["AlphaSyndrome"] = code, _alpha_syndrome(code, p, seconds)
            if has_published_layers(named):
                entries["published"] = named, schedule_of(default_layers(named), named)
            for name, (own, schedule) in entries.items():
                row = {"task": task, "rounds": rounds, "p": p, "schedule": name}
                yield row | (_measured(own, schedule, p, rounds, random, settings.scale) if schedule else {})


def _measured(
    code: codes.CSSCode, schedule: Schedule, p: float, rounds: int, random: np.random.Generator, scale: float
) -> Row:
    models, limits = Runner(code, schedule, p, "circuit", random).models, HookFinder(code, random).code_distances()
    distance = min(best_bound(*own, random, Clock(10 * scale)) for own in zip(models, limits, strict=True))
    runner = Runner(code, schedule, p, "circuit", random, rounds, effort=1)
    while runner.seconds < COUNTING_SECONDS * scale and runner.errors < ENOUGH:
        runner.take_a_turn()
    return {"depth": schedule.depth, "distance": distance, "errors": runner.errors, "shots": runner.shots}


def _schedule_by(strategy, code: codes.CSSCode) -> Schedule:
    """Each gate of its circuit goes into the first layer that keeps their order."""
    circuit, _ = strategy.get_circuit(qldpc.codes.CSSCode(code.hx.toarray(), code.hz.toarray()))
    gates, free, times = [], np.zeros(circuit.num_qubits, int), []
    for instruction in circuit:
        for ancilla, qubit in instruction.target_groups() if instruction.name in ("CX", "CZ") else []:
            gates.append((ancilla.value - code.n, qubit.value))
            times.append(free[[ancilla.value, qubit.value]].max())
            free[[ancilla.value, qubit.value]] = times[-1] + 1
    return schedule_from(np.array(gates), np.array(times))


def _edge_colouring(code: codes.CSSCode) -> Schedule:
    return _schedule_by(qldpc.circuits.EdgeColoring(), code)


class _UntilDeadline(sinter.Decoder):
    def __init__(self, seconds: float) -> None:
        self._clock = Clock(seconds)

    def compile_decoder_for_dem(self, *, dem):
        self._clock.check()
        return AutoDecoder(effort=0.5).compile_decoder_for_dem(dem=dem)


def _alpha_syndrome(code: codes.CSSCode, p: float, seconds: float) -> Schedule | None:
    """Its tree search with our decoder inside, and twice the visits each time. The last that ends in time counts."""
    decoder, schedule, noise = _UntilDeadline(seconds), None, qldpc.circuits.DepolarizingNoiseModel(p)
    with contextlib.suppress(OutOfTimeError):
        for visits in (2**k for k in itertools.count(1)):
            schedule = _schedule_by(
                qldpc.circuits.AlphaSyndrome(noise, decoder, visits, 2000, verbose=False, seed=0), code
            )
    return schedule
