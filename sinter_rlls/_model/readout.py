"""What the flip of each of a circuit's measurements does to its model."""

from typing import NamedTuple

import numpy as np
import scipy.sparse
import stim

from sinter_rlls._base.arrays import Array, ones_at
from sinter_rlls._model.dem import flatten
from sinter_rlls._model.mechanisms import Mechanisms, odd_chances


class Readout(NamedTuple):
    """The mechanisms are the distinct effects of the model's errors and of the measurements' flips."""

    mechanisms: Mechanisms
    usual: Array  # Of each mechanism: its probability in the circuit as it stands, which may be 0.
    other: Array  # ... and the same without the measurements' own flips.
    mechanism_of: Array  # Of each measurement. It is -1 if a flip changes nothing.
    own: Array  # Of each measurement: its flip probability, as in `M(p)`.


def readout_of(circuit: stim.Circuit, dem: stim.DetectorErrorModel) -> Readout:
    """Stim keeps errors apart if their tags differ. So each measurement gets its number as a tag, and a flip."""
    lines, own = list[str](), list[float]()
    for instruction in circuit.without_tags().flattened():
        if not instruction.num_measurements:
            lines += [str(instruction)] * (not stim.gate_data(instruction.name).is_noisy_gate)
            continue
        is_herald = instruction.name.startswith("HERALDED")
        for group in instruction.target_groups():
            tag, targets = str(len(own)), stim.target_combined_paulis(group) if instruction.name == "MPP" else group
            own.append(0.0 if is_herald else sum(instruction.gate_args_copy()))
            if is_herald:  # A herald has no flip of its own, but reading it may have one.
                lines += [f"MPAD[{tag}](0.1) 0"]
            else:
                lines.append(str(stim.CircuitInstruction(instruction.name, targets, [0.1], tag=tag)))
    options = {"approximate_disjoint_errors": True, "allow_gauge_detectors": True}
    flips = stim.Circuit("\n".join(lines)).detector_error_model(**options)
    tags = [line.tag for line in flips if line.type == "error"]
    rest = _without_flips(circuit).detector_error_model(**options)
    (usual_effects, count, usual), (other_effects, _, other), (flip_effects, _, _) = map(flatten, (dem, rest, flips))
    effects = scipy.sparse.vstack([usual_effects, other_effects, flip_effects[np.flatnonzero(tags)]], format="csr")
    mechanisms, index = Mechanisms(effects[:, :count], effects[:, count:]).merged()
    of_usual, of_other, of_flip = np.split(index, [len(usual), len(usual) + len(other)])
    mechanism_of = np.full(len(own), -1)
    mechanism_of[[int(tag) for tag in tags if tag]] = of_flip
    usual, other = _either(usual, of_usual, len(mechanisms)), _either(other, of_other, len(mechanisms))
    return Readout(mechanisms, usual, other, mechanism_of, np.array(own))


def _without_flips(circuit: stim.Circuit) -> stim.Circuit:
    result = stim.Circuit()
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            result += _without_flips(item.body_copy()) * item.repeat_count
        elif item.num_measurements and not item.name.startswith("HERALDED"):
            result.append(stim.CircuitInstruction(item.name, item.targets_copy()))
        else:
            result.append(item)
    return result


def _either(probabilities: Array, mechanism: Array, count: int) -> Array:
    return odd_chances(probabilities, ones_at(mechanism, np.arange(len(mechanism) + 1), count))
