"""Find the clusters of the incumbent that are far too heavy for their events, and solve those again without the focus.

Faults that cancel most of each other's events never enter the focus, so every leg and every restart is blind to them.
The incumbent then leaves their few events unsatisfied, or explains them by many parts. A *cluster* is a set of its
parts that checks connect. Its *slack* is its weight in typical faults, less twice the parts that its events would need
if none had cancelled. That is rarely above 0, and the work that a cluster gets rises with it.
"""

from sinter_rlls._auto.block import Block, spend
from sinter_rlls._auto.local.control.trace import Step, Trace, note
from sinter_rlls._auto.local.costs import IMPOSSIBLE, Costs
from sinter_rlls._auto.local.focus.spreading import Spreader, surround_check
from sinter_rlls._auto.local.moves.best_first import BestFirst, find_lighter
from sinter_rlls._auto.local.moves.offers import Offers, add_as_piece
from sinter_rlls._auto.local.moves.retries import Retrier, challenge
from sinter_rlls._auto.local.state import MOST_REGION_PARTS, Focus, Incumbent, Progress, Region
from sinter_rlls._auto.tied_graph import CHECKS, PARTS
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.structs import Int32s, Int64s, Reads, Struct, Writes

_LEAST_SLACK = 1.0
_TURNS_AT_NO_SLACK = 40  # Each unit of slack makes them four times as many.
_MOST_TURNS = 120_000  # Divided by the number of events. With many, the search seldom ends, and each turn costs more.
_MOST_EVENTS = 24  # Of one search.
_WORK_PER_TURN = 20


class LastResort(Struct):
    """A heavy cluster is searched together with those near it that have any slack, as a chain may end in two."""

    costs: Reads[Costs]
    focus: Reads[Focus]
    region: Reads[Region]
    incumbent: Reads[Incumbent]
    progress: Writes[Progress]
    spreader: Writes[Spreader]
    best_first: Writes[BestFirst]
    offers: Writes[Offers]
    retrier: Writes[Retrier]
    trace: Writes[Trace]
    weight: int  # Of the gathered clusters, by marginal costs. An unsatisfied check counts as IMPOSSIBLE.
    most_slack: float  # Of any of them.
    checks: Int32s = CHECKS  # Of the cluster in hand.
    stamp: int  # Of the parts and checks that are in some cluster.
    part_stamp: Int64s = PARTS
    check_stamp: Int64s = CHECKS


@step
def mend_heavy_clusters(resort: LastResort, block: Block, extra_slack: float) -> None:
    """Each cluster counts as having so much more slack than it has."""
    search, region = resort.best_first, resort.region
    first_stamp = resort.stamp = resort.stamp + 1
    for event in range(1, resort.progress.num_events + 1):
        search.num_released = search.num_events = resort.weight = resort.most_slack = 0
        if resort.check_stamp[event] < first_stamp:
            _gather_if_heavy(resort, event, _LEAST_SLACK - extra_slack)
        if search.num_events == 0:
            continue
        resort.stamp += 1  # Gather anew, as clusters that were too light alone may now join.
        search.num_released = search.num_events = resort.weight = 0
        _gather_if_heavy(resort, event, -extra_slack)
        surround_check(resort.spreader, event, MOST_REGION_PARTS)
        for i in range(region.num_checks):
            _gather_if_heavy(resort, region.checks[i], -extra_slack)
        slack = min(resort.most_slack + extra_slack, 20)
        if _find_piece(resort, block, int(_TURNS_AT_NO_SLACK * 4.0**slack)):
            # The search knows nothing of pairs, so its solution must adapt before it can be weighed against the old.
            challenge(resort.retrier, block)


@inline
def _find_piece(resort: LastResort, block: Block, deserved_turns: int) -> bool:
    """Make the piece the move to a lighter solution, if one is found. Turns beyond the bound go to another order."""
    search, bound, is_found = resort.best_first, resort.weight, False
    most_turns = _MOST_TURNS // search.num_events
    for order in range(2):
        search.follows_newest = order
        turns = find_lighter(search, bound, min(deserved_turns - order * most_turns, most_turns))
        resort.progress.work += _WORK_PER_TURN * turns
        spend(block, _WORK_PER_TURN * turns)
        note(resort.trace, Step.LAST_RESORT)
        if search.depth:
            add_as_piece(resort.offers, search.path, search.depth)
            bound, is_found = search.least_cost, True
        if turns < most_turns:
            break
    return is_found


@step
def _gather_if_heavy(resort: LastResort, event: int, least_slack: float) -> None:
    """Give the best-first search the parts and the events of this event's cluster, if it has enough slack."""
    focus, search = resort.focus, resort.best_first
    if not focus.fired[event] & focus.check_is_watched[event] or resort.check_stamp[event] == resort.stamp:
        return
    parts_before, events_before = search.num_released, search.num_events
    weight, edges = _gather(resort, event)
    needed_parts = (search.num_events - events_before) * (search.num_released - parts_before) / max(1, edges)
    slack = weight / (resort.costs.typical * resort.costs.unit) - 2 * needed_parts
    if slack > least_slack and search.num_events <= _MOST_EVENTS:
        resort.weight, resort.most_slack = resort.weight + weight, max(resort.most_slack, slack)
    else:
        search.num_released, search.num_events = parts_before, events_before


@inline
def _gather(resort: LastResort, event: int) -> tuple[int, int]:
    """Returns the cluster's weight, and the number of its parts' edges."""
    focus, incumbent, search, stamp = resort.focus, resort.incumbent, resort.best_first, resort.stamp
    resort.checks[0], resort.check_stamp[event] = event, stamp
    done, count, weight, edges = 0, 1, 0, 0
    while done < count:
        check, done = resort.checks[done], done + 1
        search.events[search.num_events] = focus.global_check[check]
        search.num_events += focus.fired[check]
        weight += IMPOSSIBLE * incumbent.unsatisfied[check]
        for member in range(focus.member_start[check], focus.member_end[check]):
            part = focus.member_part[member]
            if not incumbent.is_on[part] or resort.part_stamp[part] == stamp:
                continue
            resort.part_stamp[part], search.released[search.num_released] = stamp, focus.global_part[part]
            search.num_released += 1
            weight += resort.costs.marginal[focus.global_part[part]]
            edges += focus.edge_start[part + 1] - focus.edge_start[part]
            for edge in range(focus.edge_start[part], focus.edge_start[part + 1]):
                other = resort.checks[count] = focus.edge_check[edge]
                count += resort.check_stamp[other] != stamp
                resort.check_stamp[other] = stamp
    return weight, edges
