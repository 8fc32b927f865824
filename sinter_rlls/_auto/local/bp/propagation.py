"""Layered min-sum on the region, for 32 trajectories at once. They differ in their scale and in their disorder.

No check tells a part more than a *ceiling*, which stands for the check's parts outside the focus. With a low ceiling,
lanes leave a check unsatisfied sooner than take an unlikely part, and so show where the focus has to grow.
"""

from sinter_rlls._auto.local.bp.leg_settings import Leg
from sinter_rlls._auto.local.control.effort import DRAWS, Effort
from sinter_rlls._auto.local.costs import Costs
from sinter_rlls._auto.local.state import Focus, Messages, Progress, Region, draw
from sinter_rlls._auto.min_sum import CERTAIN, from_others, minus, plus, scaled, through_one_pair, two_least, with_sign
from sinter_rlls._auto.tied_graph import CHECKS, PARTS, TiedGraph
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.simd import Vec, in_all_lanes, times_fraction, unsigned
from sinter_rlls._jit.structs import Int32s, Reads, Struct, Writes, sized

_SIZES = 16


class Propagator(Struct):
    graph: Reads[TiedGraph]
    effort: Reads[Effort]
    costs: Reads[Costs]
    focus: Reads[Focus]
    region: Reads[Region]
    progress: Writes[Progress]
    messages: Writes[Messages]
    part_order: Int32s = PARTS  # The region's, sorted for the sweeps.
    check_order: Int32s = CHECKS
    bins: Int32s = sized(_SIZES + 1)  # For that sort.


@step
def propagate(propagator: Propagator, leg: Leg) -> None:
    """Sweep over the region's checks and then its ties, under one draw of disorder."""
    focus, region = propagator.focus, propagator.region
    bins, num_checks, num_parts = propagator.bins, region.num_checks, region.num_parts
    _sort_by_size(bins, region.parts, num_parts, focus.tie_start, focus.tie_end, propagator.part_order)
    _sort_by_size(bins, region.checks, num_checks, focus.member_start, focus.member_end, propagator.check_order)
    last_leaf = bins[1]  # A *leaf* is a check with one member, or none.
    salt = (draw(propagator.progress) | 1) * 0x9E3779B1
    sweeps, ceiling = leg.sweeps, min(leg.ceiling, propagator.graph.highest_message)
    more_memory = in_all_lanes(int(32768 * leg.memory))
    for sweep in range(sweeps):
        # A leaf always tells its member the same, and only growth reads what it tells the outside.
        first_check = 0 if sweep == 0 or sweep == sweeps - 1 else last_leaf
        for i in range(first_check, num_checks):
            _update_check(propagator, propagator.check_order[i], ceiling)
        for i in range(num_parts):
            _update_tie(propagator, propagator.part_order[i], salt, more_memory)
    propagator.progress.sweeps += sweeps
    propagator.progress.work += sweeps * num_parts


@step
def _sort_by_size(bins: Int32s, items: Int32s, count: int, start: Int32s, end: Int32s, order: Int32s) -> None:
    """Loops of equal length then follow each other, which the processor predicts. `bins` has where each size ends."""
    for size in range(_SIZES + 1):
        bins[size] = 0
    for i in range(count):
        bins[min(_SIZES - 1, end[items[i]] - start[items[i]]) + 1] += 1
    for size in range(_SIZES):
        bins[size + 1] += bins[size]
    for i in range(count):
        item = items[i]
        size = min(_SIZES - 1, end[item] - start[item])
        order[bins[size]] = item
        bins[size] += 1


@inline
def _update_check(propagator: Propagator, check: int, ceiling: int) -> None:
    focus, belief, from_check = propagator.focus, propagator.messages.belief, propagator.messages.from_check
    start, end = focus.member_start[check], focus.member_end[check]
    parity = in_all_lanes(-focus.fired[check])
    least = second = unsigned(in_all_lanes(ceiling))
    for member in range(start, end):
        value = minus(belief[focus.member_part[member]], from_check[member])
        least, second = two_least(least, second, value)
        parity = parity ^ value
    usual, for_least = scaled(least, second, propagator.effort.scale, 0)
    propagator.messages.to_outside[check] = with_sign(usual, parity)
    for member in range(start, end):
        value = minus(belief[focus.member_part[member]], from_check[member])
        message = from_check[member] = from_others(value, parity, least, usual, for_least)
        belief[focus.member_part[member]] = plus(value, message)


@inline
def _update_tie(propagator: Propagator, part: int, salt: int, more_memory: Vec) -> None:
    """The tie is a parity check on the part's bit, its own mechanism and its pairs."""
    focus, messages, effort = propagator.focus, propagator.messages, propagator.effort
    start, end, pick = focus.tie_start[part], focus.tie_end[part], part * salt >> 20
    evidence, weight = minus(messages.belief[part], messages.from_tie[part]), in_all_lanes(messages.part_weight[part])
    memory, noise = plus(effort.memory[pick & (DRAWS - 1)], more_memory), effort.noise[pick >> 6 & (DRAWS - 1)]
    bias = plus(times_fraction(plus(evidence, evidence), memory), noise)
    if messages.handicap[part]:
        bias = plus(bias, times_fraction(in_all_lanes(messages.handicap[part]), effort.handicap_share[0]))
    told = plus(evidence, bias)
    if end == start:
        prior = weight
    elif end == start + 1:
        message = focus.tie_message[start]
        prior = through_one_pair(messages.from_pair[message], weight)
        messages.from_pair[message ^ 1] = through_one_pair(told, weight) + messages.pair_weight[message]
    else:
        parity, least, second = in_all_lanes(0), unsigned(weight), unsigned(in_all_lanes(CERTAIN))
        for entry in range(start, end):
            value = messages.from_pair[focus.tie_message[entry]]
            least, second = two_least(least, second, value)
            parity = parity ^ value
        prior = with_sign(least, parity)
        least, second = two_least(least, second, told)
        parity = parity ^ told
        for entry in range(start, end):
            message = focus.tie_message[entry]
            reply = from_others(messages.from_pair[message], parity, least, least, second)
            messages.from_pair[message ^ 1] = reply + messages.pair_weight[message]
    messages.from_tie[part] = plus(prior, bias)
    messages.belief[part] = plus(told, prior)


@step
def forget_messages(propagator: Propagator) -> None:
    """Those of the region's checks and ties."""
    focus, region, messages = propagator.focus, propagator.region, propagator.messages
    for i in range(region.num_checks):
        for member in range(focus.member_start[region.checks[i]], focus.member_end[region.checks[i]]):
            part = focus.member_part[member]
            messages.belief[part] = messages.belief[part] - messages.from_check[member]
            messages.from_check[member] = in_all_lanes(0)
    for i in range(region.num_parts):
        part = region.parts[i]
        prior = in_all_lanes(propagator.costs.marginal[focus.global_part[part]])
        messages.belief[part] = messages.belief[part] - messages.from_tie[part] + prior
        messages.from_tie[part] = prior
        for entry in range(focus.tie_start[part], focus.tie_end[part]):
            messages.from_pair[focus.tie_message[entry]] = in_all_lanes(messages.pair_weight[focus.tie_message[entry]])
