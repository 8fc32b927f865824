"""Bring into the focus the outside parts that belief propagation would like best.

An outside part's belief would be its weight plus what its checks would tell it. That differs from its quiet belief
only near checks that are not quiet, and near partners that are on, so only those parts are looked at.
"""

from sinter_rlls._auto.local.costs import QUIET
from sinter_rlls._auto.local.focus import add_newcomers
from sinter_rlls._auto.local.moves import KEEP_PREDICTION
from sinter_rlls._auto.local.outside import collect_pulled, look_ahead_at_checks, pull_on_check, pull_on_part
from sinter_rlls._auto.local.region import has_unsatisfied, take_checks_of, take_members
from sinter_rlls._auto.local.state import Search
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.simd import ALL_LANES, count_bits, lane_sum, smallest
from sinter_rlls._jit.structs import prefetch

_LEAST_PULL = 100  # A check that lowers its outside parts' beliefs by less is passed over.
_MOST_PULL = 2000
_URGE_PER_LEG = 12  # While a check stays unsatisfied, all checks of its region pull harder and harder.
_SEEKING_URGE = 80
_SEEKING_PULL = 300
_PARTNER_VOTES = 4  # A part makes its pairs cheaper if this many lanes have it.
_LEVELS = 128


@step
def grow(search: Search, wanted: int) -> None:
    """Add about `wanted` parts around the region, or all candidates if they are fewer. The region takes them in."""
    focus, region = search.focus, search.region
    count = _keep_best(search, find_candidates(search), wanted)
    first_part, first_check = focus.num_parts, region.num_checks
    add_newcomers(search, count)
    for part in range(first_part, focus.num_parts):
        take_checks_of(search, part)
        region.parts[region.num_parts], region.part_stamp[part] = part, region.stamp
        region.num_parts += 1
    take_members(search, first_check)


@step
def find_candidates(search: Search) -> int:
    """List the candidates in `newcomers`, and in `values` how far below WORTH_ADDING they are. Returns their number."""
    graph, costs = search.graph, search.costs
    num_lines, num_checks = 0, _list_pulling_checks(search)
    for i in range(num_checks):
        look_ahead_at_checks(search, search.items, i, num_checks)
        num_lines = pull_on_check(search, search.items[i], search.pulls[i], num_lines)
    likely, num_likely = search.region.part_order, _list_likely_parts(search)
    for i in range(num_likely):
        part, soon = likely[i], graph.tie_start[likely[min(i + 3, num_likely - 1)]]
        prefetch(graph.tie_partner, soon)
        prefetch(costs.pair, soon)
        for entry in range(graph.tie_start[part], graph.tie_start[part + 1]):
            # With this part on, its partner costs only what their pair costs more.
            partner, extra = graph.tie_partner[entry], max(0, costs.pair[entry] - costs.part[part])
            num_lines = pull_on_part(search, partner, max(0, costs.marginal[partner] - extra), num_lines)
    return collect_pulled(search, num_lines, costs.growth_lines, costs.growth_threshold)


@inline
def _list_pulling_checks(search: Search) -> int:
    """Put global checks in `items`, and in `pulls` how far below quiet they speak."""
    focus, region, incumbent, count = search.focus, search.region, search.incumbent, 0
    quiet = QUIET + (_URGE_PER_LEG * max(0, search.leg - 2) if has_unsatisfied(search) else 0)
    is_seeking = search.rule == KEEP_PREDICTION  # A rival explains the same events by other parts.
    quiet += _SEEKING_URGE * is_seeking
    for i in range(region.num_checks):
        check = region.checks[i]
        message = search.messages.to_outside[check]
        pull = quiet - ((smallest(message) + lane_sum(message >> 5)) >> 1)  # Midway from the mean lane to the keenest.
        if incumbent.unsatisfied[check] & focus.check_is_watched[check]:
            pull = max(pull, QUIET + incumbent.penalty)
        elif is_seeking and focus.fired[check] & focus.check_is_watched[check]:
            pull = max(pull, _SEEKING_PULL)
        search.items[count], search.pulls[count] = focus.global_check[check], min(pull, _MOST_PULL)
        count += pull > _LEAST_PULL
    return count


@inline
def _list_likely_parts(search: Search) -> int:
    """Put global parts in the region's `part_order`, which is free until the sweeps."""
    region, incumbent, count = search.region, search.incumbent, 0
    for i in range(region.num_parts):
        part = region.parts[i]
        region.part_order[count] = search.focus.global_part[part]
        count += incumbent.is_on[part] | (count_bits(incumbent.dissent[part] & ALL_LANES) >= _PARTNER_VOTES)
    return count


@inline
def _level(excess: int) -> int:
    return min(_LEVELS - 1, excess >> 3)


@inline
def _keep_best(search: Search, count: int, wanted: int) -> int:
    """Keep the candidates of the best levels, until there are `wanted`."""
    for level in range(_LEVELS):
        search.bins[level] = 0
    for i in range(count):
        search.bins[_level(search.values[i])] += 1
    lowest, total = _LEVELS, 0
    while lowest > 0 and total < wanted:
        lowest -= 1
        total += search.bins[lowest]
    kept = 0
    for i in range(count):
        search.newcomers[kept] = search.newcomers[i]
        kept += _level(search.values[i]) >= lowest
    return kept
