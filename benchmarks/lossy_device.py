"""A simulated device that loses atoms. It knows nothing of the decoder's model of loss: it really skips the gates."""

import numpy as np
import stim


def lossy_records(circuit: stim.Circuit, loss: float, shots: int, seed: int = 0) -> np.ndarray:
    """Records with NaN for a lost atom. Each is lost with this chance before each two-qubit gate, until it is reset."""
    random, records = np.random.default_rng(seed), np.empty((shots, circuit.num_measurements))
    items = [item for item in circuit.flattened() if item.name not in ("DETECTOR", "OBSERVABLE_INCLUDE")]
    steps = [
        (item, stim.gate_data(item.name), np.array([own.value for own in item.targets_copy()], int)) for item in items
    ]
    for record in records:
        simulator, is_lost = stim.TableauSimulator(seed=int(random.integers(2**62))), np.zeros(circuit.num_qubits, bool)
        found_lost = []
        for item, gate, qubits in steps:
            if gate.is_unitary and gate.is_two_qubit_gate:
                is_lost[qubits] |= random.random(len(qubits)) < loss
                pairs = qubits.reshape(-1, 2)
                kept = pairs[~is_lost[pairs].any(axis=1)].ravel().tolist()
                simulator.do(item if len(kept) == len(qubits) else stim.Circuit(" ".join(map(str, [item.name, *kept]))))
                continue
            simulator.do(item)
            if gate.produces_measurements:
                found_lost += is_lost[qubits].tolist()
            if gate.is_reset:
                is_lost[qubits] = False
        record[:] = np.where(found_lost, np.nan, simulator.current_measurement_record())
    return records
