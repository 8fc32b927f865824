"""The flags that say where jobs run, for `collect`, `estimate` and `budget`."""

import argparse
import contextlib
import os
from collections.abc import Iterator, Sequence

from sinter_rlls._run.local_workers import LocalWorkers
from sinter_rlls._run.loop import Task, Workers, run_jobs
from sinter_rlls._run.status_line import status_line


def add_worker_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--processes", metavar="N", help="(default: auto, one for each core)")
    add("--scheduler", metavar="ADDRESS", help="work on the Dask cluster with this scheduler, such as tcp://HOST:8786")
    add("--quiet", action="store_true", help="show no progress")


def check_worker_options(args: argparse.Namespace) -> None:
    for name in "processes", "allowed_cpu_affinity_ids":
        if args.scheduler is not None and getattr(args, name, None) is not None:
            raise ValueError(f"--{name} cannot apply with --scheduler; drop it, and set this when starting the workers")
    if args.processes not in (None, "auto") and not (args.processes.isdecimal() and int(args.processes) > 0):
        raise ValueError(f"--processes must be a positive integer or 'auto', got {args.processes!r}")


@contextlib.contextmanager
def chosen_workers(args: argparse.Namespace, cores: Sequence[int] = ()) -> Iterator[Workers]:
    """Workers on this machine are pinned to the `cores`, if any are given."""
    if args.scheduler is None:
        count = (os.cpu_count() or 1) if args.processes in (None, "auto") else int(args.processes)
        with contextlib.closing(LocalWorkers(count, cores)) as workers:
            yield workers
        return
    import sinter_rlls.cluster  # noqa: F401  # First: without Dask, it says what to install.
    from sinter_rlls._run.dask_connection import connect
    from sinter_rlls._run.dask_workers import DaskWorkers

    with connect(args.scheduler) as client, contextlib.closing(DaskWorkers(client)) as cluster:
        yield cluster


def carry_out(tasks: Sequence[Task], args: argparse.Namespace) -> None:
    with chosen_workers(args) as workers, status_line(not args.quiet) as show:
        for status in run_jobs(tasks, workers):
            show(status)
