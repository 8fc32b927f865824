"""Start a shot's focus from its detection events, and add parts to it."""

from sinter_rlls._auto.block import Block, list_busy_bytes, syndrome_byte
from sinter_rlls._auto.local.costs import IMPOSSIBLE, QUIET, Costs
from sinter_rlls._auto.local.focus.outside import (
    Outside,
    collect_pulled,
    is_in_focus,
    look_ahead_at_checks,
    pull_on_check,
)
from sinter_rlls._auto.local.moves.incumbent import UNWATCHED_PENALTY
from sinter_rlls._auto.local.state import EventMask, Focus, Incumbent, Messages, Progress, Signs
from sinter_rlls._auto.min_sum import CERTAIN, HEAVIEST
from sinter_rlls._auto.tied_graph import CHECKS, ISLANDS, TiedGraph, first_check
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.simd import in_all_lanes, lowest_bit
from sinter_rlls._jit.structs import Bytes, Int32s, Reads, Struct, Writes, prefetch


class Adder(Struct):
    """A new part or check gets its place in each record that it writes."""

    graph: Reads[TiedGraph]
    costs: Reads[Costs]
    progress: Writes[Progress]
    outside: Writes[Outside]
    focus: Writes[Focus]
    messages: Writes[Messages]
    incumbent: Writes[Incumbent]
    signs: Writes[Signs]
    mask: Reads[EventMask]
    is_left_out: Bytes = ISLANDS  # Of each island: whether this search is to take no notice of it.
    busy_bytes: Int32s = CHECKS  # Of the syndrome.


@step
def seed(adder: Adder, block: Block, shot: int) -> None:
    """Make the focus the checks that fired, and the parts for which enough of them did."""
    graph, costs, focus = adder.graph, adder.costs, adder.focus
    for part in range(1, focus.num_parts):
        focus.local_part[focus.global_part[part]] = focus.in_focus[focus.global_part[part] >> 5] = 0
    for check in range(1, focus.num_checks):
        focus.local_check[focus.global_check[check]] = 0
    focus.num_parts = focus.num_checks = 1
    focus.num_edges = focus.num_pairs = focus.tie_room = focus.member_room = 0
    for i in range(list_busy_bytes(block, shot, adder.busy_bytes)):
        byte = adder.busy_bytes[i]
        events = syndrome_byte(block, graph, shot, byte)
        if adder.mask.is_on:
            events &= adder.mask.bits[byte]
        while events:
            check = 8 * byte + lowest_bit(events)
            if not adder.is_left_out[graph.check_island[check]]:
                _add_check(adder, check, 1)
            events &= events - 1
    adder.progress.num_events = focus.num_checks - 1
    if adder.progress.num_events == 0 and not block.seeks_rivals:
        return

    num_lines = 0
    for event in range(1, focus.num_checks):
        adder.incumbent.num_unsatisfied += focus.check_is_watched[event]
        adder.incumbent.cost += UNWATCHED_PENALTY * (1 - focus.check_is_watched[event])
        look_ahead_at_checks(graph, focus.global_check, event, focus.num_checks)
        num_lines = pull_on_check(adder.outside, focus.global_check[event], 1, num_lines)
    count = collect_pulled(adder.outside, num_lines, costs.seed_lines, costs.seed_threshold)
    add_parts(adder, adder.outside.pulled, count)
    count = 0
    for i in range(costs.num_light):
        part = adder.outside.pulled[count] = costs.light[i]
        count += 1 - adder.is_left_out[graph.check_island[first_check(graph, part)]]
    add_parts(adder, adder.outside.pulled, count)


@step
def add_parts(adder: Adder, newcomers: Int32s, count: int) -> None:
    """Add the first `count` of these global parts, switched off and with no messages yet, unless they are there."""
    costs, focus, messages, incumbent = adder.costs, adder.focus, adder.messages, adder.incumbent
    for i in range(count):
        _look_ahead_at_parts(adder, newcomers, i, count)
        global_part, part = newcomers[i], focus.num_parts
        if is_in_focus(focus, global_part):
            continue
        focus.num_parts = part + 1
        focus.local_part[global_part], focus.global_part[part] = part, global_part
        focus.in_focus[global_part >> 5] |= 1 << (global_part & 31)
        focus.cost[part] = costs.part[global_part]
        incumbent.is_on[part] = incumbent.mate[part] = incumbent.saving[part] = 0
        incumbent.dissent[part] = incumbent.excused[part] = incumbent.history[part] = 0
        messages.part_weight[part] = _for_messages(costs.part[global_part])
        messages.belief[part] = messages.from_tie[part] = in_all_lanes(costs.marginal[global_part])
        _join_checks(adder, global_part, part)
        _join_partners(adder, global_part, part)


