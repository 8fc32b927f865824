"""Decode a device's measurement records: bits, the chances that outcomes were 1, or NaN for those that were lost.

A soft value becomes its likelier bit, and a change to the probability of that measurement's flip. Changes cost time,
so a shot starts from whichever of two models needs fewer: the circuit's own, or one in which all measurements are sure.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
import stim

from sinter_rlls._base.arrays import Array, Sparse, pack, starts_of, unpack
from sinter_rlls._base.checks import as_array, check_bits, check_flag
from sinter_rlls._compiled import CompiledDecoder
from sinter_rlls._jit.compiler import inline, kernel
from sinter_rlls._model.mechanisms import Mechanisms
from sinter_rlls._model.readout import Readout, readout_of

_SLICE_VALUES = 1 << 18  # Records are read in slices of about so many values.
_NOTABLE = 1.6  # A mechanism keeps a model's probability if a shot's differs by less than this factor.
_LEAST = 1e-15  # For a mechanism that only a soft value can cause. A model with impossible errors is slower.
_NEGLIGIBLE = 0.01  # Of a typical error's probability: so sure a measurement is taken to be, in the second model.
_BITS, _AS_USUAL, _AS_SURE = range(3)  # How a shot is decoded.


class _Flips(NamedTuple):
    """The mechanisms that measurements' flips cause, with the measurements of each."""

    mechanism: Array
    start: Array
    measurement: Array
    own: Array  # As in `Readout`, for each entry of `measurement`.
    other: Array  # As in `Readout`, for each of these mechanisms.
    usual: Array  # Their probabilities in the first model ...
    sure: Array  # ... and in the second.


class _Changes(NamedTuple):
    """For each shot: how it is decoded, and a run of the mechanisms whose probabilities differ from that model's."""

    way: Array
    end: Array
    mechanism: Array
    probability: Array


