"""What `estimate` and `budget` share: their workers, and their progress."""

import argparse
import contextlib
from collections.abc import Callable, Iterator
from concurrent.futures import Executor

from sinter_rlls._analysis.campaign import Task, run_campaign
from sinter_rlls._analysis.journal import Journal
from sinter_rlls._cli.progress import with_progress
from sinter_rlls._cluster.pool import processes_from, worker_pool
from sinter_rlls._cluster.watchdog import Terminated, watchdog

STOPS = KeyboardInterrupt, Terminated  # After these, a command still reports what it has.
_MOST_SHOWN = 20


def add_worker_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--processes", metavar="N", help="(default: auto, one for each core)")
    add("--scheduler", metavar="ADDRESS", help="work on the Dask cluster with this scheduler")
    add("--quiet", action="store_true", help="show no progress")


def check_worker_options(args: argparse.Namespace) -> None:
    if args.scheduler is not None and args.processes is not None:
        raise ValueError("--processes cannot apply with --scheduler; drop it, and set this when starting the workers")
    args.processes = processes_from(args.processes)


def carry_out(tasks: list[Task], journal: Journal, args: argparse.Namespace, report: Callable[[], None]) -> None:
    """Once the workers are there, `report` is called however the work ends."""
    with watchdog(), _workers(args) as (executor, slots):
        try:
            jobs = run_campaign(tasks, journal, executor, slots, args.seconds, args.seed)
            for _ in with_progress(jobs, lambda _: _progress(tasks, args.seconds), args.quiet):
                pass
        finally:
            report()


def _progress(tasks: list[Task], seconds: float) -> str:
    left = sum(not task.survey.has_ended and task.survey.seconds < seconds for task in tasks)
    running = [task for task in tasks if task.survey.running][:_MOST_SHOWN]
    return "\n".join(
        [f"Tasks left: {left}", *(f"  {t}, {t.survey.seconds:.0f} s: {t.survey.estimate}" for t in running)]
    )


@contextlib.contextmanager
def _workers(args: argparse.Namespace) -> Iterator[tuple[Executor, Callable[[], int]]]:
    """With how many jobs they can do at once."""
    if args.scheduler is None:
        with worker_pool(args.processes) as pool:
            yield pool, lambda: args.processes
        return
    import sinter_rlls.cluster  # noqa: F401  # First: without Dask, it says what to install.
    from sinter_rlls._cluster.connection import CheckedExecutor, connect, count_workers

    with connect(args.scheduler) as client:
        yield CheckedExecutor(client), lambda: max(1, count_workers(client))
