"""Write the incumbent as a shot's answer."""

from sinter_rlls._auto.block import Block, correct_symbol, predict_part
from sinter_rlls._auto.completion import Leftover
from sinter_rlls._auto.local.costs import IMPOSSIBLE, Costs
from sinter_rlls._auto.local.state import Focus, Incumbent
from sinter_rlls._auto.tied_graph import PARTS, TiedGraph
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.structs import Int32s, Reads, Struct, Writes


class Reporter(Struct):
    graph: Reads[TiedGraph]
    costs: Reads[Costs]
    focus: Reads[Focus]
    incumbent: Writes[Incumbent]
    leftover: Writes[Leftover]
    chosen: Int32s = PARTS  # The parts that are on.


@step
def report(reporter: Reporter, block: Block, shot: int) -> bool:
    """Also list the checks that are left to completion. Returns whether none of those is watched."""
    graph, focus, incumbent = reporter.graph, reporter.focus, reporter.incumbent
    count = reporter.leftover.count = 0
    for part in range(1, focus.num_parts):
        reporter.chosen[count] = part
        count += incumbent.is_on[part]
    for i in range(count):
        part = reporter.chosen[i]
        mate = incumbent.mate[part]
        if focus.cost[part] + (focus.cost[mate] - incumbent.saving[part] if mate else 0) >= IMPOSSIBLE:
            for edge in range(focus.edge_start[part], focus.edge_start[part + 1]):
                incumbent.unsatisfied[focus.edge_check[edge]] ^= 1
            continue
        predict_part(block, graph, shot, focus.global_part[part])
        if block.is_detailed and mate < part:
            correct_symbol(block, shot, _symbol(reporter, focus.global_part[part], mate))

    _list_left(reporter, True)  # These first, so that the prediction does not depend on whether the others follow.
    is_solved = reporter.leftover.count == 0
    if block.is_whole or reporter.costs.has_impossible:
        _list_left(reporter, False)
    block.converged[shot] = reporter.leftover.count == 0
    return is_solved


@inline
def _symbol(reporter: Reporter, global_part: int, mate: int) -> int:
    graph = reporter.graph
    if mate:
        for entry in range(graph.tie_start[global_part], graph.tie_start[global_part + 1]):
            if graph.tie_partner[entry] == reporter.focus.global_part[mate]:
                return int(graph.tie_symbol[entry])
    return int(graph.part_symbol[global_part])


@inline
def _list_left(reporter: Reporter, is_watched: bool) -> None:
    focus, count = reporter.focus, reporter.leftover.count
    for check in range(1, focus.num_checks):
        reporter.leftover.checks[count] = focus.global_check[check]
        count += reporter.incumbent.unsatisfied[check] & (focus.check_is_watched[check] == is_watched)
    reporter.leftover.count = count
