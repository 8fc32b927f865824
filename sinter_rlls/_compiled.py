"""A decoder compiled for one error model: it checks the input, slices it, and translates the results."""

import pickle
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import sinter

from sinter_rlls._base.arrays import Array, Sparse, pack, unpack
from sinter_rlls._base.checks import as_array, as_one_shot, as_shots, check_flag
from sinter_rlls._model.batch import Batch, new_batch
from sinter_rlls._model.confidence import Odds
from sinter_rlls._model.engine import ChangingEngine, Engine, OneShotEngine, WeighingEngine
from sinter_rlls._model.errors import ErrorModel, IndependentErrors
from sinter_rlls._model.graph import Graph

_SLICE_BYTES = 1 << 23  # Shots are decoded in slices, so that temporary memory stays near this.
_MOST_SLICE_SHOTS = 1 << 14
_PLAIN_TYPES = frozenset(map(np.dtype, (np.bool_, np.uint8, np.int8, np.int32, np.int64, np.float32, np.float64)))


@dataclass(frozen=True)
class DecodeResult:
    """The outcome of `decode_detailed`, with a row for each shot.

    Attributes:
        predictions: The observable flips, as 0/1.
        converged: Whether the correction reproduces the syndrome.
        iterations: The sweeps begun; 0 for an empty syndrome.
        weights: How much less likely the correction is than the likeliest error of all, as a natural logarithm.
        corrections: 0/1 for each error of the flattened DEM or column of the matrix. For a CSS code, the Pauli on
            each qubit: 0, 1, 2, 3 for I, X, Y, Z.
        confidence: The log of the odds that the prediction is right, or 0 if it is no likelier than not. Only
            `AutoDecoder` weighs the classes. The others give infinity, or 0 where the shot did not converge.
    """

    predictions: Array
    converged: Array
    iterations: Array
    weights: Array
    corrections: Array
    confidence: Array


class _OwnPriors(NamedTuple):
    """The shots' own priors, checked. At most one of the two is given."""

    whole: Array | None = None
    changes: Sparse | None = None


