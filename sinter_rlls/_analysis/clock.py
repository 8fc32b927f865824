"""Limits on time."""

import time

_SECONDS_FOR_AN_ERROR = 1e-5


class OutOfTimeError(Exception):
    pass


class Clock:
    """`has_rung` tells whether this clock, or a share of it, has stopped any work."""

    def __init__(self, seconds: float, whole: "Clock | None" = None) -> None:
        self._end, self._whole, self.has_rung = time.monotonic() + seconds, whole, False

    @property
    def left(self) -> float:
        return self._end - time.monotonic()

    def share(self, share: float) -> "Clock":
        """A clock with this share of the time that is left."""
        return Clock(share * self.left, self)

    def check(self, needed: float = 0) -> None:
        """`needed` is for a step that cannot be broken off."""
        if self.left < needed:
            self._ring()
            raise OutOfTimeError

    def charge(self, seconds: float) -> None:
        """Note a step, by about what it takes on a usual machine. Only a `WorkClock` heeds that."""

    def _ring(self) -> None:
        self.has_rung = True
        if self._whole:
            self._whole._ring()


class WorkClock(Clock):
    """It moves only by what it is charged, so it stops a search at the same step on any machine."""

    def __init__(self, seconds: float, whole: "WorkClock | None" = None) -> None:
        self._left, self._whole, self.has_rung = seconds, whole, False

    @property
    def left(self) -> float:
        return self._left

    def share(self, share: float) -> "WorkClock":
        return WorkClock(share * self._left, self)

    def charge(self, seconds: float) -> None:
        self._left -= seconds
        if self._whole:
            self._whole.charge(seconds)


def seconds_to_compile(num_errors: int) -> float:
    """About what `rlls_auto` takes for a model of this size."""
    return _SECONDS_FOR_AN_ERROR * num_errors


def time_left(seconds: float, start: float) -> float:
    """Compiling cannot be cut short. If it was slow, half of the time is left all the same."""
    return max(seconds / 2, seconds - (time.monotonic() - start))
