"""Several circuits on one machine."""

import itertools
from collections.abc import Iterator, Sequence

import stim


def side_by_side(circuits: Sequence[stim.Circuit]) -> stim.Circuit:
    """They take turns at each tick, each with qubits and observables of its own. No gate may be a product of Paulis."""
    qubit_offsets = [0, *itertools.accumulate(circuit.num_qubits for circuit in circuits)]
    observable_offsets = [0, *itertools.accumulate(circuit.num_observables for circuit in circuits)]
    lines, records, count = [], [[] for _ in circuits], 0
    for layers in itertools.zip_longest(*map(_layers, circuits), fillvalue=[]):
        for k, layer in enumerate(layers):
            for instruction in layer:
                targets = [
                    f"rec[{records[k][own.value] - count}]"
                    if own.is_measurement_record_target
                    else str(own.value + qubit_offsets[k])
                    for own in instruction.targets_copy()
                ]
                arguments = instruction.gate_args_copy()
                if instruction.name == "OBSERVABLE_INCLUDE":
                    arguments[0] += observable_offsets[k]
                in_brackets = f"({', '.join(map(str, arguments))})" if arguments else ""
                lines.append(f"{instruction.name}{in_brackets} {' '.join(targets)}")
                records[k] += range(count, count + instruction.num_measurements)
                count += instruction.num_measurements
        lines.append("TICK")
    return stim.Circuit("\n".join(lines))


def _layers(circuit: stim.Circuit) -> Iterator[list[stim.CircuitInstruction]]:
    layer = []
    for instruction in circuit.flattened():
        if instruction.name == "TICK":
            yield layer
            layer = []
        else:
            layer.append(instruction)
    yield layer
