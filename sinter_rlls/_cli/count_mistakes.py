"""`sinter-rlls count_mistakes`: count the shots whose predicted observable flips are wrong."""

import argparse
import sys

from sinter_rlls._cli.paths import InputPath
from sinter_rlls._cli.shot_options import add_decoder_options, add_shot_options, chosen_predictor, report_contradiction
from sinter_rlls._files.atomic import atomic_output
from sinter_rlls._files.shot_file import ShotFile
from sinter_rlls._files.shots import FORMATS
from sinter_rlls._predicting.mistakes import count_mistakes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_shot_options(parser, in_format="01")
    add_decoder_options(parser)
    add = parser.add_argument
    add("--obs_in", type=InputPath, metavar="FILE", help="the true observable flips, unless they are appended")
    add("--obs_in_format", choices=FORMATS, default="01", help="(default: 01)")
    add("--time", action="store_true", help="report the decoding time on standard error")


def run(args: argparse.Namespace) -> None:
    if args.obs_in is None and args.circuit is None and not args.in_includes_appended_observables:
        raise ValueError("the true observable flips are needed: give --obs_in or --in_includes_appended_observables")
    if args.obs_in == "-" and "-" in (args.input, args.sweep):
        raise ValueError("--obs_in and another input cannot both be standard input")
    predictor = chosen_predictor(args)
    counts = count_mistakes(predictor, None if args.obs_in is None else ShotFile(args.obs_in, args.obs_in_format, "01"))
    with atomic_output(args.out) as out:
        out.write(f"{counts.mistakes} / {counts.shots}\n".encode())
    report_contradiction(predictor)
    if counts.disputed:
        print(
            f"sinter-rlls: warning: in {counts.disputed:,} shots, --obs_in differs from the records' own observables. "
            "It must have the flips before correction, as `stim m2d --obs_out` writes them",
            file=sys.stderr,
        )
    if args.time:
        print(f"Total decoding time: {1e6 * predictor.seconds:.0f}us", file=sys.stderr)
        print(f"Decoding time per shot: {1e6 * predictor.seconds / max(1, counts.shots):g}us", file=sys.stderr)
