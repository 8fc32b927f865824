"""How heavy the incumbent is at each place. A *cluster* is a set of its parts that checks connect.

A cluster's *surplus* is its cost in typical faults, less the parts that its events would need if none had cancelled.
A true cluster seldom has much. One that has is often a detour around a lighter explanation that the search has missed.
"""

from sinter_rlls._auto.local.costs import Costs
from sinter_rlls._auto.local.state import Focus, Incumbent
from sinter_rlls._auto.min_sum import HEAVIEST
from sinter_rlls._auto.tied_graph import CHECKS, PARTS
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.structs import Floats, Int32s, Int64s, Reads, Struct


class Clusters(Struct):
    costs: Reads[Costs]
    focus: Reads[Focus]
    incumbent: Reads[Incumbent]
    stamp: int  # Of the parts and checks whose clusters have been weighed since the incumbent last changed.
    part_stamp: Int64s = PARTS
    check_stamp: Int64s = CHECKS
    checks: Int32s = CHECKS  # Of the cluster in hand.
    surplus: Floats = CHECKS  # Of each check: that of its cluster.


@inline
def forget_clusters(clusters: Clusters) -> None:
    clusters.stamp += 1


@inline
def surplus_at(clusters: Clusters, check: int) -> float:
    if clusters.check_stamp[check] != clusters.stamp:
        _weigh_cluster(clusters, check)
    return float(clusters.surplus[check])


@step
def _weigh_cluster(clusters: Clusters, start: int) -> None:
    focus, incumbent, stamp = clusters.focus, clusters.incumbent, clusters.stamp
    clusters.checks[0], clusters.check_stamp[start] = start, stamp
    done, count = 0, 1
    cost = parts = events = edges = 0
    while done < count:
        check, done = clusters.checks[done], done + 1
        events += focus.fired[check]
        for member in range(focus.member_start[check], focus.member_end[check]):
            part = focus.member_part[member]
            if not incumbent.is_on[part] or clusters.part_stamp[part] == stamp:
                continue
            clusters.part_stamp[part], parts = stamp, parts + 1
            cost += min(HEAVIEST, focus.cost[part] - incumbent.saving[part])
            edges += focus.edge_start[part + 1] - focus.edge_start[part]
            for edge in range(focus.edge_start[part], focus.edge_start[part + 1]):
                other = clusters.checks[count] = focus.edge_check[edge]
                count += clusters.check_stamp[other] != stamp
                clusters.check_stamp[other] = stamp
    needed_parts = events * parts / max(1, edges)
    surplus = max(0.0, cost / (clusters.costs.unit * clusters.costs.typical) - needed_parts)
    for i in range(count):
        clusters.surplus[clusters.checks[i]] = surplus
