"""What the flip of each of a circuit's measurements does to its model."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import stim

from sinter_rlls._base.arrays import Array, ones_at
from sinter_rlls._files.stim_files import model_of_circuit
from sinter_rlls._model.dem import flatten
from sinter_rlls._model.losses import SATURATED
from sinter_rlls._model.mechanisms import Mechanisms
from sinter_rlls._model.strengths import odd_chances, probabilities_of, strengths_of
from sinter_rlls._model.tagging import ANY_CHANCE, UNTAGGED, rewritten_circuit, tagged, traced_errors

_LEAST_SHARE = 0.5  # Other causes keep this much of the share of a fitted mechanism that they have in the circuit.
_STRAY = 0.01  # Of a fitted model's faults: so many may have other observables than the circuit's.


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
                yield tagged(stim.CircuitInstruction("MPAD", [0], [ANY_CHANCE]), len(own))
                own.append(0.0)
            else:
                yield tagged(instruction, len(own), group, [ANY_CHANCE])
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


def with_more_errors(readout: Readout, errors: Mechanisms, least: float) -> tuple[Readout, Array]:
    """The same, with these among its mechanisms, at the `least` probability or more. Also returns which they are."""
    mechanisms, index = Mechanisms.stacked([readout.mechanisms, errors]).merged()
    old, new = np.split(index, [len(readout.mechanisms)])
    usual, other = np.zeros((2, len(mechanisms)))
    usual[old], other[old] = readout.usual, readout.other
    usual[new] = usual[new].clip(least)
    mechanism_of = np.append(old, -1)[readout.mechanism_of]
    return readout._replace(mechanisms=mechanisms, usual=usual, other=other, mechanism_of=mechanism_of), new


def with_fitted_model(readout: Readout, dem: stim.DetectorErrorModel) -> Readout:
    """Measurements keep their own flips, and the rest of a mechanism has other causes, unless too little is left."""
    errors, probabilities = flatten(dem)
    _check_that_it_belongs(readout.mechanisms, errors, probabilities)
    readout, index = with_more_errors(readout, errors, 0)
    fitted = _either(probabilities, index, len(readout.usual))
    usual, other, new, own = (
        strengths_of(chances).clip(max=SATURATED) for chances in (readout.usual, readout.other, fitted, readout.own)
    )
    flips = (usual - other).clip(0)
    new_other = np.maximum(new - flips, _LEAST_SHARE * new * other / usual.clip(1e-300))
    factors = np.append(np.divide(new - new_other, flips, out=np.ones(len(flips)), where=flips > 0), 1)
    own = probabilities_of(own * factors[readout.mechanism_of], readout.own > 0.5)
    return readout._replace(usual=fitted, other=probabilities_of(new_other, readout.other > 0.5), own=own)


def _check_that_it_belongs(known: Mechanisms, errors: Mechanisms, probabilities: Array) -> None:
    """A fit may add mechanisms or drop some, but most are the circuit's, and those flip the same observables."""
    advice = "give the model that was fitted for this circuit, with its detectors in the same order"
    sizes = [(own.detectors.shape[1], own.observables.shape[1]) for own in (errors, known)]
    if sizes[0] != sizes[1]:
        raise ValueError(
            "dem has {} detectors and {} observables, but the circuit has {} and {}; ".format(*sizes[0], *sizes[1])
            + advice
        )
    has_its_detectors = np.isin(errors.detector_hashes[:, 0], known.detector_hashes[:, 0])
    is_known = np.isin(errors.hashes[:, 0], known.hashes[:, 0])
    found, total = probabilities[has_its_detectors].sum(), probabilities.sum()
    if found < total / 2 and np.isin(known.detector_hashes[:, 0], errors.detector_hashes[:, 0]).mean() < 0.9:
        raise ValueError(f"most errors of dem flip detectors that no fault of the circuit flips together; {advice}")
    if probabilities[has_its_detectors & ~is_known].sum() > _STRAY * found:
        raise ValueError(f"errors of dem flip other observables than the same faults of the circuit do; {advice}")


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
