"""Put errors into words: what each flips, and for a circuit where it strikes, as Stim explains that."""

from collections.abc import Sequence

import stim

from sinter_rlls._analysis.subject import Subject
from sinter_rlls._files.stim_files import instructions_of

_PAD = "MPAD, as instruction "


def describe(subject: Subject, indices: Sequence[int]) -> list[str]:
    """A line for each of these errors, and under it one of its places in the circuit."""
    errors, lines = subject.errors, []
    targets = [
        [f"D{k}" for k in errors.detectors[[i]].indices] + [f"L{k}" for k in errors.observables[[i]].indices]
        for i in indices
    ]
    places = _places(subject.circuit, targets) if subject.circuit is not None else {}
    for index, own in zip(indices, targets, strict=True):
        lines.append(f"  error {index}, p = {errors.probabilities[index]:.3g}, flips {' '.join(own)}")
        lines += [f"    {place}" for place in places.get(frozenset(own), [])]
    return lines


def _places(circuit: stim.Circuit, targets: list[list[str]]) -> dict[frozenset[str], list[str]]:
    wanted = stim.DetectorErrorModel("\n".join("error(0.1) " + " ".join(own) for own in targets))
    if any(item.name == "MPAD" for item in instructions_of(circuit)):
        circuit = _with_measured_pads(circuit, circuit.num_qubits)
    explained = circuit.explain_detector_error_model_errors(dem_filter=wanted, reduce_to_one_representative_error=True)
    return {
        frozenset(str(term.dem_target) for term in error.dem_error_terms): [*map(_words, error.circuit_error_locations)]
        for error in explained
    }


def _with_measured_pads(circuit: stim.Circuit, spare_qubit: int) -> stim.Circuit:
    """Stim lays the errors of a noisy MPAD on another instruction. So each becomes a measurement of a spare qubit."""
    result = stim.Circuit()
    for number, item in enumerate(circuit):
        if isinstance(item, stim.CircuitRepeatBlock):
            item = stim.CircuitRepeatBlock(item.repeat_count, _with_measured_pads(item.body_copy(), spare_qubit))
        elif item.name == "MPAD":  # The number in the tag keeps Stim from fusing two instructions.
            qubits = [spare_qubit] * len(item.targets_copy())
            item = stim.CircuitInstruction("M", qubits, item.gate_args_copy(), tag=f"{_PAD}{number}")
        result.append(item)
    return result


def _words(location: stim.CircuitErrorLocation) -> str:
    effects = [f"{target.gate_target.pauli_type} on {_qubit(target)}" for target in location.flipped_pauli_product]
    if location.flipped_measurement is not None:
        effects.append(f"a flip of measurement {location.flipped_measurement.record_index}")
    instruction = location.instruction_targets
    arguments = f"({', '.join(f'{value:g}' for value in instruction.args)})" if instruction.args else ""
    qubits = [target.gate_target.qubit_value for target in instruction.targets_in_range]
    gate = " ".join([instruction.gate + arguments, *(str(qubit) for qubit in qubits if qubit is not None)])
    gate = "MPAD" + arguments if location.noise_tag.startswith(_PAD) else gate
    frames = location.stack_frames  # From the outside in. A circuit may have no ticks.
    path = [f"instruction {frames[0].instruction_offset}"]
    path += [f"repetition {frame.iteration_index}, instruction {frame.instruction_offset}" for frame in frames[1:]]
    return f"tick {location.tick_offset}, {gate} ({', '.join(path)}): {' and '.join(effects)}"


def _qubit(target: stim.GateTargetWithCoords) -> str:
    place = f" at ({', '.join(f'{value:g}' for value in target.coords)})" if target.coords else ""
    return f"qubit {target.gate_target.qubit_value}{place}"
