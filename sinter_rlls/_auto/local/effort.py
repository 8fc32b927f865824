"""How hard the local search tries. Costs are in integer steps, of which a typical fault weighs about 200."""

import math

import numpy as np

from sinter_rlls._jit.simd import LANES
from sinter_rlls._jit.structs import Lines, Struct

DRAWS = 64  # How many lines of random memory strengths there are, and of random noise.
_TANGLED_TRUST = 0.01  # The share of the trust that is left at a tangle of 1.


class Effort(Struct):
    caution: float  # A factor on the margin of `shortcuts/clearance.py`.
    seed_events: float  # A part of three checks and a weight of 6 is in the first focus if so many of them fired.
    sweeps: int  # Of the first leg. Later ones have more.
    most_legs: int
    idle_legs: int  # The search gives up after so many in a row that only doubt has asked for, and that gain nothing.
    ceiling: int  # On what a check tells its parts, at first. It stands for the parts outside the focus.
    growth: int  # The parts that a region gains in a leg, besides some for each unsettled check.
    first_elimination: int  # The first leg that has any ...
    eliminations: int  # ... and how many.
    trust: int  # A place with this much doubt, as `review.py` counts it, ...
    doubt_legs: int  # ... gets so many more legs, and an unsatisfied check half as many.
    rival_margin: int  # Another class is a rival if it comes within this cost.
    fresh_starts: int  # A shot that does not settle is solved again until two runs agree, but at most so often.
    hard_sweeps: int  # So is one that has taken more sweeps than this.
    has_classes: int  # Whether different solutions can have one prediction. If not, there are no rivals.
    work_per_event: int  # Updates of a part, before matching is asked where it applies: about what that costs.
    easy_sweeps: int  # A shot that has taken more gets looks for rivals before its prediction is made: ...
    looks: float  # ... so many for each factor of e.
    close: int  # The classes are summed around a rival that is within this cost, ...
    beam: int  # ... with so many states.
    dearer: Lines  # One line: half of the share by which each lane raises the incumbent's weights in a look.
    scale: Lines  # One line: each lane's factor on the checks' messages, in 65536ths.
    memory: Lines  # Half of the share of its evidence that a part adds to its prior, in 65536ths.
    noise: Lines  # A change to a part's prior.


def effort_for(
    effort: float, random: np.random.BitGenerator, *, has_classes: bool, tangle: float, mutual: float
) -> Effort:
    """The settings for one of `AutoDecoder`'s efforts.

    Args:
        effort: From 0.1 to 100.
        random: For the disorder.
        has_classes: As in `Effort`.
        tangle: As in the rewrites' `Model`.
        mutual: The share of the pairs that join two watched families. A move in one of those unsettles the other.
    """

    def between(least: float, fast: float, usual: float, best: float, most: float) -> int:
        """Interpolate between the values for the efforts 0.1, 0.25, 1, 8 and 100."""
        return round(np.interp(math.log(effort), np.log([0.1, 0.25, 1, 8, 100]), [least, fast, usual, best, most]))

    def uniform(least: float, most: float) -> np.ndarray:
        return np.asarray(least + (most - least) * (random.random_raw((DRAWS, LANES)) / 2.0**64))

    return Effort(
        caution=between(10, 30, 100, 150, 300) / 100,
        seed_events=between(280, 260, 200, 180, 160) / 100,
        sweeps=between(2, 2, 3, 4, 5),
        most_legs=between(16, 18, 18, 30, 100),
        idle_legs=between(3, 3, 4, 8, 24),
        ceiling=between(230, 150, 140, 140, 140),
        growth=between(8, 14, 22, 36, 60),
        first_elimination=between(6, 6, 6, 3, 1),
        eliminations=between(1, 1, 1, 2, 8),
        trust=round(between(70, 45, 30, 18, 0) * _TANGLED_TRUST**tangle),
        doubt_legs=round(between(1, 1, 2, 4, 12) * (1 + max(2 * tangle, mutual / 2))),
        rival_margin=between(100, 100, 150, 150, 400),
        fresh_starts=between(0, 1, 6, 10, 30),
        hard_sweeps=between(10_000, 10_000, 10_000, 40, 10),
        has_classes=has_classes,
        work_per_event=round(200 * effort),
        easy_sweeps=between(10_000, 10_000, 10_000, 4, 1),
        looks=between(10, 10, 10, 10, 40) / 10,
        close=between(0, 0, 100, 130, 240),
        beam=between(16, 16, 48, 384, 4096),
        dearer=np.linspace(0.2, 0.8, LANES)[np.arange(LANES) * 13 % LANES] * 32768,  # Unrelated to the scale.
        scale=(np.linspace(0.63, 0.91, LANES) * 65536).astype(np.uint16),
        memory=uniform(-0.26, 0.34) * 32768,
        noise=uniform(-70, 70),
    )
