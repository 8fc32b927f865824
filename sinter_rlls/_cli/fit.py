"""`sinter-rlls fit`: a model and detection events or records in, and the model with fitted probabilities out."""

import argparse
import sys

import stim
from tqdm import tqdm

from sinter_rlls._analysis.subject import models_of
from sinter_rlls._cli.paths import PicturePath
from sinter_rlls._cli.shot_options import add_shot_options, check_shot_options, has_flips, input_file, sweep_file
from sinter_rlls._files.atomic import atomic_output
from sinter_rlls._files.pictures import save_picture
from sinter_rlls._files.stim_files import read_circuit, read_circuit_or_model
from sinter_rlls._files.text import errors_about
from sinter_rlls._fitting.fit import Fitter
from sinter_rlls._fitting.records import RecordFitter
from sinter_rlls._predicting.predictors import errors_about_records, record_batches


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_shot_options(parser, in_format="b8")
    add = parser.add_argument
    add("--plot", type=PicturePath, metavar="FILE", help="draw the detection rates, as .png, .pdf or .svg")
    add("--quiet", action="store_true", help="show no progress")


def run(args: argparse.Namespace) -> None:
    check_shot_options(args)
    path = args.dem or args.circuit
    model = read_circuit_or_model(path)
    with errors_about(path):
        model = models_of(model, args.allow_gauge_detectors).for_decoder
    fitter = _with_records(args, model) if args.circuit else _with_events(args, model)
    with errors_about(str(input_file(args))):
        dem, report = fitter.fit()
    with atomic_output(args.out) as out:
        out.write(f"{dem}\n".encode())
    print(report, file=sys.stderr)
    if args.plot:
        save_picture(report.draw(), args.plot)


def _with_events(args: argparse.Namespace, model: stim.DetectorErrorModel) -> Fitter:
    with errors_about(args.dem):
        fitter, events = Fitter(model), input_file(args)
    sizes = model.num_detectors, model.num_observables if has_flips(args) else 0
    with _progress(args, events.number_of_shots(sum(sizes))) as bar:
        for shots in events.shots(*sizes, fitter.census.batch_shots):
            with errors_about(str(events)):
                fitter.add(shots.detectors)
            bar.update(len(shots.detectors))
    return fitter


def _with_records(args: argparse.Namespace, model: stim.DetectorErrorModel) -> RecordFitter:
    circuit, records, sweeps = read_circuit(args.circuit), input_file(args), sweep_file(args)
    with errors_about(args.circuit):
        fitter = RecordFitter(circuit, model, args.allow_gauge_detectors, has_sweep_bits=sweeps is not None)
    with _progress(args, None) as bar:
        for own, own_sweeps, first in record_batches(circuit, records, sweeps, fitter.batch_shots):
            with errors_about_records(records, first):
                fitter.add(own, own_sweeps)
            bar.update(len(own))
    return fitter


def _progress(args: argparse.Namespace, total: int | None) -> tqdm:
    return tqdm(total=total, unit=" shots", unit_scale=True, delay=1, disable=args.quiet)
