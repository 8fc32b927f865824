"""One job for each task and decoder: its strong id, its stopping rules, and the size of its next batch."""

import copy
import math
import pickle
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import cloudpickle  # type: ignore[import-untyped]
import sinter

from sinter_rlls._cluster.sinter_internals import with_error_model
from sinter_rlls._cluster.worker import Recipe, fingerprint
from sinter_rlls._presets import unknown_decoder

_FIRST_BATCH_SHOTS = 100
_MAX_CALL_SHOTS = 1024  # sinter's default
_SHORTEST_SHARE_SECONDS = 0.25


@dataclass(eq=False)
class Job:
    """A task with its decoder, and the account of its shots."""

    task: sinter.Task
    decoder: Any
    options: sinter.CollectionOptions
    error_key: str | None
    counting: dict[str, bool]
    total: sinter.AnonTaskStats = field(default_factory=sinter.AnonTaskStats)
    batches_out: int = 0
    shots_out: int = 0  # promised to those batches
    shots_per_second: float = 0  # of one worker in the latest batch

    def __str__(self) -> str:
        return f"{self.task.decoder} on {self.task.json_metadata}"

    @property
    def errors(self) -> int:
        """The count that `max_errors` limits."""
        return int(self.total.errors if self.error_key is None else self.total.custom_counts[self.error_key])

    @property
    def finished(self) -> bool:
        return not self.batches_out and not self.shots_wanted()

    def shots_wanted(self) -> int:
        """How many more shots to ask for: never past `max_shots`, and about enough to reach `max_errors`."""
        wanted = self.options.max_shots - self.total.shots
        if self.options.max_errors is not None:
            errors_left = self.options.max_errors - self.errors
            if errors_left <= 0:
                return 0
            if self.total.shots:
                wanted = min(wanted, max(errors_left * self.total.shots // max(self.errors, 1), _FIRST_BATCH_SHOTS))
        return max(int(wanted) - self.shots_out, 0)

    def open_batch(self, seconds: float) -> int:
        """Promise shots to a batch that should last `seconds`, and return their number."""
        wanted = self.shots_wanted()
        if self.shots_per_second:
            # The last shots are shared out, so that the workers finish together.
            share = max(wanted / (self.batches_out + 1), self.shots_per_second * _SHORTEST_SHARE_SECONDS)
            shots = math.ceil(min(wanted, share, self.shots_per_second * seconds))
        else:
            shots = min(wanted, self.options.start_batch_size or _FIRST_BATCH_SHOTS)
        self.batches_out += 1
        self.shots_out += shots
        return shots

    def close_batch(self, promised: int, counts: sinter.AnonTaskStats, seconds: float) -> sinter.TaskStats:
        """Count a batch and return its CSV row. Shots that it had no time for are wanted again."""
        self.batches_out -= 1
        self.shots_out -= promised
        self.total += counts
        self.shots_per_second = counts.shots / max(seconds, 1e-3)
        task = self.task
        return sinter.TaskStats(task.strong_id(), task.decoder, task.json_metadata, **vars(counts))

    def recipe(self) -> bytes:
        """What a worker compiles, as bytes that the scheduler passes on without importing anything."""
        as_received = pickle.loads(pickle.dumps(self.task))
        max_call_shots = self.options.max_batch_size or _MAX_CALL_SHOTS
        recipe = Recipe(self.task, self.decoder, self.counting, max_call_shots, fingerprint(as_received))
        try:
            return zlib.compress(cloudpickle.dumps(recipe), level=1)
        except (pickle.PicklingError, TypeError) as error:
            raise TypeError(f"decoder {self.task.decoder!r} must pickle to reach the workers: {error}") from error


def jobs_for_task(
    task: sinter.Task,
    *,
    decoders: Sequence[str],
    registry: Mapping[str, Any],
    options: sinter.CollectionOptions,
    error_key: str | None,
    counting: dict[str, bool],
) -> list[Job]:
    """The jobs of a task: one for its own decoder if it names one, and else one for each of `decoders`."""
    if not isinstance(task, sinter.Task):
        raise TypeError(f"tasks must hold sinter.Task objects, got {type(task).__name__}")
    names = decoders if task.decoder is None else [task.decoder]
    if not names:
        raise ValueError(f"the task {task.json_metadata} has no decoder; pass decoders=[...] or set Task.decoder")
    options = options.combine(task.collection_options)
    if options.max_shots is None:
        raise ValueError("max_shots is required, for the run or in each task's collection_options")
    complete = with_error_model(task)
    jobs = []
    for name in names:
        if name not in registry:
            raise unknown_decoder(name, registry)
        named = copy.copy(complete)
        named.decoder = name
        jobs.append(Job(named, registry[name], options, error_key, counting))
    return jobs
