"""Bring into the focus the outside parts that belief propagation would like best.

An outside part's belief would be its weight plus what its checks would tell it. That differs from its quiet belief
only near checks that are not quiet, and near partners that are on, so only those parts are looked at.
"""

from sinter_rlls._auto.local.costs import QUIET, Costs
from sinter_rlls._auto.local.focus.adding import Adder, add_parts
from sinter_rlls._auto.local.focus.outside import (
    Outside,
    collect_pulled,
    look_ahead_at_checks,
    pull_on_check,
    pull_on_part,
)
from sinter_rlls._auto.local.focus.region import take_checks_of, take_members
from sinter_rlls._auto.local.state import Focus, Incumbent, Messages, Region
from sinter_rlls._auto.tied_graph import CHECKS, PARTS, TiedGraph
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.simd import lane_sum, smallest
from sinter_rlls._jit.structs import Int32s, Reads, Struct, Writes, prefetch, sized

_LEAST_PULL = 100  # A check that lowers its outside parts' beliefs by less is passed over.
_MOST_PULL = 2000
_LEVELS = 128


class Grower(Struct):
    graph: Reads[TiedGraph]
    costs: Reads[Costs]
    focus: Reads[Focus]
    messages: Reads[Messages]
    incumbent: Reads[Incumbent]
    outside: Writes[Outside]
    region: Writes[Region]
    adder: Writes[Adder]
    pulling: Int32s = CHECKS  # The global checks that pull.
    pulls: Int32s = CHECKS  # How far below quiet each of them speaks.
    parts_on: Int32s = PARTS  # The global parts that are on, and so make their pairs cheaper.
    bins: Int32s = sized(_LEVELS)  # The number of candidates at each level.


@step
def grow(grower: Grower, wanted: int) -> None:
    """Add about `wanted` parts around the region, or all candidates if they are fewer. The region takes them in."""
    focus, region = grower.focus, grower.region
    count = _keep_best(grower, find_candidates(grower), wanted)
    first_part, first_check = focus.num_parts, region.num_checks
    add_parts(grower.adder, grower.outside.pulled, count)
    for part in range(first_part, focus.num_parts):
        take_checks_of(region, part)
        region.parts[region.num_parts], region.part_stamp[part] = part, region.stamp
        region.num_parts += 1
    take_members(region, first_check)


@step
def find_candidates(grower: Grower) -> int:
    """List the candidates in `outside.pulled`, each with how far below WORTH_ADDING it is. Returns their number."""
    graph, costs = grower.graph, grower.costs
    num_lines, num_checks = 0, _list_pulling_checks(grower)
    for i in range(num_checks):
        look_ahead_at_checks(graph, grower.pulling, i, num_checks)
        num_lines = pull_on_check(grower.outside, grower.pulling[i], grower.pulls[i], num_lines)
    parts_on, num_on = grower.parts_on, _list_parts_on(grower)
    for i in range(num_on):
        part, soon = parts_on[i], graph.tie_start[parts_on[min(i + 3, num_on - 1)]]
        prefetch(graph.tie_partner, soon)
        prefetch(costs.pair, soon)
        for entry in range(graph.tie_start[part], graph.tie_start[part + 1]):
            # With this part on, its partner costs only what their pair costs more.
            partner, extra = graph.tie_partner[entry], max(0, costs.pair[entry] - costs.part[part])
            num_lines = pull_on_part(grower.outside, partner, max(0, costs.marginal[partner] - extra), num_lines)
    return collect_pulled(grower.outside, num_lines, costs.growth_lines, costs.growth_threshold)


@inline
def _list_pulling_checks(grower: Grower) -> int:
    """Fill `pulling` and `pulls`. Returns their length."""
    focus, region, incumbent, count = grower.focus, grower.region, grower.incumbent, 0
    for i in range(region.num_checks):
        check = region.checks[i]
        message = grower.messages.to_outside[check]
        pull = QUIET - ((smallest(message) + lane_sum(message >> 5)) >> 1)  # Midway from the mean lane to the keenest.
        if incumbent.unsatisfied[check] & focus.check_is_watched[check]:
            pull = max(pull, QUIET + incumbent.penalty)
        grower.pulling[count], grower.pulls[count] = focus.global_check[check], min(pull, _MOST_PULL)
        count += pull > _LEAST_PULL
    return count


@inline
def _list_parts_on(grower: Grower) -> int:
    """Fill `parts_on`. Returns its length."""
    region, incumbent, count = grower.region, grower.incumbent, 0
    for i in range(region.num_parts):
        part = region.parts[i]
        grower.parts_on[count] = grower.focus.global_part[part]
        count += incumbent.is_on[part]
    return count


@inline
def _level(excess: int) -> int:
    return min(_LEVELS - 1, excess >> 3)


@inline
def _keep_best(grower: Grower, count: int, wanted: int) -> int:
    """Keep the candidates of the best levels, until there are `wanted`."""
    for level in range(_LEVELS):
        grower.bins[level] = 0
    for i in range(count):
        grower.bins[_level(grower.outside.excess[i])] += 1
    lowest, total = _LEVELS, 0
    while lowest > 0 and total < wanted:
        lowest -= 1
        total += grower.bins[lowest]
    kept = 0
    for i in range(count):
        grower.outside.pulled[kept] = grower.outside.pulled[i]
        kept += _level(grower.outside.excess[i]) >= lowest
    return kept
