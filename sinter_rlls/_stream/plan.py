"""The windows of a model, in order. Those that are alike share one decoder, and those of a loop are listed once."""

import bisect
import hashlib
import itertools
from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np
import scipy.sparse

from sinter_rlls._base.arrays import ones_at
from sinter_rlls._model.dem import FlatModel
from sinter_rlls._model.engine import Engine
from sinter_rlls._model.errors import IndependentErrors
from sinter_rlls._model.mechanisms import Mechanisms
from sinter_rlls._model.strengths import odd_chances
from sinter_rlls._stream.rounds import boundaries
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


def plan_of(timeline: Timeline, step: int, buffer: int, compile_stretch: Compiler) -> Plan:
    """The last window commits all that is left."""
    items, windows, visits = list[Window | Plan](), dict[bytes, Window](), dict[Hashable, _Visit]()
    first_round, reach = (0, min(1, timeline.num_detectors)), 0
    previous: Window | None = None
    needs_all = False  # Whether each window must explain all of its events.
    while True:
        first_round = _skip_repeats(timeline, first_round, reach, items, visits)
        ends = boundaries(timeline, first_round, step + buffer + 1)
        is_last, start, reach = len(ends) <= step + buffer + 1 or ends[-1] == timeline.num_detectors, ends[0], ends[-1]
        cut, end, open_from = (reach, reach, reach) if is_last else (ends[step], ends[-2], ends[-3])
        stretch = _closed_at(timeline.errors(start, end, reach - start), end - start)
        key = _digest(stretch, cut - start, open_from - start)
        if key not in windows:
            windows[key] = Window(*compile_stretch(stretch), cut - start, open_from - start)
        items.append(windows[key])
        needs_all = needs_all or (previous is not None and previous.neglects(windows[key], first_round[1] - start))
        if is_last:
            break
        first_round, previous = (ends[step], ends[step + 1]), windows[key]
    for window in windows.values():
        window.solves_all = needs_all
    return Plan(items)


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
    for steady in timeline.steady_at(start):
        visit = visits.setdefault((steady.name, start % steady.period, length), _Visit(len(items), start))
        if visit.start < start and (more := (steady.end - 1 - reach) // (start - visit.start)) > 0:
            items[visit.item :] = [Plan(items[visit.item :], 1 + more)]
            for key in [key for key, other in visits.items() if other.item > visit.item]:
                del visits[key]
            start += more * (start - visit.start)
            break
    return start, start + length


def _closed_at(stretch: FlatModel, end: int) -> FlatModel:
    """Errors that reach past the end give way to one for each of their detectors, which flips that alone.

    To keep them whole but for their later detectors would leave observables with the wrong family of detectors.
    """
    (errors, probabilities), detectors = stretch, stretch.errors.detectors
    is_crossing = detectors.indices[detectors.indptr[1:] - 1] >= end
    inside, crossing = errors[np.flatnonzero(~is_crossing)], detectors[is_crossing][:, :end]
    touched = np.unique(crossing.indices)
    lone = ones_at(touched, np.arange(len(touched) + 1), end)
    silent = scipy.sparse.csr_array((len(touched), errors.observables.shape[1]), dtype=np.uint8)
    both = Mechanisms.stacked([Mechanisms(inside.detectors[:, :end], inside.observables), Mechanisms(lone, silent)])
    chances = odd_chances(probabilities[is_crossing], crossing)[touched]
    merged, index = both.merged()
    members = ones_at(index, np.arange(len(index) + 1), len(merged))
    return FlatModel(merged, odd_chances(np.append(probabilities[~is_crossing], chances), members))


def _digest(stretch: FlatModel, *sizes: int) -> bytes:
    """Stim's probabilities differ in their last digits from round to round, so those do not count."""
    shape = np.array([*sizes, *stretch.errors.detectors.shape])
    logs = np.log(stretch.probabilities.clip(1e-300)).round(7)
    return hashlib.sha256(b"".join(own.tobytes() for own in (shape, stretch.errors.hashes, logs))).digest()
