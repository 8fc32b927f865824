"""The one loop that runs jobs, for `collect`, `estimate` and `budget`.

A *task* is one model with one decoder. It hands out *jobs*, such as a batch of shots, and takes their results. A worker
compiles the task's *recipe* once, and then does its jobs. The loop knows neither what a job is nor where it runs.
"""

import pickle
import uuid
import zlib
from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import cloudpickle

from sinter_rlls._run.worker import MOST_COMPILED, JobOrder, Recipe


class Task(ABC):
    """Its `str` names it in messages."""

    jobs_out = 0  # The loop counts them.
    may_queue = False  # Whether a job may wait at a worker that is busy with another.

    @abstractmethod
    def recipe(self) -> Recipe: ...

    @abstractmethod
    def has_job(self) -> bool:
        """A task that has none, and waits for none, is finished."""

    @abstractmethod
    def take_job(self) -> Any: ...

    @abstractmethod
    def add(self, job: Any, result: Any) -> None:
        """Take a job's result, and save it. This is called once for each job, however often that ran."""

    @abstractmethod
    def progress(self) -> str: ...


class Assignment(NamedTuple):
    """A job on its way."""

    task: Task
    job: Any
    recipe: bytes
    order: JobOrder


class Workers(ABC):
    """Some processes. Its `str` says how many there are."""

    jobs_at_once = 1  # For each of them.

    @abstractmethod
    def loads(self) -> Counter[str]:
        """For each worker that can take jobs now: how many it has."""

    @abstractmethod
    def submit(self, assignment: Assignment, worker: str) -> None: ...

    @abstractmethod
    def results(self) -> Iterator[tuple[Assignment, bytes]]:
        """Wait up to a second for some jobs to end. A failure is raised after the results that came with it."""

    @abstractmethod
    def release(self, task: Task) -> None:
        """No more jobs of this task will come."""


def run_jobs(tasks: Sequence[Task], workers: Workers) -> Iterator[str]:
    """Work until all tasks are finished. Yields a status message after any results, and about once a second."""
    supplier = _Supplier(tasks, workers)
    while supplier.unfinished:
        supplier.supply()
        for assignment, result in workers.results():
            assignment.task.jobs_out -= 1
            assignment.task.add(assignment.job, pickle.loads(result))
        supplier.drop_finished()
        running = [f"  {task}: {task.progress()}" for task in supplier.unfinished if task.jobs_out]
        yield "\n".join([f"Tasks left: {len(supplier.unfinished)}. {workers}", *running[:20]])


class _Supplier:
    """Chooses the next job of each worker that has room for one."""

    def __init__(self, tasks: Sequence[Task], workers: Workers) -> None:
        self.unfinished = {task: number for number, task in enumerate(tasks) if task.has_job()}
        self._workers, self._run = workers, uuid.uuid4().hex
        self._finished_bits = 0
        self._recipes: dict[Task, bytes] = {}
        self._compiled: dict[str, list[Task]] = defaultdict(list)  # By each worker, oldest first.

    def supply(self) -> None:
        loads = self._workers.loads()
        for depth in range(self._workers.jobs_at_once):
            for worker in [worker for worker, load in loads.items() if load <= depth]:
                if task := self._task_for(worker, is_busy=depth > 0):
                    self._workers.submit(self._assignment(task), worker)

    def drop_finished(self) -> None:
        for task in [task for task in self._recipes if not task.jobs_out and not task.has_job()]:
            self._finished_bits |= 1 << self.unfinished.pop(task)
            del self._recipes[task]
            self._workers.release(task)

    def _task_for(self, worker: str, is_busy: bool) -> Task | None:
        """One that the worker has compiled, or failing that the first of those with the fewest jobs out."""
        compiled = self._compiled[worker] = [task for task in self._compiled[worker] if task in self.unfinished]
        for task in [*compiled, *sorted(self.unfinished, key=lambda task: task.jobs_out)]:
            if (task.may_queue or not is_busy) and task.has_job():
                if task not in compiled:
                    self._compiled[worker] = [*compiled, task][-MOST_COMPILED:]
                return task
        return None

    def _assignment(self, task: Task) -> Assignment:
        """Recipes and jobs travel as bytes. So a scheduler imports nothing, and a worker checks its version first."""
        if task not in self._recipes:
            try:
                self._recipes[task] = zlib.compress(cloudpickle.dumps(task.recipe()), level=1)
            except (pickle.PicklingError, TypeError) as error:
                raise TypeError(f"the decoder of {task} must pickle to reach the workers: {error}") from error
        job = task.take_job()
        task.jobs_out += 1
        order = JobOrder(self._run, self.unfinished[task], self._finished_bits, pickle.dumps(job))
        return Assignment(task, job, self._recipes[task], order)
