"""Any sinter decoder behind one call, in batches that neither overrun a limit nor drown in the decoder's set-up."""

import contextlib
import math
import re
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import sinter
import stim

from sinter_rlls._analysis.postselection import KEEP_ALL, Postselection
from sinter_rlls._base.arrays import Array
from sinter_rlls._decoders.presets import sinter_decoders, unknown_decoder

_CALL_SECONDS = 0.25  # Batches grow until they take so long, beyond their set-ups.
_SET_UPS = 4  # A batch may take so many times the cost of a call with nothing to decode.
_MOST_SHOTS, _MOST_BYTES = 1 << 18, 1 << 24  # Of a batch.
_MATCHERS = {type(own) for name, own in sinter.BUILT_IN_DECODERS.items() if name.startswith(("pymatching", "fusion"))}
_HYPEREDGE = re.compile(r"^ *error\((?!0\)).*? D\d+(?:(?: L\d+)* D\d+){2}.*", re.MULTILINE)


class Answers(NamedTuple):
    predictions: Array  # Bit-packed.
    is_discarded: Array
    seconds: float


class Verdicts(NamedTuple):
    """An item for each shot. One that is discarded is no failure."""

    is_wrong: Array
    is_discarded: Array


def decoder_named(decoder: Any, custom: dict[str, Any] | None = None) -> sinter.Decoder:
    """`decoder` may be a decoder already."""
    known = {**sinter.BUILT_IN_DECODERS, **sinter_decoders(), **(custom or {})}
    if isinstance(decoder, str) and decoder not in known:
        raise unknown_decoder(decoder, known)
    found = known[decoder] if isinstance(decoder, str) else decoder
    can_decode = hasattr(found, "compile_decoder_for_dem") or hasattr(found, "decode_via_files")
    if not can_decode or isinstance(found, type):
        raise TypeError(f"decoder must be a decoder's name or an instance of sinter.Decoder, got {found!r}")
    return found


def check_that_it_sees_all_errors(decoder: Any, dem: stim.DetectorErrorModel) -> None:
    """A matching decoder of sinter's would leave out, without a word, each error that is no edge of a graph."""
    if type(decoder) in _MATCHERS and (found := _HYPEREDGE.search(str(dem.without_tags()))):
        targets = found[0].partition(") ")[2][:60]
        raise ValueError(
            f"a matching decoder would ignore the errors of over two detectors, such as that of {targets}. "
            "Give the circuit, or the model from detector_error_model(decompose_errors=True). If Stim cannot decompose "
            "it, matching does not apply: use rlls_auto"
        )


class AnyDecoder:
    """A decoder that is compiled for `dem`, or else is called through files, as sinter would.

    Attributes:
        batch: How many shots the next call should have.
    """

    def __init__(
        self, decoder: sinter.Decoder, dem: stim.DetectorErrorModel, postselection: Postselection = KEEP_ALL
    ) -> None:
        self._postselection = postselection
        check_that_it_sees_all_errors(decoder, dem)
        self._decoder, self._dem, self._compiled = decoder, dem, None
        self._num_detectors, self._num_observables = dem.num_detectors, dem.num_observables
        if hasattr(decoder, "compile_decoder_for_dem"):
            with contextlib.suppress(NotImplementedError):
                self._compiled = decoder.compile_decoder_for_dem(dem=dem)
        self.batch, self._set_up = 1, math.inf
        self._most = max(1, min(_MOST_SHOTS, 8 * _MOST_BYTES // (1 + self._num_detectors)))

    def judge(self, events: Array, flips: Array) -> tuple[Verdicts, float]:
        """As sinter would, for bit-packed shots. Also returns the seconds of decoding."""
        answers = self.decode(events)
        mistakes = answers.predictions ^ flips
        is_discarded = answers.is_discarded | self._postselection.rejects(mistakes)
        return Verdicts(mistakes.any(axis=1) & ~is_discarded, is_discarded), answers.seconds

    def decode(self, events: Array) -> Answers:
        """For bit-packed shots."""
        if self._set_up == math.inf:  # This also warms the decoder up.
            self._set_up = self._timed(np.zeros_like(events[:1])).seconds
        answers = self._timed(events) if self._postselection.detectors is None else self._of_those_that_pass(events)
        self._set_up = min(self._set_up, answers.seconds)
        wanted = _CALL_SECONDS + _SET_UPS * self._set_up
        if len(events) >= self.batch or answers.seconds > wanted:
            affordable = len(events) * wanted / max(answers.seconds, 1e-6)
            self.batch = int(max(1, min(affordable, 4 * self.batch, self._most)))
        return answers

    def _of_those_that_pass(self, events: Array) -> Answers:
        passes = self._postselection.passes(events)
        predictions, is_discarded = np.zeros((len(events), -(-self._num_observables // 8)), np.uint8), ~passes
        if not passes.any():
            return Answers(predictions, is_discarded, 0.0)
        predictions[passes], is_discarded[passes], seconds = self._timed(events[passes])
        return Answers(predictions, is_discarded, seconds)

    def _timed(self, events: Array) -> Answers:
        width, start = -(-self._num_observables // 8), time.perf_counter()
        if self._compiled is None:
            answers = self._decode_via_files(events, width)
        else:
            answers = np.asarray(self._compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events))
        seconds = time.perf_counter() - start
        if answers.shape not in [(len(events), width), (len(events), width + 1)]:
            raise ValueError(
                f"the decoder must return bit-packed predictions of shape {(len(events), width)}, got {answers.shape}"
            )
        return Answers(answers[:, :width], np.asarray(answers[:, width:].any(axis=1)), seconds)

    def _decode_via_files(self, events: Array, width: int) -> Array:
        """Like sinter, this reads the first bytes of the answer and ignores any others."""
        with tempfile.TemporaryDirectory() as name:
            dem, shots, answers, scratch = (Path(name, file) for file in ("model.dem", "in.b8", "out.b8", "scratch"))
            self._dem.to_file(dem)
            events.tofile(shots)
            scratch.mkdir()
            self._decoder.decode_via_files(
                num_shots=len(events),
                num_dets=self._num_detectors,
                num_obs=self._num_observables,
                dem_path=dem,
                dets_b8_in_path=shots,
                obs_predictions_b8_out_path=answers,
                tmp_dir=scratch,
            )
            data = np.fromfile(answers, np.uint8, len(events) * width)
        if len(data) < len(events) * width:
            raise ValueError(f"the decoder wrote {len(data)} bytes for {len(events)} shots of {width} bytes each")
        return data.reshape(len(events), width)
