"""How hard the local search tries. Costs are in integer steps, of which a typical fault weighs about 200."""

import math

import numpy as np

from sinter_rlls._jit.simd import LANES
from sinter_rlls._jit.structs import Lines, Struct

DRAWS = 64  # How many lines of random memory strengths there are, and of random noise.


class Effort(Struct):
    first_sweeps: int  # Of the first leg ...
    sweeps: int  # ... and of the second. Later ones get longer.
    most_legs: int
    ceiling: int  # On what a check tells its parts, at first. It stands for the parts outside the focus.
    growth: int  # The parts that a region gains in a leg, besides some for each unsettled check.
    first_elimination: int  # The first leg that has any ...
    eliminations: int  # ... and how many. Later legs have more.
    patience: int  # The legs that a place must go without improvement.
    large_move: int  # An improvement of so many parts earns one more.
    few_events: int  # With no more events than this, legs cost little, so the search is a step more thorough.
    doubt_legs: int  # In this many first legs, a check is unsettled ...
    doubters: int  # ... if this many lanes disagree with the incumbent about its parts.
    dense_doubters: int  # In dense noise some always do, so each leg adds this times the share of checks that fired.
    votes: int  # A part of the incumbent is lonely if fewer lanes than this have it.
    legs_per_lonely: int  # One more lonely part is let pass after so many legs. A wrong answer has dozens.
    rival_margin: int  # Another class is a rival if it comes within this cost.
    hard_legs: int  # A shot that needed so many legs ...
    fresh_starts: int  # ... is solved again from nothing this often,
    fresh_legs: int  # ... with at most so many legs.
    duels: int  # With how many of the closest rivals. A shot with many events has more.
    duel_legs: int
    duel_eliminations: int
    work_per_event: int  # Updates of a part, before matching is asked where it applies.
    seeks_rivals: int  # Whether to look for rivals on purpose, where confidences are wanted.
    follows_lists: int  # Whether a shot that comes with no answer is one that no list of trajectories could solve.
    scale: Lines  # One line: each lane's factor on the checks' messages, in 65536ths.
    memory: Lines  # Half of the share of its evidence that a part adds to its prior, in 65536ths.
    noise: Lines  # A change to a part's prior.


def effort_for(
    effort: float,
    random: np.random.BitGenerator,
    *,
    seeks_rivals: bool,
    has_classes: bool,
    is_matchable: bool,
    is_tangled: bool,
    listed_parts: int,
) -> Effort:
    """The settings for one of `AutoDecoder`'s efforts.

    Args:
        effort: From 0.1 to 100.
        random: For the disorder.
        seeks_rivals: As in `Effort`.
        has_classes: Whether different solutions can have one prediction. If not, there is nothing to duel.
        is_matchable: Whether no part has more than two checks. Lanes then often fail to confirm a right answer.
        is_tangled: Whether Y-like mechanisms are parts too, for lack of families. The first answer is then often not
            the lightest, so the search looks wider and for longer.
        listed_parts: The size of the graph if shots come from the ladder's lists, or else 0. Those lists have given
            propagation its chance, so what is left is elimination, which costs little on a tiny graph.
    """
    follows_lists = listed_parts > 0

    def between(least: float, fast: float, usual: float, best: float, most: float) -> int:
        """Interpolate between the values for the efforts 0.1, 0.25, 1, 8 and 100."""
        return round(np.interp(math.log(effort), np.log([0.1, 0.25, 1, 8, 100]), [least, fast, usual, best, most]))

    def uniform(least: float, most: float) -> np.ndarray:
        return np.asarray(least + (most - least) * (random.random_raw((DRAWS, LANES)) / 2.0**64))

    return Effort(
        first_sweeps=between(2, 2, 2, 3, 4),
        sweeps=between(2, 3, 3, 6, 8),
        most_legs=between(2, 2, 3, 8, 30) if follows_lists else between(16, 30, 100, 150, 300),
        ceiling=between(230, 190, 140, 140, 140) - 35 * is_tangled,
        growth=between(8, 10, 20, 40, 80) * (1 + is_tangled),
        first_elimination=between(4, 4, 3, 1, 1) if not 0 < listed_parts <= 128 else 1,
        eliminations=between(1, 1, 1, 6, 16) + (min(24, 2**15 // listed_parts**2) if follows_lists else 0),
        patience=between(0, 0, 2, 6, 14) if is_tangled else between(0, 0, 0, 4, 12),
        large_move=between(99, 99, 7, 3, 3),
        few_events=0 if follows_lists else between(0, 0, 20, 20, 20),
        doubt_legs=between(1, 1, 2, 4, 10),
        doubters=between(28, 24, 12, 3, 1),
        dense_doubters=between(0, 0, 90, 0, 0),
        votes=between(1, 2, 3, 5, 6),
        legs_per_lonely=5 if is_matchable else 12,
        rival_margin=between(100, 100, 150, 400, 500),
        hard_legs=between(40, 40, 40, 12, 16),
        fresh_starts=0 if follows_lists else between(0, 0, 1, 2, 8),
        fresh_legs=between(18, 18, 18, 150, 300),
        duels=between(0, 0, 0 if follows_lists else 1, 3, 6) * has_classes,
        duel_legs=between(1, 1, 1, 2, 4),
        duel_eliminations=between(1, 1, 1, 6, 12),
        work_per_event=round(40 * effort),
        seeks_rivals=seeks_rivals,
        follows_lists=follows_lists,
        scale=(np.linspace(0.58, 0.87, LANES) * 65536).astype(np.uint16),
        memory=uniform(-0.2, 0.45) * 32768,
        noise=uniform(-50, 50),
    )
