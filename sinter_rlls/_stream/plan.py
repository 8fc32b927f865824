"""The windows of a model, in order. Those that are alike share one decoder, and those of a loop are listed once."""

import bisect
import hashlib
import itertools
from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np

from sinter_rlls._base.arrays import Array
from sinter_rlls._model.dem import FlatModel
from sinter_rlls._model.engine import Engine
from sinter_rlls._model.errors import IndependentErrors
from sinter_rlls._stream.buffers import is_safe
from sinter_rlls._stream.rounds import boundaries, closed_at
from sinter_rlls._stream.timeline import Timeline
from sinter_rlls._stream.window import Window

Compiler = Callable[[FlatModel], tuple[IndependentErrors, Engine]]


class Plan:
    """A list of windows and of inner plans, repeated so many times."""

    def __init__(self, items: list["Window | Plan"], repeats: int = 1) -> None:
        self._items = items
        self._starts = [0, *itertools.accumulate(item.size if isinstance(item, Plan) else 1 for item in items)]
        self.size: int = repeats * self._starts[-1]

    def __getitem__(self, index: int) -> Window:
        plan = self
        while True:
            index %= plan._starts[-1]
            k = bisect.bisect(plan._starts, index) - 1
            if isinstance(item := plan._items[k], Window):
                return item
            plan, index = item, index - plan._starts[k]


class _Visit(NamedTuple):
    """A window that began at some phase of a loop."""

    item: int
    start: int


class _Stretch(NamedTuple):
    """A window's errors, and its bounds as detectors that count from its start."""

    errors: FlatModel
    cut: int  # Errors that begin before it are committed.
    next_end: int  # Of the round that begins at the cut.
    open_from: int  # Where its last round begins.
    end: int
    reach: int  # None of its errors flips a detector from here on.

    def is_safe(self, matters: Array | None = None) -> bool:
        matters = np.ones(self.end, np.bool_) if matters is None else matters
        return self.cut == self.end or is_safe(self.errors, self.cut, self.open_from, matters)


class Planner:
    """Buffers that `may_grow` do so wherever they are not safe."""

    def __init__(
        self, timeline: Timeline, steps: tuple[int, int], buffer: int, may_grow: bool, compile_stretch: Compiler
    ) -> None:
        """`steps` are the usual and the longest."""
        self._timeline, self._buffer, self._may_grow = timeline, buffer, may_grow
        self._step, self._longest_step = steps
        self._compile, self._windows = compile_stretch, dict[bytes, Window]()
        self._needs_all = False  # Whether some window watches a family that the one before it does not.

    def plan(self) -> Plan:
        """Most models have a family that no window watches. That one need be neither explained nor safe."""
        plan = self._plan()
        if self._needs_all and self._may_grow:
            plan = self._plan()
        for window in self._windows.values():
            window.solves_all = self._needs_all
        return plan

    def _plan(self) -> Plan:
        """The last window commits all that is left."""
        items, visits = list[Window | Plan](), dict[Hashable, _Visit]()
        first_round, reach = (0, min(1, self._timeline.num_detectors)), 0
        previous: Window | None = None
        while True:
            first_round = _skip_repeats(self._timeline, first_round, reach, items, visits)
            start, stretch = first_round[0], self._safe_stretch(first_round)
            items.append(window := self._window_for(stretch))
            self._needs_all |= previous is not None and previous.neglects(window, first_round[1] - start)
            if stretch.cut == stretch.end:
                return Plan(items)
            first_round, reach, previous = (
                (start + stretch.cut, start + stretch.next_end),
                start + stretch.reach,
                window,
            )

    def _safe_stretch(self, first_round: tuple[int, int]) -> _Stretch:
        buffer = self._buffer
        stretch = self._stretch(first_round, buffer)
        if not self._may_grow or stretch.is_safe():
            return stretch
        if not self._needs_all and stretch.is_safe(self._window_for(stretch).is_watched):
            return stretch
        while not stretch.is_safe():
            buffer += 1 + buffer // 3
            stretch = self._stretch(first_round, buffer)
        return stretch

    def _stretch(self, first_round: tuple[int, int], buffer: int) -> _Stretch:
        """A step ends with the round that makes an observable final, if the longest step reaches that."""
        timeline, start = self._timeline, first_round[0]
        rounds = boundaries(timeline, first_round, self._longest_step + buffer + 1)
        step = max(1, bisect.bisect_left(rounds, timeline.next_final(start)))
        if (
            step > self._longest_step
            or step + buffer + 1 >= len(rounds)
            or rounds[step + buffer + 1] == timeline.num_detectors
        ):
            step = min(step, self._step)
        ends = [end - start for end in rounds[: step + buffer + 2]]
        if len(ends) <= step + buffer + 1 or start + ends[-1] == timeline.num_detectors:
            return _Stretch(timeline.errors(start, start + ends[-1], ends[-1]), *[ends[-1]] * 5)
        return _Stretch(timeline.errors(start, start + ends[-2], ends[-1]), ends[step], ends[step + 1], *ends[-3:])

    def _window_for(self, stretch: _Stretch) -> Window:
        model = closed_at(stretch.errors, stretch.end)
        key = _digest(model, stretch.cut, stretch.open_from)
        if key not in self._windows:
            self._windows[key] = Window(*self._compile(model), stretch.cut, stretch.open_from)
        return self._windows[key]


def _skip_repeats(
    timeline: Timeline,
    first_round: tuple[int, int],
    reach: int,
    items: list[Window | Plan],
    visits: dict[Hashable, _Visit],
) -> tuple[int, int]:
    """If a window has begun at this phase of a loop before, those since then repeat until the loop ends.

    They have looked at no detector beyond `reach`. Returns the round that follows their last repetition.
    """
    start, length = first_round[0], first_round[1] - first_round[0]
    final = timeline.next_final(start)
    for steady in timeline.steady_at(start):
        visit = visits.setdefault((steady.name, start % steady.period, length, final), _Visit(len(items), start))
        end = min(steady.end, final)
        if visit.start < start and (more := (end - 1 - reach) // (start - visit.start)) > 0:
            items[visit.item :] = [Plan(items[visit.item :], 1 + more)]
            for key in [key for key, other in visits.items() if other.item > visit.item]:
                del visits[key]
            start += more * (start - visit.start)
            break
    return start, start + length


def _digest(stretch: FlatModel, *sizes: int) -> bytes:
    """Stim's probabilities differ in their last digits from round to round, so those do not count."""
    shape = np.array([*sizes, *stretch.errors.detectors.shape])
    logs = np.log(stretch.probabilities.clip(1e-300)).round(7)
    return hashlib.sha256(b"".join(own.tobytes() for own in (shape, stretch.errors.hashes, logs))).digest()
