"""Write the incumbent as a shot's answer."""

from sinter_rlls._auto.block import Block, correct_symbol, predict_part
from sinter_rlls._auto.local.costs import IMPOSSIBLE
from sinter_rlls._auto.local.state import Search
from sinter_rlls._jit.compiler import inline, step


@step
def report(search: Search, block: Block, shot: int) -> bool:
    """Also list the checks that are left to completion. Returns whether none of those is watched."""
    graph, focus, incumbent = search.graph, search.focus, search.incumbent
    count = 0
    for part in range(1, focus.num_parts):
        search.items[count] = part
        count += incumbent.is_on[part]
    for i in range(count):
        part = search.items[i]
        mate = incumbent.mate[part]
        if focus.cost[part] + (focus.cost[mate] - incumbent.saving[part] if mate else 0) >= IMPOSSIBLE:
            for edge in range(focus.edge_start[part], focus.edge_start[part + 1]):
                incumbent.unsatisfied[focus.edge_check[edge]] ^= 1
            continue
        predict_part(block, graph, shot, focus.global_part[part])
        if block.is_detailed and mate < part:
            correct_symbol(block, shot, _symbol(search, focus.global_part[part], mate))

    _list_left(search, True)  # These first, so that the prediction does not depend on whether the others follow.
    is_solved = search.num_left == 0
    if block.is_detailed or search.costs.has_impossible:
        _list_left(search, False)
    block.converged[shot] = search.num_left == 0
    return is_solved


@inline
def _symbol(search: Search, global_part: int, mate: int) -> int:
    graph = search.graph
    for entry in range(graph.tie_start[global_part], graph.tie_start[global_part + 1] if mate else 0):
        if graph.tie_partner[entry] == search.focus.global_part[mate]:
            return int(graph.tie_symbol[entry])
    return int(graph.part_symbol[global_part])


@inline
def _list_left(search: Search, is_watched: bool) -> None:
    focus, count = search.focus, search.num_left
    for check in range(1, focus.num_checks):
        search.left[count] = focus.global_check[check]
        count += search.incumbent.unsatisfied[check] & (focus.check_is_watched[check] == is_watched)
    search.num_left = count
