"""The trials. Each has enough shots for about a hundred errors or more, in a few seconds."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import stim

from benchmarks import tasks
from benchmarks.tasks import bicycle_memory, depolarizing, generated
from benchmarks.trials import circuits, codes
from benchmarks.trials.machines import side_by_side
from benchmarks.trials.noise import (
    after_atom_loss,
    model_of,
    uneven,
    with_bias,
    with_crosstalk,
    with_erasure,
    with_heralds,
)
from benchmarks.trials.sampling import Sampler
from sinter_rlls.circuits import memory_circuit
from sinter_rlls.codes import named


@dataclass(frozen=True)
class Trial:
    name: str
    description: str
    shots: int
    build: Callable[[], stim.Circuit | stim.DetectorErrorModel]
    least_excess = -math.inf  # A wrong answer counts if it is so many nats heavier than the sampled error.

    def sampler(self, dem: stim.DetectorErrorModel, seed: int) -> Sampler:
        return Sampler(dem, seed)

    @property
    def dem(self) -> stim.DetectorErrorModel:
        model = self.build()
        return model_of(model) if isinstance(model, stim.Circuit) else model


def _surface(distance: int, p: float) -> stim.Circuit:
    return generated("surface_code:rotated_memory_z", distance, distance, p)


def _bb72(p: float) -> stim.Circuit:
    return bicycle_memory("bb72", p, 6)


def _lossy_surface(distance: int, p: float, lost: list[tuple[int, int]]) -> stim.DetectorErrorModel:
    circuit = _surface(distance, p)
    places = circuit.get_final_qubit_coordinates()
    return after_atom_loss(circuit, [qubit for qubit, place in places.items() if tuple(place) in lost])


def _lifted_memory(p: float) -> stim.Circuit:
    code = codes.lifted_product(7, [[0, 0, 0, 0], [0, 1, 2, 5], [0, 6, 3, 1]])
    return memory_circuit(code, p, 4, noise="phenomenological")


def _dense_under_bias(size: int, first: list[int], second: list[int], *xyz: float) -> stim.Circuit:
    return with_bias(depolarizing(codes.generalised_bicycle(size, first, second), 0.1), *xyz)


TRIALS = [
    Trial("surface", "Surface, d = 7, p = 0.005", 60_000, lambda: _surface(7, 0.005)),
    Trial("surface-small", "Surface, d = 3, p = 0.005", 200_000, lambda: _surface(3, 0.005)),
    Trial(
        "surface-y",
        "Surface, d = 7, p = 0.001, Y at 0.02",
        60_000,
        lambda: with_bias(_surface(7, 0.001), 1e-4, 0.02, 1e-4),
    ),
    Trial(
        "surface-erasure",
        "Surface, d = 7, p = 0.001, erasure 0.025",
        12_000,
        lambda: with_erasure(_surface(7, 0.001), 0.025),
    ),
    Trial(
        "surface-heralds",
        "Surface, d = 5, p = 0.003, biased heralds with false alarms",
        20_000,
        lambda: with_heralds(_surface(5, 0.003), [0.004, 0.008, 0.001, 0.002]),
    ),
    Trial(
        "atom-loss",
        "Surface, d = 7, p = 0.004, three atoms lost",
        30_000,
        lambda: _lossy_surface(7, 0.004, [(5, 5), (9, 7), (7, 11)]),
    ),
    Trial("surgery", "Lattice surgery, d = 5, p = 0.003", 40_000, lambda: circuits.lattice_surgery(5, 0.003)),
    Trial("patches", "Four surface codes, d = 5, p = 0.003", 15_000, lambda: side_by_side([_surface(5, 0.003)] * 4)),
    Trial("surface-long", "Surface, d = 5, 60 rounds, p = 0.001", 200_000, lambda: tasks.surface_memory(5, 60, 0.001)),
    Trial("s-gates", "Folded S gates, d = 5, p = 0.005", 30_000, lambda: circuits.folded_s_gates(5, [0, 1] * 2, 0.005)),
    Trial(
        "xzzx",
        "Twisted XZZX, d = 7, p = 0.003, Z at 0.02",
        40_000,
        lambda: with_bias(circuits.twisted_xzzx(7, 0.003), 2e-4, 2e-4, 0.02),
    ),
    Trial("floquet", "Floquet, 72 qubits, p = 0.004", 30_000, lambda: circuits.floquet(6, 3, 0.004)),
    Trial("floquet-quiet", "Floquet, 72 qubits, p = 0.0015", 150_000, lambda: circuits.floquet(6, 3, 0.0015)),
    Trial(
        "repetition", "Repetition, d = 11, p = 0.03", 20_000, lambda: generated("repetition_code:memory", 11, 11, 0.03)
    ),
    Trial(
        "repetition-25", "Repetition, d = 25, p = 0.06", 2000, lambda: generated("repetition_code:memory", 25, 25, 0.06)
    ),
    Trial("colour", "Colour, d = 7, p = 0.002", 30_000, lambda: tasks.colour_memory(7, 0.002)),
    Trial(
        "colour-xyz", "Colour, XYZ, d = 5, p = 0.002", 30_000, lambda: generated("color_code:memory_xyz", 5, 5, 0.002)
    ),
    Trial(
        "superdense",
        "Colour, superdense, d = 7, SI1000 at 0.001",
        500_000,
        lambda: circuits.superdense_colour(7, 0.001),
    ),
    Trial("bb72", "bb72, p = 0.003", 100_000, lambda: _bb72(0.003)),
    Trial("bb72-both", "bb72, p = 0.003, both bases", 50_000, lambda: circuits.both_bases(named("bb72"), 0.003, 6)),
    Trial("bb72-uneven", "bb72, p = 0.001, uneven by e^1.5", 150_000, lambda: uneven(model_of(_bb72(0.001)), 1.5)),
    Trial(
        "bb72-crosstalk",
        "bb72, p = 0.003, crosstalk",
        30_000,
        lambda: with_crosstalk(model_of(_bb72(0.003)), 0.3, 0.001),
    ),
    Trial("bb72-erasure", "bb72, p = 0.001, erasure 0.015", 5000, lambda: with_erasure(_bb72(0.001), 0.015)),
    Trial("bb90", "bb90, 8 rounds, p = 0.005", 12_000, lambda: bicycle_memory("bb90", 0.005, 8)),
    Trial(
        "product",
        "Hypergraph product, [[98,18]], p = 0.001",
        20_000,
        lambda: tasks.coloured_memory(codes.product_code(), 0.001, 4),
    ),
    Trial("lifted", "Lifted product, [[175,19]], phenomenological, p = 0.05", 10_000, lambda: _lifted_memory(0.05)),
    Trial("bacon-shor", "Bacon-Shor, d = 11, p = 0.004", 10_000, lambda: circuits.bacon_shor(11, 0.004)),
    Trial(
        "high-rate",
        "[[372,130]], 3 rounds, p = 0.0012",
        1000,
        lambda: tasks.coloured_memory(codes.high_rate_code(), 0.0012, 3),
    ),
    Trial("hypercube", "Hypercube, [[216,64]], flips at 0.02", 4000, lambda: codes.hypercube_flips(3, 0.02)),
    Trial("capacity", "bb144, capacity, p = 0.07", 100_000, lambda: depolarizing("bb144", 0.07)),
    Trial(
        "capacity-y",
        "bb144, capacity, Y at 0.1",
        12_000,
        lambda: with_bias(depolarizing("bb144", 0.1), 0.001, 0.1, 0.001),
    ),
    Trial(
        "capacity-70-y",
        "[[70,8]], capacity, Y at 0.09",
        4000,
        lambda: with_bias(depolarizing(codes.bicycle_70(), 0.1), 5e-4, 0.09, 5e-4),
    ),
    Trial(
        "capacity-106-y",
        "[[106,2]], checks of 12, capacity, Y at 0.06",
        2000,
        lambda: _dense_under_bias(53, [0, 3, 11, 24, 25, 41], [0, 6, 8, 19, 31, 46], 5e-4, 0.06, 5e-4),
    ),
    Trial(
        "capacity-126-y",
        "[[126,28]], checks of 10, capacity, Y at 0.04",
        2000,
        lambda: _dense_under_bias(63, [0, 1, 14, 16, 22], [0, 3, 13, 20, 42], 5e-4, 0.04, 5e-4),
    ),
    Trial(
        "capacity-surface-y",
        "Surface, d = 11, capacity, Y at 0.16",
        3000,
        lambda: with_bias(depolarizing(codes.rotated_surface_code(11), 0.1), 0.01, 0.16, 0.01),
    ),
    Trial(
        "capacity-turned",
        "Surface, d = 11, capacity, 0.2 on a random axis",
        3000,
        lambda: with_bias(depolarizing(codes.rotated_surface_code(11), 0.1), 0.002, 0.2, 0.002, turned=True),
    ),
]
