"""A leg is one round of work on a region: grow, propagate, merge, eliminate, review."""

import math

from sinter_rlls._auto.block import Block, spend
from sinter_rlls._auto.local.effort import Effort
from sinter_rlls._auto.local.elimination import Eliminator, eliminate
from sinter_rlls._auto.local.growth import Grower, grow
from sinter_rlls._auto.local.incumbent import LAST_PENALTY
from sinter_rlls._auto.local.merge import Merger, adopt_majority, merge, read_lanes
from sinter_rlls._auto.local.propagation import Propagator, propagate
from sinter_rlls._auto.local.region import (
    start_region,
    take_check,
    take_checks_of,
    take_everything,
    take_members,
    take_part,
)
from sinter_rlls._auto.local.review import Reviewer, review
from sinter_rlls._auto.local.spreading import Spreader, region_size, spread
from sinter_rlls._auto.local.state import (
    MOST_REGION_PARTS,
    UNLIMITED,
    Focus,
    Incumbent,
    Progress,
    Region,
    Unsettled,
    draw,
)
from sinter_rlls._auto.local.unsettled import drop_settled, is_unsatisfied
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.simd import ALL_LANES, LANES
from sinter_rlls._jit.structs import Reads, Struct, Writes

SETTLED, IDLE, EXHAUSTED = range(3)  # An idle search has a solution that lanes doubt, but do not improve.
_GROWTH_PER_UNSETTLED = 2
_MORE_SWEEPS = 1.4  # Times the root of the leg.
_FREE_ELIMINATION = 1 << 15  # Its cost grows as the square of the region, so a tiny one can afford several.
_SWEEPS_PER_ELIMINATION = 8  # What one costs.
_TILE_PARTS = MOST_REGION_PARTS // 4


class Legs(Struct):
    effort: Reads[Effort]
    focus: Reads[Focus]
    progress: Writes[Progress]
    incumbent: Writes[Incumbent]
    unsettled: Writes[Unsettled]
    region: Writes[Region]
    spreader: Writes[Spreader]
    grower: Writes[Grower]
    propagator: Writes[Propagator]
    merger: Writes[Merger]
    eliminator: Writes[Eliminator]
    reviewer: Writes[Reviewer]


@step
def first_leg(legs: Legs, block: Block) -> None:
    """Propagate on the whole focus, and take the majority's decision. Most shots at low noise end here."""
    focus = legs.focus
    for first in range(1, focus.num_parts if focus.num_parts > _TILE_PARTS else 0, _TILE_PARTS):
        start_region(legs.region)  # A tile at a time stays in the processor's cache.
        for part in range(first, min(first + _TILE_PARTS, focus.num_parts)):
            take_part(legs.region, part)
            take_checks_of(legs.region, part)
        take_members(legs.region, 0)
        propagate(legs.propagator, legs.effort.sweeps)
        spend(block, legs.effort.sweeps * legs.region.num_parts)
    take_everything(legs.region)
    if focus.num_parts <= _TILE_PARTS:
        propagate(legs.propagator, legs.effort.sweeps)
        spend(block, legs.effort.sweeps * focus.num_parts)
    read_lanes(legs.merger)
    if adopt_majority(legs.merger):
        return
    review(legs.reviewer)
    if legs.unsettled.count == 0:  # Otherwise the next leg merges, with better lanes.
        merge(legs.merger, ALL_LANES)
        review(legs.reviewer)


@step
def run_legs(legs: Legs, block: Block, last_leg: int, most_work: int) -> int:
    """Give each unsettled place a leg, again and again. Returns how that ended."""
    unsettled, incumbent, idle_legs, cost = legs.unsettled, legs.incumbent, 0, UNLIMITED
    while drop_settled(legs.unsettled, legs.progress.leg + 1):
        is_idle = incumbent.cost >= cost and not is_unsatisfied(unsettled, incumbent)
        idle_legs, cost = (idle_legs + 1) * is_idle, incumbent.cost
        if idle_legs >= legs.effort.idle_legs and not legs.progress.is_suspicious:
            return IDLE
        if legs.progress.leg >= last_leg or legs.progress.work > most_work:
            return EXHAUSTED
        legs.progress.leg += 1
        # A fixed penalty would leave a check unsatisfied for good, wherever mending it costs more.
        incumbent.penalty = min(LAST_PENALTY, incumbent.penalty + incumbent.penalty * 9 // 32)
        count, before = unsettled.count, legs.region.stamp
        is_small = legs.focus.num_parts < region_size(legs.progress.leg, count)
        for i in range(count):
            if legs.region.check_stamp[unsettled.checks[i]] > before:
                continue  # An earlier region of this leg has covered it.
            if is_small:
                take_everything(legs.region)
                _leg(legs, block, count)
            else:
                start_region(legs.region)
                take_check(legs.region, unsettled.checks[i])
                _leg(legs, block, spread(legs.spreader, 0))
    return SETTLED


@inline
def _leg(legs: Legs, block: Block, num_unsettled: int) -> None:
    effort = legs.effort
    grow(legs.grower, effort.growth + _GROWTH_PER_UNSETTLED * num_unsettled)
    eliminations = effort.eliminations + _FREE_ELIMINATION // (32 + legs.region.num_parts) ** 2
    sweeps = effort.sweeps + int(_MORE_SWEEPS * math.sqrt(legs.progress.leg)) + legs.progress.is_suspicious
    may_eliminate = legs.progress.leg >= effort.first_elimination or legs.progress.is_suspicious > 0
    explore(legs, block, sweeps, eliminations * may_eliminate)
    review(legs.reviewer)


@step
def explore(legs: Legs, block: Block, sweeps: int, eliminations: int) -> None:
    """Look for moves in the region."""
    propagate(legs.propagator, sweeps)
    read_lanes(legs.merger)
    merge(legs.merger, ALL_LANES)
    for _ in range(eliminations):
        eliminate(legs.eliminator, draw(legs.progress) % LANES)
    legs.progress.work += _SWEEPS_PER_ELIMINATION * eliminations * legs.region.num_parts
    spend(block, (sweeps + _SWEEPS_PER_ELIMINATION * eliminations) * legs.region.num_parts + 1)
