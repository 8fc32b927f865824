"""The rungs that a shot climbs on the whole graph. `effort` stretches them."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from sinter_rlls._jit.simd import LANES
from sinter_rlls._jit.structs import Floats, Int64s, Lines, Struct

_ONE = 65536  # Of a fraction in a lane.
_TANGLE_DEVIATIONS = 5  # At a tangle of 1, an answer counts as heavy so much sooner.


class Ladder(Struct):
    """An item for each rung."""

    width: Int64s  # Trajectories for each shot at a time: a power of two, up to LANES.
    sweeps: Int64s
    leg: Int64s  # Sweeps between changes of disorder. A trajectory that has ended starts anew there.
    votes: Int64s  # To settle a shot, this many trajectories must agree on the leading class.
    gap: Floats  # To settle a shot, the leading class must be this far ahead.
    heavy: Floats  # To settle a shot, its answer may be at most so many standard deviations above the mean weight.
    quota: int  # It also leaves the ladder when this many have reached any solution.
    scale: Lines  # The factor on the checks' messages. Fractions are of 65536, and lanes repeat with the width.
    salt: Lines  # Seeds a trajectory's disorder, which is drawn for each part and leg:
    memory_middle: Lines  # Half of the mean memory strength.
    memory_spread: Lines  # Half of the range of the memory strengths.
    noise: Int64s  # The largest change to a weight, as a fraction. With 0, there is no disorder at all.


class _Rung(NamedTuple):
    """As in `Ladder`. Ranges are (least, most)."""

    width: int
    sweeps: int
    scale: tuple[float, float]
    heavy: float
    memory: tuple[float, float] = (0, 0)
    noise: float = 0
    leg: int = 6
    votes: int = 1
    gap: float = 0


def _rungs(effort: float, with_lists: bool, tangle: float) -> list[_Rung]:
    def votes(usual: int) -> int:
        return round(usual * math.sqrt(effort)) or 1

    heavy, gap = 3 - math.log2(effort) - _TANGLE_DEVIATIONS * tangle, 2 * min(1, effort)
    # Settle, with one plain trajectory. A low scale converges a little later, and far less often to a wrong answer.
    # The second rung repeats the first and goes on, so that the many easy shots need not wait for the few others.
    settle = [_Rung(1, sweeps, scale=(0.58, 0.58), heavy=heavy) for sweeps in (2, 5)]
    # List, with disorder. A mean memory above 0.2 finds solutions sooner, but heavier ones.
    mild = partial(_Rung, memory=(-0.15, 0.25), noise=0.15, gap=gap, leg=10)
    strong = partial(_Rung, memory=(-0.2, 0.45), noise=0.2, gap=gap)
    short = [
        mild(2, 10, scale=(0.58, 0.75), votes=votes(2), heavy=heavy + 1),
        strong(8, 24, scale=(0.65, 0.92), votes=votes(4), heavy=heavy + 2),
    ]
    longest = strong(LANES, round(240 * effort), scale=(0.65, 0.92), votes=votes(8), heavy=heavy + 3)
    return [*settle, *(rung for rung in short if rung.votes <= rung.width), longest] if with_lists else settle


def ladder_for(effort: float, random: np.random.BitGenerator, *, with_lists: bool, tangle: float) -> Ladder:
    """`tangle` is as in the rewrites' `Model`."""
    rungs = _rungs(effort, with_lists, tangle)
    numbers = ("width", "sweeps", "leg", "votes", "gap", "heavy")
    scale = [np.resize(np.linspace(*rung.scale, rung.width) * _ONE, LANES) for rung in rungs]
    return Ladder(
        **{name: np.array([getattr(rung, name) for rung in rungs]) for name in numbers},
        quota=round(48 * effort),
        scale=np.array(scale).astype(np.uint16),
        salt=np.array([np.resize(random.random_raw(rung.width), LANES) for rung in rungs]).astype(np.uint16),
        memory_middle=np.array([np.full(LANES, np.mean(rung.memory) / 2 * _ONE) for rung in rungs]),
        memory_spread=np.array([np.full(LANES, np.ptp(rung.memory) / 2 * _ONE) for rung in rungs]),
        noise=np.array([rung.noise * _ONE for rung in rungs]),
    )
