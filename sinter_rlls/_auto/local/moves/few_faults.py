"""Try all sets of two or three mechanisms on a shot with few events, so that the search keeps a small code's distance.

Such a set may hide so well that the focus never takes in its parts, and a wrong answer shows no sign of risk. The *key*
of a set of checks is the XOR of their hashes. One mechanism must touch a given event, and a table has the last
by its key.
"""

from sinter_rlls._auto.block import Block, spend
from sinter_rlls._auto.local.costs import Costs
from sinter_rlls._auto.local.moves.incumbent import LAST_PENALTY
from sinter_rlls._auto.local.moves.offers import Offers, merge_offered
from sinter_rlls._auto.local.state import Focus, Incumbent, Progress, hash_of
from sinter_rlls._auto.tied_graph import PARTS, TiedGraph
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.structs import Int64s, Reads, Struct, Writes, sized

_NONE = 1 << 30  # In place of a mechanism.
_TRIES_PER_WORK = 8  # So many look-ups take as long as one update of a part.
_LEAST_FAULTS = 2.5  # Typical ones. A lighter incumbent is seldom far heavier than two others.
_WORK_SHARE = 0.15  # Of the shot's work so far: what the sets of three may take.


class FewFaults(Struct):
    """A *mechanism* is a part, or for a pair the bitwise complement of one of its tie entries."""

    graph: Reads[TiedGraph]
    costs: Reads[Costs]
    focus: Reads[Focus]
    progress: Reads[Progress]
    incumbent: Reads[Incumbent]
    offers: Writes[Offers]
    most_checks: int = sized(lambda n: 2 * n.degree)  # Of a mechanism.
    is_filled: int  # Whether the next two are. Many models never have a shot that needs them.
    part_key: Int64s = PARTS
    table: Int64s = sized(lambda n: 4 << (n.parts + n.entries // 2).bit_length())  # Slots of a key and its mechanism.
    least_cost: int  # Of the best set so far.
    best: Int64s = sized(3)
    tries: int


@step
def try_few_faults(few: FewFaults, block: Block) -> None:
    focus, num_events = few.focus, few.progress.num_events
    bound = few.least_cost = few.incumbent.cost + LAST_PENALTY * few.incumbent.num_unsatisfied
    typical_faults = bound / (few.costs.typical * few.costs.unit)
    if not 0 < num_events <= 3 * few.most_checks or typical_faults < _LEAST_FAULTS:
        return
    if not few.is_filled:
        _fill_table(few)
    key = 0
    for event in range(1, num_events + 1):
        key ^= hash_of(focus.global_check[event] + 1)
    few.tries = 0
    if num_events <= 2 * few.most_checks:
        _try_last_two(few, _NONE, 0, key, focus.global_check[1])
    can_afford = _count_at(few.graph, focus.global_check[1]) ** 2 <= _WORK_SHARE * _TRIES_PER_WORK * few.progress.work
    if typical_faults > _LEAST_FAULTS + 1 and can_afford:
        _try_three(few, key)
    spend(block, few.tries // _TRIES_PER_WORK)
    if few.least_cost < bound:
        merge_offered(few.offers, _list_best(few))


@inline
def _count_at(graph: TiedGraph, check: int) -> int:
    """How many mechanisms touch the check."""
    count = 0
    for member in range(graph.check_start[check], graph.check_start[check + 1]):
        count += 1 + graph.tie_start[graph.check_part[member] + 1] - graph.tie_start[graph.check_part[member]]
    return count


@step
def _try_three(few: FewFaults, key: int) -> None:
    graph, check = few.graph, few.focus.global_check[1]
    for member in range(graph.check_start[check], graph.check_start[check + 1]):
        part = graph.check_part[member]
        for entry in range(graph.tie_start[part] - 1, graph.tie_start[part + 1]):
            first = part if entry < graph.tie_start[part] else ~entry
            next_check = _first_left_open(few, first)
            if next_check >= 0:
                _try_last_two(few, first, _cost_of(few, first), key ^ _key_of(few, first), next_check)


@step
def _try_last_two(few: FewFaults, first: int, first_cost: int, key: int, check: int) -> None:
    """After `first`, the checks of this key are left open. `check` is one of them."""
    graph = few.graph
    for member in range(graph.check_start[check], graph.check_start[check + 1]):
        part = graph.check_part[member]
        rest = key ^ few.part_key[part]
        _try_last(few, first, part, first_cost + few.costs.part[part], rest)
        for entry in range(graph.tie_start[part], graph.tie_start[part + 1]):
            cost = first_cost + few.costs.pair[entry]
            _try_last(few, first, ~entry, cost, rest ^ few.part_key[graph.tie_partner[entry]])
        few.tries += 1 + graph.tie_start[part + 1] - graph.tie_start[part]


@inline
def _try_last(few: FewFaults, first: int, second: int, cost: int, key: int) -> None:
    if cost >= few.least_cost:
        return
    if key == 0:
        _keep_if_best(few, first, second, _NONE, cost)
    slot = _first_slot(few, key)
    while few.table[slot]:
        if few.table[slot] == key:
            _keep_if_best(few, first, second, few.table[slot + 1], cost + _cost_of(few, few.table[slot + 1]))
        slot = slot + 2 & len(few.table) - 1


@inline
def _keep_if_best(few: FewFaults, first: int, second: int, third: int, cost: int) -> None:
    if cost < few.least_cost:
        few.least_cost, few.best[0], few.best[1], few.best[2] = cost, first, second, third


@inline
def _first_left_open(few: FewFaults, mechanism: int) -> int:
    """An event that the mechanism does not touch, or else one of its checks that has none, or -1."""
    graph, focus = few.graph, few.focus
    for event in range(2, few.progress.num_events + 1):
        if not _touches(graph, mechanism, focus.global_check[event]):
            return int(focus.global_check[event])
    for side in range(1 + (mechanism < 0)):
        part = _part_of(graph, mechanism, side)
        for edge in range(graph.part_start[part], graph.part_start[part + 1]):
            if not 0 < focus.local_check[graph.part_check[edge]] <= few.progress.num_events:
                return int(graph.part_check[edge])
    return -1


@inline
def _touches(graph: TiedGraph, mechanism: int, check: int) -> bool:
    touches = False
    for side in range(1 + (mechanism < 0)):
        part = _part_of(graph, mechanism, side)
        for edge in range(graph.part_start[part], graph.part_start[part + 1]):
            touches ^= graph.part_check[edge] == check
    return touches


@inline
def _part_of(graph: TiedGraph, mechanism: int, side: int) -> int:
    """A pair has the sides 0 and 1."""
    if mechanism >= 0:
        return mechanism
    return int(graph.tie_partner[graph.tie_mirror[~mechanism] if side else ~mechanism])


@inline
def _key_of(few: FewFaults, mechanism: int) -> int:
    key = 0
    for side in range(1 + (mechanism < 0)):
        key ^= few.part_key[_part_of(few.graph, mechanism, side)]
    return key


@inline
def _cost_of(few: FewFaults, mechanism: int) -> int:
    return int(few.costs.part[mechanism] if mechanism >= 0 else few.costs.pair[~mechanism])


@inline
def _first_slot(few: FewFaults, key: int) -> int:
    return key >> 20 & len(few.table) - 2


@inline
def _list_best(few: FewFaults) -> int:
    """Put the parts of the best set into `offered`. Returns their number."""
    count = 0
    for i in range(3):
        if few.best[i] != _NONE:
            for side in range(1 + (few.best[i] < 0)):
                few.offers.offered[count] = _part_of(few.graph, few.best[i], side)
                count += 1
    return count


@step
def _fill_table(few: FewFaults) -> None:
    graph = few.graph
    for part in range(len(graph.part_symbol)):
        for edge in range(graph.part_start[part], graph.part_start[part + 1]):
            few.part_key[part] ^= hash_of(graph.part_check[edge] + 1)
    for mechanism in range(-len(graph.tie_partner), len(graph.part_symbol)):
        if mechanism >= 0 or ~mechanism < graph.tie_mirror[~mechanism]:
            slot = _first_slot(few, _key_of(few, mechanism))
            while few.table[slot]:
                slot = slot + 2 & len(few.table) - 1
            few.table[slot], few.table[slot + 1] = _key_of(few, mechanism), mechanism
    few.is_filled = True
