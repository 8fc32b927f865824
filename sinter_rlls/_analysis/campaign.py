"""Estimate several tasks at once, on any workers, and save each job as it ends."""

import functools
import hashlib
import json
import pickle
import threading
import zlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from typing import Any

import sinter

from sinter_rlls._analysis.evidence import Evidence
from sinter_rlls._analysis.faults import Errors
from sinter_rlls._analysis.jobs import Outcome, run_job
from sinter_rlls._analysis.journal import Journal
from sinter_rlls._analysis.subject import Models, Subject
from sinter_rlls._analysis.survey import Survey

_one_at_a_time = threading.Lock()  # A Dask worker may have threads, and a decoder need not allow for that.


class Task:
    """One model and decoder. As under sinter, saved work is recognised by the model, the name and the metadata."""

    def __init__(
        self,
        models: Models,
        name: str,
        decoder: sinter.Decoder,
        metadata: Any,
        is_enough: Callable[[Evidence], bool] | None = None,
    ) -> None:
        self.name, self.metadata = name, metadata
        self.id = hashlib.sha256(json.dumps([str(models.dem), name, metadata], sort_keys=True).encode()).hexdigest()
        self.survey = Survey(Errors(models.dem), is_enough=is_enough)
        # The circuit stays here: pickling rounds its probabilities, and another Stim might number its errors otherwise.
        self.recipe = zlib.compress(pickle.dumps((models._replace(circuit=None), decoder)), 1)

    def __str__(self) -> str:
        return f"{self.name} on {json.dumps(self.metadata)}"


def run_campaign(
    tasks: Sequence[Task], journal: Journal, executor: Executor, slots: Callable[[], int], seconds: float, seed: int
) -> Iterator[None]:
    """Keep `slots()` jobs going, of the first tasks that have any. Yields after each job, and about once a second."""
    running: dict[Future[Outcome], Task] = {}
    while True:
        most = slots()
        for task in tasks:
            while len(running) < most and (job := task.survey.next_job(seconds, task.survey.seconds)):
                running[executor.submit(work, task.recipe, pickle.dumps(job), seed)] = task
        if not running:
            return
        for future in sorted(wait(running, 1, FIRST_COMPLETED).done, key=lambda done: done.exception() is not None):
            task = running.pop(future)
            if error := future.exception():
                raise RuntimeError(f"a worker failed with {task}: {type(error).__name__}: {error}") from error
            journal.add(task.id, future.result())
            task.survey.add(future.result())
        yield


def work(recipe: bytes, job: bytes, seed: int) -> Outcome:
    """This runs in a worker. The job is pickled, so that no worker opens it before its version has been checked."""
    with _one_at_a_time:
        return run_job(pickle.loads(job), _subject_of(recipe), seed)


@functools.lru_cache(maxsize=4)
def _subject_of(recipe: bytes) -> Subject:
    models, decoder = pickle.loads(zlib.decompress(recipe))
    return Subject(models, decoder, from_the_likeliest=True)
