"""What runs on a Dask worker: compile a task once, then sample batches of it."""

import functools
import gc
import hashlib
import pickle
import tempfile
import threading
import time
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import sinter
import stim

from sinter_rlls._cluster.sinter_internals import compile_sampler

# A client that is killed cannot say that its run has ended.
_ABANDONED_SECONDS = 600


class Recipe(NamedTuple):
    """All that a worker needs to compile a task."""

    task: sinter.Task  # with the client's error model, so that the worker's Stim derives nothing
    decoder: Any  # a sinter.Decoder or a sinter.Sampler
    counting: dict[str, bool]
    max_call_shots: int
    fingerprint: str


def fingerprint(task: sinter.Task) -> str:
    """The strong id as this process computes it. `Task.strong_id` may repeat a value cached by another."""
    return hashlib.sha256(task.strong_id_bytes()).hexdigest()


@dataclass
class _Compiled:
    sampler: sinter.CompiledSampler
    folder: tempfile.TemporaryDirectory[str]  # for decoders that work through files
    last_used: float = 0


_compiled: dict[tuple[str, int], _Compiled] = {}  # by run and task number
_one_at_a_time = threading.Lock()  # sinter gives each decoder a process to itself, so none need be thread-safe


def sample_batch(
    recipe: bytes, *, run: str, number: int, finished: int, shots: int, seconds: float
) -> dict[str, object]:
    """Take `shots` shots of a task, or as many as fit in `seconds`. Return the counts and the time taken.

    `finished` has a bit set for each task number that the run no longer needs.
    """
    with _one_at_a_time:
        _forget(run, finished)
        _start_janitor()
        if (run, number) not in _compiled:
            _compiled[run, number] = _compile(recipe)
        compiled = _compiled[run, number]
        compiled.last_used = start = time.monotonic()
        total = sinter.AnonTaskStats()
        while total.shots < shots and compiled.last_used - start < seconds:
            stats = compiled.sampler.sample(shots - total.shots)
            if stats.shots < 1:
                raise ValueError("the sampler returned no shots; each call must take at least one")
            total += stats
            compiled.last_used = time.monotonic()
        return {"counts": total, "seconds": compiled.last_used - start}


def end_run(run: str) -> None:
    """Drop a run's decoders, as soon as no batch is under way. This does not wait for that."""

    def forget_all() -> None:
        with _one_at_a_time:
            _forget(run, -1)

    threading.Thread(target=forget_all, daemon=True).start()


@functools.cache  # So, once.
def _start_janitor() -> None:
    """An idle worker must drop the decoders of abandoned runs too."""

    def sweep() -> None:
        while True:
            time.sleep(_ABANDONED_SECONDS / 10)
            with _one_at_a_time:
                _forget("", 0)

    threading.Thread(target=sweep, daemon=True).start()


def _forget(run: str, finished: int) -> None:
    count = len(_compiled)
    for (owner, number), last_used in [(key, compiled.last_used) for key, compiled in _compiled.items()]:
        if finished >> number & 1 if owner == run else time.monotonic() - last_used > _ABANDONED_SECONDS:
            _compiled.pop((owner, number)).folder.cleanup()
    if len(_compiled) < count:
        gc.collect()  # A compiled decoder has reference cycles.


def _compile(packed: bytes) -> _Compiled:
    try:
        recipe: Recipe = pickle.loads(zlib.decompress(packed))
    except (ImportError, AttributeError) as error:
        raise ImportError(f"{error}; install the decoder's module on every worker") from error
    if fingerprint(recipe.task) != recipe.fingerprint:
        raise RuntimeError(
            f"its stim {stim.__version__} and sinter {sinter.__version__} give the task another strong id; "
            "install the client's versions on every worker"
        )
    # Stim seeds each sampler from the system's entropy, and later batches continue its stream.
    folder = tempfile.TemporaryDirectory()
    sampler = compile_sampler(recipe.task, recipe.decoder, recipe.counting, recipe.max_call_shots, Path(folder.name))
    return _Compiled(sampler, folder)
