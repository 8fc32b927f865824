"""Find the logicals that add least to a shot's answer.

A logical is cheap where it takes away a part of the answer, or adds one that the shot makes likely. So each such
*anchor* starts a chain from the best logical that the catalogue lists for it. The better chains are annealed longer.
"""

import math

from sinter_rlls._auto.confidence.logicals.basis import Basis, take_in
from sinter_rlls._auto.confidence.logicals.catalogue import HALVING, Catalogue
from sinter_rlls._auto.confidence.logicals.chain import (
    CHAIN_ROOM,
    Chain,
    add_loop,
    add_to_chain,
    anneal,
    choose_loop,
    clear_chain,
    set_chain,
)
from sinter_rlls._auto.local.costs import Costs
from sinter_rlls._auto.local.focus.adding import Adder
from sinter_rlls._auto.local.state import UNLIMITED, Focus, Incumbent
from sinter_rlls._auto.min_sum import HEAVIEST, UNIT
from sinter_rlls._auto.tied_graph import PARTS, TiedGraph, first_check
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.structs import Floats, Int32s, Int64s, Reads, Struct, Writes, sized

MOST_CHAINS = 32
_ROUNDS = 3
_SWEEPS, _MOST_ANCHORS = 0.09, 8  # In the first round, for each anchor and each loop of a part.
_REACH = 24  # Nats. A chain that adds more is not annealed for longer.
_HEAT = 1.3  # Over that in `collecting.py`, as a chain must stray far to meet other anchors.
_LIKELIER = 1.5  # Nats. A part that a shot's own priors make lighter by so much is an anchor.
_BANDS = 4  # Of weight, 1 nat each, in which such parts are eliminated.


class NearestLogicals(Struct):
    graph: Reads[TiedGraph]
    catalogue: Reads[Catalogue]
    costs: Reads[Costs]
    focus: Reads[Focus]
    incumbent: Reads[Incumbent]
    adder: Reads[Adder]
    chain: Writes[Chain]
    basis: Writes[Basis]
    has_usual_costs: int  # Whether those of the chain are the model's.
    anchors: Int32s = sized(lambda n: 2 * n.parts + 1)
    num_anchors: int
    more_odds: Floats = PARTS  # Of each part, by its partners in the answer. It is 0 between shots.
    # The chains, lightest first:
    count: int
    total: Int64s = sized(MOST_CHAINS + 1)
    label: Int64s = sized(MOST_CHAINS + 1)
    size: Int64s = sized(MOST_CHAINS + 1)
    first: Int64s = sized(MOST_CHAINS + 1)  # Where its parts begin.
    parts: Int32s = sized((MOST_CHAINS + 1) * CHAIN_ROOM)


@step
def find_nearest(nearest: NearestLogicals, has_own_priors: bool) -> int:
    """Fill the list of chains. Returns the steps of annealing."""
    nearest.count = nearest.num_anchors = nearest.chain.draws = 0
    if nearest.catalogue.distance == 0:
        return 0
    for slot in range(MOST_CHAINS + 1):
        nearest.first[slot] = slot * CHAIN_ROOM
    if has_own_priors or not nearest.has_usual_costs:
        _load_costs(nearest, has_own_priors)
    has_likely_parts = nearest.num_anchors > 0
    _price_answer(nearest)
    if has_likely_parts:
        _eliminate_anchors(nearest)
    num_gains = nearest.num_anchors
    if num_gains == 0:
        _list_partners(nearest)
    steps = _race(nearest, min(num_gains - 1, _MOST_ANCHORS))
    clear_chain(nearest.chain)
    _restore_costs(nearest)
    return steps


@inline
def _race(nearest: NearestLogicals, to_combine: int) -> int:
    """In each round the better half of the chains gets twice the steps, for each other anchor that it may meet."""
    chain, loops, fault = nearest.chain, nearest.catalogue.loops, nearest.costs.typical * nearest.costs.unit
    halving, steps = int(_HEAT * HALVING * fault), 0
    for i in range(nearest.num_anchors):
        steps += _start_through(nearest, nearest.anchors[i], halving)
        steps += _start_from_variant(nearest, nearest.anchors[i], halving)
    sweeps = int(_SWEEPS * to_combine * nearest.catalogue.loops_per_part)
    count = min(nearest.count, nearest.num_anchors)
    for _ in range(_ROUNDS):
        for slot in range(count):
            if sweeps > 0 and nearest.total[slot] < _REACH * nearest.costs.unit:
                set_chain(chain, nearest.parts, nearest.first[slot], nearest.size[slot])
                steps += anneal(chain, loops, sweeps, halving, True)
                _put(nearest, slot)
        sweeps, count = 2 * sweeps, (count + 1) // 2
    return steps


@inline
def _load_costs(nearest: NearestLogicals, has_own_priors: bool) -> None:
    """The parts that the shot's priors make likelier become anchors."""
    graph, costs = nearest.graph, nearest.costs
    nearest.has_usual_costs = not has_own_priors
    for part in range(len(costs.part)):
        nearest.chain.cost[part] = costs.marginal[part]
        is_likelier = costs.marginal_weight[part] + _LIKELIER < nearest.catalogue.usual_cost[part] / UNIT
        if is_likelier and _is_watched(graph, part):
            island = graph.check_island[first_check(graph, part)]
            nearest.anchors[nearest.num_anchors] = part
            nearest.num_anchors += 1 - nearest.adder.is_left_out[island]


