"""Trace a model's errors back to the noise that makes them.

Stim keeps errors apart if their instructions have different tags. So a copy of the circuit with a tag for each source
gives each source's part in each error, and a second copy with slightly less noise gives the slope.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse
import stim

from sinter_rlls._analysis.faults import Errors
from sinter_rlls._analysis.noise import rates_of
from sinter_rlls._analysis.subject import Models
from sinter_rlls._base.arrays import Array, Sparse
from sinter_rlls._files.stim_files import model_of_circuit
from sinter_rlls._model.mechanisms import Mechanisms

GROUPINGS = "kind", "qubit"
_STEP = 1e-5  # In the log of the probabilities.


class Sources(NamedTuple):
    names: list[str]
    slopes: Sparse  # For each error and source: d ln(the error's rate) / d ln(the source's probabilities).


def sources_of(models: Models, group_by: str) -> Sources:
    if group_by not in GROUPINGS:
        raise ValueError(f"group_by must be 'kind' or 'qubit', got {group_by!r}")
    errors = Errors(models.dem)
    if models.circuit is None:
        if group_by == "qubit":
            raise ValueError("a detector error model has no qubits; give the circuit, or group by kind")
        lines = [line for line in models.dem.flattened() if line.type == "error"]
        names, source = np.unique([line.tag or _name("error", line.args_copy()) for line in lines], return_inverse=True)
        return Sources(names.tolist(), _slopes(errors, errors, errors.probabilities * (1 - _STEP), source, len(names)))

    labels: dict[tuple[str, ...], int] = {}  # The sources that share an instruction, and the number that is its tag.
    dem, less = (model_of_circuit(_tagged(models.circuit, group_by, labels, scale), True) for scale in (1, 1 - _STEP))
    tags = tags_of(dem, untagged=len(labels))  # Gauges have no tag.
    by_label = _slopes(errors, Errors(dem), Errors(less).probabilities, tags, len(labels) + 1)
    number = {name: k for k, name in enumerate(dict.fromkeys(name for label in labels for name in label))}
    shares = scipy.sparse.lil_array((len(labels) + 1, len(number)))
    for label, tag in labels.items():
        shares[tag, [number[name] for name in label]] = 1 / len(label)
    return Sources(list(number), (by_label @ shares).tocsr())


def tags_of(dem: stim.DetectorErrorModel, untagged: int) -> Array:
    """The number that is each error's tag."""
    return np.array([int(line.tag or untagged) for line in dem.flattened() if line.type == "error"], np.int64)


def matching_effects(errors: Errors, pieces: Errors) -> list[Array]:
    """For the errors of each of two models: numbers that are equal where the effects are."""
    hashes = np.concatenate([Mechanisms(own.detectors, own.observables).hashes for own in (errors, pieces)])
    return np.split(np.unique(hashes, axis=0, return_inverse=True)[1].ravel(), [len(errors)])


def _slopes(errors: Errors, pieces: Errors, lowered: Array, source: Array, count: int) -> Sparse:
    """`pieces` is the same model, with each error from one source. `lowered` is their chance under less noise."""
    with np.errstate(divide="ignore", invalid="ignore"):
        changes = np.log1p(2 * (pieces.probabilities - lowered) / (1 - 2 * pieces.probabilities)) / (2 * _STEP)
    changes[~np.isfinite(changes)] = 0  # At a probability of 1/2.
    is_same = pieces is errors
    effect_of_error, effect_of_piece = [np.arange(len(errors))] * 2 if is_same else matching_effects(errors, pieces)
    totals = np.bincount(effect_of_error, rates_of(errors), len(errors) + len(pieces))
    relative = np.divide(changes, totals[effect_of_piece], out=np.zeros(len(pieces)), where=totals[effect_of_piece] > 0)
    return scipy.sparse.csr_array((relative, (effect_of_piece, source)), (len(totals), count))[effect_of_error]


def _tagged(circuit: stim.Circuit, group_by: str, labels: dict[tuple[str, ...], int], scale: float) -> stim.Circuit:
    result = stim.Circuit()
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            result += _tagged(item.body_copy(), group_by, labels, scale) * item.repeat_count
        elif item.gate_args_copy() and (stim.gate_data(item.name).is_noisy_gate or item.name == "MPAD"):
            probabilities = [scale * p for p in item.gate_args_copy()]
            for label, targets in _labelled_targets(item, group_by):
                tag = str(labels.setdefault(label, len(labels)))
                result.append(stim.CircuitInstruction(item.name, targets, probabilities, tag=tag))
        else:
            result.append(item)
    return result


def _labelled_targets(item: stim.CircuitInstruction, group_by: str) -> Iterator[tuple[tuple[str, ...], list[object]]]:
    """Noise on several qubits is shared evenly among them."""
    if group_by == "kind" or item.name == "MPAD" or not item.targets_copy():
        yield (item.tag or _name(item.name, item.gate_args_copy()),), item.targets_copy()
        return
    for group in item.target_groups():
        label = tuple(f"qubit {qubit}" for qubit in sorted({target.qubit_value for target in group}))
        yield label, stim.target_combined_paulis(group) if item.name == "MPP" else group


def _name(instruction: str, arguments: list[float]) -> str:
    return f"{instruction}({', '.join(f'{argument:g}' for argument in arguments)})"
