"""A leg is one round of work on a region: grow, propagate, merge, solve by OSD, and review."""

from sinter_rlls._auto.block import Block, spend
from sinter_rlls._auto.local.bp.elimination import Eliminator, eliminate
from sinter_rlls._auto.local.bp.leg_settings import Leg, nth_leg
from sinter_rlls._auto.local.bp.propagation import Propagator, propagate
from sinter_rlls._auto.local.control.effort import Effort
from sinter_rlls._auto.local.control.review import Reviewer, mark_doubted, mark_unsatisfied
from sinter_rlls._auto.local.control.trace import Step, Trace, note
from sinter_rlls._auto.local.control.unsettled import count_down, is_unsatisfied
from sinter_rlls._auto.local.focus.growth import Grower, grow
from sinter_rlls._auto.local.focus.region import (
    start_region,
    take_check,
    take_checks_of,
    take_everything,
    take_members,
    take_part,
)
from sinter_rlls._auto.local.focus.spreading import Spreader, region_size, spread
from sinter_rlls._auto.local.moves.merge import Merger, adopt_majority, merge, read_lanes
from sinter_rlls._auto.local.state import UNLIMITED, Focus, Incumbent, Progress, Region, Unsettled, draw
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.simd import ALL_LANES, LANES
from sinter_rlls._jit.structs import Reads, Struct, Writes

_GROWTH_PER_UNSETTLED = 2
_SWEEPS_PER_OSD = 8  # What it costs.
_TILE_PARTS = 1024  # So many stay in the processor's cache.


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
    trace: Writes[Trace]


@step
def first_leg(legs: Legs, block: Block) -> bool:
    """Propagate on the whole focus, and take the majority's decision. Returns whether all lanes agree on a solution."""
    focus, region, leg = legs.focus, legs.region, nth_leg(legs.effort, 0, 0)
    if focus.num_parts <= _TILE_PARTS:
        take_everything(region)
        propagate(legs.propagator, leg)
    else:
        for first in range(1, focus.num_parts, _TILE_PARTS):
            start_region(region)
            for part in range(first, min(first + _TILE_PARTS, focus.num_parts)):
                take_part(region, part)
                take_checks_of(region, part)
            take_members(region, 0)
            propagate(legs.propagator, leg)
        take_everything(region)
    spend(block, leg.sweeps * focus.num_parts)
    legs.incumbent.penalty = leg.penalty
    read_lanes(legs.merger)
    is_unanimous = adopt_majority(legs.merger)
    if not is_unanimous:
        review(legs, leg, True)
        if legs.unsettled.count == 0:  # Otherwise the next leg merges, with better lanes.
            merge(legs.merger, ALL_LANES)
            review(legs, leg, True)
    note(legs.trace, Step.FIRST_LEG)
    return is_unanimous


@step
def run_legs(legs: Legs, block: Block, first: int, most_work: int, heeds_doubt: bool) -> bool:
    """Give each unsettled place a leg, again and again, from the leg of this number on. Returns whether they settled.

    A solution that lanes doubt, but have not improved for some legs, counts as settled.
    """
    unsettled, incumbent, region = legs.unsettled, legs.incumbent, legs.region
    number, idle_legs, cost, last_work = first, 0, UNLIMITED, legs.progress.work + most_work
    while True:
        count = count_down(unsettled, 1)
        is_idle = incumbent.cost == cost and not is_unsatisfied(unsettled, incumbent)
        idle_legs, cost = (idle_legs + 1) * is_idle, incumbent.cost
        is_settled = count == 0 or idle_legs >= legs.effort.idle_legs
        if is_settled or number > legs.effort.last_leg or legs.progress.work > last_work:
            count_down(unsettled, UNLIMITED)
            return is_settled
        leg, before = nth_leg(legs.effort, number, 0), region.stamp
        is_small = legs.focus.num_parts < region_size(number, count)
        for i in range(count):
            if region.check_stamp[unsettled.checks[i]] > before:
                continue  # An earlier region of this leg has covered it.
            if is_small:
                take_everything(region)
                num_unsettled = count
            else:
                start_region(region)
                take_check(region, unsettled.checks[i])
                num_unsettled = spread(legs.spreader, number, 0)
            explore(legs, block, leg, num_unsettled)
            review(legs, leg, heeds_doubt)
        note(legs.trace, Step.LEG)
        number += 1


@step
def explore(legs: Legs, block: Block, leg: Leg, num_unsettled: int) -> None:
    """Grow the region, propagate there, and take from the lanes what improves the incumbent."""
    legs.incumbent.penalty = leg.penalty
    grow(legs.grower, legs.effort.growth + _GROWTH_PER_UNSETTLED * num_unsettled)
    propagate(legs.propagator, leg)
    read_lanes(legs.merger)
    merge(legs.merger, ALL_LANES)
    for _ in range(leg.osd_runs):
        eliminate(legs.eliminator, draw(legs.progress) % LANES)
    spend(block, (leg.sweeps + _SWEEPS_PER_OSD * leg.osd_runs) * legs.region.num_parts + 1)


@inline
def review(legs: Legs, leg: Leg, heeds_doubt: bool) -> None:
    mark_unsatisfied(legs.reviewer)
    if heeds_doubt:
        mark_doubted(legs.reviewer, leg.number)
