"""Keep a Dask cluster supplied with batches, and gather their counts.

A batch is one future, and its result is taken once. So however often Dask runs it, its shots count once.
"""

from __future__ import annotations  # An older Dask's Future takes no subscript.

import contextlib
import sys
import threading
import time
import uuid
from collections import Counter, defaultdict
from collections.abc import Collection, Container, Generator, Iterator
from itertools import chain
from typing import Any, NamedTuple

import sinter
from distributed import Client, Future, KilledWorker, as_completed

from sinter_rlls._cluster.entry import entry_point
from sinter_rlls._cluster.jobs import Job
from sinter_rlls._cluster.status import status_message

_BATCHES_PER_WORKER = 2  # one runs while the other's counts travel
_POLL_SECONDS = 0.02
_CENSUS_SECONDS = 1
# Dask gives a batch up when several workers died while they held it. If they died together, it never ran on most.
_SETTLING_SECONDS = 2  # Then we wait until the scheduler knows of all the deaths, and try again ...
_MOST_STRIKES = 3  # ... until Dask has given the batch up this often.
_PROVEN_BATCHES = 4  # For each worker. A decoder that has done so many does not kill every worker that runs it.
_LONELY_SECONDS = 15  # For any other, the run waits only so long once the last worker has died.


class _Batch(NamedTuple):
    job: Job
    shots: int
    seconds: float
    worker: str | None  # the one preferred; Dask may run the batch elsewhere
    strikes: int = 0