class CompiledDecoder(sinter.CompiledDecoder):  # type: ignore[misc]
    """What the `compile_...` methods of every decoder return. Threads may share one.

    `priors`, where a method takes them, replace the model's probabilities shot by shot. Each row has a probability
    for each error or column. For a CSS code it has each qubit's depolarizing probability, or its (px, py, pz).
    `prior_changes` is a SciPy sparse array of the same shape, whose stored entries replace just those probabilities.
    """

    def __init__(
        self,
        _model: ErrorModel,
        _make_engine: Callable[[Graph, Array], Engine],
        _discard_below: float | None,
        _threads: int,
    ) -> None:
        self._model, self._discard_below, self._threads = _model, _discard_below, _threads
        self._folded = _model.fold(_model.probabilities)
        self._engine = _make_engine(_model.graph, self._folded.priors)
        weighs_classes = isinstance(self._engine, WeighingEngine)
        self._odds = Odds(_model.graph, self._folded.all_priors, self._engine) if weighs_classes else None
        self._changing_engine = self._engine if isinstance(self._engine, ChangingEngine) else None
        # Compile the kernel now: sinter times the first batch.
        self._engine.decode(new_batch(_model.graph, pack(np.zeros((0, self.num_detectors))), is_detailed=False), None)

        self._shape, has_offset = (self.num_detectors,), self._folded.syndromes.any() or self._folded.predictions.any()
        self._one_shot_engine = self._engine if isinstance(self._engine, OneShotEngine) and not has_offset else None

    def __getstate__(self) -> bytes:
        """As plain bytes. Joblib and Dask would deliver separate arrays read-only, which kernels do not take."""
        return pickle.dumps(vars(self), protocol=4)

    def __setstate__(self, state: bytes) -> None:
        self.__dict__.update(pickle.loads(state))

    @property
    def num_detectors(self) -> int:
        return self._model.graph.num_checks

    @property
    def num_observables(self) -> int:
        return self._model.graph.num_observables

    def decode(self, syndrome: Any, *, priors: Any = None, prior_changes: Any = None) -> Array:
        """The predicted observable flips, as 0/1, for one shot's detection events."""
        is_plain = type(syndrome) is np.ndarray and syndrome.shape == self._shape and syndrome.dtype in _PLAIN_TYPES
        if is_plain and priors is None and prior_changes is None and self._one_shot_engine is not None:
            prediction = self._one_shot_engine.decode_one(syndrome)
            if prediction is not None:
                return prediction
        shots = as_one_shot("syndrome", syndrome, self.num_detectors)
        if priors is not None:
            priors = as_array("priors", priors, "iuf", "probabilities")[None]
        own = self._own_priors(priors, prior_changes, 1, is_one_shot=True)
        return np.asarray(self._predict(shots, False, False, own)[0])

    def decode_batch(
        self,
        shots: Any,
        bit_packed_shots: bool = False,
        bit_packed_predictions: bool = False,
        *,
        priors: Any = None,
        prior_changes: Any = None,
    ) -> Array:
        """The predicted observable flips for a (shots, detectors) array. Bit-packing is Stim's, little-endian."""
        check_flag("bit_packed_shots", bit_packed_shots)
        check_flag("bit_packed_predictions", bit_packed_predictions)
        shots = as_shots("shots", shots, self.num_detectors, bit_packed_shots)
        own = self._own_priors(priors, prior_changes, len(shots))
        return self._predict(shots, bit_packed_shots, bit_packed_predictions, own)

    def _predict(self, shots: Array, bit_packed_shots: bool, bit_packed_predictions: bool, own: _OwnPriors) -> Array:
        width = self._prediction_bytes if bit_packed_predictions else self.num_observables
        predictions = np.empty((len(shots), width), np.uint8)

        def keep(rows: slice, flips: Array, _batch: Batch, _probabilities: Array) -> None:
            predictions[rows] = flips if bit_packed_predictions else unpack(flips, width)

        self._run(shots, bit_packed_shots, own, keep)
        return predictions

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Any) -> Array:
        """Sinter's entry point. If the decoder discards, an extra byte is non-zero for each discarded shot."""
        shots = as_shots("bit_packed_detection_event_data", bit_packed_detection_event_data, self.num_detectors, True)
        width = self._prediction_bytes
        predictions = np.empty((len(shots), width + (self._discard_below is not None)), np.uint8)

        def keep(rows: slice, flips: Array, batch: Batch, _probabilities: Array) -> None:
            predictions[rows, :width] = flips
            if self._discard_below is not None:
                predictions[rows, width] = is_discarded(batch.converged, batch.confidence, self._discard_below)

        # Only a whole correction proves convergence.
        self._run(shots, True, _OwnPriors(), keep, self._discard_below is not None, bool(self._discard_below))
        return predictions

    def decode_detailed(self, shots: Any, *, priors: Any = None, prior_changes: Any = None) -> DecodeResult:
        """Everything that is known of each shot of a (shots, detectors) array of 0/1."""
        return self._details(shots, priors, prior_changes, with_confidence=True)

    def _details(self, shots: Any, priors: Any = None, changes: Any = None, *, with_confidence: bool) -> DecodeResult:
        """Without confidences it is quicker, and that field means nothing."""
        shots = as_shots("shots", shots, self.num_detectors, bit_packed=False)
        count, own = len(shots), self._own_priors(priors, changes, len(shots))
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
            result.confidence[rows] = np.where(batch.converged, batch.confidence, 0)
            result.weights[rows] = self._model.explain(batch.symbols, probabilities, result.corrections[rows])

        self._run(shots, False, own, keep, True, with_confidence)
        return result

    # The next four are how qLDPC tells a decoder of observables from a decoder of errors.

    @property
    def decode_returns_observables(self) -> bool:
        """False only if the decoder was compiled for a check matrix alone, so that `decode` returns a correction."""
        return not self._model.predicts_its_correction

    @property
    def has_erasure_bit(self) -> bool:
        """Whether `decode_observables` adds a last bit, which is 1 for a discarded shot."""
        return self._discard_below is not None and self.decode_returns_observables

    def decode_observables(self, syndrome: Any) -> Array:
        if not self.has_erasure_bit:
            return self.decode(syndrome)
        return np.asarray(self.decode_observables_batch(as_one_shot("syndrome", syndrome, self.num_detectors))[0])

    def decode_observables_batch(self, syndromes: Any) -> Array:
        if not self.has_erasure_bit:
            return self.decode_batch(syndromes)
        shots = pack(as_shots("syndromes", syndromes, self.num_detectors, bit_packed=False))
        output = self.decode_shots_bit_packed(bit_packed_detection_event_data=shots)
        return np.hstack([unpack(output[:, :-1], self.num_observables), output[:, -1:]])

    @property
    def _prediction_bytes(self) -> int:
        return -(-self.num_observables // 8)

    def _own_priors(self, priors: Any, changes: Any, num_shots: int, *, is_one_shot: bool = False) -> _OwnPriors:
        if priors is not None and changes is not None:
            raise ValueError("give priors or prior_changes, not both: write the changes into the priors")
        return _OwnPriors(
            None if priors is None else self._model.check_priors(priors, num_shots),
            None if changes is None else self._model.check_changes(changes, num_shots, is_one_shot),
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
        # Corrections have an entry for each error, so with those, whole priors cost no more in proportion.
        decode_changed = None if own.changes is None or with_symbols else self._way_for_changes(own.changes)
        has_rows = own.whole is not None or (own.changes is not None and decode_changed is None)

        def decode_slice(start: int) -> None:
            rows, probabilities, folded = slice(start, start + step), model.probabilities, self._folded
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
        step = max(1, min(_MOST_SLICE_SHOTS, _SLICE_BYTES // per_shot))
        if self._threads == 1:
            for start in range(0, len(shots), step):
                decode_slice(start)
            return
        step = min(step, max(64, -(-len(shots) // (16 * self._threads))))
        pool = ThreadPoolExecutor(self._threads)
        try:
            for future in [pool.submit(decode_slice, start) for start in range(0, len(shots), step)]:
                while wait([future], timeout=0.1).not_done:  # Not every signal wakes a thread that waits for ever.
                    pass
                future.result()
        finally:
            abandoned[0] = True
            pool.shutdown(cancel_futures=True)

    def _way_for_changes(self, changes: Sparse) -> Callable[[Batch, slice], None] | None:
        """A function that decodes some rows without making whole priors of their changes, if there is one."""
        engine, model = self._changing_engine, self._model
        if engine is None or not engine.takes_changes or not isinstance(model, IndependentErrors):
            return None
        if not model.translator.applies_to(changes):
            return None
        return lambda batch, rows: engine.decode_changed(batch, model.translator.translate(changes, rows))


def is_discarded(converged: Array, confidence: Array, discard_below: float | None) -> Array:
    """Which shots are discards. With a threshold, even of 0, every shot that did not converge is one."""
    if discard_below is None:
        return np.zeros_like(converged)
    return np.asarray(~converged | (confidence < discard_below))


def _flipped(rows: Array, offset: Array) -> Array:
    return rows ^ offset if offset.any() else rows  # NumPy is slow on short rows, and few models have an offset.
