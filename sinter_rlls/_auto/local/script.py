"""List a region's mechanisms in the order in which `beam.py` takes them: by their first detector, which follows time.

A check is *open* from its first mechanism to its last, and meanwhile has a *slot*, a bit of the beam's states. Its
*hope* is a guess at the odds that the mechanisms still to come can flip it. Outside the region the incumbent is fixed.
"""

import math

import numpy as np

from sinter_rlls._auto.local.costs import IMPOSSIBLE, Costs
from sinter_rlls._auto.local.incumbent import UNWATCHED_PENALTY
from sinter_rlls._auto.local.state import Focus, Incumbent, Region, Shared, zeros
from sinter_rlls._auto.tied_graph import TiedGraph
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.simd import lowest_bit
from sinter_rlls._jit.structs import Bytes, Floats, Int32s, Int64s, Reads, Struct

SLOTS = 512
_MOST_STEPS = 1 << 15
_MOST_EDGES = 1 << 18
_LEAST_HOPE = 1e-20
_UNWANTED = 2.0  # The weight of flipping a check that another mechanism must then flip back.


class Script(Struct):
    graph: Reads[TiedGraph]
    costs: Reads[Costs]
    focus: Reads[Focus]
    region: Reads[Region]
    incumbent: Reads[Incumbent]
    num_steps: int
    num_words: int  # Of 64 slots.
    first_key: int  # A key is a hash of the checks and observables in which a state differs from the incumbent.
    # Of each step:
    first_part: Int32s  # 0 for the step that leaves an unwatched check to the parts outside the focus.
    second_part: Int32s  # 0 unless it is a pair.
    weight: Floats
    key: Int64s
    edge_start: Int32s
    # Of each edge of a step:
    check: Int32s
    slot: Int32s
    opens_fired: Bytes  # Whether it opens a check that is to be flipped.
    hope_before: Floats
    hope_after: Floats
    # Scratch:
    pending: Int64s  # A bit set of global checks. It is empty between calls.
    is_listed: Bytes  # Of each part.
    target: Bytes  # Of each check: what the region's parts must flip.
    hope: Floats
    slot_of: Int32s
    free_slots: Int32s


