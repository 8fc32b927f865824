"""What the commands that read detection events share: PyMatching's options, and the shots and decoder named."""

import argparse
import io
import re
import sys
import time
from collections.abc import Callable, Iterator

import numpy as np
import stim
from numpy.typing import NDArray

from sinter_rlls._analysis.any_decoder import AnyDecoder, decoder_named
from sinter_rlls._analysis.subject import models_of
from sinter_rlls._base.memory import require_memory
from sinter_rlls._cli.decoder_options import add_custom_decoders_option, add_gauge_option, custom_decoders
from sinter_rlls._compiled import CompiledDecoder
from sinter_rlls._decoders import FileDecoder
from sinter_rlls._files.shots import FORMATS, Shots, batch_size, read_shots
from sinter_rlls._files.stim_files import read_circuit_or_model, read_model
from sinter_rlls._files.text import errors_about
from sinter_rlls._model.dem import check_size
from sinter_rlls._stream.decoder import WindowDecoder

_BYTES_FOR_A_BIT = 0.5  # The least that a batch takes: as it is read, and as it is parsed.


def add_shot_options(parser: argparse.ArgumentParser, in_format: str, takes_records: bool = False) -> None:
    add, model = parser.add_argument, parser.add_mutually_exclusive_group(required=True)
    model.add_argument("--dem", metavar="FILE", help="the detector error model, or a circuit to derive it from")
    if takes_records:
        model.add_argument("--circuit", metavar="FILE", help="a circuit; --in then has its measurement records")
    add("--in", dest="input", metavar="FILE", default="-", help="detection events (default: standard input)")
    add("--in_format", choices=[*FORMATS, *["npy"] * takes_records], help=f"(default: {in_format})")
    add("--in_includes_appended_observables", action="store_true", help="each shot ends with its observable flips")
    add("--out", metavar="FILE", help="(default: standard output)")
    add_gauge_option(parser)
    parser.set_defaults(default_in_format=in_format)


def add_decoder_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--decoder", metavar="NAME", default="rlls_auto", help="a preset, or one of sinter's names (default: rlls_auto)"
    )
    add_custom_decoders_option(parser)
    add("--enable_correlations", action="store_true", help="PyMatching's flag. Our decoders always use them")


class ShotReader:
    """Reads the shots that the options name. The model must have passed the limits on its size."""

    def __init__(
        self, args: argparse.Namespace, dem: stim.DetectorErrorModel | CompiledDecoder, batch: int | None = None
    ) -> None:
        self._args, self.seconds = args, 0.0  # Of decoding.
        self.num_detectors: int = dem.num_detectors
        self.num_observables: int = dem.num_observables
        bits = self.num_detectors + self.num_observables
        self._batch = batch or batch_size(bits)
        require_memory(
            self._batch * bits * _BYTES_FOR_A_BIT, "reading these shots", "push them into a stream, from Python"
        )

    def input_shots(self) -> Iterator[Shots]:
        args = self._args
        if args.in_format == "npy" or getattr(args, "sweep", None):
            raise ValueError(
                "--in_format npy and --sweep are for measurement records; give --circuit in place of --dem"
            )
        # The dets format labels its observables, and Stim writes them unasked.
        appended = self.num_observables * (args.in_includes_appended_observables or args.in_format == "dets")
        return self._read(args.input, args.in_format, args.default_in_format, self.num_detectors, appended)

    def observable_shots(self, path: str, form: str) -> Iterator[Shots]:
        """Read observable flips, in batches that match those of `input_shots`."""
        return self._read(path, form, form, 0, self.num_observables)

    def _timed(self, decode: Callable[..., NDArray[np.uint8]], *arguments: object) -> NDArray[np.uint8]:
        start = time.perf_counter()
        answers = decode(*arguments)
        self.seconds += time.perf_counter() - start
        return answers

    def _read(
        self, path: str, form: str | None, usual_form: str, detectors: int, observables: int, letter: str = "D"
    ) -> Iterator[Shots]:
        name = "standard input" if path == "-" else path
        with open(sys.stdin.fileno() if path == "-" else path, "rb", closefd=path != "-") as file:
            if detectors + observables == 0 and letter == "D" and _has_bits(file, form or usual_form):
                lacks = "no observables" if self.num_detectors else "no detectors"
                raise ValueError(
                    f"{self._args.dem or self._args.circuit}: the model is empty or has {lacks}, so it cannot describe "
                    f"the shots of {name}; check --dem, and the command that wrote that file"
                )
            if form is None and usual_form == "b8":
                _refuse_text(file, name)
            yield from read_shots(file, name, form or usual_form, detectors, observables, self._batch, letter)


class ShotDecoder(ShotReader):
    """With the compiled decoder that the options ask for."""

    def __init__(self, args: argparse.Namespace) -> None:
        name = (
            "pymatching-correlated"
            if (args.decoder, args.enable_correlations) == ("pymatching", True)
            else args.decoder
        )
        decoder = decoder_named(name, custom_decoders(args))
        self._predict: Callable[[NDArray[np.uint8]], NDArray[np.uint8]]
        if isinstance(decoder, FileDecoder):  # Ours need no decomposition, which is slow.
            dem = read_model(args.dem, args.allow_gauge_detectors, is_streamed=isinstance(decoder, WindowDecoder))
            compiled = decoder.compile_decoder_for_dem(dem=dem)
            self._predict = lambda events: compiled.decode_batch(events, True, True)
        else:
            model = read_circuit_or_model(args.dem)
            with errors_about(args.dem):
                dem = models_of(model, args.allow_gauge_detectors).for_decoder
                check_size(detectors=dem.num_detectors, observables=dem.num_observables)
            other = AnyDecoder(decoder, dem)
            self._predict = lambda events: other.decode(events).predictions
        super().__init__(args, dem)

    def answers(self) -> Iterator[tuple[NDArray[np.uint8], NDArray[np.uint8]]]:
        """For each batch, bit-packed: the predictions, also of discarded shots, and the flips that were appended."""
        return ((self._timed(self._predict, shots.detectors), shots.observables) for shots in self.input_shots())


def _has_bits(file: io.BufferedReader, form: str) -> bool:
    """Whether the file begins with more than shots of no bits."""
    return bool(re.search({"b8": rb"(?s).", "ptb64": rb"(?s).", "r8": rb"[^\0]"}.get(form, rb"\d"), file.peek(256)))


def _refuse_text(file: io.BufferedReader, name: str) -> None:
    """Nearly any bytes are valid b8, so a forgotten --in_format would give nonsense without a word."""
    if re.fullmatch(rb"[\d\r\n\t ,shotDLM]{4,}", file.peek(256)[:256]):
        raise ValueError(f"{name} looks like text, but the default format is b8; give --in_format")
