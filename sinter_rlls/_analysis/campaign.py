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
import stim

from sinter_rlls._analysis.estimate import Survey
from sinter_rlls._analysis.faults import Errors
from sinter_rlls._analysis.jobs import Job, Outcome, run_job
from sinter_rlls._analysis.journal import Journal
from sinter_rlls._analysis.subject import Subject
from sinter_rlls._files.stim_files import model_of_circuit

_one_at_a_time = threading.Lock()  # A Dask worker may have threads, and a decoder need not allow for that.


class Task:
    """One model and decoder. As under sinter, saved work is recognised by the model, the name and the metadata."""

    def __init__(
        self, model: stim.Circuit | stim.DetectorErrorModel, name: str, decoder: sinter.Decoder, metadata: Any
    ) -> None:
        self.name, self.metadata = name, metadata
        dem = model_of_circuit(model) if isinstance(model, stim.Circuit) else model
        self.id = hashlib.sha256(json.dumps([str(dem), name, metadata], sort_keys=True).encode()).hexdigest()
        self.survey = Survey(Errors(dem))
        # A circuit travels with its model, since another Stim might number the errors otherwise.
        self.recipe = zlib.compress(pickle.dumps((model, dem, decoder)), 1)
        self.waiting: list[Job] = []
        self.running = 0
        self.is_precise = False

    def next_job(self, seconds: float) -> Job | None:
        """None while the jobs of a round are still out, and once the task has ended."""
        if self.survey.seconds >= seconds or self.is_precise:
            return None
        if not self.waiting and not self.running:
            self.waiting = self.survey.next_round()
            self.is_precise = not self.waiting
        return self.waiting.pop(0) if self.waiting else None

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
            while len(running) < most and (job := task.next_job(seconds)):
                running[executor.submit(work, task.recipe, job, seed, seconds - task.survey.seconds)] = task
                task.running += 1
        if not running:
            return
        for future in sorted(wait(running, 1, FIRST_COMPLETED).done, key=lambda done: done.exception() is not None):
            task = running.pop(future)
            if error := future.exception():
                raise RuntimeError(f"a worker failed with {task}: {type(error).__name__}: {error}") from error
            journal.add(task.id, future.result())
            task.survey.outcomes.append(future.result())
            task.running -= 1
        yield


def work(recipe: bytes, job: Job, seed: int, seconds: float) -> Outcome:
    """This runs in a worker."""
    with _one_at_a_time:
        return run_job(job, _subject_of(recipe), seed, seconds)


@functools.lru_cache(maxsize=4)
def _subject_of(recipe: bytes) -> Subject:
    model, dem, decoder = pickle.loads(zlib.decompress(recipe))
    return Subject(model, decoder, from_the_likeliest=True, dem=dem)
