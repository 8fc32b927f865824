"""`sinter-rlls estimate`: error rates too small to sample, on this machine or on a cluster."""

import argparse
import contextlib
import csv
import json
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor

from sinter_rlls._analysis.campaign import Task, run_campaign
from sinter_rlls._analysis.curves import Point, draw_curves, point_of, x_of
from sinter_rlls._analysis.journal import Journal
from sinter_rlls._cli.decoder_options import add_subject_options, chosen_decoders
from sinter_rlls._cli.main import Parser
from sinter_rlls._cluster import stats_file
from sinter_rlls._cluster.pool import processes_from, worker_pool
from sinter_rlls._cluster.sinter_internals import metadata_function, progress_printer
from sinter_rlls._cluster.watchdog import watchdog
from sinter_rlls._files.pictures import picture_output
from sinter_rlls._files.stim_files import read_circuit_or_model
from sinter_rlls._files.text import errors_about

_MOST_SHOWN = 20


def run(argv: list[str]) -> None:
    args = _parse(argv)
    tasks = _tasks(args)
    sampled = [point_of(stats) for stats in stats_file.resume(None, args.existing_data_filepaths).values()]
    for metadata in [task.metadata for task in tasks] + [point.metadata for point in sampled] if args.plot else []:
        x_of(metadata, args.x_key)
    with picture_output(args.plot) as save:
        journal = Journal(args.save_resume_filepath)
        for task in tasks:
            task.survey.outcomes += journal.outcomes[task.id]
        with watchdog(), _workers(args) as (executor, slots):
            try:
                _show_progress(run_campaign(tasks, journal, executor, slots, args.seconds, args.seed), tasks, args)
            finally:
                _print_results(tasks)  # After Ctrl-C too.
        if args.plot:
            estimated = [Point(task.name, task.metadata, task.survey.estimate) for task in tasks]
            save(draw_curves([*sampled, *estimated], args.x_key))


def _parse(argv: list[str]) -> argparse.Namespace:
    parser = Parser("estimate")
    add_subject_options(parser, seconds=600)
    add = parser.add_argument
    add("--metadata_func", metavar="PYTHON", default="{'path': path}", help="as in sinter; 'auto' reads file names")
    add("--processes", metavar="N", help="(default: auto, one for each core)")
    add("--scheduler", metavar="ADDRESS", help="work on the Dask cluster with this scheduler")
    add("--save_resume_filepath", metavar="FILE", help="save the work here as it goes, and resume from it")
    add("--plot", metavar="FILE", help="draw the rates, as .png, .pdf or .svg")
    add("--x_key", metavar="KEY", default="p", help="the metadata along the plot's x axis (default: p)")
    add("--existing_data_filepaths", nargs="*", default=[], metavar="CSV", help="sinter's statistics, for the plot")
    add("--quiet", action="store_true", help="show no progress")
    args = parser.parse_args(argv)
    if args.scheduler is not None and args.processes is not None:
        raise ValueError("--processes cannot apply with --scheduler; drop it, and set this when starting the workers")
    args.processes = processes_from(args.processes)
    return args


def _tasks(args: argparse.Namespace) -> list[Task]:
    decoders, metadata_of, tasks = chosen_decoders(args), metadata_function(args.metadata_func), dict[str, Task]()
    for path in args.circuits:
        model = read_circuit_or_model(path)
        with errors_about(path):
            try:
                metadata = json.loads(json.dumps(metadata_of(path=path, circuit=model)))
            except Exception as error:
                raise ValueError(f"--metadata_func failed with {type(error).__name__}: {error}") from error
            for name, decoder in decoders.items():
                task = Task(model, name, decoder, metadata)
                if tasks.setdefault(task.id, task) is not task:
                    raise ValueError(f"the task {task} is given twice; remove one")
    return list(tasks.values())


@contextlib.contextmanager
def _workers(args: argparse.Namespace) -> Iterator[tuple[Executor, Callable[[], int]]]:
    """With how many jobs they can do at once."""
    if args.scheduler is None:
        with worker_pool(args.processes) as pool:
            yield pool, lambda: args.processes
        return
    import sinter_rlls.cluster  # noqa: F401  # First: without Dask, it says what to install.
    from sinter_rlls._cluster.connection import connect, count_workers

    with connect(args.scheduler) as client:
        yield client.get_executor(pure=False), lambda: max(1, count_workers(client))


def _show_progress(campaign: Iterator[None], tasks: list[Task], args: argparse.Namespace) -> None:
    printer, shown = progress_printer(not args.quiet), 0.0
    for _ in campaign:
        if not args.quiet and time.monotonic() > shown + 1:
            left = sum(not task.is_precise and task.survey.seconds < args.seconds for task in tasks)
            lines = [f"  {t}, {t.survey.seconds:.0f} s: {t.survey.estimate}" for t in tasks if t.running][:_MOST_SHOWN]
            printer.show_latest_progress("\n".join([f"Tasks left: {left}", *lines]))
            shown = time.monotonic()
    printer.flush()


def _print_results(tasks: list[Task]) -> None:
    """These are not sinter's columns, so that nothing can take an estimate for shots."""
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["rate", "low", "high", "method", "seconds", "decoder", "json_metadata", "note"])
    for task in tasks:
        result, metadata = task.survey.estimate, json.dumps(task.metadata, separators=(",", ":"), sort_keys=True)
        figures = [f"{figure:.3g}" for figure in (result.rate, result.low, result.high)]
        writer.writerow([*figures, result.method, f"{task.survey.seconds:.1f}", task.name, metadata, result.note])
    sys.stdout.flush()
