"""List a region's mechanisms in the order in which `beam.py` takes them: by their first detector, which follows time.

A check is *open* from its first mechanism to its last, and meanwhile has a *slot*, a bit of the beam's states. Its
*heuristic* is a guess at the odds that the mechanisms still to come can flip it. Outside the region, the incumbent
stays as it is.
"""

import math

from sinter_rlls._auto.local.costs import IMPOSSIBLE, Costs
from sinter_rlls._auto.local.moves.incumbent import UNWATCHED_PENALTY
from sinter_rlls._auto.local.state import Focus, Incumbent, Region, hash_of
from sinter_rlls._auto.tied_graph import CHECKS, PARTS, TiedGraph
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.simd import lowest_bit
from sinter_rlls._jit.structs import Bytes, Floats, Int32s, Int64s, Reads, Struct, sized

SLOTS = 512
_MOST_STEPS = 1 << 15
_MOST_EDGES = 1 << 18
_LEAST_HEURISTIC = 1e-20
_UNWANTED = 2.0  # The weight of flipping a check that another mechanism must then flip back.


# There is at most one step for each part, each pair and each check.
_STEPS = sized(lambda n: min(_MOST_STEPS, n.parts + n.entries // 2 + n.checks) + 1)
_STEP_EDGES = sized(lambda n: min(_MOST_EDGES, n.edges + n.pair_edges + n.checks + 1))


class Trellis(Struct):
    graph: Reads[TiedGraph]
    costs: Reads[Costs]
    focus: Reads[Focus]
    region: Reads[Region]
    incumbent: Reads[Incumbent]
    num_steps: int
    num_words: int  # Of 64 slots.
    first_key: int  # A key is a hash of the checks and observables in which a state differs from the incumbent.
    # Of each step:
    first_part: Int32s = _STEPS  # 0 for the step that leaves an unwatched check to the parts outside the focus.
    second_part: Int32s = _STEPS  # 0 unless it is a pair.
    weight: Floats = _STEPS
    key: Int64s = _STEPS
    edge_start: Int32s = _STEPS
    # Of each edge of a step:
    check: Int32s = _STEP_EDGES
    slot: Int32s = _STEP_EDGES
    opens_fired: Bytes = _STEP_EDGES  # Whether it opens a check that is to be flipped.
    heuristic_before: Floats = _STEP_EDGES
    heuristic_after: Floats = _STEP_EDGES
    # Scratch:
    pending: Int64s = sized(lambda n: n.checks // 64 + 1)  # A bit set of global checks. It is empty between calls.
    is_listed: Bytes = PARTS  # Of each part.
    target: Bytes = CHECKS  # Of each check: what the region's parts must flip.
    heuristic: Floats = CHECKS
    slot_of: Int32s = CHECKS
    free_slots: Int32s = sized(SLOTS)


@step
def build_trellis(trellis: Trellis) -> bool:
    """Returns whether there was room."""
    _find_targets(trellis)
    trellis.num_steps = 0
    for word in range(len(trellis.pending)):
        while trellis.pending[word]:
            check = trellis.focus.local_check[64 * word + lowest_bit(trellis.pending[word])]
            trellis.pending[word] &= trellis.pending[word] - 1
            trellis.first_key ^= hash_of(check) * trellis.target[check]
            _list_steps_at(trellis, check)
    if trellis.num_steps == _MOST_STEPS:
        return False
    _find_heuristics(trellis)
    return _give_slots(trellis)


@inline
def _find_targets(trellis: Trellis) -> None:
    """Also fill `pending`, and start `first_key` from the incumbent's observables."""
    focus, region, incumbent = trellis.focus, trellis.region, trellis.incumbent
    trellis.first_key = 0
    for i in range(region.num_parts):
        part = region.parts[i]
        trellis.is_listed[part] = False
        trellis.first_key ^= trellis.graph.label[focus.global_part[part]] * incumbent.is_on[part]
        for edge in range(focus.edge_start[part], focus.edge_start[part + 1]):
            check = focus.edge_check[edge]
            word, bit = focus.global_check[check] >> 6, 1 << (focus.global_check[check] & 63)
            if not trellis.pending[word] & bit:
                trellis.pending[word] |= bit
                trellis.target[check] = incumbent.unsatisfied[check] & (focus.check_is_watched[check] ^ 1)
                trellis.heuristic[check], trellis.slot_of[check] = 0, -1
            trellis.target[check] ^= incumbent.is_on[part]


@inline
def _list_steps_at(trellis: Trellis, check: int) -> None:
    focus, region, incumbent = trellis.focus, trellis.region, trellis.incumbent
    for member in range(focus.member_start[check], focus.member_end[check]):
        part, saving = focus.member_part[member], 0
        if region.part_stamp[part] != region.stamp or trellis.is_listed[part]:
            continue
        trellis.is_listed[part] = True
        for entry in range(focus.tie_start[part], focus.tie_end[part]):
            partner = focus.tie_partner[entry]
            if region.part_stamp[partner] != region.stamp:  # It stays as it is, but may change its mate.
                jilted = incumbent.saving[partner] * (incumbent.mate[partner] != part)
                saving = max(saving, (focus.tie_saving[entry] - jilted) * incumbent.is_on[partner])
            elif not trellis.is_listed[partner]:
                _add_step(trellis, part, partner, focus.cost[part] + focus.cost[partner] - focus.tie_saving[entry], 0)
        _add_step(trellis, part, 0, focus.cost[part] - saving, 0)
    if not focus.check_is_watched[check]:
        _add_step(trellis, 0, 0, UNWATCHED_PENALTY, check)


@step
def _add_step(trellis: Trellis, first: int, second: int, cost: int, lone_check: int) -> None:
    focus, count, key = trellis.focus, trellis.num_steps, 0
    start = end = trellis.edge_start[count]
    size = focus.edge_start[first + 1] - focus.edge_start[first]
    size += focus.edge_start[second + 1] - focus.edge_start[second]
    if count == _MOST_STEPS or start + size >= _MOST_EDGES:
        trellis.num_steps = _MOST_STEPS
        return
    if cost > IMPOSSIBLE // 2:
        return
    trellis.check[end], end = lone_check, end + (lone_check > 0)
    for side in range(2):
        part = second if side else first
        key ^= trellis.graph.label[focus.global_part[part]] if part else 0
        for edge in range(focus.edge_start[part], focus.edge_start[part + 1]):
            trellis.check[end], end = focus.edge_check[edge], end + 1
    for edge in range(start, end):
        key ^= hash_of(trellis.check[edge])
    trellis.first_part[count], trellis.second_part[count], trellis.key[count] = first, second, key
    trellis.weight[count], trellis.edge_start[count + 1], trellis.num_steps = cost / trellis.costs.unit, end, count + 1


@inline
def _find_heuristics(trellis: Trellis) -> None:
    """A mechanism's weight is shared among the checks that want it, and each that does not adds to that."""
    for i in range(trellis.num_steps - 1, -1, -1):
        start, end, wanted = trellis.edge_start[i], trellis.edge_start[i + 1], 0
        for edge in range(start, end):
            wanted += trellis.target[trellis.check[edge]]
        for edge in range(start, end):
            check = trellis.check[edge]
            sharing = wanted + 1 - trellis.target[check]
            share = (trellis.weight[i] + _UNWANTED * (end - start - sharing)) / sharing
            trellis.heuristic_after[edge] = trellis.heuristic[check]
            trellis.heuristic[check] = trellis.heuristic_before[edge] = max(
                trellis.heuristic[check], math.exp(-share) + _LEAST_HEURISTIC
            )


@inline
def _give_slots(trellis: Trellis) -> bool:
    used = num_free = 0
    for i in range(trellis.num_steps):
        for edge in range(trellis.edge_start[i], trellis.edge_start[i + 1]):
            check = trellis.check[edge]
            trellis.opens_fired[edge] = trellis.slot_of[check] < 0 and trellis.target[check]
            if trellis.slot_of[check] < 0:
                trellis.heuristic_before[edge] = 1
                trellis.slot_of[check] = trellis.free_slots[num_free - 1] if num_free else used
                used, num_free = used + (num_free == 0), max(0, num_free - 1)
            trellis.slot[edge] = trellis.slot_of[check]
        if used > SLOTS:
            return False
        for edge in range(trellis.edge_start[i], trellis.edge_start[i + 1]):
            if trellis.heuristic_after[edge] == 0:
                trellis.free_slots[num_free], num_free = trellis.slot[edge], num_free + 1
    trellis.num_words = (used + 63) // 64
    return True
