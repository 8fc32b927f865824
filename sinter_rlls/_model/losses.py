"""What the loss of a qubit does to a circuit's model, given the readout at which it was found lost.

A lost qubit skips its gates. For a controlled gate that is the same as being in the +1 state of one Pauli, its *role*:
Z on a control, and X on the target of a CX. So it counts as erased where it was lost, and again at each later *turn*,
where its role changes (the Pauli envelope of arXiv:2603.04156). It is as likely to be lost before any of its gates.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.sparse
import stim

from sinter_rlls._base.arrays import Array, Sparse, ones_at
from sinter_rlls._model.mechanisms import Mechanisms
from sinter_rlls._model.tagging import ANY_CHANCE, UNTAGGED, tagged, traced_errors

SATURATED = 30.0  # The strength of an error whose probability is 1/2, to 13 digits.
_ROLES = {"CX": "ZX", "CY": "ZY", "CZ": "ZZ"} | {f"{a}C{b}": a + b for a in "XY" for b in "XYZ"}


class Losses(NamedTuple):
    """The two matrices have a row for each measurement, with the strengths that it adds to the errors."""

    errors: Mechanisms
    if_lost: Sparse  # If it finds its qubit lost.
    if_still_lost: Sparse  # Instead, if the one before has found that too.
    before: Array  # Of each measurement: the last of the same qubit, unless that has been reset since. Otherwise -1.


class _Use(NamedTuple):
    """A gate of a qubit, or its readout."""

    places: list[int]  # That are erased if it goes wrong.
    is_turn: bool


def losses_of(circuit: stim.Circuit) -> Losses:
    tracker = _Tracker(circuit.num_measurements)
    traced = traced_errors(circuit.without_tags().flattened(), tracker.with_places)
    chosen = np.flatnonzero((traced.tags != UNTAGGED) & (traced.probabilities != 0.5))
    at_place = ones_at(traced.tags[chosen], np.arange(len(chosen) + 1), tracker.num_places).T
    # Where two Paulis have one effect, or one has none, Stim has merged them. The probability says how many there are.
    each = -np.log1p(-4 / 3 * ANY_CHANCE) / 2
    counts = scipy.sparse.diags_array(np.rint(-np.log1p(-2 * traced.probabilities[chosen]) / each))

    def strengths(erased: list[tuple[int, int, float]]) -> Sparse:
        measurement, place, chance = np.array(erased).reshape(-1, 3).T
        own = -np.log((1 - chance).clip(np.exp(-2 * SATURATED))) / 2  # Of each of an erasure's three Paulis.
        cells, shape = (measurement.astype(int), place.astype(int)), (circuit.num_measurements, tracker.num_places)
        return scipy.sparse.csr_array(scipy.sparse.csr_array((own, cells), shape) @ at_place @ counts)

    return Losses(traced.errors[chosen], strengths(tracker.if_lost), strengths(tracker.if_still_lost), tracker.before)


class _Tracker:
    """Follows each qubit through a flat circuit, and lists (measurement, place, chance of an erasure there)."""

    def __init__(self, num_measurements: int) -> None:
        self.if_lost: list[tuple[int, int, float]] = []
        self.if_still_lost: list[tuple[int, int, float]] = []
        self.before, self.num_places, self._num_measured = np.full(num_measurements, -1), 0, 0
        # Of each qubit:
        self._steps: dict[int, list[_Use]] = defaultdict(list)  # Since its last reset or readout.
        self._role: dict[int, str] = {}  # With its sign.
        self._last_readout: dict[int, int] = {}

    def with_places(self, item: stim.CircuitInstruction) -> Iterator[stim.CircuitInstruction]:
        """The instruction without its noise, and before each gate some noise with the tag of that place."""
        gate = stim.gate_data(item.name)
        if gate.is_unitary and gate.is_single_qubit_gate:
            for target in item.targets_copy():
                self._role[target.value] = _after(item.name, self._role.get(target.value, ""))
            yield item
        elif gate.is_unitary or gate.is_reset or (item.num_measurements and _measures_qubits(item)):
            for group in item.target_groups():
                yield from self._visit(item, group)
                yield tagged(item, UNTAGGED, group, [])
        elif item.num_measurements:
            self._num_measured += item.num_measurements
            yield stim.CircuitInstruction("MPAD", [0] * item.num_measurements)
        elif not gate.is_noisy_gate:
            yield item

    def _visit(self, item: stim.CircuitInstruction, group: list[stim.GateTarget]) -> Iterator[stim.CircuitInstruction]:
        gate, qubits = stim.gate_data(item.name), [own.qubit_value for own in group if own.qubit_value is not None]
        if gate.is_unitary and len(qubits) < len(group):  # A Pauli that a bit controls may turn the role's sign.
            for qubit in qubits:
                self._role[qubit] = ""
            return
        places = list(range(self.num_places, self.num_places + len(qubits)))
        self.num_places += len(qubits)
        for place, qubit in zip(places, qubits, strict=True):
            yield stim.CircuitInstruction("DEPOLARIZE1", [qubit], [ANY_CHANCE], tag=str(place))
        for k, qubit in enumerate(qubits):
            role = "+" + _ROLES[item.name][k] if item.name in _ROLES else ""
            # No state makes any other gate idle, so its other qubits count as erased too.
            self._steps[qubit].append(_Use([places[k]] if role else places, not role or role != self._role.get(qubit)))
            self._role[qubit] = role
        if gate.produces_measurements:
            if len(qubits) == 1:
                self._read_out(qubits[0])
            self._num_measured += 1
        if gate.is_reset:
            self._steps[qubits[0]] = []
            self._last_readout.pop(qubits[0], None)

    def _read_out(self, qubit: int) -> None:
        steps, measurement = self._steps.pop(qubit), self._num_measured
        num_gates = max(1, len(steps) - 1)
        for k, (places, is_turn) in enumerate(steps):
            chance = min(1, (k + 1 if is_turn else 1) / num_gates)
            self.if_lost += [(measurement, place, chance) for place in places]
            self.if_still_lost += [(measurement, place, 1.0) for place in places if is_turn]
        self.before[measurement], self._last_readout[qubit] = self._last_readout.get(qubit, -1), measurement


def _measures_qubits(item: stim.CircuitInstruction) -> bool:
    return item.name != "MPAD" and not item.name.startswith("HERALDED")


@cache
def _after(gate: str, role: str) -> str:
    return role and str(stim.Tableau.from_named_gate(gate)(stim.PauliString(role)))
