"""The slope of each of a model's errors against each source of noise.

A copy of the circuit with a tag for each source gives each source's part in each error, and a second copy with slightly
less noise gives the slope.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse
import stim

from sinter_rlls._analysis.channels import Channels, has_channels, without_channels
from sinter_rlls._analysis.estimate.strikes import rates_of
from sinter_rlls._analysis.faults import Errors
from sinter_rlls._analysis.subject import Models
from sinter_rlls._base.arrays import Array, Sparse, ones_at
from sinter_rlls._model.dem import FlatModel
from sinter_rlls._model.strengths import strengths_of
from sinter_rlls._model.tagging import UNTAGGED, matching_effects, tagged, traced_errors

GROUPINGS = "kind", "qubit"
_STEP = 1e-5  # In the log of the probabilities.
_Label = tuple[str, ...]  # The sources that share an instruction.


class Sources(NamedTuple):
    names: list[str]
    slopes: Sparse  # For each error and source: d ln(the error's rate) / d ln(the source's probabilities).


def sources_of(models: Models, group_by: str) -> Sources:
    if group_by not in GROUPINGS:
        raise ValueError(f"group_by must be 'kind' or 'qubit', got {group_by!r}")
    if models.circuit is not None:
        return _sources_in_circuit(models.dem, models.circuit, group_by)
    if group_by == "qubit":
        raise ValueError("a detector error model has no qubits; give the circuit, or group by kind")
    errors, lines = Errors.of(models.dem), [line for line in models.dem.flattened() if line.type == "error"]
    names, source = np.unique([line.tag or _name("error", line.args_copy()) for line in lines], return_inverse=True)
    each = np.arange(len(errors))
    changes = _changes_of_rates(errors.probabilities, errors.probabilities * (1 - _STEP))
    return Sources(names.tolist(), _slopes(rates_of(errors), each, changes, each, source, len(names)))


def _sources_in_circuit(dem: stim.DetectorErrorModel, circuit: stim.Circuit, group_by: str) -> Sources:
    tags: dict[_Label, int] = {}
    if has_channels(circuit):
        by_label = _slopes_with_channels(circuit, group_by, tags)
    else:
        by_label = _independent_slopes(Errors.of(dem), circuit, group_by, tags)
    number = {name: k for k, name in enumerate(dict.fromkeys(name for label in tags for name in label))}
    shares = scipy.sparse.lil_array((len(tags), len(number)))
    for label, tag in tags.items():
        shares[tag, [number[name] for name in label]] = 1 / len(label)
    return Sources(list(number), (by_label @ shares).tocsr())


def _slopes_with_channels(circuit: stim.Circuit, group_by: str, tags: dict[_Label, int]) -> Sparse:
    channels = Channels(circuit)
    errors, count = channels.errors, channels.errors.num_independent
    labels = np.array([next(_by_source(group_by, tags, 1, origin)).tag for origin in channels.origins], np.int64)
    independent = Errors(FlatModel(errors.mechanisms[np.arange(count)], errors.probabilities[:count]))
    first = _independent_slopes(independent, without_channels(circuit), group_by, tags)
    # A rate is -ln |1 - 2p| / 2.
    divisors = ((1 - 2 * errors.probabilities) * rates_of(errors))[count:]
    factors = np.divide(1, divisors, out=np.zeros(len(divisors)), where=abs(divisors) > 0)
    second = channels.changes.multiply(factors[:, None]) @ ones_at(labels, np.arange(len(labels) + 1), len(tags))
    return scipy.sparse.vstack([first, second], format="csr")


def _independent_slopes(errors: Errors, circuit: stim.Circuit, group_by: str, tags: dict[_Label, int]) -> Sparse:
    """For each error and label."""
    pieces, lowered = (traced_errors(circuit, partial(_by_source, group_by, tags, scale)) for scale in (1, 1 - _STEP))
    changes = _changes_of_rates(pieces.probabilities, lowered.probabilities)
    effect_of_error, effect_of_piece = matching_effects(errors.mechanisms, pieces.errors)
    own = pieces.tags != UNTAGGED  # The others are gauges.
    return _slopes(rates_of(errors), effect_of_error, changes[own], effect_of_piece[own], pieces.tags[own], len(tags))


def _changes_of_rates(probabilities: Array, lowered: Array) -> Array:
    """For a unit of the log of the noise. A rate is half of a strength, and one at a probability of 1/2 stays."""
    with np.errstate(invalid="ignore"):
        changes = (strengths_of(probabilities) - strengths_of(lowered)) / (2 * _STEP)
    return np.where(np.isfinite(changes), changes, 0)


def _slopes(
    rates: Array, effect_of_error: Array, changes: Array, effect_of_piece: Array, source: Array, num_sources: int
) -> Sparse:
    """A *piece* is what one source adds to the errors of one effect. `changes` and `source` are of the pieces."""
    totals = np.bincount(effect_of_error, rates, 1 + effect_of_piece.max(initial=0))
    whole = totals[effect_of_piece]
    relative = np.divide(changes, whole, out=np.zeros(len(changes)), where=whole > 0)
    return scipy.sparse.csr_array((relative, (effect_of_piece, source)), (len(totals), num_sources))[effect_of_error]


def _by_source(
    group_by: str, tags: dict[_Label, int], scale: float, item: stim.CircuitInstruction
) -> Iterator[stim.CircuitInstruction]:
    """New labels are added to `tags`. Noise on several qubits is shared evenly among them."""
    probabilities = [scale * p for p in item.gate_args_copy()]
    if not (probabilities and (stim.gate_data(item.name).is_noisy_gate or item.name == "MPAD")):
        yield tagged(item)
    elif group_by == "kind" or item.name == "MPAD" or not item.targets_copy():
        kind = item.tag or _name(item.name, item.gate_args_copy())
        yield tagged(item, tags.setdefault((kind,), len(tags)), arguments=probabilities)
    else:
        for group in item.target_groups():
            label = tuple(f"qubit {qubit}" for qubit in sorted({target.qubit_value for target in group}))
            yield tagged(item, tags.setdefault(label, len(tags)), group, probabilities)


def _name(instruction: str, arguments: list[float]) -> str:
    return f"{instruction}({', '.join(f'{argument:g}' for argument in arguments)})"
