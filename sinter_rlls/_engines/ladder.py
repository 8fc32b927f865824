"""The rounds of `AutoDecoder`. One ladder serves every model, and `effort` stretches it."""

import math
from typing import NamedTuple

import numpy as np

from sinter_rlls._kernels.auto import ROUND, Ladder
from sinter_rlls._kernels.lanes import LANES

_ONE = 65536  # Of a fraction in a lane.
_LEG = 6


class _Round(NamedTuple):
    """See ROUND and Style for the meanings. Ranges are (least, most)."""

    width: int
    sweeps: int
    scale: tuple[float, float]
    memory: tuple[float, float] = (0, 0)
    noise: float = 0
    leg: int = _LEG
    votes: int = 1
    gap: float = 0
    heavy: float = 1e9


def _rounds(effort: float) -> list[_Round]:
    def votes(usual: int) -> int:
        return round(usual * math.sqrt(effort)) or 1

    # Settle: one plain trajectory. A low scale converges a little later, and far less often to a wrong answer.
    # The second round repeats the first and goes on, so that the many easy shots need not wait for the few others.
    settle = _Round(1, 2, scale=(0.58, 0.58), heavy=2 - math.log2(effort))
    # List: mean memory above 0.2 finds solutions sooner, but heavier ones.
    listed = _Round(8, 24, scale=(0.65, 0.92), memory=(-0.2, 0.45), noise=0.2, votes=votes(4), gap=2 * min(1, effort))
    second = listed._replace(width=2, sweeps=10, leg=10, scale=(0.58, 0.75), memory=(-0.15, 0.25), noise=0.15)
    rounds = [settle, settle._replace(sweeps=5), second._replace(votes=votes(2), heavy=settle.heavy + 1), listed]
    longest = listed._replace(width=LANES, sweeps=round(300 * effort), scale=(0.7, 0.92), votes=votes(8))
    return [*(plan for plan in rounds if plan.votes <= plan.width), longest]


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
