"""A model's windows, compiled."""

from typing import Any, NoReturn

import numpy as np

from sinter_rlls._base.arrays import Array, pack, unpack
from sinter_rlls._decoders.compiled import CompiledDecoder, GivenPriors, ShotSummaries
from sinter_rlls._decoders.threads import in_slices
from sinter_rlls._stream.batches import decode_in_windows
from sinter_rlls._stream.plan import Plan
from sinter_rlls._stream.stream import Stream
from sinter_rlls._stream.timeline import Timeline
from sinter_rlls._stream.window import Convergence

_SLICE_BYTES = 1 << 22  # Shots are decoded in slices, so that the events of a window stay near this.


class CompiledWindows(CompiledDecoder):
    """What `WindowDecoder.compile_decoder_for_dem` returns. It keeps no corrections, and takes no per-shot priors.

    Attributes:
        step: The rounds that a window commits.
        buffer: The rounds that it looks ahead, where it needs no more.
    """

    def __init__(
        self, _plan: Plan, _timeline: Timeline, _rounds: tuple[int, int], _discard_below: float | None, _threads: int
    ) -> None:
        super().__init__(_timeline.num_detectors, _timeline.num_observables, _discard_below)
        self._plan, self._unseen_flips = _plan, _timeline.unseen_flips
        self.step, self.buffer = _rounds
        self._final_at, self._threads = _timeline.final_at, _threads
        # Compile the kernel now: sinter times the first batch.
        decode_in_windows(np.zeros((0, 0), np.uint8), Plan([_plan[0]]), None, np.zeros(1, np.bool_))

    def stream(self) -> Stream:
        """Begin one shot. Its result is that of `decode`, however its events are cut into pieces."""
        return Stream(self._plan, self.num_detectors, self._unseen_flips, self._final_at)

    def decode_detailed(self, shots: Any, *, priors: Any = None, prior_changes: Any = None) -> NoReturn:
        """Refused."""
        raise ValueError("windows keep no corrections and give no confidence; decode whole shots, as AutoDecoder does")

    def _predict(self, shots: Array, packed_shots: bool, packed_predictions: bool, priors: GivenPriors) -> Array:
        if priors.whole is not None or priors.changes is not None:
            raise ValueError("windows take no priors for each shot; decode whole shots, as AutoDecoder does")
        predictions = self._predict_in_slices(shots if packed_shots else pack(shots), None)
        return predictions if packed_predictions else unpack(predictions, self.num_observables)

    def _summarise(self, shots: Array, with_confidence: bool = False) -> ShotSummaries:
        result = ShotSummaries.empty(len(shots), self.num_observables)
        result.predictions[:] = self._predict_in_slices(shots, Convergence(result.converged, result.iterations))
        return result

    def _predict_in_slices(self, shots: Array, convergence: Convergence | None) -> Array:
        predictions = np.tile(pack(self._unseen_flips), (len(shots), 1))

        def decode_slice(rows: slice) -> None:
            own = None if convergence is None else Convergence(*(field[rows] for field in convergence))
            words = decode_in_windows(shots[rows], self._plan, own, abandoned)
            predictions[rows] ^= words.view(np.uint8)[:, : predictions.shape[1]]

        most_shots, abandoned = (
            8 * _SLICE_BYTES // (64 + self._plan[self._plan.size // 2].length),
            np.zeros(1, np.bool_),
        )
        in_slices(decode_slice, len(shots), most_shots, self._threads, abandoned)
        return predictions