@inline
def _price_answer(nearest: NearestLogicals) -> None:
    """Its parts make their partners cheaper. Its watched ones are anchors, and a gain to take away."""
    graph, costs, focus, cost = nearest.graph, nearest.costs, nearest.focus, nearest.chain.cost
    for own in range(1, focus.num_parts):
        if not nearest.incumbent.is_on[own]:
            continue
        part = focus.global_part[own]
        odds = math.exp(-min(costs.marginal_weight[part], HEAVIEST / UNIT))
        for entry in range(graph.tie_start[part], graph.tie_start[part + 1]):
            partner = graph.tie_partner[entry]
            if _is_watched(graph, partner):
                nearest.more_odds[partner] += costs.pair_odds[entry] / odds
                weight = -math.log(nearest.more_odds[partner] + math.exp(-costs.marginal_weight[partner]))
                cost[partner] = int(min(costs.marginal[partner], max(1.0, costs.unit * weight)))
    for own in range(1, focus.num_parts):
        if nearest.incumbent.is_on[own] and focus.part_is_watched[own]:
            part = nearest.anchors[nearest.num_anchors] = focus.global_part[own]
            cost[part], nearest.num_anchors = -cost[part], nearest.num_anchors + 1


@inline
def _list_partners(nearest: NearestLogicals) -> None:
    """An answer with no watched part has only these for anchors."""
    graph = nearest.graph
    for own in range(1, nearest.focus.num_parts):
        if nearest.incumbent.is_on[own]:
            part = nearest.focus.global_part[own]
            for entry in range(graph.tie_start[part], graph.tie_start[part + 1]):
                nearest.anchors[nearest.num_anchors] = graph.tie_partner[entry]
                nearest.num_anchors += nearest.num_anchors < len(graph.part_symbol)


@inline
def _restore_costs(nearest: NearestLogicals) -> None:
    graph, marginal, cost = nearest.graph, nearest.costs.marginal, nearest.chain.cost
    for own in range(1, nearest.focus.num_parts):
        if nearest.incumbent.is_on[own]:
            part = nearest.focus.global_part[own]
            cost[part] = marginal[part]
            for entry in range(graph.tie_start[part], graph.tie_start[part + 1]):
                partner = graph.tie_partner[entry]
                nearest.more_odds[partner], cost[partner] = 0, marginal[partner]


@inline
def _is_watched(graph: TiedGraph, part: int) -> bool:
    return bool(graph.is_watched[first_check(graph, part)])


@inline
def _eliminate_anchors(nearest: NearestLogicals) -> None:
    """That finds a logical which consists of anchors alone, whether the catalogue has it or not."""
    nearest.basis.count = 0
    for band in range(_BANDS):
        for i in range(nearest.num_anchors):
            part = nearest.anchors[i]
            if int(max(0, nearest.chain.cost[part]) / nearest.costs.unit) != band:
                continue
            size = take_in(nearest.basis, part)
            if size:
                set_chain(nearest.chain, nearest.basis.cycle, 0, size)
                _insert(nearest)
                clear_chain(nearest.chain)


@step
def _start_through(nearest: NearestLogicals, part: int, halving: int) -> int:
    """Add the part's cheapest logical to the chain, anneal that briefly, and list it. Returns the steps."""
    catalogue, chain, best, least, steps = nearest.catalogue, nearest.chain, -1, UNLIMITED, 0
    for entry in range(catalogue.list_start[part], catalogue.list_start[part + 1]):
        logical, change = catalogue.listed[entry], 0
        for i in range(catalogue.start[logical], catalogue.start[logical + 1]):
            change += chain.cost[catalogue.parts[i]]
        best, least = logical if change < least else best, min(least, change)
    if best >= 0:
        add_to_chain(chain, catalogue.parts, catalogue.start[best], catalogue.start[best + 1] - catalogue.start[best])
        steps = anneal(chain, catalogue.loops, 1, halving, True)
        _insert(nearest)
    clear_chain(chain)
    return steps


@inline
def _start_from_variant(nearest: NearestLogicals, anchor: int, halving: int) -> int:
    """Where a loop through the anchor gives an answer that is about as good, its new parts are anchors too."""
    loops, chain, steps = nearest.catalogue.loops, nearest.chain, 0
    loop = choose_loop(chain, loops, anchor, 0, halving)
    if loop < 0:
        return 0
    for i in range(loop, loop + loops.width):
        if chain.cost[loops.others[i]] > 0:
            add_loop(chain, loops, anchor, loop)
            steps += _start_through(nearest, loops.others[i], halving)
    return steps


@step
def _insert(nearest: NearestLogicals) -> None:
    _put(nearest, nearest.count)
    nearest.count = min(nearest.count + 1, MOST_CHAINS)


@step
def _put(nearest: NearestLogicals, slot: int) -> None:
    """Write the chain into a slot, and move it forward to its rank."""
    chain, first, label = nearest.chain, nearest.first[slot], 0
    for i in range(chain.size):
        nearest.parts[first + i] = chain.parts[i]
        label ^= nearest.graph.label[chain.parts[i]]
    while slot and nearest.total[slot - 1] > chain.total:
        nearest.total[slot], nearest.label[slot] = nearest.total[slot - 1], nearest.label[slot - 1]
        nearest.size[slot], nearest.first[slot] = nearest.size[slot - 1], nearest.first[slot - 1]
        slot -= 1
    nearest.total[slot], nearest.label[slot] = chain.total, label
    nearest.size[slot], nearest.first[slot] = chain.size, first
