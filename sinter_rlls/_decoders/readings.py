"""Turn records that are more than bits into changes to a model, and keep the decoders that take those."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from sinter_rlls._base.arrays import Array, Sparse, ones_at
from sinter_rlls._decoders.soft_values import AS_BITS, AS_SURE, LEAST_CHANCE, SoftValues
from sinter_rlls._decoders.whole_shots import WholeShotDecoder
from sinter_rlls._model.losses import SATURATED, Losses
from sinter_rlls._model.mechanisms import Mechanisms
from sinter_rlls._model.readout import Readout, with_more_errors
from sinter_rlls._model.strengths import probabilities_of, strengths_of

ErrorCompiler = Callable[[Mechanisms, Array, bool], WholeShotDecoder]


class SoftReader:
    """For records without NaN."""

    def __init__(self, readout: Readout, compile_errors: ErrorCompiler) -> None:
        self._readout, self._soft_values, self._compile_errors = readout, SoftValues(readout), compile_errors
        self._models: dict[int, WholeShotDecoder] = {}

    def by_model(
        self, records: Array, is_exact: bool, plain: WholeShotDecoder
    ) -> list[tuple[Array, WholeShotDecoder, Any]]:
        """Groups of rows, each with the decoder of its model and its changes to that, if any. `plain` takes bits."""
        ways, changes = self._soft_values.changes(records, is_exact)
        groups: list[tuple[Array, WholeShotDecoder, Any]] = []
        for way in np.unique(ways).tolist():
            rows = np.flatnonzero(ways == way)
            if way == AS_BITS:
                groups.append((rows, plain, None))
            else:
                groups.append((rows, self._model_for(way, plain), self._amended(changes[rows], records, rows, way)))
        return groups

    def _amended(self, changes: Sparse, records: Array, rows: Array, way: int) -> Sparse:
        return changes

    def _model_for(self, way: int, plain: WholeShotDecoder) -> WholeShotDecoder:
        """It is compiled when a shot first needs it."""
        if way not in self._models:
            pays_by_change = plain._changing_engine is not None and plain._changing_engine.takes_changes
            is_grouped = not (pays_by_change and way == AS_SURE)
            probabilities = self._soft_values.probabilities(way)
            self._models[way] = self._compile_errors(self._readout.mechanisms, probabilities, is_grouped)
        return self._models[way]


class LossReader(SoftReader):
    """For records with NaN. Its models have the errors of all gates that a lost qubit may have missed."""

    def __init__(self, readout: Readout, losses: Losses, compile_errors: ErrorCompiler) -> None:
        readout, index = with_more_errors(readout, losses.errors, LEAST_CHANCE)
        super().__init__(readout, compile_errors)
        as_mechanisms = ones_at(index, np.arange(len(index) + 1), len(readout.usual))
        self._strengths = scipy.sparse.vstack([losses.if_lost, losses.if_still_lost], format="csr") @ as_mechanisms
        self._before = losses.before
        self._usual: dict[int, tuple[Array, Array]] = {}  # Of each way: the probabilities, and their strengths.

    def _amended(self, changes: Sparse, records: Array, rows: Array, way: int) -> Sparse:
        if way not in self._usual:
            probabilities = self._soft_values.probabilities(way)
            self._usual[way] = probabilities, strengths_of(probabilities).clip(max=SATURATED)
        (probabilities, usual), is_lost = self._usual[way], np.isnan(records)[rows]
        shot, measurement = np.divmod(np.flatnonzero(is_lost), is_lost.shape[1])
        is_still_lost = (self._before[measurement] >= 0) & is_lost[shot, self._before[measurement]]
        cells = shot, measurement + len(self._before) * is_still_lost
        found = scipy.sparse.csr_array((np.ones(len(shot)), cells), (len(rows), 2 * len(self._before)))
        # Strengths add up. The soft values' changes count as their differences from the model.
        changes.data = strengths_of(changes.data).clip(max=SATURATED) - usual[changes.indices]
        total = (changes + found @ self._strengths).tocsr()
        total.data = probabilities_of(usual[total.indices] + total.data, probabilities[total.indices] > 0.5).clip(
            LEAST_CHANCE
        )
        return total
