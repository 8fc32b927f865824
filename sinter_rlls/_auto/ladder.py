"""The rounds of `AutoDecoder`. One ladder serves every model, and `effort` stretches it."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from sinter_rlls._auto.lanes import LANES
from sinter_rlls._auto.rounds import ROUND, Ladder

_ONE = 65536  # Of a fraction in a lane.


class _Round(NamedTuple):
    """See ROUND and Style for the meanings. Ranges are (least, most)."""

    width: int
    sweeps: int
    scale: tuple[float, float]
    heavy: float
    memory: tuple[float, float] = (0, 0)
    noise: float = 0
    leg: int = 6
    votes: int = 1
    gap: float = 0


def _rounds(effort: float) -> list[_Round]:
    def votes(usual: int) -> int:
        return round(usual * math.sqrt(effort)) or 1

    heavy, gap = 3 - math.log2(effort), 2 * min(1, effort)
    # Settle, with one plain trajectory. A low scale converges a little later, and far less often to a wrong answer.
    # The second round repeats the first and goes on, so that the many easy shots need not wait for the few others.
    settle = [_Round(1, sweeps, scale=(0.58, 0.58), heavy=heavy) for sweeps in (2, 5)]
    # List, with disorder. A mean memory above 0.2 finds solutions sooner, but heavier ones.
    mild = partial(_Round, memory=(-0.15, 0.25), noise=0.15, gap=gap, leg=10)
    strong = partial(_Round, memory=(-0.2, 0.45), noise=0.2, gap=gap)
    short = [
        mild(2, 10, scale=(0.58, 0.75), votes=votes(2), heavy=heavy + 1),
        strong(8, 24, scale=(0.65, 0.92), votes=votes(4), heavy=heavy + 2),
    ]
    longest = strong(LANES, round(300 * effort), scale=(0.7, 0.92), votes=votes(8), heavy=heavy + 3)
    return [*settle, *(plan for plan in short if plan.votes <= plan.width), longest]


def ladder_for(effort: float, random: np.random.BitGenerator) -> Ladder:
    rounds = _rounds(effort)
    quota = round(48 * effort)
    plans = [(r.width, r.sweeps, r.leg, r.votes, r.gap, r.heavy, quota, r.noise * _ONE) for r in rounds]
    return Ladder(
        rounds=np.array(plans, ROUND),
        scale=np.array([np.resize(np.linspace(*r.scale, r.width) * _ONE, LANES) for r in rounds]).astype(np.uint16),
        salt=np.array([np.resize(random.random_raw(r.width), LANES) for r in rounds]).astype(np.uint16),
        memory_middle=np.array([np.full(LANES, np.mean(r.memory) / 2 * _ONE) for r in rounds]).astype(np.int16),
        memory_spread=np.array([np.full(LANES, np.ptp(r.memory) / 2 * _ONE) for r in rounds]).astype(np.int16),
    )
