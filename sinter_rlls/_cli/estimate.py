"""`sinter-rlls estimate`: error rates too small to sample, on this machine or on a cluster."""

import argparse
import csv
import json
import sys
from typing import Any

from sinter_rlls._analysis.campaign import Task
from sinter_rlls._analysis.curves import draw_curves, in_units, pooled_points, x_of
from sinter_rlls._analysis.journal import locked_journal
from sinter_rlls._base.checks import check_number
from sinter_rlls._cli.campaigns import add_worker_options, carry_out, check_worker_options
from sinter_rlls._cli.decoder_options import add_subject_options, chosen_decoders, chosen_models
from sinter_rlls._cli.main import Parser
from sinter_rlls._cluster import stats_file
from sinter_rlls._cluster.sinter_internals import metadata_function
from sinter_rlls._files.pictures import picture_output
from sinter_rlls._files.text import errors_about


def run(argv: list[str]) -> None:
    args = _parse(argv)
    tasks = _tasks(args)
    statistics = stats_file.resume(None, args.existing_data_filepaths).values()
    if args.plot:  # What the plot needs is checked before the work.
        for name, metadata in [(t.name, t.metadata) for t in tasks] + [
            (s.decoder, s.json_metadata) for s in statistics
        ]:
            x_of(metadata, args.x_key)
            _units(args, name, metadata)
    with picture_output(args.plot) as save, locked_journal(args.save_resume_filepath) as journal:
        for task in tasks:
            task.survey.outcomes += journal.outcomes[task.id]
        carry_out(tasks, journal, args, lambda: _print_results(tasks))
        if args.plot:
            points = pooled_points([(task.name, task.metadata, task.survey) for task in tasks], statistics)
            points = [in_units(point, *_units(args, point.decoder, point.metadata)) for point in points]
            save(draw_curves(points, args.x_key, args.failure_unit_name or "shot"))


def _parse(argv: list[str]) -> argparse.Namespace:
    parser = Parser("estimate")
    add_subject_options(parser, seconds=600)
    add_worker_options(parser)
    add = parser.add_argument
    add("--metadata_func", metavar="PYTHON", default="{'path': path}", help="as in sinter; 'auto' reads file names")
    add("--save_resume_filepath", metavar="FILE", help="save the work here as it goes, and resume from it")
    add("--plot", metavar="FILE", help="draw the rates, as .png, .pdf or .svg")
    add("--x_key", metavar="KEY", default="p", help="the metadata along the plot's x axis (default: p)")
    add("--existing_data_filepaths", nargs="*", default=[], metavar="CSV", help="sinter's statistics, for the plot")
    add("--failure_units_per_shot_func", metavar="PYTHON", help="as in `sinter plot`, such as m.rounds")
    add("--failure_values_func", metavar="PYTHON", help="likewise: a shot's independent observables, such as m.k")
    add("--failure_unit_name", metavar="NAME", help="likewise, such as round")
    args = parser.parse_args(argv)
    check_worker_options(args)
    if (args.failure_units_per_shot_func is None) != (args.failure_unit_name in (None, "shot")):
        parser.error("--failure_units_per_shot_func and --failure_unit_name go together, as in m.rounds and round")
    if args.failure_values_func is not None and args.failure_units_per_shot_func is None:
        parser.error("--failure_values_func needs --failure_units_per_shot_func")
    return args


class _Fields:
    """Sinter's `m`."""

    def __init__(self, metadata: dict[str, Any]) -> None:
        self.__dict__.update(metadata)

    def __getattr__(self, _missing: str) -> None:
        return None


def _units(args: argparse.Namespace, decoder: str, metadata: dict[str, Any]) -> list[float]:
    """Of a shot: its units, and its values."""
    counts = []
    for flag in "failure_units_per_shot_func", "failure_values_func":
        try:
            count = eval(getattr(args, flag) or "1", {"m": _Fields(metadata), "metadata": metadata, "decoder": decoder})
            check_number("its value", count, 1e-9)
        except Exception as error:
            raise ValueError(f"--{flag} failed on the metadata {json.dumps(metadata)}: {error}") from error
        counts.append(float(count))
    return counts


def _tasks(args: argparse.Namespace) -> list[Task]:
    decoders, metadata_of, tasks = chosen_decoders(args), metadata_function(args.metadata_func), dict[str, Task]()
    for path, models in chosen_models(args):
        with errors_about(path):
            try:
                model = models.dem if models.circuit is None else models.circuit
                metadata = json.loads(json.dumps(metadata_of(path=path, circuit=model)))
            except Exception as error:
                raise ValueError(f"--metadata_func failed with {type(error).__name__}: {error}") from error
            for name, decoder in decoders.items():
                task = Task(models, name, decoder, metadata)
                if tasks.setdefault(task.id, task) is not task:
                    raise ValueError(f"the task {task} is given twice; remove one")
    return list(tasks.values())


def _print_results(tasks: list[Task]) -> None:
    """These are not sinter's columns, so that nothing can take an estimate for shots."""
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["rate", "low", "high", "method", "seconds", "decoder", "json_metadata", "note"])
    for task in tasks:
        result, metadata = task.survey.estimate, json.dumps(task.metadata, separators=(",", ":"), sort_keys=True)
        figures = [f"{figure:.3g}" for figure in (result.rate, result.low, result.high)]
        writer.writerow([*figures, result.method, f"{task.survey.seconds:.1f}", task.name, metadata, result.note])
    sys.stdout.flush()
