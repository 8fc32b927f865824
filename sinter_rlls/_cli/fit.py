"""`sinter-rlls fit`: a model and detection events in, and the model with fitted probabilities out."""

import argparse
import sys

from tqdm import tqdm

from sinter_rlls._analysis.subject import models_of
from sinter_rlls._cli.paths import PicturePath
from sinter_rlls._cli.shot_options import add_shot_options, has_flips, input_file
from sinter_rlls._files.atomic import atomic_output
from sinter_rlls._files.pictures import save_picture
from sinter_rlls._files.stim_files import read_circuit_or_model
from sinter_rlls._files.text import errors_about
from sinter_rlls._fitting.fit import Fitter


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_shot_options(parser, in_format="b8")
    add = parser.add_argument
    add("--plot", type=PicturePath, metavar="FILE", help="draw the detection rates, as .png, .pdf or .svg")
    add("--quiet", action="store_true", help="show no progress")


def run(args: argparse.Namespace) -> None:
    model, events = read_circuit_or_model(args.dem), input_file(args)
    with errors_about(args.dem):
        model = models_of(model, args.allow_gauge_detectors).for_decoder
        fitter = Fitter(model)
    sizes = model.num_detectors, model.num_observables if has_flips(args) else 0
    total = events.number_of_shots(sum(sizes))
    with tqdm(total=total, unit=" shots", unit_scale=True, delay=1, disable=args.quiet) as bar:
        for shots in events.shots(*sizes, fitter.census.batch_shots):
            with errors_about(str(events)):
                fitter.add(shots.detectors)
            bar.update(len(shots.detectors))
    with errors_about(str(events)):
        dem, report = fitter.fit()
    with atomic_output(args.out) as out:
        out.write(f"{dem}\n".encode())
    print(report, file=sys.stderr)
    if args.plot:
        save_picture(report.draw(), args.plot)
