"""What the flip of each of a circuit's measurements does to its model."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import stim

from sinter_rlls._base.arrays import Array, ones_at
from sinter_rlls._files.stim_files import model_of_circuit
from sinter_rlls._model.dem import flatten
from sinter_rlls._model.mechanisms import Mechanisms
from sinter_rlls._model.strengths import odd_chances
from sinter_rlls._model.tagging import UNTAGGED, rewritten_circuit, tagged, traced_errors

_ANY_FLIP = 0.1  # A probability. Only the flip's effect is wanted.


class Readout(NamedTuple):
    """The mechanisms are the distinct effects of the model's errors and of the measurements' flips."""

    mechanisms: Mechanisms
    usual: Array  # Of each mechanism: its probability in the circuit as it stands, which may be 0.
    other: Array  # Of each mechanism: its probability without the measurements' own flips.
    mechanism_of: Array  # Of each measurement. It is -1 if a flip changes nothing.
    own: Array  # Of each measurement: its flip probability, as in `M(p)`.
    instruction_of: Array  # Of each measurement: a number for its instruction. A loop's repetitions share it.


def readout_of(circuit: stim.Circuit, dem: stim.DetectorErrorModel) -> Readout:
    own: list[float] = []

    def only_flips(instruction: stim.CircuitInstruction) -> Iterator[stim.CircuitInstruction]:
        """Each measurement gets its number as a tag, and a flip. All other noise goes."""
        if not instruction.num_measurements:
            if not stim.gate_data(instruction.name).is_noisy_gate:
                yield instruction
            return
        for group in instruction.target_groups():
            if instruction.name.startswith("HERALDED"):  # A herald has no flip of its own, but reading it may have one.
                yield tagged(stim.CircuitInstruction("MPAD", [0], [_ANY_FLIP]), len(own))
                own.append(0.0)
            else:
                yield tagged(instruction, len(own), group, [_ANY_FLIP])
                own.append(sum(instruction.gate_args_copy()))

    traced = traced_errors(circuit.without_tags().flattened(), only_flips)
    flips = np.flatnonzero((traced.tags != UNTAGGED) & (traced.probabilities != 0.5))  # A gauge has a tag too.
    usual = flatten(dem)
    other = flatten(model_of_circuit(rewritten_circuit(circuit, _without_flips), allow_gauge_detectors=True))
    mechanisms, index = Mechanisms.stacked([usual.errors, other.errors, traced.errors[flips]]).merged()
    of_usual, of_other, of_flip = np.split(index, [len(usual.errors), len(usual.errors) + len(other.errors)])
    mechanism_of = np.full(len(own), -1)
    mechanism_of[traced.tags[flips]] = of_flip
    return Readout(
        mechanisms,
        usual=_either(usual.probabilities, of_usual, len(mechanisms)),
        other=_either(other.probabilities, of_other, len(mechanisms)),
        mechanism_of=mechanism_of,
        own=np.array(own),
        instruction_of=_instructions(circuit, itertools.count()),
    )


def _instructions(circuit: stim.Circuit, numbers: Iterator[int]) -> Array:
    pieces = [np.zeros(0, np.int64)]
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            pieces.append(np.tile(_instructions(item.body_copy(), numbers), item.repeat_count))
        elif item.num_measurements:
            pieces.append(np.full(item.num_measurements, next(numbers)))
    return np.concatenate(pieces)


def _without_flips(instruction: stim.CircuitInstruction) -> list[stim.CircuitInstruction]:
    has_flips = instruction.num_measurements and not instruction.name.startswith("HERALDED")
    return [tagged(instruction, arguments=[]) if has_flips else instruction]


def _either(probabilities: Array, mechanism: Array, count: int) -> Array:
    return odd_chances(probabilities, ones_at(mechanism, np.arange(len(mechanism) + 1), count))
