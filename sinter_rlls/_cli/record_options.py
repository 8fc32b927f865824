"""Read a device's measurement records, for `predict` and `count_mistakes`. The flags follow those of `stim m2d`."""

import argparse
import io
import sys
from collections.abc import Iterator
from itertools import zip_longest

import numpy as np

from sinter_rlls._analysis.any_decoder import decoder_named
from sinter_rlls._base.arrays import Array, pack, unpack
from sinter_rlls._cli.decoder_options import custom_decoders
from sinter_rlls._cli.shot_options import ShotReader
from sinter_rlls._files.shots import FORMATS, batch_size
from sinter_rlls._files.stim_files import read_circuit
from sinter_rlls._files.text import errors_about
from sinter_rlls._records import BadRecordError


def add_record_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--sweep", metavar="FILE", help="with --circuit: each shot's sweep bits")
    parser.add_argument("--sweep_format", choices=[*FORMATS, "npy"], help="(default: npy by the file's name, or 01)")


class RecordDecoder(ShotReader):
    def __init__(self, args: argparse.Namespace) -> None:
        if args.in_includes_appended_observables:
            raise ValueError("a measurement record has no appended observables; drop that flag, or give --dem")
        if args.sweep == args.input == "-":
            raise ValueError("--in and --sweep cannot both be standard input")
        decoder, circuit = decoder_named(args.decoder, custom_decoders(args)), read_circuit(args.circuit)
        if not hasattr(decoder, "compile_for_circuit"):
            raise ValueError(f"{args.decoder} does not take measurement records; use a preset, or `stim m2d` and --dem")
        with errors_about(args.circuit):
            self._compiled = decoder.compile_for_circuit(circuit, allow_gauge_detectors=args.allow_gauge_detectors)
        self._num_sweep_bits = circuit.num_sweep_bits
        super().__init__(args, self._compiled, batch_size(circuit.num_measurements + circuit.num_sweep_bits))

    def answers(self) -> Iterator[tuple[Array, Array]]:
        """For each batch, bit-packed: the observables after correction, and the zeros that they should be."""
        args, done = self._args, 0
        records = self._rows(args.input, args.in_format, args.default_in_format, self._compiled.num_measurements)
        sweeps = self._rows(args.sweep, args.sweep_format, "01", self._num_sweep_bits) if args.sweep else iter([])
        for own, sweep_bits in zip_longest(records, sweeps):
            if args.sweep and (own is None or sweep_bits is None or len(own) != len(sweep_bits)):
                raise ValueError(f"--in and --sweep differ in their number of shots, after the first {done}")
            with errors_about("standard input" if args.input == "-" else args.input):
                try:
                    observables = self._timed(self._compiled.decode_measurements, own, sweep_bits)
                except BadRecordError as error:
                    raise BadRecordError(done + error.args[0], *error.args[1:]) from None
            done += len(own)
            packed = pack(observables)
            yield packed, np.zeros_like(packed)

    def _rows(self, path: str, form: str | None, usual_form: str, width: int) -> Iterator[Array]:
        if form != "npy" and not (form is None and path.lower().endswith(".npy")):
            yield from (unpack(own.detectors, width) for own in self._read(path, form, usual_form, width, 0, "M"))
            return
        with errors_about(path):
            try:
                array = np.load(io.BytesIO(sys.stdin.buffer.read())) if path == "-" else np.load(path, mmap_mode="r")
            except (ValueError, EOFError) as error:
                raise ValueError(
                    f"this is no whole .npy file of numbers ({error}); write one with numpy.save"
                ) from None
            if not isinstance(array, np.ndarray) or array.ndim != 2:
                raise ValueError(f"expected one array of shape (shots, {width}), as from numpy.save")
        yield from (np.array(array[first : first + self._batch]) for first in range(0, len(array), self._batch))
