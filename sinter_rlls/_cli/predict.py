"""`sinter-rlls predict`: detection events in, predicted observable flips out. Or records in, and observables out."""

import argparse

from sinter_rlls._cli.shot_options import add_decoder_options, add_shot_options, chosen_predictor, report_contradiction
from sinter_rlls._files.atomic import atomic_output
from sinter_rlls._files.shots import FORMATS, encode_observables


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_shot_options(parser, in_format="b8")
    add_decoder_options(parser)
    parser.add_argument("--out_format", choices=FORMATS, default="01", help="(default: 01)")


def run(args: argparse.Namespace) -> None:
    predictor = chosen_predictor(args)
    with atomic_output(args.out) as out:
        for batch in predictor.batches():
            out.write(encode_observables(batch.answers, args.out_format, predictor.num_observables))
    report_contradiction(predictor)
