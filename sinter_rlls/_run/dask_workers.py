"""The workers of a Dask cluster, which may come, go, pause and die while a run lasts.

A job is one future, and its result is taken once. So however often Dask runs it, it counts once.

The functions that Dask gets are local ones, which are pickled by value. So the scheduler needs no sinter-rlls, and a
worker without it can say so.
"""

from __future__ import annotations  # An older Dask's Future takes no subscript.

import contextlib
import sys
import threading
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any, NamedTuple

from distributed import Client, Future, KilledWorker, as_completed

import sinter_rlls
from sinter_rlls._run.loop import Assignment, Task, Workers

_POLL_SECONDS = 0.02
_CENSUS_SECONDS = 1
# Dask gives a job up when several workers died while they held it. If they died together, it never ran on most.
_SETTLING_SECONDS = 2  # So we wait until the scheduler knows of all the deaths, and try again.
_MOST_STRIKES = 3  # The run ends once Dask has given one job up this often.
_PROVEN_JOBS = 4  # For each worker. A decoder that has done so many does not kill every worker that runs it.
_LONELY_SECONDS = 15  # For any other decoder, the run waits only so long once the last worker has died.


class _Attempt(NamedTuple):
    assignment: Assignment
    worker: str | None  # The one that is preferred. Dask may run the job elsewhere.
    strikes: int = 0


class DaskWorkers(Workers):
    jobs_at_once = 2  # One runs while the other's result travels.

    def __init__(self, client: Client) -> None:
        self._client, self._entry = client, _entry_point()
        self._threads: dict[str, int] = {}  # Of each running worker.
        self._next_census = 0.0
        self._recipes: dict[Task, Future[bytes]] = {}
        self._attempts: dict[Future[Any], _Attempt] = {}
        self._given_up: list[tuple[float, _Attempt]] = []  # With the time.
        self._jobs_done: Counter[Task] = Counter()
        self._used_workers: set[str] = set()
        self._runs: set[str] = set()
        self._results = as_completed(loop=client.loop, with_results=True, raise_errors=False)

    def __str__(self) -> str:
        words = f"Workers: {len(self._threads) or 'none, waiting for one to join'}."
        if max(self._threads.values(), default=1) > 1:
            words += " A worker decodes on one thread. To use every core, start one for each, with --nthreads 1."
        return words

    def loads(self) -> Counter[str]:
        if time.monotonic() >= self._next_census:
            self._take_census()
            self._next_census = time.monotonic() + _CENSUS_SECONDS
        self._try_again()
        loads = Counter(attempt.worker for attempt in self._attempts.values())
        return Counter({worker: loads[worker] for worker in self._threads})

    def submit(self, assignment: Assignment, worker: str) -> None:
        self._used_workers.add(worker)
        self._runs.add(assignment.order.run)
        self._attempt(_Attempt(assignment, worker))

    def results(self) -> Iterator[tuple[Assignment, bytes]]:
        while not self._results.has_ready() and time.monotonic() < self._next_census:
            time.sleep(_POLL_SECONDS)
        for future, result in self._results.next_batch(block=False):
            if future in self._attempts and isinstance(result, bytes):
                assignment = self._attempts.pop(future).assignment
                future.release()
                self._jobs_done[assignment.task] += 1
                yield assignment, result
        self._handle_failures()

    def release(self, task: Task) -> None:
        self._recipes.pop(task).release()

    def close(self) -> None:
        """Let the workers free this run's decoders. A lost scheduler or a frozen worker must not hold us up."""
        for future in [*self._attempts, *self._recipes.values()]:
            future.release()

        def end(runs: set[str]) -> None:
            if worker := sys.modules.get("sinter_rlls._run.worker"):
                for run in runs:
                    worker.end_run(run)

        def broadcast() -> None:
            with contextlib.suppress(Exception):
                self._client.run(end, self._runs, on_error="ignore")

        if self._runs and self._client.status == "running":
            thread = threading.Thread(target=broadcast, daemon=True)
            thread.start()
            thread.join(timeout=3)

    def _take_census(self) -> None:
        """Catch up with workers that came, went or paused."""

        def look(dask_scheduler: Any) -> tuple[dict[str, int], set[str]]:
            running = dask_scheduler.running
            paused = [worker for worker in dask_scheduler.workers.values() if worker not in running]
            return {w.address: w.nthreads for w in running}, {task.key for w in paused for task in w.processing}

        if self._client.status != "running":
            raise _scheduler_lost()
        try:
            self._threads, held_up = self._client.run_on_scheduler(look)
            self._free_stranded()
            if self._threads:
                for future in [own for own in self._attempts if own.key in held_up and not own.done()]:
                    self._attempt_elsewhere(future)
        except OSError as error:
            raise _scheduler_lost() from error

    def _free_stranded(self) -> None:
        """Replace each job that waits for a departed worker by one with no preference.

        Dask moves such a job to a worker that is there at the time, but never to one that joins later.
        """
        orphans = [
            future
            for future, attempt in self._attempts.items()
            if attempt.worker is not None and attempt.worker not in self._threads and not future.done()
        ]
        moved = set(chain.from_iterable(self._client.processing().values())) if orphans else set()
        for future in orphans:
            if future.key not in moved:
                self._attempt_elsewhere(future)

    def _handle_failures(self) -> None:
        for future, attempt in list(self._attempts.items()):
            if future.status == "cancelled":
                raise _scheduler_lost()
            if future.status != "error":
                continue
            error = future.exception()
            if not isinstance(error, KilledWorker):
                raise RuntimeError(f"{attempt.assignment.task} failed: {error}") from error
            if attempt.strikes + 1 == _MOST_STRIKES:
                raise _killer(attempt.assignment.task) from error
            future.release()
            del self._attempts[future]
            self._given_up.append((time.monotonic(), attempt._replace(worker=None, strikes=attempt.strikes + 1)))

    def _try_again(self) -> None:
        for since, attempt in list(self._given_up):
            waited, task = time.monotonic() - since, attempt.assignment.task
            if self._threads and waited > _SETTLING_SECONDS:
                self._given_up.remove((since, attempt))
                self._attempt(attempt)
            elif waited > _LONELY_SECONDS and self._jobs_done[task] < _PROVEN_JOBS * len(self._used_workers):
                raise _killer(task)

    def _attempt_elsewhere(self, future: Future[Any]) -> None:
        future.release()
        self._attempt(self._attempts.pop(future)._replace(worker=None))

    def _attempt(self, attempt: _Attempt) -> None:
        task, _, recipe, order = attempt.assignment
        if task in self._recipes and self._recipes[task].status == "error":  # Dask has given it up too.
            self.release(task)
        if task not in self._recipes:
            # Unlike scattered data, the result of a call is made again if every worker that holds it dies.
            self._recipes[task] = self._client.submit(bytes, recipe, key=f"rlls_recipe-{uuid.uuid4().hex}")
        future = self._client.submit(
            self._entry,
            self._recipes[task],
            *order,
            key=f"rlls_job-{uuid.uuid4().hex}",
            workers=attempt.worker,
            allow_other_workers=attempt.worker is not None,
        )
        self._attempts[future] = attempt
        self._results.add(future)