class Driver:
    """One run of some jobs on a cluster."""

    def __init__(self, client: Client, jobs: list[Job]) -> None:
        self._client = client
        self._run = uuid.uuid4().hex
        self._started = time.monotonic()
        self._entry = entry_point("sinter_rlls._cluster.worker", "sample_batch")
        self._unfinished = {job: number for number, job in enumerate(jobs) if not job.finished}
        self._finished_bits = 0
        self._recipes: dict[Job, Future[bytes]] = {}
        self._given: dict[str, list[Job]] = defaultdict(list)  # to each worker, oldest first
        self._batches: dict[Future[Any], _Batch] = {}
        self._given_up: list[tuple[float, _Batch]] = []  # with the time
        self._done: Counter[Job] = Counter()  # batches
        self._results = as_completed(loop=client.loop, with_results=True, raise_errors=False)

    def run(self) -> Generator[sinter.Progress, None, None]:
        """Yield new counts as they come, and the status about once a second, until every job is finished."""
        next_census = 0.0
        try:
            while self._unfinished:
                if time.monotonic() >= next_census:
                    threads = self._census()
                    next_census = time.monotonic() + _CENSUS_SECONDS
                elif not self._results.has_ready():
                    time.sleep(_POLL_SECONDS)
                    continue
                rows = tuple(self._gather())
                yield sinter.Progress(rows, status_message(list(self._unfinished), threads))
                self._handle_failures()
                self._try_again(threads)
                self._supply(list(threads))
        finally:
            for future in [*self._batches, *self._recipes.values()]:
                future.release()
            self._end_on_workers()

    def _end_on_workers(self) -> None:
        """Let the workers free this run's decoders. A lost scheduler or a frozen worker must not hold us up."""

        def end(run: str) -> None:  # Local, as `entry_point` explains.
            if worker := sys.modules.get("sinter_rlls._cluster.worker"):
                worker.end_run(run)

        def broadcast() -> None:
            with contextlib.suppress(Exception):
                self._client.run(end, self._run, on_error="ignore")

        if self._given and self._client.status == "running":
            thread = threading.Thread(target=broadcast, daemon=True)
            thread.start()
            thread.join(timeout=3)

    def _census(self) -> dict[str, int]:
        """Catch up with workers that came, went or paused, and return each running one's number of threads."""

        def look(dask_scheduler: Any) -> tuple[dict[str, int], set[str]]:  # Local, as `entry_point` explains.
            running = dask_scheduler.running
            paused = [worker for worker in dask_scheduler.workers.values() if worker not in running]
            return {w.address: w.nthreads for w in running}, {task.key for w in paused for task in w.processing}

        if self._client.status != "running":
            raise _scheduler_lost()
        try:
            threads, held_up = self._client.run_on_scheduler(look)
            self._free_stranded(threads)
            for future in [f for f in self._batches if threads and f.key in held_up and not f.done()]:
                self._submit_elsewhere(future)
        except OSError as error:
            raise _scheduler_lost() from error
        return dict(threads)

    def _gather(self) -> Iterator[sinter.TaskStats]:
        for future, result in self._results.next_batch(block=False):
            if future in self._batches and isinstance(result, dict):
                job, shots, *_ = self._batches.pop(future)
                future.release()
                self._done[job] += 1
                yield job.close_batch(shots, **result)
                if job.finished:
                    self._finished_bits |= 1 << self._unfinished.pop(job)
                    if job in self._recipes:
                        self._recipes.pop(job).release()

    def _handle_failures(self) -> None:
        for future, batch in list(self._batches.items()):
            if future.status == "cancelled":
                raise _scheduler_lost()
            if future.status != "error":
                continue
            error = future.exception()
            if not isinstance(error, KilledWorker):
                raise RuntimeError(f"{batch.job} failed: {error}") from error
            if batch.strikes + 1 == _MOST_STRIKES:
                raise _killer(batch.job) from error
            future.release()
            del self._batches[future]
            self._given_up.append((time.monotonic(), batch._replace(worker=None, strikes=batch.strikes + 1)))

    def _try_again(self, workers: Collection[str]) -> None:
        for since, batch in list(self._given_up):
            waited = time.monotonic() - since
            if workers and waited > _SETTLING_SECONDS:
                self._given_up.remove((since, batch))
                self._submit(batch)
            elif waited > _LONELY_SECONDS and self._done[batch.job] < _PROVEN_BATCHES * len(self._given):
                raise _killer(batch.job)

    def _supply(self, workers: list[str]) -> None:
        load = Counter(batch.worker for batch in self._batches.values())
        for depth in range(_BATCHES_PER_WORKER):
            for worker in workers:
                if load[worker] <= depth:
                    job = self._job_for(worker)
                    if job is None:
                        return
                    # Batches lengthen with the run: a kill then loses a small part of it, and the file stays short.
                    seconds = min(max(2, (time.monotonic() - self._started) / 20), job.options.max_batch_seconds or 30)
                    self._submit(_Batch(job, job.open_batch(seconds), seconds, worker))

    def _job_for(self, worker: str) -> Job | None:
        """A job that the worker has compiled, or failing that the one with the fewest batches out."""
        given = self._given[worker] = [job for job in self._given[worker] if job in self._unfinished]
        job = next(filter(Job.shots_wanted, given), None)
        if job is None:
            job = min(filter(Job.shots_wanted, self._unfinished), key=lambda job: job.batches_out, default=None)
            if job is not None:
                given.append(job)
        return job

    def _free_stranded(self, workers: Container[str]) -> None:
        """Replace each batch that waits for a departed worker by one with no preference.

        Dask moves such a batch to a worker that is there at the time, but never to one that joins later.
        """
        orphans = [
            future
            for future, batch in self._batches.items()
            if batch.worker is not None and batch.worker not in workers and not future.done()
        ]
        moved = set(chain.from_iterable(self._client.processing().values())) if orphans else set()
        for future in orphans:
            if future.key not in moved:
                self._submit_elsewhere(future)

    def _submit_elsewhere(self, future: Future[Any]) -> None:
        future.release()
        self._submit(self._batches.pop(future)._replace(worker=None))

    def _submit(self, batch: _Batch) -> None:
        job = batch.job
        if job in self._recipes and self._recipes[job].status == "error":  # Dask has given it up too.
            self._recipes.pop(job).release()
        if job not in self._recipes:
            # Unlike scattered data, the result of a call is made again if every worker that holds it dies.
            self._recipes[job] = self._client.submit(bytes, job.recipe(), key=f"rlls_recipe-{uuid.uuid4().hex}")
        future = self._client.submit(
            self._entry,
            self._recipes[job],
            run=self._run,
            number=self._unfinished[job],
            finished=self._finished_bits,
            shots=batch.shots,
            seconds=batch.seconds,
            key=f"rlls_batch-{uuid.uuid4().hex}",
            workers=batch.worker,
            allow_other_workers=batch.worker is not None,
        )
        self._batches[future] = batch
        self._results.add(future)


def _killer(job: Job) -> RuntimeError:
    return RuntimeError(
        f"{job} failed: it seems to have killed one worker after another; look in their logs for a crash or a lack of "
        "memory, and run again to resume"
    )


def _scheduler_lost() -> ConnectionError:
    return ConnectionError("the scheduler went away or cancelled the run; check that it is up, and run again to resume")
