"""One shot, decoded as its detection events come."""

from typing import Any

import numpy as np

from sinter_rlls._base.arrays import Array
from sinter_rlls._base.checks import as_array, check_bits
from sinter_rlls._stream.plan import Plan


class Stream:
    """What `stream()` returns. It holds at most one window of events, and is for one thread at a time.

    A call that fails leaves it as it was.
    """

    def __init__(self, _plan: Plan, _num_detectors: int, _first_prediction: Array, _final_at: Array) -> None:
        self._final_at = _final_at
        self._plan, self._num_detectors, self._prediction = _plan, _num_detectors, _first_prediction
        self._index = self._settled = self._count = 0  # Of windows, of detectors, and of the events that wait.
        self._window = _plan[0]
        self._waiting = np.zeros(self._window.length, np.bool_)  # The next window's events, with the carry.

    @property
    def settled(self) -> int:
        """How many detectors are done with."""
        return self._settled

    @property
    def prediction(self) -> Array:
        """The observable flips of the errors that begin among the settled detectors, as 0/1."""
        return self._prediction.copy()

    @property
    def is_final(self) -> Array:
        """For each observable: whether its `prediction` can no longer change."""
        return np.asarray(self._final_at <= self._settled)

    def push(self, events: Any) -> None:
        """Take the next detectors in order, however many, and decode each window that is complete."""
        if type(events) is not np.ndarray or events.dtype != np.bool_ or events.ndim != 1:
            events = _checked(events)
        count = self._count + len(events)
        if self._settled + count > self._num_detectors:
            left = self._num_detectors - self._settled - self._count
            raise ValueError(
                f"got {len(events):,} events, but only {left:,} of the model's {self._num_detectors:,} detectors are "
                "left; call finish(), and stream() for the next shot"
            )
        if count < len(self._waiting) or len(events) == 0:
            self._waiting[self._count : count] = events
            self._count = count
        else:
            self._decode(np.concatenate([self._waiting[: self._count], events]))

    def finish(self) -> Array:
        """Check that all detectors have come, and return the shot's observable flips, as 0/1."""
        if (count := self._settled + self._count) < self._num_detectors:
            raise ValueError(
                f"only {count:,} of the model's {self._num_detectors:,} detectors have come; push the others first, "
                "or read `prediction` for the flips so far"
            )
        return self.prediction

    def _decode(self, events: Array) -> None:
        """`events` are all that are unsettled. It decodes as many windows as they fill."""
        index, done, prediction, window = self._index, 0, self._prediction.copy(), self._window
        while index < self._plan.size and done + window.length <= len(events):
            window.commit_one(events[done : done + window.length], prediction)
            index, done, window = index + 1, done + window.cut, self._plan[index + 1]
        waiting = np.empty(window.length if index < self._plan.size else 0, np.bool_)
        waiting[: len(events) - done] = events[done:]
        self._index, self._window, self._waiting, self._prediction = index, window, waiting, prediction
        self._settled, self._count = self._settled + done, len(events) - done


def _checked(events: Any) -> Array:
    array = as_array("events", events, "biuf", "0s and 1s")
    if array.ndim != 1:
        raise ValueError(f"events must be one flat row of 0s and 1s, got shape {array.shape}; a stream is one shot")
    if array.dtype != np.uint8 or array.max(initial=0) > 1:
        check_bits("events", array)
    return array.astype(np.bool_)
