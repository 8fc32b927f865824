"""End a run on one machine when a worker dies or the run is told to stop. Sinter would wait, or leave its workers."""

import _thread
import contextlib
import multiprocessing
import signal
import threading
from collections.abc import Iterator
from multiprocessing.connection import wait
from types import FrameType

_GRACE_SECONDS = 2  # Sinter kills its workers at the end of every run, and reports their exceptions, within this.


class Terminated(BaseException):
    """Like KeyboardInterrupt, for the signal that is its argument."""


@contextlib.contextmanager
def watchdog() -> Iterator[None]:
    """Raise an exception in the main thread, on whose way out sinter kills its workers and the file is closed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    is_over, deaths = threading.Event(), list[int]()
    signals = [signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:  # Nohup ignores it.
        signals.append(signal.SIGHUP)

    def stop(number: int, _frame: FrameType | None) -> None:
        if is_over.is_set():  # A second signal must not break off the cleaning up.
            return
        is_over.set()
        if not deaths:
            raise Terminated(number)
        how = f"signal {-deaths[0]}" if deaths[0] < 0 else f"exit status {deaths[0]}"
        raise RuntimeError(f"a worker died ({how}), perhaps for lack of memory; the rows so far are kept")

    before = [signal.signal(number, stop) for number in signals]
    watcher = threading.Thread(target=_watch, args=(is_over, deaths, set(multiprocessing.active_children())))
    watcher.start()
    try:
        yield
    finally:
        is_over.set()
        watcher.join()
        for number, handler in zip(signals, before, strict=True):
            signal.signal(number, handler)


def _watch(is_over: threading.Event, deaths: list[int], others: set[multiprocessing.process.BaseProcess]) -> None:
    workers = {}
    while not is_over.wait(0.05):
        for process in set(multiprocessing.active_children()) - others:
            workers[process.sentinel] = process
        if dead := wait(list(workers), timeout=0):
            if not is_over.wait(_GRACE_SECONDS):
                deaths.extend(process.exitcode or 0 for sentinel, process in workers.items() if sentinel in dead)
                _stop_the_main_thread()
            return


def _stop_the_main_thread() -> None:
    if hasattr(signal, "pthread_kill"):
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
    else:  # As on Windows. This takes effect only when the main thread next wakes.
        _thread.interrupt_main(signal.SIGTERM)
