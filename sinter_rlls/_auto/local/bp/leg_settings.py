"""The settings of each leg. Later legs at a place press harder for a solution."""

import math
from typing import NamedTuple

from sinter_rlls._auto.local.control.effort import Effort
from sinter_rlls._jit.compiler import inline


class Leg(NamedTuple):
    """Costs are in integer steps, of which a typical fault weighs about 200."""

    number: int
    sweeps: int
    ceiling: int  # On what a check tells its parts. It stands for the parts outside the focus.
    memory: float  # Lanes with little memory stray to rival solutions. With more, they converge where noise is dense.
    penalty: int  # For an unsatisfied check. A fixed one would leave it so for good, wherever mending it costs more.
    osd_runs: int


@inline
def nth_leg(effort: Effort, number: int, more_osd_runs: int) -> Leg:
    """The first leg has the number 0."""
    return Leg(
        number,
        sweeps=effort.sweeps + int(1.4 * math.sqrt(number)),
        ceiling=min(140 + 22 * number, 400),
        memory=min(0.032 * number, 0.5),
        penalty=int(130 * math.exp(0.25 * number)),
        osd_runs=(effort.osd_runs + more_osd_runs) * (number >= effort.first_osd_leg),
    )
