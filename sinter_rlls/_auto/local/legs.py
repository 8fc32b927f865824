"""A leg is one round of work on a region: grow, propagate, merge, eliminate, review."""

from sinter_rlls._auto.block import Block, spend
from sinter_rlls._auto.local.elimination import eliminate
from sinter_rlls._auto.local.growth import grow
from sinter_rlls._auto.local.incumbent import LAST_PENALTY
from sinter_rlls._auto.local.merge import adopt_majority, merge, read_lanes
from sinter_rlls._auto.local.propagation import propagate, restart
from sinter_rlls._auto.local.region import (
    region_size,
    spread,
    start_region,
    take_check,
    take_checks_of,
    take_everything,
    take_members,
    take_part,
)
from sinter_rlls._auto.local.state import MOST_REGION_PARTS, Search, draw, new_stamp
from sinter_rlls._auto.local.unsettled import drop_settled, has_few_events, review
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.simd import ALL_LANES, LANES

_MOST_SWEEPS = 10
_FIRST_RESTART = 3  # From this leg on, an eighth of the lanes start afresh in each.
_EIGHTH = 0x01010101
_LARGE_REGION = 1024
_TILE_PARTS = MOST_REGION_PARTS // 4


@step
def first_leg(search: Search, block: Block) -> None:
    """Propagate on the whole focus, and take the majority's decision. Most shots at low noise end here."""
    focus = search.focus
    for first in range(1, focus.num_parts if focus.num_parts > _TILE_PARTS else 0, _TILE_PARTS):
        start_region(search)  # A tile at a time stays in the processor's cache.
        for part in range(first, min(first + _TILE_PARTS, focus.num_parts)):
            take_part(search, part)
            take_checks_of(search, part)
        take_members(search, 0)
        propagate(search, search.effort.first_sweeps)
        spend(block, search.effort.first_sweeps * search.region.num_parts)
    take_everything(search)
    if focus.num_parts <= _TILE_PARTS:
        propagate(search, search.effort.first_sweeps)
        spend(block, search.effort.first_sweeps * focus.num_parts)
    read_lanes(search)
    if adopt_majority(search):
        return
    review(search)
    if search.unsettled.count == 0:  # Otherwise the next leg merges, with better lanes.
        merge(search, ALL_LANES)
        review(search)


@step
def run_legs(search: Search, block: Block, last_leg: int, most_work: int) -> bool:
    """Give each unsettled place a leg, again and again. Returns whether all settled within the limits."""
    unsettled, incumbent = search.unsettled, search.incumbent
    while drop_settled(search, search.leg + 1):
        if search.leg >= last_leg or search.work > most_work:
            return False
        search.leg += 1
        # A fixed penalty would leave a check unsatisfied for good, wherever mending it costs more.
        incumbent.penalty = min(LAST_PENALTY, incumbent.penalty + incumbent.penalty * 9 // 32)
        count, before = unsettled.count, new_stamp(search)
        is_small = search.focus.num_parts < region_size(search, count)
        for i in range(count):
            if search.region.check_stamp[unsettled.checks[i]] > before:
                continue  # An earlier region of this leg has covered it.
            if is_small:
                take_everything(search)
                _leg(search, block, count)
            else:
                start_region(search)
                take_check(search, unsettled.checks[i])
                _leg(search, block, spread(search, 0))
    return True


@inline
def _leg(search: Search, block: Block, num_unsettled: int) -> None:
    effort, leg, is_cheap = search.effort, search.leg, has_few_events(search)
    grow(search, effort.growth + min(5 + 3 * leg, 14) * num_unsettled // 4)
    if leg >= _FIRST_RESTART:
        restart(search, _EIGHTH << leg % 8)
    sweeps = min(_MOST_SWEEPS, effort.sweeps + 2 * is_cheap + 3 * leg // 8)
    eliminations = effort.eliminations + min(3, leg // 3) if leg + is_cheap >= effort.first_elimination else 0
    if search.region.num_parts > _LARGE_REGION:  # There it costs as much as a leg's sweeps, and seldom helps.
        eliminations = (eliminations + leg % 4) // 4
    explore(search, block, sweeps, eliminations)
    review(search)


@step
def explore(search: Search, block: Block, sweeps: int, eliminations: int) -> None:
    """Look for moves in the region."""
    propagate(search, sweeps)
    read_lanes(search)
    merge(search, ALL_LANES)
    for _ in range(eliminations):
        eliminate(search, draw(search) % LANES)
    spend(block, (sweeps + 8 * eliminations) * search.region.num_parts + 1)