def _entry_point() -> Callable[..., bytes]:
    """What Dask calls on a worker: `worker.do_job`, unless that worker has another version of this package."""
    version = sinter_rlls.__version__

    def entry(*arguments: object) -> bytes:
        import importlib

        from distributed import get_worker

        worker = f"worker {get_worker().address}"
        fix = f"install sinter-rlls {version} on every worker"
        try:
            if (found := importlib.import_module("sinter_rlls").__version__) != version:
                raise RuntimeError(f"{worker} has sinter-rlls {found}; {fix}")
            do_job = importlib.import_module("sinter_rlls._run.worker").do_job
        except ImportError as error:
            raise RuntimeError(f"{worker} cannot import sinter-rlls ({error}); {fix}") from None
        try:
            return bytes(do_job(*arguments))
        except (Exception, SystemExit) as error:
            failure = RuntimeError(f"{worker}: {type(error).__name__}: {error}").with_traceback(error.__traceback__)
        raise failure  # Out here, so as not to carry the decoder's own exception, which might not pickle.

    return entry


def _killer(task: Task) -> RuntimeError:
    return RuntimeError(
        f"{task} failed: it seems to have killed one worker after another; look in their logs for a crash or a lack of "
        "memory, and run again to resume"
    )


def _scheduler_lost() -> ConnectionError:
    return ConnectionError("the scheduler went away or cancelled the run; check that it is up, and run again to resume")
