"""A compiled decoder as frameworks want one that add up corrections, such as qLDPC's sliding windows."""

from typing import Any

import numpy as np

from sinter_rlls._base.arrays import Array
from sinter_rlls._base.checks import as_one_shot
from sinter_rlls._decoders.whole_shots import WholeShotDecoder


class ErrorDecoder:
    """What calling a decoder returns. It gives errors, never observable flips.

    If the decoder discards, a last bit is 1 for a discarded shot.
    """

    def __init__(self, _compiled: WholeShotDecoder) -> None:
        self._compiled = _compiled
        self.has_erasure_bit = _compiled._discard_below is not None

    def decode_errors(self, syndrome: Any) -> Array:
        if not (self._compiled.decode_returns_observables or self.has_erasure_bit):
            return self._compiled.decode(syndrome)
        return np.asarray(self.decode_errors_batch(as_one_shot("syndrome", syndrome, self._compiled.num_detectors))[0])

    def decode_errors_batch(self, syndromes: Any) -> Array:
        result = self._compiled._details(syndromes, with_confidence=bool(self._compiled._discard_below))
        if not self.has_erasure_bit:
            return result.corrections
        discards = self._compiled._is_discarded(result.converged, result.confidence)
        return np.column_stack([result.corrections, discards])

    decode, decode_batch = decode_errors, decode_errors_batch
