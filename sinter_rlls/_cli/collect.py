"""`sinter-rlls collect`: sinter's collect with our presets registered, on this machine or on a cluster."""

import argparse
from collections.abc import Iterable

import sinter

from sinter_rlls._cli.decoder_options import add_custom_decoders_option, add_gauge_option, custom_decoders
from sinter_rlls._cli.paths import InputPath, ResumedPath
from sinter_rlls._cli.task_options import add_metadata_option, add_postselection_options, evaluate, task_of
from sinter_rlls._cli.worker_options import add_worker_options, check_worker_options, chosen_workers
from sinter_rlls._files.stim_files import read_circuit
from sinter_rlls._files.text import errors_about
from sinter_rlls._run.collecting.batches import Counting
from sinter_rlls._run.collecting.collection import Collection
from sinter_rlls._run.collecting.stats_file import rows_of
from sinter_rlls._run.local_workers import usable_cores
from sinter_rlls._run.status_line import status_line

_LIMITS = "max_shots", "max_errors", "start_batch_size", "max_batch_size", "max_batch_seconds"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--circuits", type=InputPath, nargs="+", required=True, metavar="FILE", help="Stim circuits")
    add("--decoders", nargs="+", required=True, metavar="NAME", help="presets, or sinter's names")
    add_custom_decoders_option(parser)
    add("--max_shots", type=int, metavar="N", help="for each circuit and decoder; required")
    add("--max_errors", type=int, metavar="N", help="stop sooner, at so many errors")
    add("--custom_error_count_key", metavar="KEY", help="apply --max_errors to this custom count")
    add("--save_resume_filepath", type=ResumedPath, metavar="CSV", help="add the rows to this file, and resume from it")
    add("--existing_data_filepaths", type=InputPath, nargs="*", default=[], metavar="CSV", help="rows that count too")
    add("--also_print_results_to_stdout", action="store_true", help="even with --save_resume_filepath")
    add_metadata_option(parser)
    add_postselection_options(parser)
    add_gauge_option(parser)
    add("--count_observable_error_combos", action="store_true", help="count the errors by their wrong observables")
    add("--count_detection_events", action="store_true", help="count the detectors that fire, and all detectors")
    add_worker_options(parser)
    add(
        "--allowed_cpu_affinity_ids", nargs="+", metavar="PYTHON", help="cores for the workers, as in 0 1 'range(4, 8)'"
    )
    add("--start_batch_size", type=int, metavar="N", help="of a batch, until the task's speed is known (default: 100)")
    add("--max_batch_size", type=int, metavar="N", help="the most shots in one call of a decoder (default: 1024)")
    add("--max_batch_seconds", type=float, metavar="S", help="the longest that a batch samples (default: 30)")


def run(args: argparse.Namespace) -> None:
    if args.max_shots is None:
        raise ValueError("--max_shots is required")
    check_worker_options(args)
    options = sinter.CollectionOptions(**{name: getattr(args, name) for name in _LIMITS})
    counting = Counting(*(getattr(args, name) for name in Counting._fields))
    with (
        Collection(args.decoders, custom_decoders(args), options, counting) as collection,
        chosen_workers(args, _cores(args.allowed_cpu_affinity_ids)) as workers,
        status_line(not args.quiet) as show,
    ):
        collection.resume(args.save_resume_filepath, args.existing_data_filepaths)
        for count, path in enumerate(args.circuits, 1):
            circuit = read_circuit(path)
            with errors_about(path):
                collection.add(task_of(args, path, circuit), args.allow_gauge_detectors)
            show(f"Analysed {count}/{len(args.circuits)} circuits")
        if args.scheduler is None:
            collection.compile_kernels()
        header = sinter.CSV_HEADER + "\n"
        for progress in collection.run(workers):
            show(progress.status_message)
            if progress.new_stats and (args.also_print_results_to_stdout or args.save_resume_filepath is None):
                print(header + "".join(map(rows_of, progress.new_stats)), end="", flush=True)
                header = ""


def _cores(expressions: list[str] | None) -> list[int]:
    """Like sinter, we pin each worker to one core."""
    usable, cores = usable_cores(), list[int]()
    if expressions is None or not usable:
        return usable
    for expression in expressions:
        (value,) = evaluate("--allowed_cpu_affinity_ids", expression, [{}])
        cores += value if isinstance(value, Iterable) else [value]
    if not cores or not all(isinstance(core, int) and core in usable for core in cores):
        raise ValueError(f"--allowed_cpu_affinity_ids gives {cores}, but the cores that may be used are {usable}")
    return cores
