"""Cut failing shots down to their *cores*: the strikes that they need to fail.

A core tells which proposals could have met a failure. It depends on its shot alone, and not on where that came from, so
a poor one costs precision but adds no bias. Where a decoder fails by bad luck, any change may mend a shot, and all its
strikes would seem to be needed. So both steps here give that luck several chances.
"""

import numpy as np

from sinter_rlls._analysis.clock import Clock
from sinter_rlls._analysis.estimate.strikes import draw, joined, kept
from sinter_rlls._analysis.faults import sizes
from sinter_rlls._analysis.subject import Subject
from sinter_rlls._base.arrays import Array, Sparse, ones_at, owners, positions, starts_of

_FIRST_STRETCH = 6  # Strikes.
_THROWS = 4  # A shot that no longer fails is tried so many more times, with stray strikes.
_STRAYS = 0.125  # The rates of those strikes, as a share of the model's.


def cores_of(strikes: Sparse, subject: Subject, rates: Array, random: np.random.Generator, clock: Clock) -> Sparse:
    """Strikes are dropped in ever longer runs, for as long as the shot can still fail."""
    strikes = _shortest_stretches(strikes.sorted_indices(), subject, clock)
    needed, run = np.zeros(strikes.shape[0], np.int64), np.ones(strikes.shape[0], np.int64)
    while len(rows := np.flatnonzero(needed < sizes(strikes))):
        ahead, row = positions(strikes.indptr) - needed[owners(strikes.indptr)], owners(strikes.indptr)
        is_spared = (ahead < 0) | (ahead >= run[row])
        fails = np.zeros(strikes.shape[0], np.bool_)
        fails[rows] = _can_fail(kept(strikes, is_spared)[rows], subject, rates, random, clock)
        strikes = kept(strikes, is_spared | ~fails[row])
        needed += ~fails & (run == 1)
        run = np.where(fails, np.minimum(2 * run, sizes(strikes) + 1), np.maximum(1, run // 2))
    return strikes


def _can_fail(strikes: Sparse, subject: Subject, rates: Array, random: np.random.Generator, clock: Clock) -> Array:
    fails = subject.fails(strikes, clock)
    for _ in range(_THROWS):
        strays = draw(_STRAYS * rates, len(fails), random)
        if len(rows := np.flatnonzero(~fails & (sizes(strays) > 0))):
            fails[rows] = subject.fails(joined(strikes[rows], strays[rows]), clock)
    return fails


def _shortest_stretches(strikes: Sparse, subject: Subject, clock: Clock) -> Sparse:
    """Of each shot, about the fewest consecutive strikes that fail too. Errors are listed in order of time."""
    first, length, tried = strikes.indptr[:-1].copy(), sizes(strikes), _FIRST_STRETCH
    while len(waiting := np.flatnonzero(length > tried)):
        stride = 1 + tried // 8
        starts = starts_of((length[waiting] - tried) // stride + 1)
        rows = waiting[owners(starts)]
        places = first[rows] + stride * positions(starts)
        fails = subject.fails(_stretches(strikes, places, np.full(len(rows), tried)), clock)
        first[rows[fails]], length[rows[fails]] = places[fails], tried
        tried += 1 + tried // 4
    return _stretches(strikes, first, length)


def _stretches(strikes: Sparse, first: Array, length: Array) -> Sparse:
    """A shot for each: of so many strikes, from that number on."""
    starts = starts_of(length)
    return ones_at(strikes.indices[first[owners(starts)] + positions(starts)], starts, strikes.shape[1])
