"""`sinter-rlls estimate`: error rates too small to sample, on this machine or on a cluster."""

import argparse
import csv
import json
import sys
from types import SimpleNamespace
from typing import Any

from sinter_rlls._analysis.estimate.curves import draw_curves, in_units, x_of
from sinter_rlls._base.checks import check_number
from sinter_rlls._cli.decoder_options import add_subject_options, chosen_decoders, chosen_models
from sinter_rlls._cli.interrupts import HeldInterrupt
from sinter_rlls._cli.paths import InputPath, PicturePath, ResumedPath
from sinter_rlls._cli.task_options import evaluate, metadata_of
from sinter_rlls._cli.worker_options import add_worker_options, carry_out, check_worker_options
from sinter_rlls._files.pictures import save_picture
from sinter_rlls._files.text import errors_about
from sinter_rlls._run.collecting.stats_file import read_totals
from sinter_rlls._run.estimating import SurveyTask
from sinter_rlls._run.identity import check_name
from sinter_rlls._run.journal import open_journal
from sinter_rlls._run.pooling import pooled_points


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_subject_options(parser, seconds=600)
    add_worker_options(parser)
    add = parser.add_argument
    add("--save_resume_filepath", type=ResumedPath, metavar="FILE", help="save the work here, and resume from it")
    add("--plot", type=PicturePath, metavar="FILE", help="draw the rates, as .png, .pdf or .svg")
    add("--x_key", metavar="KEY", default="p", help="the metadata along the plot's x axis (default: p)")
    add("--existing_data_filepaths", type=InputPath, nargs="*", default=[], metavar="CSV", help="sinter's, to plot too")
    add("--failure_units_per_shot_func", metavar="PYTHON", help="as in `sinter plot`, such as m.rounds")
    add("--failure_values_func", metavar="PYTHON", help="likewise: a shot's independent observables, such as m.k")
    add("--failure_unit_name", metavar="NAME", help="likewise, such as round")


def run(args: argparse.Namespace) -> None:
    check_worker_options(args)
    if (args.failure_units_per_shot_func is None) != (args.failure_unit_name in (None, "shot")):
        raise ValueError("--failure_units_per_shot_func and --failure_unit_name go together, as in m.rounds and round")
    if args.failure_values_func is not None and args.failure_units_per_shot_func is None:
        raise ValueError("--failure_values_func needs --failure_units_per_shot_func")
    tasks, rows = _tasks(args), list(read_totals(args.existing_data_filepaths).values())
    if args.plot:  # What the plot needs is checked before the work.
        labels = [(task.name, task.metadata) for task in tasks] + [(row.decoder, row.json_metadata) for row in rows]
        for name, metadata in labels:
            x_of(metadata, args.x_key)
            _units(args, name, metadata)
    with open_journal(args.save_resume_filepath) as journal, HeldInterrupt() as interrupt:
        for task in tasks:
            task.resume(journal)
        with interrupt.work():
            carry_out(tasks, args)
        _print_results(tasks)
        if args.plot and not interrupt.has_come:
            points = [in_units(own, *_units(args, own.decoder, own.metadata)) for own in pooled_points(tasks, rows)]
            save_picture(draw_curves(points, args.x_key, args.failure_unit_name or "shot"), args.plot)


class _Metadata(SimpleNamespace):
    """Sinter's `m`, in which a missing key is None."""

    def __getattr__(self, _missing: str) -> None:
        return None


def _units(args: argparse.Namespace, decoder: str, metadata: dict[str, Any]) -> list[float]:
    """Of a shot: its units, and its values."""
    counts, variables = [], {"m": _Metadata(**metadata), "metadata": metadata, "decoder": decoder}
    for flag in "failure_units_per_shot_func", "failure_values_func":
        try:
            (count,) = evaluate("it", getattr(args, flag) or "1", [variables])
            check_number("its value", count, 1e-9)
        except (ValueError, TypeError) as error:
            raise ValueError(f"--{flag} failed on the metadata {json.dumps(metadata)}: {error}") from error
        counts.append(float(count))
    return counts


def _tasks(args: argparse.Namespace) -> list[SurveyTask]:
    decoders, tasks = chosen_decoders(args), dict[str, SurveyTask]()
    for name in decoders:
        check_name(name)
    for path, models in chosen_models(args):
        with errors_about(path):
            metadata = metadata_of(args, path, models.dem if models.circuit is None else models.circuit)
            for name, decoder in decoders.items():
                task = SurveyTask(models, name, decoder, json.loads(json.dumps(metadata)), args.seconds, args.seed)
                if tasks.setdefault(task.ids[0], task) is not task:
                    raise ValueError(f"the task {task} is given twice; remove one")
    return list(tasks.values())


def _print_results(tasks: list[SurveyTask]) -> None:
    """These are not sinter's columns, so that nothing can take an estimate for shots."""
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["rate", "low", "high", "method", "seconds", "decoder", "json_metadata", "note"])
    for task in tasks:
        result, metadata = task.survey.estimate, json.dumps(task.metadata, separators=(",", ":"), sort_keys=True)
        figures = [f"{figure:.3g}" for figure in (result.rate, result.low, result.high)]
        writer.writerow([*figures, result.method, f"{task.survey.seconds:.1f}", task.name, metadata, result.note])
    sys.stdout.flush()
