"""Decode a device's measurement records: bits, the chances that outcomes were 1, or NaN for lost qubits."""

from functools import cached_property
from typing import Any

import numpy as np
import stim

from sinter_rlls._base.arrays import Array, pack, unpack
from sinter_rlls._base.checks import as_array, check_bits, check_flag, has_masked_entries
from sinter_rlls._decoders.readings import ErrorCompiler, LossReader, SoftReader
from sinter_rlls._decoders.whole_shots import WholeShotDecoder
from sinter_rlls._files.stim_files import instructions_of
from sinter_rlls._model.losses import losses_of
from sinter_rlls._model.readout import Readout

_SLICE_VALUES = 1 << 18  # Records are read in slices of about so many values.
_MOST_CORRECTION_BYTES = 1 << 24  # A confidence comes with a correction, which has an entry for each error.


class CircuitDecoder(WholeShotDecoder):
    """What `compile_for_circuit` returns: a `CompiledDecoder` for the circuit's model that also takes its records."""

    def _attach(self, circuit: stim.Circuit, readout: Readout, compile_errors: ErrorCompiler) -> None:
        """The circuit is kept as text, for its gates. They have no use for the digits which the text loses."""
        self.num_measurements, self._num_sweep_bits = circuit.num_measurements, circuit.num_sweep_bits
        self._circuit_text, self._compile_errors = str(circuit), compile_errors
        self._unmeasured_observable = _unmeasured_observable(circuit)
        self._readout, self._soft_reader = readout, SoftReader(readout, compile_errors)

    @cached_property
    def _loss_reader(self) -> LossReader:
        return LossReader(self._readout, losses_of(stim.Circuit(self._circuit_text)), self._compile_errors)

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
                chance that the outcome was 1, which replaces the measurement's own flip probability; or NaN if the
                qubit was found lost or leaked, and so may have missed gates. An outcome that is merely unreadable is
                0.5. A masked entry counts as NaN.
            sweep_bits: Likewise, with a bit for each of the circuit's sweep bits. Required if it has any.
            return_confidence: Whether to return a pair: the same observables, and each shot's confidence, as in
                `DecodeResult`. That takes time in proportion to the model.
        """
        check_flag("return_confidence", return_confidence)
        self._check_that_records_suffice(has_sweep_bits=sweep_bits is not None)
        if has_masked_entries(records):
            records = np.ma.filled(np.ma.asarray(records).astype(np.float64), np.nan)
        records = as_array("records", records, "biuf", "bits, probabilities or NaN")
        is_one_shot, records = records.ndim == 1, self._checked_records(records)
        sweeps = None if sweep_bits is None else self._checked_sweeps(sweep_bits, len(records))
        observables, confidence = np.empty((len(records), self.num_observables), np.uint8), np.empty(len(records))
        step = max(256, _SLICE_VALUES // max(1, self.num_measurements))
        for rows in (slice(first, first + step) for first in range(0, len(records), step)):
            events, raw = self._convert(records[rows], None if sweeps is None else sweeps[rows])
            predictions = self._predict_records(records[rows], events)
            observables[rows] = unpack(raw, self.num_observables) ^ predictions
            if return_confidence:
                confidence[rows] = self._confidence_in(predictions, records[rows], events)
        row = 0 if is_one_shot else slice(None)
        return (observables[row], confidence[row]) if return_confidence else observables[row]

    def _check_that_records_suffice(self, has_sweep_bits: bool) -> None:
        if self._unmeasured_observable is not None:
            raise ValueError(
                f"observable {self._unmeasured_observable} of the circuit has Pauli targets in OBSERVABLE_INCLUDE, so "
                "its value is in no measurement record; measure those operators and include the outcomes, or decode "
                "detection events"
            )
        if self._num_sweep_bits and not has_sweep_bits:
            raise ValueError(
                f"the circuit has {self._num_sweep_bits} sweep bits, which change what its records mean; give each "
                "shot's with --sweep, or in Python as sweep_bits. Give zeros if Stim's sampler made the records"
            )

    def _checked_records(self, records: Array) -> Array:
        width, wanted = records.shape[-1] if records.ndim else 0, self.num_measurements
        if records.ndim not in (1, 2) or width != wanted:
            message = (
                f"records must have shape (shots, {wanted}), an entry for each measurement of the circuit, "
                f"got {records.shape}"
            )
            if width < wanted:
                message += f": shot 0 lacks measurement {width}"
            elif width > wanted:
                message += f": shot 0 has a measurement {wanted}"
            raise ValueError(message)
        records = np.atleast_2d(records)
        may_be_wrong = records.size > 0 and records.dtype != np.bool_
        if may_be_wrong and (np.fmin.reduce(records, None) < 0 or np.fmax.reduce(records, None) > 1):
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

    def _convert(self, records: Array, sweeps: Array | None) -> tuple[Array, Array]:
        """The detection events and the observable flips of each value's likelier bit. All but `records` is packed."""
        bits = pack(records > 0.5 if records.dtype.kind == "f" else records)
        events, flips = self._converter.convert(
            measurements=bits, sweep_bits=sweeps, separate_observables=True, bit_packed=True
        )
        return events, flips

    def _predict_records(self, records: Array, events: Array) -> Array:
        predictions = np.empty((len(records), self.num_observables), np.uint8)
        for rows, decoder, changes in self._by_model(records, is_exact=False):
            predictions[rows] = decoder.decode_batch(events[rows], True, prior_changes=changes)
        return predictions

    def _confidence_in(self, predictions: Array, records: Array, events: Array) -> Array:
        """It comes from every change, on the model that it is calibrated for. That may prefer another class."""
        confidence = np.full(len(records), np.nan)
        if self._odds is None:
            return confidence
        step = max(1, _MOST_CORRECTION_BYTES // max(1, len(self._readout.usual)))
        for first in range(0, len(records), step):
            for own, decoder, changes in self._by_model(records[first : first + step], is_exact=True):
                rows = first + own
                result = decoder.decode_detailed(unpack(events[rows], self.num_detectors), prior_changes=changes)
                confidence[rows] = np.where((result.predictions == predictions[rows]).all(axis=1), result.confidence, 0)
        return confidence

    def _by_model(self, records: Array, is_exact: bool) -> list[tuple[Array, WholeShotDecoder, Any]]:
        """Groups of shots, each with the decoder of its model and its changes to that, if any."""
        if records.dtype.kind != "f":
            return [(np.arange(len(records)), self, None)]
        has_losses, groups = np.isnan(records).any(axis=1), []
        for is_lossy in np.unique(has_losses):
            rows, reader = np.flatnonzero(has_losses == is_lossy), self._loss_reader if is_lossy else self._soft_reader
            own_records = records if len(rows) == len(records) else records[rows]
            groups += [
                (rows[own], decoder, changes) for own, decoder, changes in reader.by_model(own_records, is_exact, self)
            ]
        return groups


def _unmeasured_observable(circuit: stim.Circuit) -> int | None:
    """The lowest that includes a Pauli operator, of which only a simulator knows the value."""
    includes = (item for item in instructions_of(circuit) if item.name == "OBSERVABLE_INCLUDE")
    unmeasured = (item for item in includes if any(target.pauli_type != "I" for target in item.targets_copy()))
    return min((int(item.gate_args_copy()[0]) for item in unmeasured), default=None)


class BadRecordError(ValueError):
    def __init__(self, shot: int, measurement: int, value: Any) -> None:
        super().__init__(shot, measurement, value)

    def __str__(self) -> str:
        return (
            "records must hold bits, chances from 0 to 1 or NaN, but shot {}, measurement {} has {}; "
            "turn an analogue signal into the chance that the outcome was 1"
        ).format(*self.args)