@inline
def _look_ahead_at_parts(adder: Adder, newcomers: Int32s, i: int, count: int) -> None:
    """Ask early for what the next turns will read: in two steps, as each address comes from the step before."""
    graph, costs, focus = adder.graph, adder.costs, adder.focus
    far, near = newcomers[min(i + 9, count - 1)], newcomers[min(i + 4, count - 1)]
    prefetch(graph.part_start, far)
    prefetch(graph.tie_start, far)
    prefetch(costs.part, far)
    prefetch(costs.marginal, far)
    prefetch(focus.local_part, far)
    prefetch(graph.part_check, graph.part_start[near])
    prefetch(graph.tie_partner, graph.tie_start[near])
    prefetch(costs.pair, graph.tie_start[near])
    prefetch(graph.tie_partner, graph.tie_start[near] + 16)
    prefetch(focus.tie_partner, focus.tie_room + 32)
    prefetch(focus.tie_message, focus.tie_room + 32)
    prefetch(focus.member_part, focus.member_room + 64)


@inline
def _for_messages(cost: int) -> int:
    return min(cost, HEAVIEST) if cost < IMPOSSIBLE else CERTAIN


@inline
def _add_check(adder: Adder, global_check: int, fired: int) -> int:
    graph, focus, signs, check = adder.graph, adder.focus, adder.signs, adder.focus.num_checks
    focus.num_checks = check + 1
    focus.local_check[global_check], focus.global_check[check] = check, global_check
    focus.fired[check] = adder.incumbent.unsatisfied[check] = fired
    focus.check_is_watched[check] = graph.is_watched[global_check] ^ focus.is_swapped
    focus.member_start[check] = focus.member_end[check] = focus.member_room
    focus.member_room += graph.check_start[global_check + 1] - graph.check_start[global_check]
    signs.legs[check] = signs.doubt[check] = signs.closeness[check] = signs.restarts[check] = signs.work[check] = 0
    signs.confirmations[check] = 0
    adder.messages.to_outside[check] = in_all_lanes(-QUIET if fired else QUIET)
    return check


@inline
def _join_checks(adder: Adder, global_part: int, part: int) -> None:
    graph, focus, edge, check = adder.graph, adder.focus, adder.focus.num_edges, 0
    for i in range(graph.part_start[global_part], graph.part_start[global_part + 1]):
        check = focus.local_check[graph.part_check[i]]
        if check == 0:
            check = _add_check(adder, graph.part_check[i], 0)
        member = focus.member_end[check]
        focus.member_end[check] = member + 1
        focus.member_part[member], focus.edge_check[edge] = part, check
        adder.messages.from_check[member] = in_all_lanes(0)
        edge += 1
    focus.num_edges = focus.edge_start[part + 1] = edge
    focus.part_is_watched[part] = focus.check_is_watched[check]


@inline
def _join_partners(adder: Adder, global_part: int, part: int) -> None:
    """Add the part's pairs whose other part is in the focus."""
    graph, focus, messages = adder.graph, adder.focus, adder.messages
    start = end = focus.tie_room
    for global_entry in range(graph.tie_start[global_part], graph.tie_start[global_part + 1]):
        focus.tie_message[end] = global_entry  # Until the loop below.
        end += is_in_focus(focus, graph.tie_partner[global_entry])
    focus.tie_start[part], focus.tie_end[part], focus.best_saving[part] = start, end, 0
    focus.tie_room += graph.tie_start[global_part + 1] - graph.tie_start[global_part]
    for entry in range(start, end):
        partner = focus.tie_partner[entry] = focus.local_part[graph.tie_partner[focus.tie_message[entry]]]
        cost = adder.costs.pair[focus.tie_message[entry]]
        saving = focus.cost[part] + focus.cost[partner] - cost
        mirror, message = focus.tie_end[partner], 2 * focus.num_pairs
        focus.num_pairs += 1
        focus.tie_end[partner], focus.tie_partner[mirror] = mirror + 1, part
        focus.tie_saving[entry] = focus.tie_saving[mirror] = saving
        focus.tie_message[entry], focus.tie_message[mirror] = message, message + 1
        focus.best_saving[part] = max(focus.best_saving[part], saving)
        focus.best_saving[partner] = max(focus.best_saving[partner], saving)
        messages.pair_weight[message] = messages.pair_weight[message + 1] = _for_messages(cost)
        messages.from_pair[message] = messages.from_pair[message + 1] = in_all_lanes(_for_messages(cost))
