"""`sinter-rlls fit`: a model and detection events in, and the model with fitted probabilities out."""

import argparse
import os
import sys

from tqdm import tqdm

from sinter_rlls._analysis.subject import models_of
from sinter_rlls._cli.main import Parser
from sinter_rlls._cli.shot_options import ShotReader, add_shot_options
from sinter_rlls._files.atomic import atomic_output
from sinter_rlls._files.pictures import picture_output
from sinter_rlls._files.stim_files import read_circuit_or_model
from sinter_rlls._files.text import errors_about
from sinter_rlls._fitting.fit import Fitter


def run(argv: list[str]) -> None:
    parser = Parser("fit")
    add_shot_options(parser, in_format="b8")
    parser.add_argument("--plot", metavar="FILE", help="draw the detection rates, as .png, .pdf or .svg")
    parser.add_argument("--quiet", action="store_true", help="show no progress")
    args = parser.parse_args(argv)

    with atomic_output(args.out) as out, picture_output(args.plot) as save:
        model = read_circuit_or_model(args.dem)
        with errors_about(args.dem):
            model = models_of(model, args.allow_gauge_detectors).for_decoder
            fitter = Fitter(model)
        reader = ShotReader(args, model, fitter.census.batch_shots)
        with tqdm(total=_number_of_shots(args, reader), unit=" shots", unit_scale=True, disable=args.quiet) as bar:
            for shots in reader.input_shots():
                fitter.census.add(shots.detectors)
                bar.update(len(shots.detectors))
        with errors_about("standard input" if args.input == "-" else args.input):
            dem, report = fitter.fit()
        out.write(f"{dem}\n".encode())
        print(report, file=sys.stderr)
        if args.plot:
            save(report.draw())


def _number_of_shots(args: argparse.Namespace, reader: ShotReader) -> int | None:
    """Where the size of the file tells."""
    bits = reader.num_detectors + reader.num_observables * args.in_includes_appended_observables
    shot_bytes = {"b8": -(-bits // 8), "01": bits + 1, "ptb64": bits / 8}.get(args.in_format or args.default_in_format)
    return round(os.path.getsize(args.input) / shot_bytes) if shot_bytes and os.path.isfile(args.input) else None
