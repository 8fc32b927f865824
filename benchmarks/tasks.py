"""The circuits that the benchmarks decode."""

import re

import numpy as np
import sinter
import stim

from sinter_rlls import codes
from sinter_rlls.circuits import code_capacity_circuit, find_schedule, memory_circuit


def toric_code(distance: int) -> codes.CSSCode:
    ring = np.eye(distance, dtype=int) + np.roll(np.eye(distance, dtype=int), 1, axis=1)
    return codes.hypergraph_product(ring, ring)


def colour_lattice(distance: int) -> tuple[np.ndarray, np.ndarray]:
    """The faces and qubits of the triangular 6.6.6 code: on a triangular lattice, every third site is a face."""
    sites = np.array([(row, column) for row in range(3 * (distance - 1) // 2 + 1) for column in range(row + 1)])
    is_face = sites.sum(axis=1) % 3 == 1
    return sites[is_face], sites[~is_face]


def colour_code(distance: int) -> codes.CSSCode:
    faces, qubits = colour_lattice(distance)
    rows, columns = np.moveaxis(faces[:, None] - qubits[None], 2, 0)
    checks = (abs(rows) <= 1) & (abs(columns) <= 1) & (abs(rows - columns) <= 1)
    return codes.CSSCode(checks, checks)


def coloured_memory(code: codes.CSSCode, p: float, rounds: int) -> stim.Circuit:
    """With the plain colouring, so that it stays the same whatever becomes of the search for schedules."""
    return memory_circuit(code, p, rounds, schedule=find_schedule(code, seconds=0))


def colour_memory(distance: int, p: float) -> stim.Circuit:
    """With the fourth coordinate that Chromobius needs: a detector's colour, plus 3 if its type is Z."""
    colour = colour_lattice(distance)[0][:, 0] % 3

    def annotated(detector: re.Match) -> str:
        kind, face = int(detector[1]), int(detector[2])
        return f"DETECTOR(0, {kind}, {face}, {3 * kind + colour[face]})"

    circuit = coloured_memory(colour_code(distance), p, distance)
    return stim.Circuit(re.sub(r"DETECTOR\(0, (\d+), (\d+)\)", annotated, str(circuit)))


def bicycle_memory(code: str, p: float, rounds: int) -> stim.Circuit:
    return memory_circuit(codes.named(code), p, rounds)


def depolarizing(code: str | codes.CSSCode, p: float) -> stim.Circuit:
    return code_capacity_circuit(codes.named(code) if isinstance(code, str) else code, p)


def biased(code: str, p: float, bias: float) -> stim.Circuit:
    """Noise of total probability p, in which Z is `bias` times as likely as X and Y together."""
    other = p / (2 + 2 * bias)
    channel = f"PAULI_CHANNEL_1({other}, {other}, {p - 2 * other})"
    return stim.Circuit(str(depolarizing(code, p)).replace(f"DEPOLARIZE1({p})", channel))


def surface_memory(distance: int, rounds: int, p: float) -> stim.Circuit:
    return generated("surface_code:rotated_memory_z", distance, rounds, p)


def generated(task: str, distance: int, rounds: int, p: float) -> stim.Circuit:
    """One of Stim's own circuits, with all four kinds of noise at p."""
    return stim.Circuit.generated(
        task,
        distance=distance,
        rounds=rounds,
        after_clifford_depolarization=p,
        after_reset_flip_probability=p,
        before_measure_flip_probability=p,
        before_round_data_depolarization=p,
    )


def repetition_codes(*codes: tuple[int, float]) -> stim.DetectorErrorModel:
    """Codes of so many bits and such a probability, side by side, each with an observable of its own."""
    lines = []
    for observable, (bits, p) in enumerate(codes):
        lines += [f"error({p}) D0 L{observable}", *(f"error({p}) D{k} D{k + 1}" for k in range(bits - 2))]
        lines += [f"error({p}) D{bits - 2}", f"shift_detectors {bits - 1}"]
    return stim.DetectorErrorModel("\n".join(lines))


class FlaggedVote(sinter.Decoder):
    """For a 3-bit repetition code and one more detector. It discards each shot in which that did not fire."""

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> "FlaggedVote":
        return self

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: np.ndarray) -> np.ndarray:
        events = bit_packed_detection_event_data[:, 0]
        return np.column_stack([events & 3 == 1, events & 4 == 0]).astype(np.uint8)


def flagged_code(p: float, flag: float) -> stim.DetectorErrorModel:
    return repetition_codes((3, p)) + stim.DetectorErrorModel(f"error({flag}) D0")
