"""Turn a shot's soft values into changes to the probabilities of the errors that its measurements' flips cause.

Changes cost time, so a shot starts from whichever of two models needs fewer: the circuit's own, or one in which all
measurements are sure.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from sinter_rlls._base.arrays import Array, Sparse, starts_of
from sinter_rlls._jit.compiler import inline, kernel
from sinter_rlls._model.readout import Readout

AS_BITS, AS_USUAL, AS_SURE = range(3)  # How a shot is decoded: with no changes, or with changes to one of the models.
_NOTABLE = 1.6  # A mechanism keeps a model's probability if a shot's differs by less than this factor.
LEAST_CHANCE = 1e-15  # For a mechanism that only a soft value or a loss can cause. Impossible errors are slower.
_NEGLIGIBLE = 0.01  # Of a typical error's probability: so sure a measurement is taken to be, in the second model.
_COARSEST_STEP = 0.01  # Soft values are taken to be stored with two decimals or more.


class _FlipTable(NamedTuple):
    """The mechanisms that measurements' flips cause, with the measurements of each."""

    mechanism: Array
    start: Array  # Of each of those mechanisms: where its measurements begin in the next array.
    measurement: Array
    own: Array  # Of each measurement of the circuit, as in `Readout`.
    instruction_of: Array  # Of each measurement of the circuit, as in `Readout`.
    other: Array  # Of each of those mechanisms, as in `Readout`.
    usual: Array  # Of each of those mechanisms: its probability in the first model.
    sure: Array  # Of each of those mechanisms: its probability in the second model.


class _ChangeLists(NamedTuple):
    """For each shot: how it is decoded, and a run of the mechanisms whose probabilities differ from that model's."""

    way: Array
    end: Array
    mechanism: Array
    probability: Array


class SoftValues:
    def __init__(self, readout: Readout) -> None:
        self._readout, self._table = readout, _table_of(readout)

    def probabilities(self, way: int) -> Array:
        """Of each mechanism of the readout, in the model that shots of this way start from."""
        probabilities = self._readout.usual.copy()
        probabilities[self._table.mechanism] = self._table.usual if way == AS_USUAL else self._table.sure
        return probabilities

    def changes(self, records: Array, is_exact: bool) -> tuple[Array, Sparse]:
        """The way of each shot, and its changes. Exact ones leave nothing out, and start from the circuit's model."""
        count, room = len(records), len(records) * len(self._table.mechanism) + 1
        found = _ChangeLists(
            np.empty(count, np.int64), np.empty(count, np.int32), np.empty(room, np.int32), np.empty(room)
        )
        least_flips = np.empty(self._table.instruction_of.max(initial=0) + 1)
        records = np.require(records, np.float64, ["C", "W"])
        _find_changes(records, self._table, 1.0 if is_exact else _NOTABLE, least_flips, found)
        lists = found.probability[: found.end[-1]], found.mechanism[: found.end[-1]], np.append(np.int32(0), found.end)
        return found.way, scipy.sparse.csr_array(lists, (count, len(self._readout.usual)))


def _table_of(readout: Readout) -> _FlipTable:
    measurements = np.flatnonzero(readout.mechanism_of >= 0)
    measurements = measurements[np.argsort(readout.mechanism_of[measurements], kind="stable")]
    mechanisms, counts = np.unique(readout.mechanism_of[measurements], return_counts=True)
    other, possible = readout.other[mechanisms], readout.other[readout.other > 0]
    negligible = _NEGLIGIBLE * np.median(possible) if len(possible) else LEAST_CHANCE
    # A sure measurement still adds a little, so the second model lies within the band that it stands for.
    sure = np.where(other < 0.25, np.maximum(other * _NOTABLE**0.25, negligible), other)
    usual = readout.usual[mechanisms].clip(LEAST_CHANCE)
    starts = starts_of(counts)
    return _FlipTable(mechanisms, starts, measurements, readout.own, readout.instruction_of, other, usual, sure)


@kernel
def _find_changes(records: Array, table: _FlipTable, notable: float, least_flips: Array, found: _ChangeLists) -> None:
    first = 0
    for shot in range(len(records)):
        record = records[shot]
        if not _read_instructions(record, table.instruction_of, least_flips):
            found.way[shot], found.end[shot] = AS_BITS, first
            continue
        # The shot's probabilities wait in the room of its changes.
        probabilities = found.probability[first:]
        from_usual = from_sure = 0
        for k in range(len(table.mechanism)):
            total = table.other[k]
            for measurement in table.measurement[table.start[k] : table.start[k + 1]]:
                least_flip = least_flips[table.instruction_of[measurement]]
                total += _flip_chance(record[measurement], table.own[measurement], least_flip) * (1 - 2 * total)
            probabilities[k] = total = max(total, LEAST_CHANCE)
            from_usual += _differs(total, table.usual[k], notable)
            from_sure += total > table.sure[k] * notable
        is_sure = from_sure < from_usual and notable > 1
        for k in range(len(table.mechanism)):
            total = found.probability[first] = probabilities[k]
            found.mechanism[first] = table.mechanism[k]
            first += total > table.sure[k] * notable if is_sure else _differs(total, table.usual[k], notable)
        found.way[shot], found.end[shot] = AS_SURE if is_sure else AS_USUAL, first


@inline
def _read_instructions(record: Array, instruction_of: Array, least_flips: Array) -> bool:
    """Find each instruction's surest soft value, as a flip probability, or 1 if it has none.

    Returns whether the record has anything but bits.
    """
    for instruction in range(len(least_flips)):
        least_flips[instruction] = 1
    has_other_values = False
    for measurement in range(len(record)):
        value, instruction = record[measurement], instruction_of[measurement]
        is_soft = (value > 0) & (value < 1) & (value != 0.5)  # An unreadable outcome says nothing of the others.
        least_flips[instruction] = min(least_flips[instruction], min(value, 1 - value) if is_soft else 1.0)
        has_other_values |= (value != 0) & (value != 1)
    return has_other_values


@inline
def _flip_chance(value: float, own: float, least_flip: float) -> float:
    """A 0 or a 1 is a hard bit, unless its instruction has soft values. Then it is one of those, rounded."""
    if np.isnan(value):
        return 0.5
    if 0 < value < 1:
        return min(value, 1 - value)
    if least_flip == 1:
        return own
    # The values that round to 0 lie within half a step of it, and no step is larger than a value that was stored.
    rounded = min(least_flip, _COARSEST_STEP) / 4
    return min(rounded, own) if own > 0 else rounded


@inline
def _differs(first: float, second: float, factor: float) -> bool:
    return (first > second * factor) | (second > first * factor)
