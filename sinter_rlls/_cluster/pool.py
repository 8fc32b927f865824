"""Worker processes on this machine that never outlive the command."""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from typing import Any

_MOST_ON_WINDOWS = 61  # Python refuses a larger pool there.


@contextlib.contextmanager
def worker_pool(processes: int) -> Iterator[Executor]:
    """On the way out, work in progress is dropped."""
    others = set(multiprocessing.active_children())
    processes = min(processes, _MOST_ON_WINDOWS) if sys.platform == "win32" else processes
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), initializer=_start_worker)
    try:
        yield pool
    finally:
        for process in set(multiprocessing.active_children()) - others:
            process.kill()
        pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the command's to handle.
    end_with_the_parent()


def end_with_the_parent() -> None:
    """In a worker: exit as soon as the process that started it has gone, even by SIGKILL."""

    def watch() -> None:
        while (parent := multiprocessing.parent_process()) is None:  # Not known while the arguments are unpickled.
            time.sleep(0.1)
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class Tethered(dict[str, Any]):
    """Decoders by name. A worker that unpickles them ends with its parent: sinter has no other hook for that."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrive, (dict(self), os.getpid())


def _arrive(decoders: dict[str, Any], sender: int) -> dict[str, Any]:
    if os.getpid() != sender:
        end_with_the_parent()
    return decoders


def processes_from(flag: str | None) -> int:
    """The value of --processes."""
    if flag in (None, "auto"):
        return os.cpu_count() or 1
    if not (flag.isdecimal() and int(flag) > 0):
        raise ValueError(f"--processes must be a positive integer or 'auto', got {flag!r}")
    return int(flag)
