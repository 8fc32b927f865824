"""How hard the local search tries. Costs are in integer steps, of which a typical fault weighs about 200."""

import math

import numpy as np

from sinter_rlls._jit.simd import LANES
from sinter_rlls._jit.structs import Lines, Struct

DRAWS = 64  # How many lines of random memory strengths there are, and of random noise.
_TANGLED_TRUST = 0.001  # The share of the trust that is left at a tangle of 1.


class Effort(Struct):
    first_sweeps: int  # Of the first leg ...
    sweeps: int  # ... and of each other.
    most_legs: int
    ceiling: int  # On what a check tells its parts, at first. It stands for the parts outside the focus.
    growth: int  # The parts that a region gains in a leg, besides some for each unsettled check.
    first_elimination: int  # The first leg that has any ...
    eliminations: int  # ... and how many.
    trust: int  # A place with this much doubt, as `review.py` counts it, ...
    doubt_legs: int  # ... gets so many more legs, and an unsatisfied check half as many.
    rival_margin: int  # Another class is a rival if it comes within this cost.
    fresh_starts: int  # A shot that does not settle is solved again until two runs agree, but at most so often.
    duels: int  # With how many of the closest rivals.
    duel_legs: int
    work_per_event: int  # Updates of a part, before matching is asked where it applies.
    seeks_rivals: int  # Whether to look for rivals on purpose, where confidences are wanted.
    scale: Lines  # One line: each lane's factor on the checks' messages, in 65536ths.
    memory: Lines  # Half of the share of its evidence that a part adds to its prior, in 65536ths.
    noise: Lines  # A change to a part's prior.


def effort_for(
    effort: float, random: np.random.BitGenerator, *, seeks_rivals: bool, has_classes: bool, tangle: float
) -> Effort:
    """The settings for one of `AutoDecoder`'s efforts.

    Args:
        effort: From 0.1 to 100.
        random: For the disorder.
        seeks_rivals: As in `Effort`.
        has_classes: Whether different solutions can have one prediction. If not, there is nothing to duel.
        tangle: As in the rewrites' `Model`.
    """

    def between(least: float, fast: float, usual: float, best: float, most: float) -> int:
        """Interpolate between the values for the efforts 0.1, 0.25, 1, 8 and 100."""
        return round(np.interp(math.log(effort), np.log([0.1, 0.25, 1, 8, 100]), [least, fast, usual, best, most]))

    def uniform(least: float, most: float) -> np.ndarray:
        return np.asarray(least + (most - least) * (random.random_raw((DRAWS, LANES)) / 2.0**64))

    return Effort(
        first_sweeps=between(2, 2, 2, 3, 4),
        sweeps=between(2, 3, 5, 7, 8),
        most_legs=between(16, 18, 18, 40, 100),
        ceiling=between(230, 150, 140, 140, 140),
        growth=between(8, 16, 22, 40, 80),
        first_elimination=between(4, 3, 3, 1, 1),
        eliminations=between(1, 1, 1, 4, 16),
        trust=round(between(50, 28, 20, 7, 0) * _TANGLED_TRUST**tangle),
        doubt_legs=round(between(1, 1, 2, 6, 16) * (1 + 2 * tangle)),
        rival_margin=between(100, 100, 150, 400, 500),
        fresh_starts=between(0, 1, 6, 10, 30),
        duels=between(0, 0, 1, 3, 6) * has_classes,
        duel_legs=between(1, 1, 1, 2, 4),
        work_per_event=round(40 * effort),
        seeks_rivals=seeks_rivals,
        scale=(np.linspace(0.62, 0.88, LANES) * 65536).astype(np.uint16),
        memory=uniform(-0.26, 0.34) * 32768,
        noise=uniform(-70, 70),
    )