class CircuitDecoder(CompiledDecoder):
    """What `compile_for_circuit` returns: a `CompiledDecoder` for the circuit's model that also takes its records."""

    def _attach(
        self,
        circuit: stim.Circuit,
        dem: stim.DetectorErrorModel,
        compile_errors: Callable[[Mechanisms, Array, bool], CompiledDecoder],
    ) -> None:
        """The circuit is kept as text, for Stim's converter. That has no use for the digits which the text loses."""
        self.num_measurements, self._num_sweep_bits = circuit.num_measurements, circuit.num_sweep_bits
        self._circuit_text, self._compile_errors = str(circuit), compile_errors
        self._readout = readout_of(circuit, dem)
        self._flips, self._models = _flips_of(self._readout), dict[int, CompiledDecoder]()

    def __getstate__(self) -> bytes:
        self.__dict__.pop("_converter", None)  # Stim's converter does not pickle.
        return super().__getstate__()

    @cached_property
    def _converter(self) -> stim.CompiledMeasurementsToDetectionEventsConverter:
        return stim.Circuit(self._circuit_text).compile_m2d_converter()

    def decode_measurements(self, records: Any, sweep_bits: Any = None, *, return_confidence: bool = False) -> Any:
        """The observables after correction, as 0/1 with a row for each shot. They are 0 where a memory has survived.

        Args:
            records: A row for each shot, or one shot alone, with an entry for each measurement. That is a bit; or the
                chance that the outcome was 1, which replaces the measurement's own flip probability; or NaN if it
                is lost.
            sweep_bits: Likewise, with a bit for each of the circuit's sweep bits. By default they are 0.
            return_confidence: Whether to return a pair: the observables, and each shot's confidence, as in
                `DecodeResult`. That takes time in proportion to the model.
        """
        check_flag("return_confidence", return_confidence)
        records = as_array("records", records, "biuf", "bits, probabilities or NaN")
        is_one_shot, records = records.ndim == 1, self._checked_records(records)
        sweeps = None if sweep_bits is None else self._checked_sweeps(sweep_bits, len(records))
        observables, confidence = np.empty((len(records), self.num_observables), np.uint8), np.empty(len(records))
        step = max(256, _SLICE_VALUES // max(1, self.num_measurements))
        for rows in (slice(first, first + step) for first in range(0, len(records), step)):
            own_sweeps = None if sweeps is None else sweeps[rows]
            observables[rows] = self._decode_slice(
                records[rows], own_sweeps, confidence[rows] if return_confidence else None
            )
        row = 0 if is_one_shot else slice(None)
        return (observables[row], confidence[row]) if return_confidence else observables[row]

    def _checked_records(self, records: Array) -> Array:
        if records.ndim not in (1, 2) or records.shape[-1] != self.num_measurements:
            width, wanted = records.shape[-1] if records.ndim else 0, self.num_measurements
            fault = f"shot 0 lacks measurement {width}" if width < wanted else f"shot 0 has a measurement {wanted}"
            raise ValueError(
                f"records must have shape (shots, {wanted}), an entry for each measurement of the circuit, got "
                f"{records.shape}" + f": {fault}" * (width != wanted)
            )
        records = np.atleast_2d(records)
        if (
            records.size
            and records.dtype != np.bool_
            and (np.fmin.reduce(records, None) < 0 or np.fmax.reduce(records, None) > 1)
        ):
            shot, measurement = np.argwhere((records < 0) | (records > 1))[0]
            raise BadRecordError(int(shot), int(measurement), records[shot, measurement])
        return records

    def _checked_sweeps(self, sweep_bits: Any, num_shots: int) -> Array:
        sweeps = np.atleast_2d(as_array("sweep_bits", sweep_bits, "biuf", "0s and 1s"))
        if sweeps.shape != (num_shots, self._num_sweep_bits):
            raise ValueError(
                f"sweep_bits must have shape ({num_shots}, {self._num_sweep_bits}), a bit for each shot and each sweep "
                f"bit of the circuit, got {sweeps.shape}"
            )
        check_bits("sweep_bits", sweeps)
        return pack(sweeps)

    def _decode_slice(self, records: Array, sweeps: Array | None, confidence: Array | None) -> Array:
        is_soft = records.dtype.kind == "f"
        events, raw = self._converter.convert(
            measurements=pack(records > 0.5 if is_soft else records),
            sweep_bits=sweeps,
            separate_observables=True,
            bit_packed=True,
        )
        ways, changes = (
            self._changes(records, is_exact=confidence is not None) if is_soft else (np.full(len(raw), _BITS), None)
        )
        observables = unpack(raw, self.num_observables)
        for way in np.unique(ways).tolist():
            rows = np.flatnonzero(ways == way)
            decoder, own = (self, None) if way == _BITS or changes is None else (self._model_for(way), changes[rows])
            if confidence is None:
                observables[rows] ^= decoder.decode_batch(events[rows], True, prior_changes=own)
                continue
            # A few at a time, since each has a correction with an entry for each error.
            for some in np.array_split(np.arange(len(rows)), 1 + len(rows) * len(self._readout.usual) // (1 << 24)):
                shots = unpack(events[rows[some]], self.num_detectors)
                result = decoder.decode_detailed(shots, prior_changes=None if own is None else own[some])
                observables[rows[some]] ^= result.predictions
                confidence[rows[some]] = result.confidence
        return observables

    def _changes(self, records: Array, is_exact: bool) -> tuple[Array, Sparse]:
        """A confidence gets every change, on the model that it is calibrated for."""
        count, room = len(records), len(records) * len(self._flips.mechanism) + 1
        found = _Changes(np.empty(count, np.int64), np.empty(count, np.int32), np.empty(room, np.int32), np.empty(room))
        _find_changes(np.require(records, np.float64, ["C", "W"]), self._flips, 1.0 if is_exact else _NOTABLE, found)
        lists = found.probability[: found.end[-1]], found.mechanism[: found.end[-1]], np.append(np.int32(0), found.end)
        return found.way, scipy.sparse.csr_array(lists, (count, len(self._readout.usual)))

    def _model_for(self, way: int) -> CompiledDecoder:
        """It is compiled when a shot first needs it."""
        if way not in self._models:
            probabilities = self._readout.usual.copy()
            probabilities[self._flips.mechanism] = self._flips.usual if way == _AS_USUAL else self._flips.sure
            pays_by_change = self._changing_engine is not None and self._changing_engine.takes_changes
            is_grouped = not (pays_by_change and way == _AS_SURE)
            self._models[way] = self._compile_errors(self._readout.mechanisms, probabilities, is_grouped)
        return self._models[way]


class BadRecordError(ValueError):
    def __init__(self, shot: int, measurement: int, value: Any) -> None:
        super().__init__(shot, measurement, value)

    def __str__(self) -> str:
        return (
            "records must hold bits, chances from 0 to 1 or NaN, but shot {}, measurement {} has {}; "
            "turn an analogue signal into the chance that the outcome was 1"
        ).format(*self.args)


def _flips_of(readout: Readout) -> _Flips:
    measurements = np.flatnonzero(readout.mechanism_of >= 0)
    measurements = measurements[np.argsort(readout.mechanism_of[measurements], kind="stable")]
    mechanisms, counts = np.unique(readout.mechanism_of[measurements], return_counts=True)
    other, possible = readout.other[mechanisms], readout.other[readout.other > 0]
    negligible = _NEGLIGIBLE * np.median(possible) if len(possible) else _LEAST
    # A sure measurement still adds a little, so the second model lies within the band that it stands for.
    sure = np.where(other < 0.25, np.maximum(other * _NOTABLE**0.25, negligible), other)
    usual = readout.usual[mechanisms].clip(_LEAST)
    return _Flips(mechanisms, starts_of(counts), measurements, readout.own[measurements], other, usual, sure)


@kernel
def _find_changes(records: Array, flips: _Flips, notable: float, found: _Changes) -> None:
    first, num_mechanisms = 0, len(flips.mechanism)
    for shot in range(len(records)):
        # The shot's probabilities wait in the room of its changes.
        probabilities, num_soft, from_usual, from_sure = found.probability[first:], 0, 0, 0
        for k in range(num_mechanisms):
            total = flips.other[k]
            for i in range(flips.start[k], flips.start[k + 1]):
                value = records[shot, flips.measurement[i]]
                is_bit = (value == 0) | (value == 1)
                flip = flips.own[i] if is_bit else 0.5 if np.isnan(value) else min(value, 1 - value)
                total, num_soft = total + flip * (1 - 2 * total), num_soft + (not is_bit)
            probabilities[k] = total = max(total, _LEAST)
            from_usual += _differs(total, flips.usual[k], notable)
            from_sure += total > flips.sure[k] * notable
        is_sure = from_sure < from_usual and notable > 1
        found.way[shot] = _BITS if num_soft == 0 else _AS_SURE if is_sure else _AS_USUAL
        for k in range(num_mechanisms if num_soft else 0):
            total = found.probability[first] = probabilities[k]
            found.mechanism[first] = flips.mechanism[k]
            first += total > flips.sure[k] * notable if is_sure else _differs(total, flips.usual[k], notable)
        found.end[shot] = first


@inline
def _differs(first: float, second: float, factor: float) -> bool:
    return (first > second * factor) | (second > first * factor)
