"""The model and the decoder under study, and the one question that is put to them: which sets of faults fail?"""

import contextlib
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import sinter
import stim

from sinter_rlls._analysis.faults import Errors
from sinter_rlls._base import gf2
from sinter_rlls._base.arrays import Array, Sparse, packed_rows
from sinter_rlls._files.stim_files import model_of_circuit
from sinter_rlls._presets import sinter_decoders

_CALL_SECONDS = 0.25  # Batches grow until they take so long, so that a slow decoder cannot overrun a limit by much.
_LARGEST_BATCH = 4096


class OutOfTimeError(Exception):
    pass


class Clock:
    def __init__(self, seconds: float) -> None:
        self._end = time.monotonic() + seconds

    def share(self, share: float) -> "Clock":
        """A clock with this share of the time that is left."""
        return Clock(share * (self._end - time.monotonic()))

    def check(self) -> None:
        if time.monotonic() > self._end:
            raise OutOfTimeError


def decoder_named(decoder: Any, custom: dict[str, Any] | None = None) -> sinter.Decoder:
    """`decoder` may be a decoder already."""
    known = {**sinter.BUILT_IN_DECODERS, **sinter_decoders(), **(custom or {})}
    if isinstance(decoder, str) and decoder not in known:
        raise ValueError(f"unknown decoder {decoder!r}; choose one of {', '.join(known)}")
    found = known[decoder] if isinstance(decoder, str) else decoder
    can_decode = hasattr(found, "compile_decoder_for_dem") or hasattr(found, "decode_via_files")
    if not can_decode or isinstance(found, type):
        raise TypeError(f"decoder must be a decoder's name or an instance of sinter.Decoder, got {found!r}")
    return found


class Subject:
    """A circuit's errors are those of its undecomposed model. Its decoder gets the model that sinter would give it."""

    def __init__(self, model: Any, decoder: Any) -> None:
        if not isinstance(model, stim.Circuit | stim.DetectorErrorModel):
            raise TypeError(f"model must be a stim.Circuit or a stim.DetectorErrorModel, got {type(model).__name__}")
        self._decoder, self._batch = decoder_named(decoder), 1
        self.circuit = model if isinstance(model, stim.Circuit) else None
        self.dem = self._for_decoder = model if self.circuit is None else model_of_circuit(self.circuit)
        self.errors = Errors(self.dem)
        if self.circuit is not None:
            with contextlib.suppress(ValueError):
                options = {"decompose_errors": True, "approximate_disjoint_errors": True}
                self._for_decoder = self.circuit.detector_error_model(**options)
        self.compiled: Any = None
        self.can_fail = self.errors.observables[self.errors.possible].nnz > 0
        if self.can_fail and hasattr(self._decoder, "compile_decoder_for_dem"):
            with contextlib.suppress(NotImplementedError):  # As in sinter, files then serve.
                self.compiled = self._decoder.compile_decoder_for_dem(dem=self._for_decoder)

    def fails(self, faults: Sparse, clock: Clock | None = None) -> Array:
        """For each set: whether the decoder gets an observable wrong. A shot that it discards is no failure."""
        wrong, done = np.zeros(faults.shape[0], np.bool_), 0
        while done < len(wrong):
            if clock:
                clock.check()
            rows, start = slice(done, done + self._batch), time.monotonic()
            flips = packed_rows(gf2.product(faults[rows], self.errors.observables))
            answers, width = self._predict(faults[rows]), flips.shape[1]
            wrong[rows] = (answers[:, :width] != flips).any(axis=1) & ~answers[:, width:].any(axis=1)
            done, seconds = done + len(flips), time.monotonic() - start
            self._batch = int(np.clip(len(flips) * _CALL_SECONDS / max(seconds, 1e-6), 1, 4 * self._batch))
            self._batch = min(self._batch, _LARGEST_BATCH)
        return wrong

    def _predict(self, faults: Sparse) -> Array:
        events, width = packed_rows(gf2.product(faults, self.errors.detectors)), -(-self.dem.num_observables // 8)
        if self.compiled is None:
            answers = self._decode_via_files(events)
        else:
            answers = np.asarray(self.compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events))
        if answers.shape not in [(len(events), width), (len(events), width + 1)]:
            raise ValueError(
                f"the decoder must return bit-packed predictions of shape {(len(events), width)}, got {answers.shape}"
            )
        return answers

    def _decode_via_files(self, events: Array) -> Array:
        with tempfile.TemporaryDirectory() as name:
            dem, shots, answers, scratch = (Path(name, file) for file in ("model.dem", "in.b8", "out.b8", "scratch"))
            self._for_decoder.to_file(dem)
            events.tofile(shots)
            scratch.mkdir()
            self._decoder.decode_via_files(
                num_shots=len(events),
                num_dets=self.errors.detectors.shape[1],
                num_obs=self.dem.num_observables,
                dem_path=dem,
                dets_b8_in_path=shots,
                obs_predictions_b8_out_path=answers,
                tmp_dir=scratch,
            )
            return np.fromfile(answers, np.uint8).reshape(len(events), -1)
