"""Search the whole graph, best first, for the lightest parts that explain a few events. It needs no focus.

A *node* is a set of parts to flip, and its *open* checks are those that it leaves unsatisfied. Any solution has a part
at a given open check, so the node has a child for each of those. A part that the incumbent has elsewhere comes off,
and gives its cost back. The next node to be expanded is the one whose cost is least, with a penalty for each open
check. The Tesseract decoder searches in this way too.
"""

from sinter_rlls._auto.local.costs import NEVER, Costs
from sinter_rlls._auto.local.scratch import MOST_NODES, Scratch
from sinter_rlls._auto.local.state import Focus, Incumbent, hash_of
from sinter_rlls._auto.tied_graph import CHECKS, PARTS, TiedGraph
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.structs import Bytes, Int32s, Reads, Struct, Writes, sized

_PENALTY = 0.8  # For an open check, in typical faults. That is more than it costs, so the search soon goes deep.
_LEAST_SHARE = 0.25  # Of a typical fault: what an open check is taken to cost at least, when a node is ruled out.
_LEVELS = 2048  # Of priority. Each is 8 steps of cost wide.
_ROOT = 1


class BestFirst(Struct):
    graph: Reads[TiedGraph]
    costs: Reads[Costs]
    focus: Reads[Focus]
    incumbent: Reads[Incumbent]
    scratch: Writes[Scratch]
    is_flipped: Bytes = PARTS  # Of each global part: whether the node in hand differs from the incumbent there.
    released: Int32s = PARTS  # The global parts of the incumbent that the search starts without.
    num_released: int
    events: Int32s = CHECKS  # The global checks that are then unsatisfied, and that it must explain.
    num_events: int
    path: Int32s = sized(lambda n: 3 * n.parts + 2)  # The global parts that the node in hand flips.
    depth: int
    least_cost: int  # Of the solution that was found.
    open: Int32s = CHECKS  # That node's open checks.
    num_open: int
    is_open: Bytes = CHECKS  # Of each global check.
    num_nodes: int
    first_in_level: Int32s = sized(_LEVELS)
    lowest_level: int
    follows_newest: int  # Whether a node branches at its last open check, and not at its first.


@step
def find_lighter(search: BestFirst, bound: int, most_turns: int) -> int:
    """Returns how many nodes it has taken in hand.

    If it finds solutions that cost less than `bound`, `path` has the move from the incumbent to the lightest, in which
    a part may come twice. If not, `path` is empty.
    """
    _flip_all(search, search.released, search.num_released)
    for level in range(_LEVELS):
        search.first_in_level[level] = 0
    search.num_nodes, search.lowest_level, search.scratch.searches = _ROOT, 0, search.scratch.searches + 1
    _push(search, 0, 0, 0, 0)
    best, turns = _ROOT, 0
    while turns < most_turns:
        node = _pop(search)
        if node == 0:
            break
        if search.scratch.cost[node] >= bound:
            continue
        turns += 1
        key = _take_in_hand(search, node)
        place = key >> 32 & len(search.scratch.seen) - 1
        if search.num_open == 0:
            best, bound = node, search.scratch.cost[node]
        elif search.scratch.seen[place] != key ^ search.scratch.searches and search.depth < 2 * len(
            search.graph.part_symbol
        ):
            search.scratch.seen[place] = key ^ search.scratch.searches
            _expand(search, node, bound)
        for i in range(search.num_open):
            search.is_open[search.open[i]] = False
        _flip_all(search, search.path, search.depth)
    _flip_all(search, search.released, search.num_released)
    _read_path(search, best)
    search.least_cost = bound
    if best != _ROOT:
        for i in range(search.num_released):
            search.path[search.depth + i] = search.released[i]
        search.depth += search.num_released
    return turns


@inline
def _flip_all(search: BestFirst, parts: Int32s, count: int) -> None:
    for i in range(count):
        search.is_flipped[parts[i]] ^= 1


@inline
def _push(search: BestFirst, parent: int, part: int, cost: int, priority: int) -> None:
    node, level = search.num_nodes, max(0, min(_LEVELS - 1, priority >> 3))
    search.scratch.parent[node], search.scratch.last_part[node], search.scratch.cost[node] = parent, part, cost
    search.scratch.next_in_level[node], search.first_in_level[level] = search.first_in_level[level], node
    search.num_nodes, search.lowest_level = node + 1, min(search.lowest_level, level)


@inline
def _pop(search: BestFirst) -> int:
    """Returns 0 if the queue is empty."""
    while search.lowest_level < _LEVELS - 1 and search.first_in_level[search.lowest_level] == 0:
        search.lowest_level += 1
    node = search.first_in_level[search.lowest_level]
    search.first_in_level[search.lowest_level] = search.scratch.next_in_level[node]
    return int(node)


@inline
def _read_path(search: BestFirst, node: int) -> None:
    search.depth = 0
    while node != _ROOT:
        search.path[search.depth], node = search.scratch.last_part[node], search.scratch.parent[node]
        search.depth += 1


@inline
def _take_in_hand(search: BestFirst, node: int) -> int:
    """Fill `path`, `open` and `is_open`. Returns a hash of the open checks."""
    graph, count, is_listed = search.graph, search.num_events, 2  # For now, `is_open` has this second bit.
    _read_path(search, node)
    _flip_all(search, search.path, search.depth)
    for i in range(count):
        search.open[i], search.is_open[search.events[i]] = search.events[i], is_listed | 1
    for i in range(search.depth):
        for edge in range(graph.part_start[search.path[i]], graph.part_start[search.path[i] + 1]):
            check = search.open[count] = graph.part_check[edge]
            count += search.is_open[check] == 0
            search.is_open[check] = (search.is_open[check] | is_listed) ^ 1
    num_open = key = 0
    for i in range(count):
        check = search.open[num_open] = search.open[i]
        is_open = search.is_open[check] = search.is_open[check] & 1
        num_open, key = num_open + is_open, key ^ is_open * hash_of(check + 1)
    search.num_open = num_open
    return key


@inline
def _expand(search: BestFirst, node: int, bound: int) -> None:
    graph, costs = search.graph, search.costs
    check = search.open[search.num_open - 1 if search.follows_newest else 0]
    penalty, least_share = int(_PENALTY * costs.typical * costs.unit), int(_LEAST_SHARE * costs.typical * costs.unit)
    for member in range(graph.check_start[check], graph.check_start[check + 1]):
        part, num_open = graph.check_part[member], search.num_open
        for edge in range(graph.part_start[part], graph.part_start[part + 1]):
            num_open += 1 - 2 * search.is_open[graph.part_check[edge]]
        is_on = search.incumbent.is_on[search.focus.local_part[part]] ^ search.is_flipped[part]
        cost = search.scratch.cost[node] + costs.marginal[part] * (1 - 2 * is_on)
        is_possible = costs.seed_threshold[part] != NEVER
        if cost + least_share * num_open < bound and is_possible and search.num_nodes < MOST_NODES:
            _push(search, node, part, cost, cost + penalty * num_open)
