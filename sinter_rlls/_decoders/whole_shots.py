"""A decoder that is compiled for a whole model: it slices batches, runs the engine, and translates the results."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sinter_rlls._auto.confidence.odds import Odds
from sinter_rlls._base.arrays import Array, Sparse, pack, unpack
from sinter_rlls._base.checks import as_shots
from sinter_rlls._decoders.compiled import CompiledDecoder, DecodeResult, GivenPriors, ShotSummaries
from sinter_rlls._decoders.threads import in_slices
from sinter_rlls._model.batch import Batch, new_batch
from sinter_rlls._model.engine import ChangingEngine, Engine, OneShotEngine, WeighingEngine
from sinter_rlls._model.errors import ErrorModel, IndependentErrors
from sinter_rlls._model.graph import Graph

_SLICE_BYTES = 1 << 23  # Shots are decoded in slices, so that temporary memory stays near this.
_MOST_SLICE_SHOTS = 1 << 14
_PLAIN_TYPES = frozenset(map(np.dtype, (np.bool_, np.uint8, np.int8, np.int32, np.int64, np.float32, np.float64)))


class _OwnPriors(NamedTuple):
    """The shots' own priors, checked. At most one of the two is given."""

    whole: Array | None = None
    changes: Sparse | None = None


class WholeShotDecoder(CompiledDecoder):
    def __init__(
        self,
        _model: ErrorModel,
        _make_engine: Callable[[Graph, Array], Engine],
        _discard_below: float | None,
        _threads: int,
    ) -> None:
        super().__init__(_model.graph.num_checks, _model.graph.num_observables, _discard_below)
        self._model, self._threads = _model, _threads
        self._folded = _model.fold(_model.probabilities)
        self._engine = _make_engine(_model.graph, self._folded.priors)
        self._odds = None
        if isinstance(self._engine, WeighingEngine):
            self._odds = Odds(_model.graph, self._folded.all_priors, self._engine)
        self._changing_engine = self._engine if isinstance(self._engine, ChangingEngine) else None
        # Compile the kernel now: sinter times the first batch.
        self._engine.decode(new_batch(_model.graph, pack(np.zeros((0, self.num_detectors))), is_detailed=False), None)

        self._shape, has_offset = (self.num_detectors,), self._folded.syndromes.any() or self._folded.predictions.any()
        self._one_shot_engine = self._engine if isinstance(self._engine, OneShotEngine) and not has_offset else None

    def decode(self, syndrome: Any, *, priors: Any = None, prior_changes: Any = None) -> Array:
        """The predicted observable flips, as 0/1, for one shot's detection events."""
        is_plain = type(syndrome) is np.ndarray and syndrome.shape == self._shape and syndrome.dtype in _PLAIN_TYPES
        if is_plain and priors is None and prior_changes is None and self._one_shot_engine is not None:
            prediction = self._one_shot_engine.decode_one(syndrome)
            if prediction is not None:
                return prediction
        return super().decode(syndrome, priors=priors, prior_changes=prior_changes)

    def _predict(self, shots: Array, packed_shots: bool, packed_predictions: bool, priors: GivenPriors) -> Array:
        width = self._prediction_bytes if packed_predictions else self.num_observables
        predictions = np.empty((len(shots), width), np.uint8)

        def keep(rows: slice, flips: Array, _batch: Batch, _probabilities: Array) -> None:
            predictions[rows] = flips if packed_predictions else unpack(flips, width)

        self._run(shots, packed_shots, self._own_priors(priors, len(shots)), keep)
        return predictions

    def _summarise(self, shots: Array, with_confidence: bool = False) -> ShotSummaries:
        result = ShotSummaries.empty(len(shots), self.num_observables)

        def keep(rows: slice, flips: Array, batch: Batch, _probabilities: Array) -> None:
            result.predictions[rows], result.confidence[rows] = flips, batch.confidence
            result.converged[rows], result.iterations[rows] = batch.converged, batch.iterations

        # Only a whole correction proves convergence.
        with_confidence = with_confidence or bool(self._discard_below)
        self._run(shots, True, _OwnPriors(), keep, with_symbols=True, with_confidence=with_confidence)
        return result

    def decode_detailed(self, shots: Any, *, priors: Any = None, prior_changes: Any = None) -> DecodeResult:
        return self._details(shots, priors, prior_changes, with_confidence=True)

    def _details(self, shots: Any, priors: Any = None, changes: Any = None, *, with_confidence: bool) -> DecodeResult:
        """Without confidences it is quicker, and that field means nothing."""
        shots = as_shots("shots", shots, self.num_detectors, bit_packed=False)
        count, own = len(shots), self._own_priors(GivenPriors(priors, changes), len(shots))
        result = DecodeResult(
            predictions=np.empty((count, self.num_observables), np.uint8),
            converged=np.empty(count, np.bool_),
            iterations=np.empty(count, np.int64),
            weights=np.empty(count),
            corrections=np.zeros((count, self._model.probabilities.shape[1]), np.uint8),
            confidence=np.empty(count),
        )

        def keep(rows: slice, flips: Array, batch: Batch, probabilities: Array) -> None:
            result.predictions[rows] = unpack(flips, self.num_observables)
            result.converged[rows], result.iterations[rows] = batch.converged, batch.iterations
            result.confidence[rows] = np.where(batch.converged, batch.confidence, 0) if self._odds else np.nan
            result.weights[rows] = self._model.explain(batch.symbols, probabilities, result.corrections[rows])

        self._run(shots, False, own, keep, True, with_confidence)
        return result

    @property
    def decode_returns_observables(self) -> bool:
        return not self._model.predicts_its_correction

    @property
    def _prediction_bytes(self) -> int:
        return -(-self.num_observables // 8)

    def _own_priors(self, given: GivenPriors, num_shots: int) -> _OwnPriors:
        whole, changes, is_for_one_shot = given
        if whole is not None and changes is not None:
            raise ValueError("give priors or prior_changes, not both: write the changes into the priors")
        return _OwnPriors(
            None if whole is None else self._model.check_priors(whole, num_shots),
            None if changes is None else self._model.check_changes(changes, num_shots, is_for_one_shot),
        )

    def _run(
        self,
        shots: Array,
        bit_packed: bool,
        own: _OwnPriors,
        keep: Callable[[slice, Array, Batch, Array], None],
        with_symbols: bool = False,
        with_confidence: bool = False,
    ) -> None:
        """Decode checked shots. `keep` gets each slice's rows, packed predictions, batch and probabilities."""
        model, abandoned = self._model, np.zeros(1, np.bool_)
        odds = self._odds if with_confidence else None
        seeks_rivals = odds is not None and odds.need_a_search
        decode_changed = None if own.changes is None else self._way_for_changes(own.changes)
        # Corrections are weighed under whole priors. The search still gets the changes, so its answers stay the same.
        has_rows = own.whole is not None or (own.changes is not None and (decode_changed is None or with_symbols))

        def decode_slice(rows: slice) -> None:
            probabilities, folded = model.probabilities, self._folded
            if has_rows:
                whole = model.changed(own.changes[rows]) if own.changes is not None else np.asarray(own.whole)[rows]
                probabilities = np.require(whole, np.float64, ["C", "W"])
                folded = model.fold(probabilities)
            syndromes = _flipped(shots[rows] if bit_packed else pack(shots[rows]), folded.syndromes)
            batch = new_batch(
                model.graph, syndromes, is_detailed=with_symbols, seeks_rivals=seeks_rivals, abandoned=abandoned
            )
            if decode_changed:
                decode_changed(batch, rows)
            else:
                self._engine.decode(batch, folded.priors if has_rows else None)
            if odds:
                odds.amend(batch, folded.all_priors)
            flips = _flipped(batch.predictions.view(np.uint8)[:, : self._prediction_bytes], folded.predictions)
            keep(rows, flips, batch, probabilities)

        per_error = 32 if has_rows else with_symbols
        per_shot = 32 + shots.shape[1] + self.num_observables + per_error * model.probabilities.size
        in_slices(decode_slice, len(shots), min(_MOST_SLICE_SHOTS, _SLICE_BYTES // per_shot), self._threads, abandoned)

    def _way_for_changes(self, changes: Sparse) -> Callable[[Batch, slice], None] | None:
        """A function that decodes some rows without making whole priors of their changes, if there is one."""
        engine, model = self._changing_engine, self._model
        if engine is None or not engine.takes_changes or not isinstance(model, IndependentErrors):
            return None
        if not model.translator.applies_to(changes):
            return None
        return lambda batch, rows: engine.decode_changed(batch, model.translator.translate(changes, rows))


def _flipped(rows: Array, offset: Array) -> Array:
    return rows ^ offset if offset.any() else rows  # NumPy is slow on short rows, and few models have an offset.
