"""Limits on time."""

import time


class OutOfTimeError(Exception):
    pass


class Clock:
    def __init__(self, seconds: float) -> None:
        self._end = time.monotonic() + seconds

    @property
    def left(self) -> float:
        return self._end - time.monotonic()

    def share(self, share: float) -> "Clock":
        """A clock with this share of the time that is left."""
        return Clock(share * self.left)

    def check(self) -> None:
        if self.left < 0:
            raise OutOfTimeError


def time_left(seconds: float, start: float) -> float:
    """Compiling cannot be cut short. If it was slow, half of the time is left all the same."""
    return max(seconds / 2, seconds - (time.monotonic() - start))
