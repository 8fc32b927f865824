"""How hard the local search tries. Costs are in integer steps, of which a typical fault weighs about 200."""

from typing import NamedTuple

import numpy as np

from sinter_rlls._jit.simd import LANES
from sinter_rlls._jit.structs import Lines, Struct

DRAWS = 64  # How many lines of random memory strengths there are, and of random noise.
RIVAL_MARGIN = 400  # Two typical faults: what a second solution may cost more, and still be worth a look.
_TANGLED_TRUST = 0.01  # The share of the trust left at a tangle of 1. With all of it, two faults can fail a shot.
_NOISY = 3.45  # The weight of a typical fault, in nats.
_TINY = 160  # Parts. The class sums cover so small a graph, and challenges would only double the time.
_OSD_PARTS = 1000  # Where lists have failed, OSD does more than legs. A smaller graph can afford several runs.


class Effort(Struct):
    levels: int  # The price of risk: a place is restarted while it is in so many first levels of `risk.py`.
    most_restarts: int  # At one place.
    most_work: int  # Updates of a part, in the restarts at a place of low risk. Dense graphs have large places.
    last_leg: int  # The number of the last one at a place.
    first_osd_leg: int  # On a circuit, OSD any sooner would end the legs with a heavy solution.
    osd_runs: int  # In each leg from that one on.
    seed_events: float  # A part of three checks and a weight of 6 is in the first focus if so many of them fired.
    sweeps: int  # Of the first leg. Later ones have more.
    growth: int  # The parts that a region gains in a leg, besides some for each unsettled check.
    trust: int  # The doubt, as `review.py` counts it, at which a place gets more legs.
    doubt_legs: int  # How many more it gets. An unsatisfied check gets half as many.
    idle_legs: int  # Legs end after so many in a row that only doubt has asked for, and that gain nothing.
    work_per_event: int  # Updates of a part, before matching is asked where it applies: about what that costs.
    has_classes: int  # Whether different solutions can have one prediction. If not, there are no rivals.
    rival_margin: int  # Another class is a rival if it comes within this cost.
    challenge_margin: int  # A rival is challenged if it comes within this one.
    close: int  # The classes are summed around a rival that is within this cost.
    beam: int  # The number of states in those sums.
    # The lanes differ in these. Fractions are in 65536ths.
    scale: Lines  # One line: each lane's factor on the checks' messages.
    handicap_share: Lines  # One line: half of the share of a part's handicap that each lane adds to its weight.
    memory: Lines  # Half of the share of its evidence that a part adds to its prior.
    noise: Lines  # A change to a part's prior.


class ModelTraits(NamedTuple):
    """What the settings depend on, of a model."""

    num_parts: int
    has_classes: bool  # As in `Effort`.
    tangle: float  # As in the rewrites' `Model`.
    mutual: float  # The share of the pairs that join two watched families. A move in one of those unsettles the other.
    typical: float  # The mean weight of a fault, in nats.
    has_ties: bool  # Without any, a matching is quick to find, and is the lightest solution.
    follows_ladder: bool  # On such thin graphs, restarts mend far less for their time.
    follows_lists: bool  # Whether the search gets only the shots on which the ladder's long lists have failed.


def effort_for(effort: float, traits: ModelTraits, random: np.random.BitGenerator) -> Effort:
    """The settings for one of `AutoDecoder`'s efforts, from 0.1 to 100."""

    def scaled(usual: float, power_below: float, power_above: float = 0) -> float:
        """The value for an effort of 1, times a power of the effort. Above 1, most are best left as they are."""
        return float(usual * effort ** (power_below if effort < 1 else power_above))

    def uniform(least: float, most: float) -> np.ndarray:
        return np.asarray(least + (most - least) * (random.random_raw((DRAWS, LANES)) / 2.0**64))

    # At the noise of today's devices most shots have a rival, and challenges would double the time for 2% of errors.
    calm = np.clip(traits.typical - _NOISY + np.log(max(1, effort)), 0, 1)
    calm *= traits.num_parts > _TINY or effort > 1
    return Effort(
        most_restarts=round(scaled(32, 1, 0.3)),
        most_work=round(scaled(500_000, 1, 0.7)),
        first_osd_leg=1 if traits.follows_lists else 6,
        osd_runs=max(1, _OSD_PARTS // max(64, traits.num_parts)) if traits.follows_lists else 1,
        last_leg=5 if traits.follows_lists else 24,
        seed_events=scaled(2.15, -0.13, -0.08),
        sweeps=round(scaled(3, 0.25)),
        growth=round(scaled(22, 0.35)),
        trust=round(scaled(34, -0.25, -0.1) * _TANGLED_TRUST**traits.tangle),
        doubt_legs=round(scaled(2, 0.4) * (1 + max(2 * traits.tangle, traits.mutual / 2))),
        idle_legs=round(scaled(4, 0.15)),
        work_per_event=round((200 if traits.has_ties else 20) * effort),
        has_classes=traits.has_classes,
        rival_margin=round(scaled(RIVAL_MARGIN, 0.5)),
        challenge_margin=round(
            scaled(RIVAL_MARGIN, 0.5) * (1 if traits.follows_ladder or not traits.has_ties else calm)
        ),
        close=round(scaled(100, 1, 0.38)),
        beam=round(scaled(48, 0.5, 0.8)),
        scale=(np.linspace(0.63, 0.91, LANES) * 65536).astype(np.uint16),
        handicap_share=np.linspace(0.2, 0.8, LANES)[np.arange(LANES) * 13 % LANES] * 32768,  # Unrelated to the scale.
        memory=uniform(-0.26, 0.34) * 32768,
        noise=uniform(-70, 70),
    )
