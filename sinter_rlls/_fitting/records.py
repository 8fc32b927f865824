"""Fit a model to a device's records, so that neither its losses nor its soft values end up in the probabilities.

A detector that a loss may have flipped is left out of that shot. A soft value counts as its likelier bit, and the flips
that this adds are then replaced by the measurement's own `M(p)`, which decoding replaces in turn.
"""

from functools import cached_property

import numpy as np
import scipy.sparse
import stim

from sinter_rlls._base.arrays import Array, Sparse, packed_rows
from sinter_rlls._decoders.options import QBPDecoder
from sinter_rlls._fitting.fit import Fitter
from sinter_rlls._fitting.report import Report
from sinter_rlls._model.losses import SATURATED, losses_of
from sinter_rlls._model.strengths import strengths_of

_BATCH_WORDS = 1 << 17  # Of 64 values.


class RecordFitter:
    """Add records, and then call `fit`. `dem` is the first model, of this circuit."""

    def __init__(
        self, circuit: stim.Circuit, dem: stim.DetectorErrorModel, allow_gauge_detectors: bool, has_sweep_bits: bool
    ) -> None:
        self._circuit, self._fitter = circuit, Fitter(dem)
        self.batch_shots = min(
            self._fitter.census.batch_shots, 64 * (1 + _BATCH_WORDS // (1 + circuit.num_measurements))
        )
        # It only checks and converts records.
        self._reader = QBPDecoder().compile_for_circuit(circuit, dem=dem, allow_gauge_detectors=allow_gauge_detectors)
        self._reader._check_that_records_suffice(has_sweep_bits)
        self._flips, self._outcomes = np.zeros((2, circuit.num_measurements))  # Sums, for each measurement.

    def add(self, records: Array, sweeps: Array | None) -> None:
        """At most `batch_shots` of them."""
        records, touched = self._reader._checked_records(records), None
        events = self._reader._convert(
            records, None if sweeps is None else self._reader._checked_sweeps(sweeps, len(records))
        )[0]
        if records.dtype.kind == "f":
            is_lost = np.isnan(records)
            self._flips += np.nansum(np.minimum(records, 1 - records), axis=0, dtype=np.float64)
            self._outcomes += len(records) - is_lost.sum(axis=0)
            if is_lost.any():
                touched = scipy.sparse.csr_array(is_lost) @ self._reach_of_losses
                touched = packed_rows(touched.astype(np.uint8))
        self._fitter.add(events, touched)

    def fit(self) -> tuple[stim.DetectorErrorModel, Report]:
        seen, own = (
            strengths_of(chances).clip(max=SATURATED)
            for chances in (self._flips / self._outcomes.clip(1), self._reader._readout.own)
        )
        soft = np.flatnonzero(self._flips)
        return self._fitter.fit(self._detectors_of_flips[soft], (seen - own)[soft])

    @cached_property
    def _detectors_of_flips(self) -> Sparse:
        readout = self._reader._readout
        nothing = scipy.sparse.csr_array((1, self._circuit.num_detectors), dtype=np.uint8)
        return scipy.sparse.vstack([readout.mechanisms.detectors, nothing], format="csr")[readout.mechanism_of]

    @cached_property
    def _reach_of_losses(self) -> Sparse:
        """For each measurement: the detectors that may have been flipped, if it finds its qubit lost."""
        losses = losses_of(self._circuit)
        return (losses.if_lost @ losses.errors.detectors + self._detectors_of_flips) > 0
