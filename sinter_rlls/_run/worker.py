"""What runs in a worker, on this machine or on a cluster: compile a task once, and then do its jobs."""

import functools
import gc
import pickle
import tempfile
import threading
import time
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Protocol

MOST_COMPILED = 4  # Of one run's tasks. The oldest gives way.
_ABANDONED_SECONDS = 600  # A client that is killed cannot say that its run has ended.


class Recipe(Protocol):
    """All that a worker needs of a task. It pickles."""

    def compile(self, folder: Path) -> Callable[[Any], Any]:
        """The function from a job to its result. It may keep files in the folder."""


class JobOrder(NamedTuple):
    """One job, as a worker gets it."""

    run: str
    number: int  # Of the task, within that run.
    finished: int  # A bit for each task number that the run no longer needs.
    job: bytes


@dataclass
class _CompiledTask:
    do: Callable[[Any], Any]
    folder: tempfile.TemporaryDirectory[str]
    last_used: float


_compiled: dict[tuple[str, int], _CompiledTask] = {}  # By run and task number, oldest first.
_one_at_a_time = threading.Lock()  # Sinter gives each decoder a process to itself, so none need be thread-safe.


def do_job(recipe: bytes, run: str, number: int, finished: int, job: bytes) -> bytes:
    """Takes the fields of a `JobOrder`, and returns the pickled result."""
    with _one_at_a_time:
        _start_janitor()
        _drop([key for key in _compiled if key[0] == run and finished >> key[1] & 1])
        if (run, number) not in _compiled:
            _drop([key for key in _compiled if key[0] == run][: 1 - MOST_COMPILED])
            _compiled[run, number] = _compile(recipe)
        compiled = _compiled[run, number]
        result = compiled.do(pickle.loads(job))
        compiled.last_used = time.monotonic()
        return pickle.dumps(result)


def end_run(run: str) -> None:
    """Drop a run's decoders, as soon as no job is under way. This does not wait for that."""

    def drop_all() -> None:
        with _one_at_a_time:
            _drop([key for key in _compiled if key[0] == run])

    threading.Thread(target=drop_all, daemon=True).start()


@functools.cache  # So, once.
def _start_janitor() -> None:
    def drop_abandoned() -> None:
        while True:
            time.sleep(_ABANDONED_SECONDS / 10)
            with _one_at_a_time:
                _drop([key for key, own in _compiled.items() if time.monotonic() - own.last_used > _ABANDONED_SECONDS])

    threading.Thread(target=drop_abandoned, daemon=True).start()


def _drop(keys: list[tuple[str, int]]) -> None:
    for key in keys:
        _compiled.pop(key).folder.cleanup()
    if keys:
        gc.collect()  # A compiled decoder has reference cycles.


def _compile(packed: bytes) -> _CompiledTask:
    try:
        recipe: Recipe = pickle.loads(zlib.decompress(packed))
    except (ImportError, AttributeError) as error:
        raise ImportError(f"{error}; install the decoder's module on every worker") from error
    folder = tempfile.TemporaryDirectory()
    return _CompiledTask(recipe.compile(Path(folder.name)), folder, time.monotonic())
