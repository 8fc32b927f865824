"""Trace a model's errors back to the instructions of its circuit.

Stim keeps errors apart if their instructions have different tags. So each instruction of interest gets a number as its
tag, and the model of that copy of the circuit has each number's own errors.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import stim

from sinter_rlls._base.arrays import Array
from sinter_rlls._files.stim_files import model_of_circuit
from sinter_rlls._model.dem import flatten
from sinter_rlls._model.mechanisms import Mechanisms

UNTAGGED = -1
ANY_CHANCE = 0.1  # The probability of an error of which only the effect is wanted.
Rewriter = Callable[[stim.CircuitInstruction], Iterable[stim.CircuitInstruction]]


class TracedErrors(NamedTuple):
    errors: Mechanisms
    probabilities: Array
    tags: Array  # Of each error. A gauge has that of the measurement or reset which causes it.


def traced_errors(circuit: stim.Circuit, rewrite: Rewriter) -> TracedErrors:
    """`rewrite` gives what takes each instruction's place, through `tagged`."""
    dem = model_of_circuit(rewritten_circuit(circuit, rewrite), allow_gauge_detectors=True)
    tags = [int(line.tag or UNTAGGED) for line in dem.flattened() if line.type == "error"]
    return TracedErrors(*flatten(dem), np.array(tags, np.int64))


def rewritten_circuit(circuit: stim.Circuit, rewrite: Rewriter) -> stim.Circuit:
    """Loops stay loops, and `rewrite` sees each of their instructions once."""
    result = stim.Circuit()
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            result += rewritten_circuit(item.body_copy(), rewrite) * item.repeat_count
        else:
            for instruction in rewrite(item):
                result.append(instruction)
    return result


def tagged(
    instruction: stim.CircuitInstruction,
    number: int = UNTAGGED,
    group: list[stim.GateTarget] | None = None,
    arguments: list[float] | None = None,
) -> stim.CircuitInstruction:
    """A copy with this number in place of the user's tag, and perhaps with one of its `target_groups` alone."""
    if group is None:
        targets = instruction.targets_copy()
    else:
        targets = stim.target_combined_paulis(group) if instruction.name in ("MPP", "SPP", "SPP_DAG") else group
    arguments = instruction.gate_args_copy() if arguments is None else arguments
    return stim.CircuitInstruction(instruction.name, targets, arguments, tag="" if number == UNTAGGED else str(number))


def matching_effects(*models: Mechanisms) -> list[Array]:
    """For the errors of each of these: numbers that are equal where the effects are."""
    numbers = np.unique(np.concatenate([own.hashes for own in models]), axis=0, return_inverse=True)[1].ravel()
    return np.split(numbers, np.cumsum([len(own) for own in models])[:-1])