def add_script(shared: Shared) -> None:
    shared.add(
        "script",
        Script,
        **zeros(np.int32, _MOST_STEPS + 1, "first_part second_part edge_start"),
        **zeros(np.int32, _MOST_EDGES, "check slot"),
        **zeros(np.float64, _MOST_EDGES, "hope_before hope_after"),
        weight=np.zeros(_MOST_STEPS),
        key=np.zeros(_MOST_STEPS, np.int64),
        opens_fired=np.zeros(_MOST_EDGES, np.uint8),
        pending=np.zeros(shared.num_checks // 64 + 1, np.int64),
        **shared.for_parts(np.uint8, "is_listed"),
        **shared.for_checks(np.uint8, "target"),
        **shared.for_checks(np.float64, "hope"),
        **shared.for_checks(np.int32, "slot_of"),
        free_slots=np.zeros(SLOTS, np.int32),
    )


@step
def write_script(script: Script) -> bool:
    """Returns whether there was room."""
    _find_targets(script)
    script.num_steps = 0
    for word in range(len(script.pending)):
        while script.pending[word]:
            check = script.focus.local_check[64 * word + lowest_bit(script.pending[word])]
            script.pending[word] &= script.pending[word] - 1
            script.first_key ^= _key_of(check) * script.target[check]
            _list_steps_at(script, check)
    if script.num_steps == _MOST_STEPS:
        return False
    _find_hopes(script)
    return _give_slots(script)


@inline
def _key_of(check: int) -> int:
    mixed = check * 6364136223846793005
    mixed = (mixed ^ mixed >> 29) * 2862933555777941757
    return mixed ^ mixed >> 32


@inline
def _find_targets(script: Script) -> None:
    """Also fill `pending`, and start `first_key` from the incumbent's observables."""
    focus, region, incumbent = script.focus, script.region, script.incumbent
    script.first_key = 0
    for i in range(region.num_parts):
        part = region.parts[i]
        script.is_listed[part] = False
        script.first_key ^= script.graph.label[focus.global_part[part]] * incumbent.is_on[part]
        for edge in range(focus.edge_start[part], focus.edge_start[part + 1]):
            check = focus.edge_check[edge]
            word, bit = focus.global_check[check] >> 6, 1 << (focus.global_check[check] & 63)
            if not script.pending[word] & bit:
                script.pending[word] |= bit
                script.target[check] = incumbent.unsatisfied[check] & (focus.check_is_watched[check] ^ 1)
                script.hope[check], script.slot_of[check] = 0, -1
            script.target[check] ^= incumbent.is_on[part]


@inline
def _list_steps_at(script: Script, check: int) -> None:
    focus, region, incumbent = script.focus, script.region, script.incumbent
    for member in range(focus.member_start[check], focus.member_end[check]):
        part, saving = focus.member_part[member], 0
        if region.part_stamp[part] != region.stamp or script.is_listed[part]:
            continue
        script.is_listed[part] = True
        for entry in range(focus.tie_start[part], focus.tie_end[part]):
            partner = focus.tie_partner[entry]
            if region.part_stamp[partner] != region.stamp:  # It stays as it is, but may change its mate.
                jilted = incumbent.saving[partner] * (incumbent.mate[partner] != part)
                saving = max(saving, (focus.tie_saving[entry] - jilted) * incumbent.is_on[partner])
            elif not script.is_listed[partner]:
                _add_step(script, part, partner, focus.cost[part] + focus.cost[partner] - focus.tie_saving[entry], 0)
        _add_step(script, part, 0, focus.cost[part] - saving, 0)
    if not focus.check_is_watched[check]:
        _add_step(script, 0, 0, UNWATCHED_PENALTY, check)


@step
def _add_step(script: Script, first: int, second: int, cost: int, lone_check: int) -> None:
    focus, count, key = script.focus, script.num_steps, 0
    start = end = script.edge_start[count]
    size = focus.edge_start[first + 1] - focus.edge_start[first]
    size += focus.edge_start[second + 1] - focus.edge_start[second]
    if count == _MOST_STEPS or start + size >= _MOST_EDGES:
        script.num_steps = _MOST_STEPS
        return
    if cost > IMPOSSIBLE // 2:
        return
    script.check[end], end = lone_check, end + (lone_check > 0)
    for side in range(2):
        part = second if side else first
        key ^= script.graph.label[focus.global_part[part]] if part else 0
        for edge in range(focus.edge_start[part], focus.edge_start[part + 1]):
            script.check[end], end = focus.edge_check[edge], end + 1
    for edge in range(start, end):
        key ^= _key_of(script.check[edge])
    script.first_part[count], script.second_part[count], script.key[count] = first, second, key
    script.weight[count], script.edge_start[count + 1], script.num_steps = cost / script.costs.unit, end, count + 1


@inline
def _find_hopes(script: Script) -> None:
    """A mechanism's weight is shared among the checks that want it, and each that does not adds to that."""
    for i in range(script.num_steps - 1, -1, -1):
        start, end, wanted = script.edge_start[i], script.edge_start[i + 1], 0
        for edge in range(start, end):
            wanted += script.target[script.check[edge]]
        for edge in range(start, end):
            check = script.check[edge]
            sharing = wanted + 1 - script.target[check]
            share = (script.weight[i] + _UNWANTED * (end - start - sharing)) / sharing
            script.hope_after[edge] = script.hope[check]
            script.hope[check] = script.hope_before[edge] = max(script.hope[check], math.exp(-share) + _LEAST_HOPE)


@inline
def _give_slots(script: Script) -> bool:
    used = num_free = 0
    for i in range(script.num_steps):
        for edge in range(script.edge_start[i], script.edge_start[i + 1]):
            check = script.check[edge]
            script.opens_fired[edge] = script.slot_of[check] < 0 and script.target[check]
            if script.slot_of[check] < 0:
                script.hope_before[edge] = 1
                script.slot_of[check] = script.free_slots[num_free - 1] if num_free else used
                used, num_free = used + (num_free == 0), max(0, num_free - 1)
            script.slot[edge] = script.slot_of[check]
        if used > SLOTS:
            return False
        for edge in range(script.edge_start[i], script.edge_start[i + 1]):
            if script.hope_after[edge] == 0:
                script.free_slots[num_free], num_free = script.slot[edge], num_free + 1
    script.num_words = (used + 63) // 64
    return True
