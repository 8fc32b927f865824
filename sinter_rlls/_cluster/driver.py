"""Keep a Dask cluster supplied with batches, and gather their counts.

A batch is one future, and its result is taken once. So however often Dask runs it, its shots count once.
"""

import time
import uuid
from collections import Counter, defaultdict
from collections.abc import Callable, Container, Generator, Iterator
from itertools import chain
from typing import Any, NamedTuple

import sinter
from distributed import Client, Future, KilledWorker, as_completed

import sinter_rlls
from sinter_rlls._cluster.jobs import Job
from sinter_rlls._cluster.status import status_message

_BATCHES_PER_WORKER = 2  # one runs while the other's counts travel
_POLL_SECONDS = 0.02
_CENSUS_SECONDS = 1


class _Batch(NamedTuple):
    job: Job
    shots: int
    seconds: float
    worker: str | None  # the one preferred; Dask may run the batch elsewhere


class Driver:
    """One run of some jobs on a cluster."""

    def __init__(self, client: Client, jobs: list[Job]) -> None:
        self._client = client
        self._run = uuid.uuid4().hex
        self._started = time.monotonic()
        self._entry = _entry_point(sinter_rlls.__version__)
        self._unfinished = {job: number for number, job in enumerate(jobs) if not job.finished}
        self._finished_bits = 0
        self._recipes: dict[Job, Future[bytes]] = {}
        self._given: dict[str, list[Job]] = defaultdict(list)  # to each worker, oldest first
        self._batches: dict[Future[Any], _Batch] = {}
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
                self._raise_failure()
                self._supply(list(threads))
        finally:
            for future in [*self._batches, *self._recipes.values()]:
                future.release()

    def _census(self) -> dict[str, int]:
        """Catch up with workers that came or went, and return each one's number of threads."""
        if self._client.status != "running":
            raise _scheduler_lost()
        try:
            threads = dict(self._client.nthreads())
            self._free_stranded(threads)
        except OSError as error:
            raise _scheduler_lost() from error
        return threads

    def _gather(self) -> Iterator[sinter.TaskStats]:
        for future, result in self._results.next_batch(block=False):
            if future in self._batches and isinstance(result, dict):
                job, shots, *_ = self._batches.pop(future)
                future.release()
                yield job.close_batch(shots, **result)
                if job.finished:
                    self._finished_bits |= 1 << self._unfinished.pop(job)
                    self._recipes.pop(job).release()

    def _raise_failure(self) -> None:
        for future, batch in self._batches.items():
            if future.status == "cancelled":
                raise _scheduler_lost()
            if future.status == "error":
                error = future.exception()
                if isinstance(error, KilledWorker):
                    reason = "it killed one worker after another; look in their logs for a crash or a lack of memory"
                else:
                    reason = str(error)
                raise RuntimeError(f"{batch.job} failed: {reason}") from error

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
                future.release()
                self._submit(self._batches.pop(future)._replace(worker=None))

    def _submit(self, batch: _Batch) -> None:
        job = batch.job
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


def _scheduler_lost() -> ConnectionError:
    return ConnectionError("the scheduler went away or cancelled the run; check that it is up, and run again to resume")


def _entry_point(version: str) -> Callable[..., Any]:
    """The function that Dask runs for a batch.

    A local function is pickled by value. So the scheduler needs no sinter-rlls, and a worker without it can say so.
    """

    def entry(recipe: bytes, **order: object) -> object:
        from distributed import get_worker

        worker = f"worker {get_worker().address}"
        fix = f"install sinter-rlls {version} on every worker"
        try:
            from sinter_rlls import __version__ as found

            if found != version:
                raise RuntimeError(f"{worker} has sinter-rlls {found}; {fix}")
            from sinter_rlls._cluster.worker import sample_batch
        except ImportError as error:
            raise RuntimeError(f"{worker} cannot import sinter-rlls ({error}); {fix}") from None
        try:
            counts, seconds = sample_batch(recipe, **order)  # type: ignore[arg-type]
        except (Exception, SystemExit) as error:
            failure = RuntimeError(f"{worker}: {type(error).__name__}: {error}").with_traceback(error.__traceback__)
        else:
            return {"counts": counts, "seconds": seconds}
        raise failure  # out here, so as not to carry the decoder's own exception, which might not pickle

    return entry
