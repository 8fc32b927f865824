"""A command's progress, on standard error."""

import time
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from sinter_rlls._cluster.sinter_internals import progress_printer

Step = TypeVar("Step")


def with_progress(steps: Iterable[Step], words: Callable[[Step], str], is_quiet: bool) -> Iterator[Step]:
    """The same steps. At most once a second, and only then, one is put into words and shown."""
    printer, due = progress_printer(not is_quiet), time.monotonic()
    try:
        for step in steps:
            yield step
            if not is_quiet and time.monotonic() >= due:
                printer.show_latest_progress(words(step))
                due = time.monotonic() + 1
    finally:
        printer.flush()
