"""Worker processes on this machine, which never outlive the command."""

import multiprocessing
import os
import shutil
import signal
import tempfile
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.process import BaseProcess
from typing import Any

import psutil

from sinter_rlls._run.loop import Assignment, Task, Workers
from sinter_rlls._run.worker import do_job


class LocalWorkers(Workers):
    """Each is a pool of one process, so that a task's jobs can go to a worker that has compiled it.

    A process starts with its first job. If `cores` are given, the workers are pinned to those in turn.
    """

    def __init__(self, count: int, cores: Sequence[int] = ()) -> None:
        self._count, self._cores = count, cores
        self._folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)  # A killed worker tidies nothing up.
        self._pools: dict[str, ProcessPoolExecutor] = {}
        self._processes: dict[str, BaseProcess] = {}
        self._jobs: dict[Future[bytes], tuple[Assignment, str]] = {}

    def __str__(self) -> str:
        return f"Workers: {self._count}."

    def loads(self) -> Counter[str]:
        loads = Counter(dict.fromkeys(map(str, range(self._count)), 0))
        loads.update(worker for _, worker in self._jobs.values())
        return loads

    def submit(self, assignment: Assignment, worker: str) -> None:
        if worker not in self._pools:
            self._start(worker)
        try:
            future = self._pools[worker].submit(_do_job, assignment.recipe, *assignment.order)
        except BrokenProcessPool:
            raise self._death_of(worker) from None
        self._jobs[future] = assignment, worker

    def results(self) -> Iterator[tuple[Assignment, bytes]]:
        done = wait(self._jobs, 1, FIRST_COMPLETED).done
        for future in sorted(done, key=lambda own: own.exception() is not None):
            assignment, worker = self._jobs.pop(future)
            if isinstance(error := future.exception(), BrokenProcessPool):
                raise self._death_of(worker)
            if error:
                raise RuntimeError(f"{assignment.task} failed: {error}") from error
            yield assignment, future.result()

    def release(self, task: Task) -> None:
        """A worker learns of that with its next job."""

    def close(self) -> None:
        """Work in progress is dropped."""
        for process in self._processes.values():
            process.kill()
        for pool in self._pools.values():
            pool.shutdown(cancel_futures=True)
        self._folder.cleanup()

    def _start(self, worker: str) -> None:
        others, context = set(multiprocessing.active_children()), multiprocessing.get_context("spawn")
        self._pools[worker] = ProcessPoolExecutor(1, context, initializer=_prepare, initargs=(self._folder.name,))
        self._pools[worker].submit(int)  # This starts the process.
        for process in set(multiprocessing.active_children()) - others:
            self._processes[worker] = process
            if self._cores:
                psutil.Process(process.pid).cpu_affinity([self._cores[int(worker) % len(self._cores)]])

    def _death_of(self, worker: str) -> RuntimeError:
        self._pools[worker].shutdown()  # This waits for the exit code.
        code = self._processes[worker].exitcode or 0
        how = f"signal {-code}" if code < 0 else f"exit status {code}"
        return RuntimeError(f"a worker died ({how}), perhaps for lack of memory; the results so far are kept")


def usable_cores() -> list[int]:
    """There are none on a system that cannot pin a process, such as macOS."""
    return list(psutil.Process().cpu_affinity()) if hasattr(psutil.Process, "cpu_affinity") else []


def _prepare(folder: str) -> None:
    """This runs in a new worker, as does the next."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the command's to handle.
    tempfile.tempdir = folder

    def end_with_the_parent() -> None:
        """Even if that gets SIGKILL."""
        if parent := multiprocessing.parent_process():
            parent.join()
            shutil.rmtree(folder, ignore_errors=True)
            os._exit(1)

    threading.Thread(target=end_with_the_parent, daemon=True).start()


def _do_job(*arguments: Any) -> bytes:
    try:
        return do_job(*arguments)
    except (Exception, SystemExit) as error:  # The decoder's own exception might not pickle.
        raise RuntimeError(f"{type(error).__name__}: {error}") from error
