"""What all compiled decoders share: their methods, the checks of their input, and how they pickle."""

import pickle
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import sinter

from sinter_rlls._base.arrays import Array, pack, unpack
from sinter_rlls._base.checks import as_array, as_one_shot, as_shots, check_flag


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
            `AutoDecoder` weighs the classes. The others give NaN.
    """

    predictions: Array
    converged: Array
    iterations: Array
    weights: Array
    corrections: Array
    confidence: Array


class GivenPriors(NamedTuple):
    """The arguments `priors` and `prior_changes`, not yet checked."""

    whole: Any = None
    changes: Any = None
    is_for_one_shot: bool = False


class ShotSummaries(NamedTuple):
    """As in `DecodeResult`, but the predictions are bit-packed."""

    predictions: Array
    converged: Array
    iterations: Array
    confidence: Array

    @classmethod
    def empty(cls, count: int, num_observables: int) -> "ShotSummaries":
        """Of shots that have converged in no iterations, with no confidence."""
        predictions = np.zeros((count, -(-num_observables // 8)), np.uint8)
        return cls(predictions, np.ones(count, np.bool_), np.zeros(count, np.int64), np.full(count, np.nan))


class CompiledDecoder(sinter.CompiledDecoder):  # type: ignore[misc]
    """What the `compile_...` methods of every decoder return. Threads may share one.

    `priors`, where a method takes them, replace the model's probabilities shot by shot. Each row has a probability
    for each error or column. For a CSS code it has each qubit's depolarizing probability, or its (px, py, pz).
    `prior_changes` is a SciPy sparse array of the same shape, whose stored entries replace just those probabilities.
    """

    def __init__(self, _num_detectors: int, _num_observables: int, _discard_below: float | None) -> None:
        self.num_detectors, self.num_observables = _num_detectors, _num_observables
        self._discard_below = _discard_below

    def __getstate__(self) -> bytes:
        """As plain bytes. Joblib and Dask would deliver separate arrays read-only, which kernels do not take."""
        return pickle.dumps(vars(self), protocol=4)

    def __setstate__(self, state: bytes) -> None:
        self.__dict__.update(pickle.loads(state))

    def decode(self, syndrome: Any, *, priors: Any = None, prior_changes: Any = None) -> Array:
        """The predicted observable flips, as 0/1, for one shot's detection events."""
        shots = as_one_shot("syndrome", syndrome, self.num_detectors)
        if priors is not None:
            priors = as_array("priors", priors, "iuf", "probabilities")[None]
        given = GivenPriors(priors, prior_changes, is_for_one_shot=True)
        return np.asarray(self._predict(shots, False, False, given)[0])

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
        return self._predict(shots, bit_packed_shots, bit_packed_predictions, GivenPriors(priors, prior_changes))

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Any) -> Array:
        """Sinter's entry point. If the decoder discards, an extra byte is non-zero for each discarded shot."""
        shots = as_shots("bit_packed_detection_event_data", bit_packed_detection_event_data, self.num_detectors, True)
        if self._discard_below is None:
            return self._predict(shots, True, True, GivenPriors())
        summaries = self._summarise(shots)
        return np.column_stack([summaries.predictions, self._is_discarded(summaries.converged, summaries.confidence)])

    @abstractmethod
    def decode_detailed(self, shots: Any, *, priors: Any = None, prior_changes: Any = None) -> DecodeResult:
        """Everything that is known of each shot of a (shots, detectors) array of 0/1."""

    # The next four are how qLDPC tells a decoder of observables from a decoder of errors.

    @property
    def decode_returns_observables(self) -> bool:
        """False only if the decoder was compiled for a check matrix alone, so that `decode` returns a correction."""
        return True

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

    def _is_discarded(self, converged: Array, confidence: Array) -> Array:
        """With a threshold, even of 0, every shot that did not converge is a discard."""
        if self._discard_below is None:
            return np.zeros_like(converged)
        return np.asarray(~converged | (confidence < self._discard_below))

    @abstractmethod
    def _predict(self, shots: Array, packed_shots: bool, packed_predictions: bool, priors: GivenPriors) -> Array:
        """`decode_batch`, for checked shots."""

    @abstractmethod
    def _summarise(self, shots: Array, with_confidence: bool = False) -> ShotSummaries:
        """For checked, bit-packed shots. Confidences are sought only if discards depend on them."""
