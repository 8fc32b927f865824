"""What `predict`, `count_mistakes` and `fit` share. The flags follow those of PyMatching and of `stim m2d`."""

import argparse
import sys

from sinter_rlls._analysis.any_decoder import decoder_named
from sinter_rlls._cli.decoder_options import add_custom_decoders_option, add_gauge_option, custom_decoders
from sinter_rlls._cli.paths import InputPath, OutputPath
from sinter_rlls._decoders.options import Decoder
from sinter_rlls._files.shot_file import ShotFile
from sinter_rlls._files.shots import FORMATS
from sinter_rlls._predicting.predictors import EventPredictor, Predictor, RecordPredictor


def add_shot_options(parser: argparse.ArgumentParser, in_format: str) -> None:
    add, formats = parser.add_argument, [*FORMATS, "npy"]
    add("--dem", type=InputPath, metavar="FILE", help="the detector error model, or a circuit")
    add("--circuit", type=InputPath, metavar="FILE", help="a circuit; --in then has its records, and --dem is optional")
    add("--sweep", type=InputPath, metavar="FILE", help="with --circuit: each shot's sweep bits")
    add("--sweep_format", choices=formats, help="(default: npy by the file's name, or 01)")
    add("--in", dest="input", type=InputPath, metavar="FILE", default="-", help="the shots (default: standard input)")
    add("--in_format", choices=formats, help=f"(default: {in_format})")
    add("--in_includes_appended_observables", action="store_true", help="each shot ends with its observable flips")
    add("--out", type=OutputPath, metavar="FILE", default="-", help="(default: standard output)")
    add_gauge_option(parser)
    parser.set_defaults(usual_in_format=in_format)


def add_decoder_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--decoder", metavar="NAME", default="rlls_auto", help="a preset, or one of sinter's (default: rlls_auto)")
    add_custom_decoders_option(parser)
    add("--enable_correlations", action="store_true", help="PyMatching's flag. Our decoders always use them")


def input_file(args: argparse.Namespace) -> ShotFile:
    return ShotFile(args.input, args.in_format, args.usual_in_format)


def has_flips(args: argparse.Namespace) -> bool:
    """Whether each shot ends with its observable flips. The dets format labels them, and Stim writes them unasked."""
    return bool(args.in_includes_appended_observables or args.in_format == "dets")


def check_shot_options(args: argparse.Namespace) -> None:
    if args.circuit is None:
        if args.dem is None:
            raise ValueError("give --dem for detection events, or --circuit for measurement records")
        if args.in_format == "npy" or args.sweep:
            raise ValueError("--in_format npy and --sweep are for measurement records; give --circuit")
    elif args.in_includes_appended_observables:
        raise ValueError("a measurement record has no appended observables; drop that flag, or give --dem alone")
    elif args.sweep == args.input == "-":
        raise ValueError("--in and --sweep cannot both be standard input")


def sweep_file(args: argparse.Namespace) -> ShotFile | None:
    return ShotFile(args.sweep, args.sweep_format, "01") if args.sweep else None


def chosen_predictor(args: argparse.Namespace) -> Predictor:
    check_shot_options(args)
    is_correlated = args.decoder == "pymatching" and args.enable_correlations
    decoder = decoder_named("pymatching-correlated" if is_correlated else args.decoder, custom_decoders(args))
    if args.circuit is None:
        return EventPredictor(decoder, args.dem, args.allow_gauge_detectors, input_file(args), has_flips(args))
    if not isinstance(decoder, Decoder):
        raise ValueError(f"{args.decoder} does not take measurement records; use a preset, or `stim m2d` and --dem")
    return RecordPredictor(
        decoder, args.circuit, args.dem, args.allow_gauge_detectors, input_file(args), sweep_file(args)
    )


def report_contradiction(predictor: Predictor) -> None:
    if found := predictor.monitor.contradiction():
        advice = "Check that the model is that of these shots, and their format"
        print(f"sinter-rlls: warning: {found}. {advice}", file=sys.stderr)
