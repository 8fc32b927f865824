"""Noise other than uniform depolarizing, as changes to a circuit or to its model."""

from collections.abc import Sequence

import numpy as np
import stim
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components


def model_of(circuit: stim.Circuit, **options) -> stim.DetectorErrorModel:
    return circuit.detector_error_model(approximate_disjoint_errors=True, **options)


def with_bias(circuit: stim.Circuit, px: float, py: float, pz: float, turned: bool = False) -> stim.Circuit:
    """Each one-qubit depolarizing channel becomes this one. If `turned`, each qubit has its own order of the three."""
    turns = np.random.default_rng(0).integers(3, size=circuit.num_qubits) * turned
    biased = stim.Circuit()
    for instruction in circuit.flattened():
        if instruction.name != "DEPOLARIZE1":
            biased.append(instruction)
            continue
        for qubit in instruction.targets_copy():
            biased.append("PAULI_CHANNEL_1", [qubit], np.roll([px, py, pz], turns[qubit.value]))
    return biased


def with_erasure(circuit: stim.Circuit, rate: float) -> stim.Circuit:
    """After each two-qubit gate, each of its qubits may be erased."""
    return with_heralds(circuit, [rate / 4] * 4)


def with_heralds(circuit: stim.Circuit, ixyz: Sequence[float], after: Sequence[str] = ("CX", "CZ")) -> stim.Circuit:
    """After each of these instructions, each of its qubits may suffer a heralded I, X, Y or Z.

    Each herald is a detector. An I is a false alarm, and the circuit's own noise stands for missed heralds.
    """
    lines, moved_to, count = [], [], 0
    for instruction in circuit.flattened():
        if instruction.name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            records = [stim.target_rec(moved_to[target.value] - count) for target in instruction.targets_copy()]
            instruction = stim.CircuitInstruction(instruction.name, records, instruction.gate_args_copy())
        lines.append(str(instruction))
        moved_to += range(count, count + instruction.num_measurements)
        count += instruction.num_measurements
        for qubit in instruction.targets_copy() if instruction.name in after else []:
            lines += [f"HERALDED_PAULI_CHANNEL_1({', '.join(map(str, ixyz))}) {qubit.value}", "DETECTOR rec[-1]"]
            count += 1
    return stim.Circuit("\n".join(lines))


def uneven(dem: stim.DetectorErrorModel, spread: float) -> stim.DetectorErrorModel:
    """Each probability times a log-normal factor, as on a real device."""
    random, result = np.random.default_rng(0), stim.DetectorErrorModel()
    for line in dem.flattened():
        if line.type == "error":
            p = min(0.4, line.args_copy()[0] * random.lognormal(0, spread))
            line = stim.DemInstruction("error", [p], line.targets_copy())
        result.append(line)
    return result


def with_crosstalk(dem: stim.DetectorErrorModel, share: float, p: float) -> stim.DetectorErrorModel:
    """For that share of the detectors, an error that also flips one of the next thirty, of whichever type."""
    random, count = np.random.default_rng(0), int(share * dem.num_detectors)
    first = random.integers(dem.num_detectors - 30, size=count)
    lines = [f"error({p}) D{a} D{b}" for a, b in zip(first, first + random.integers(1, 31, count), strict=True)]
    return dem.flattened() + stim.DetectorErrorModel("\n".join(lines))


def after_atom_loss(circuit: stim.Circuit, lost: Sequence[int]) -> stim.DetectorErrorModel:
    """The gates on these qubits are left out. The checks around each turn random, and are multiplied together."""
    damaged = stim.Circuit()
    for instruction in circuit.flattened():
        targets = instruction.targets_copy()
        if instruction.name in ("CX", "CZ", "DEPOLARIZE2"):
            pairs = [pair for pair in instruction.target_groups() if not {qubit.value for qubit in pair} & set(lost)]
            targets = [qubit for pair in pairs for qubit in pair]
        damaged.append(instruction.name, targets, instruction.gate_args_copy())
    dem = model_of(damaged, allow_gauge_detectors=True)
    errors = [(line.args_copy()[0], line.targets_copy()) for line in dem.flattened() if line.type == "error"]
    links = np.array([(targets[0].val, other.val) for p, targets in errors if p == 0.5 for other in targets])
    _, merged = connected_components(coo_array((np.ones(len(links)), links.T), shape=(dem.num_detectors,) * 2))
    lines = [
        f"error({p}) " + " ".join(f"D{merged[t.val]}" if t.is_relative_detector_id() else str(t) for t in targets)
        for p, targets in errors
        if p < 0.5
    ]
    return stim.DetectorErrorModel("\n".join(lines))
