"""The model and the decoder under study, and the one question that is put to them: which sets of faults fail?"""

import contextlib
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import sinter
import stim

from sinter_rlls._analysis.faults import Errors, from_dense, sizes
from sinter_rlls._base.arrays import Array, Sparse
from sinter_rlls._files.stim_files import decomposed_if_possible, model_of_circuit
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


def time_left(seconds: float, start: float) -> float:
    """Compiling cannot be cut short. If it was slow, half of the time is left all the same."""
    return max(seconds / 2, seconds - (time.monotonic() - start))


def work_of(faults: Any) -> Any:
    """A guess at the cost of decoding a shot with so many faults. Unlike a time, it is the same in every run."""
    return 1 + faults + faults**2 / 4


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
    """A circuit's errors are those of its undecomposed model. Its decoder gets the model that sinter would give it.

    With `from_the_likeliest`, a set names the errors that differ from the likeliest shot, in which all those of a
    probability above 1/2 happen. `dem` is the circuit's model, if that is known already.
    """

    def __init__(self, model: Any, decoder: Any, from_the_likeliest: bool = False, dem: Any = None) -> None:
        if not isinstance(model, stim.Circuit | stim.DetectorErrorModel):
            raise TypeError(f"model must be a stim.Circuit or a stim.DetectorErrorModel, got {type(model).__name__}")
        self._decoder, self._batch = decoder_named(decoder), 1
        self.circuit = model if isinstance(model, stim.Circuit) else None
        self.dem = self._for_decoder = model if self.circuit is None else dem or model_of_circuit(self.circuit)
        self.errors = Errors(self.dem)
        self.work, self.discards = 0.0, 0  # `fails` adds to both.
        is_usual = (self.errors.probabilities > 0.5) & from_the_likeliest
        self._usual = self.errors.shots(from_dense(is_usual[None])) if is_usual.any() else None
        if self.circuit is not None:
            self._for_decoder = decomposed_if_possible(self.circuit, self.dem)
        self.compiled: Any = None
        if self.errors.can_flip_an_observable and hasattr(self._decoder, "compile_decoder_for_dem"):
            with contextlib.suppress(NotImplementedError):  # As in sinter, files then serve.
                self.compiled = self._decoder.compile_decoder_for_dem(dem=self._for_decoder)

    def fails(self, faults: Sparse, clock: Clock | None = None) -> Array:
        """For each set: whether the decoder gets an observable wrong. A shot that it discards is no failure."""
        wrong, done = np.zeros(faults.shape[0], np.bool_), 0
        self.work += float(work_of(sizes(faults).astype(np.float64)).sum())
        while done < len(wrong):
            if clock:
                clock.check()
            rows, start = slice(done, done + self._batch), time.monotonic()
            events, flips = self.errors.shots(faults if self._batch >= len(wrong) and not done else faults[rows])
            if self._usual is not None:
                events, flips = events ^ self._usual[0], flips ^ self._usual[1]
            answers, width = self._predict(events), flips.shape[1]
            is_discarded = answers[:, width:].any(axis=1)
            wrong[rows] = (answers[:, :width] != flips).any(axis=1) & ~is_discarded
            self.discards += int(is_discarded.sum())
            done, seconds = done + len(flips), time.monotonic() - start
            if len(flips) == self._batch or seconds > _CALL_SECONDS:
                affordable = len(flips) * _CALL_SECONDS / max(seconds, 1e-6)
                self._batch = int(max(1, min(affordable, 4 * self._batch, _LARGEST_BATCH)))
        return wrong

    def _predict(self, events: Array) -> Array:
        width = -(-self.errors.observables.shape[1] // 8)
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
