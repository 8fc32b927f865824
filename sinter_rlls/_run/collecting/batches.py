"""One circuit and decoder of `collect`, as a task of the loop. Its jobs are batches of shots."""

import hashlib
import math
import pickle
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import sinter
import stim

from sinter_rlls._run.collecting.sinter_internals import compile_sampler
from sinter_rlls._run.identity import result_ids
from sinter_rlls._run.loop import Task

_FIRST_BATCH_SHOTS = 100
_MOST_CALL_SHOTS = 1024  # Sinter's default.
_SHORTEST_SHARE_SECONDS = 0.25
_FIRST_BATCH_SECONDS, _MOST_BATCH_SECONDS = 2, 30
_SHARE_OF_THE_RUN = 0.05  # Batches lengthen with the run: a kill then loses little of it, and the file stays short.


class Counting(NamedTuple):
    """Arguments of `sinter.collect`."""

    count_observable_error_combos: bool = False
    count_detection_events: bool = False
    custom_error_count_key: str | None = None

    def errors_in(self, stats: sinter.AnonTaskStats) -> int:
        """The count that `max_errors` limits."""
        key = self.custom_error_count_key
        return int(stats.errors if key is None else stats.custom_counts[key])


class _ShotOrder(NamedTuple):
    """A batch ends at the first of these."""

    shots: int
    seconds: float
    errors: float


class _SamplingRecipe(NamedTuple):
    task: sinter.Task  # With the client's error model, so that the worker's Stim derives nothing.
    decoder: Any  # A `sinter.Decoder` or a `sinter.Sampler`.
    counting: Counting
    most_call_shots: int
    strong_id: str  # As the client computes it.

    def compile(self, folder: Path) -> Callable[[_ShotOrder], tuple[sinter.AnonTaskStats, float]]:
        if _fresh_strong_id(self.task) != self.strong_id:
            raise RuntimeError(
                f"its stim {stim.__version__} and sinter {sinter.__version__} give the task another strong id; "
                "install the client's versions on every worker"
            )
        flags = {name: value for name, value in self.counting._asdict().items() if name.startswith("count_")}
        # Stim seeds each sampler from the system's entropy, and later batches continue its stream.
        return partial(self._sample, compile_sampler(self.task, self.decoder, flags, self.most_call_shots, folder))

    def _sample(self, sampler: sinter.CompiledSampler, order: _ShotOrder) -> tuple[sinter.AnonTaskStats, float]:
        """The counts, and the time that they took."""
        total, start = sinter.AnonTaskStats(), time.monotonic()
        while True:
            stats = sampler.sample(order.shots - total.shots)
            if stats.shots < 1:
                raise ValueError("the sampler returned no shots; each call must take at least one")
            total, seconds = total + stats, time.monotonic() - start
            if total.shots >= order.shots or seconds >= order.seconds or self.counting.errors_in(total) >= order.errors:
                return total, seconds


def _fresh_strong_id(task: sinter.Task) -> str:
    """`Task.strong_id` may repeat a value that another process has cached."""
    return hashlib.sha256(task.strong_id_bytes()).hexdigest()


class SamplingTask(Task):
    """`task` is complete, and names its decoder. Each batch's row goes to `save`.

    Attributes:
        ids: The strong ids of the rows that count for it. New rows get the first.
        total: Its counts so far.
    """

    may_queue = True

    def __init__(
        self, task: sinter.Task, decoder: Any, counting: Counting, save: Callable[[sinter.TaskStats], None]
    ) -> None:
        self.task, self.decoder, self._counting, self._save = task, decoder, counting, save
        self.ids = result_ids(task.strong_id(), task.decoder, decoder)
        self.total = sinter.AnonTaskStats()
        self._options, self._start = task.collection_options, time.monotonic()
        self._shots_out = 0  # Promised to the batches that are out.
        self._shots_per_second = 0.0  # Of one worker, in the latest batch.

    def __str__(self) -> str:
        return f"{self.task.decoder} on {self.task.json_metadata}"

    def recipe(self) -> _SamplingRecipe:
        most_call_shots = self._options.max_batch_size or _MOST_CALL_SHOTS
        as_received = pickle.loads(pickle.dumps(self.task))
        return _SamplingRecipe(self.task, self.decoder, self._counting, most_call_shots, _fresh_strong_id(as_received))

    def has_job(self) -> bool:
        return self._shots_wanted() > 0

    def take_job(self) -> _ShotOrder:
        seconds = max(_FIRST_BATCH_SECONDS, _SHARE_OF_THE_RUN * (time.monotonic() - self._start))
        seconds = min(seconds, self._options.max_batch_seconds or _MOST_BATCH_SECONDS)
        wanted = self._shots_wanted()
        if self._shots_per_second:
            # The last shots are shared out, so that the workers finish together.
            share = max(wanted / (self.jobs_out + 1), self._shots_per_second * _SHORTEST_SHARE_SECONDS)
            shots = math.ceil(min(wanted, share, self._shots_per_second * seconds))
        else:
            shots = min(wanted, self._options.start_batch_size or _FIRST_BATCH_SHOTS)
        self._shots_out += shots
        return _ShotOrder(shots, seconds, self._errors_left())

    def add(self, job: _ShotOrder, result: tuple[sinter.AnonTaskStats, float]) -> None:
        """Shots that the batch had no time for are wanted again."""
        counts, seconds = result
        self._shots_out -= job.shots
        self.total += counts
        self._shots_per_second = counts.shots / max(seconds, 1e-3)
        self._save(sinter.TaskStats(self.ids[0], self.task.decoder, self.task.json_metadata, **vars(counts)))

    def progress(self) -> str:
        errors = f"{self._counting.errors_in(self.total):,}"
        if self._options.max_errors is not None:
            errors += f"/{self._options.max_errors:,}"
        kind = self._counting.custom_error_count_key or "errors"
        return f"{self.total.shots:,}/{self._options.max_shots:,} shots, {errors} {kind}"

    def _errors_left(self) -> float:
        most = self._options.max_errors
        return math.inf if most is None else float(most - self._counting.errors_in(self.total))

    def _shots_wanted(self) -> int:
        """How many more shots to ask for: never past `max_shots`, and about enough to reach `max_errors`."""
        if (errors_left := self._errors_left()) <= 0:
            return 0
        wanted = self._options.max_shots - self.total.shots
        if self.total.shots:
            shots_for_an_error = self.total.shots / max(1, self._counting.errors_in(self.total))
            wanted = min(wanted, max(errors_left * shots_for_an_error, _FIRST_BATCH_SHOTS))
        return max(int(wanted) - self._shots_out, 0)
