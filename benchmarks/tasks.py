"""The circuits that the benchmarks decode."""

import numpy as np
import stim

from sinter_rlls import codes
from sinter_rlls.circuits import code_capacity_circuit


def toric_code(distance: int) -> codes.CSSCode:
    ring = np.eye(distance, dtype=int) + np.roll(np.eye(distance, dtype=int), 1, axis=1)
    return codes.hypergraph_product(ring, ring)


def colour_code(distance: int) -> codes.CSSCode:
    """The triangular 6.6.6 code: on a triangular lattice, every third site is a face and the others are qubits."""
    sites = [(row, column) for row in range(3 * (distance - 1) // 2 + 1) for column in range(row + 1)]
    faces, qubits = (np.array([site for site in sites if (sum(site) % 3 == 1) == is_face]) for is_face in (True, False))
    rows, columns = np.moveaxis(faces[:, None] - qubits[None], 2, 0)
    checks = (abs(rows) <= 1) & (abs(columns) <= 1) & (abs(rows - columns) <= 1)
    return codes.CSSCode(checks, checks)


def depolarizing(code: str | codes.CSSCode, p: float) -> stim.Circuit:
    return code_capacity_circuit(codes.named(code) if isinstance(code, str) else code, p)


def biased(code: str, p: float, bias: float) -> stim.Circuit:
    """Noise of total probability p, in which Z is `bias` times as likely as X and Y together."""
    other = p / (2 + 2 * bias)
    channel = f"PAULI_CHANNEL_1({other}, {other}, {p - 2 * other})"
    return stim.Circuit(str(depolarizing(code, p)).replace(f"DEPOLARIZE1({p})", channel))


def surface_memory(distance: int, rounds: int, p: float) -> stim.Circuit:
    return stim.Circuit.generated(
        "surface_code:rotated_memory_z",
        distance=distance,
        rounds=rounds,
        after_clifford_depolarization=p,
        after_reset_flip_probability=p,
        before_measure_flip_probability=p,
        before_round_data_depolarization=p,
    )
