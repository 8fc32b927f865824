"""Ctrl-C and signals: a command tidies up, and saves what it has."""

import contextlib
import os
import signal
import threading
from collections.abc import Iterator
from types import FrameType


class Terminated(KeyboardInterrupt):
    """For the signal that is its argument."""


@contextlib.contextmanager
def signals_as_interrupts() -> Iterator[None]:
    """Meanwhile SIGTERM and SIGHUP act as Ctrl-C does, unless they are ignored, as under nohup."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    numbers = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]

    def stop(number: int, _frame: FrameType | None) -> None:
        for own in numbers:  # A second signal must not break off the tidying up.
            signal.signal(own, lambda *_: None)
        raise Terminated(number)

    for number in numbers:
        signal.signal(number, stop)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


class HeldInterrupt:
    """An interrupt, or a failed worker, ends a block of `work`. It is raised again once the results are saved.

    with HeldInterrupt() as interrupt:
        with interrupt.work():
            ...
        save()
    """

    def __init__(self) -> None:
        self._held: BaseException | None = None

    @property
    def has_come(self) -> bool:
        return self._held is not None

    def may_write(self, path: str | os.PathLike[str], has_results: bool) -> bool:
        """Work that was cut short before it had anything to show replaces no file."""
        return has_results or not self.has_come or not os.path.exists(path)

    @contextlib.contextmanager
    def work(self) -> Iterator[None]:
        try:
            yield
        except (KeyboardInterrupt, RuntimeError) as interrupt:  # The second is the failure of a worker.
            self._held = interrupt

    def __enter__(self) -> "HeldInterrupt":
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        if self._held and kind is None:
            raise self._held
