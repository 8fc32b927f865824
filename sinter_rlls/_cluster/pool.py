"""Worker processes on this machine that never outlive the command."""

import contextlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor


@contextlib.contextmanager
def worker_pool(processes: int) -> Iterator[Executor]:
    """On the way out, work in progress is dropped."""
    others = set(multiprocessing.active_children())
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

    def watch(parent: multiprocessing.process.BaseProcess) -> None:
        parent.join()
        os._exit(1)

    if parent := multiprocessing.parent_process():
        threading.Thread(target=watch, args=(parent,), daemon=True).start()


def processes_from(flag: str | None) -> int:
    """The value of --processes."""
    if flag in (None, "auto"):
        return os.cpu_count() or 1
    if not (flag.isdecimal() and int(flag) > 0):
        raise ValueError(f"--processes must be a positive integer or 'auto', got {flag!r}")
    return int(flag)
