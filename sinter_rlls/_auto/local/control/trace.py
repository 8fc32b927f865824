"""A record of the steps that a shot takes. It is off, except within `AutoEngine.trace`."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from sinter_rlls._auto.local.state import Focus, Incumbent, Progress
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.structs import Int64s, Reads, Struct, sized

_MOST_STEPS = 1 << 12  # Later ones are not recorded.


class Step(IntEnum):
    FIRST_LEG, LEG, MATCHING, LAST_RESORT, RESTART, CHALLENGE, CLASS_SUMS, COMPLETION = range(8)


class TracedStep(NamedTuple):
    """A step, and the state of the search after it."""

    name: str
    work: int  # So far, in updates of a part.
    parts: int  # In the focus.
    cost: int  # The incumbent's.
    unsatisfied: int  # Watched checks.
    label: int  # Of the incumbent's class.


_COLUMNS = len(TracedStep._fields)


class Trace(Struct):
    progress: Reads[Progress]
    focus: Reads[Focus]
    incumbent: Reads[Incumbent]
    length: int
    rows: Int64s = sized(0)  # The fields of each `TracedStep`, with its `Step` for a name.


@contextmanager
def recording(trace: Trace) -> Iterator[list[TracedStep]]:
    """The list is filled at the end."""
    steps: list[TracedStep] = []
    trace.rows, trace.length = np.zeros(_COLUMNS * _MOST_STEPS, np.int64), 0
    try:
        yield steps
        rows = trace.rows[: trace.length].reshape(-1, _COLUMNS).tolist()
        steps += [TracedStep(Step(kind).name.lower().replace("_", " "), *state) for kind, *state in rows]
    finally:
        trace.rows = np.zeros(0, np.int64)


@inline
def note(trace: Trace, kind: Step) -> None:
    if trace.length < len(trace.rows):
        _write_row(trace, kind.value)


@step
def _write_row(trace: Trace, kind: int) -> None:
    incumbent, rows, at = trace.incumbent, trace.rows, trace.length
    rows[at], rows[at + 1], rows[at + 2] = kind, trace.progress.work, trace.focus.num_parts - 1
    rows[at + 3], rows[at + 4], rows[at + 5] = incumbent.cost, incumbent.num_unsatisfied, incumbent.label
    trace.length = at + _COLUMNS
