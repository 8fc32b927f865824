"""Decide between the incumbent's class and its closest rivals by their summed likelihoods.

A rival was seen only in passing, so it is first polished as the incumbent was. Then each side's cost is lowered by the
log of how much likelier its variants make it. That prefers a class with many good solutions to one lighter solution.
"""

import math

from sinter_rlls._auto.block import Block
from sinter_rlls._auto.local.growth import grow
from sinter_rlls._auto.local.incumbent import flip
from sinter_rlls._auto.local.legs import explore
from sinter_rlls._auto.local.moves import ANY_MOVE, KEEP_CLASS, KEEP_PREDICTION, ONLY_COUNT, note_moved
from sinter_rlls._auto.local.propagation import restart
from sinter_rlls._auto.local.region import spread, start_region, take_check, take_checks_of, take_everything
from sinter_rlls._auto.local.state import MOST_REGION_PARTS, Search, new_stamp
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.simd import ALL_LANES

NO_RIVAL = 1 << 40
_SWEEPS = 4
_EVENTS_PER_DUEL = 128
_EXTRA_PARTS = 250
_SEEKING_LEGS = 4
_SEEKING_MARGIN = 800
_SEEKING_ELIMINATIONS = 6


@step
def hold_duels(search: Search, block: Block, duels: int, may_switch: bool) -> int:
    """Returns by how much the winner leads the closest rival. A rival that wins but may not take over gives 0."""
    rivals, lead = search.rivals, NO_RIVAL
    search.leg = max(1, search.leg)
    duels += search.num_events // _EVENTS_PER_DUEL if duels else 0
    for done in range(rivals.count):
        slot = 0
        for other in range(rivals.count):
            slot = other if rivals.gap[other] < rivals.gap[slot] else slot
        lead = min(lead, _duel(search, block, slot, may_switch) if done < duels else rivals.gap[slot])
        rivals.gap[slot] = NO_RIVAL
    rivals.count, search.rule = 0, ANY_MOVE
    return int(lead)


@inline
def _duel(search: Search, block: Block, slot: int, may_switch: bool) -> int:
    rivals, piece, legs = search.rivals, search.piece, search.effort.duel_legs
    start_region(search)
    for i in range(rivals.size[slot]):
        take_checks_of(search, rivals.parts[slot * rivals.most_parts + i])
    spread(search, _EXTRA_PARTS)
    _survey(search, block, KEEP_CLASS, legs)
    _forget_moved(search)

    cost = search.incumbent.cost
    piece.size = rivals.size[slot]
    for i in range(piece.size):
        piece.parts[i] = rivals.parts[slot * rivals.most_parts + i]
    flip(search)
    note_moved(search)
    _survey(search, block, KEEP_CLASS, legs)
    lead = search.incumbent.cost - cost - _worth_of_variants(search, block)
    _change_sides(search)
    lead += _worth_of_variants(search, block)
    if lead < 0 and may_switch:
        _change_sides(search)
        lead = -lead
    _forget_moved(search)
    return max(lead, 0)


@step
def _survey(search: Search, block: Block, rule: int, legs: int) -> None:
    search.rule = rule
    for _ in range(legs):
        restart(search, ALL_LANES)
        explore(search, block, _SWEEPS, search.effort.duel_eliminations)


@step
def _worth_of_variants(search: Search, block: Block) -> int:
    """The variants that replace one part exclude each other. Those of different parts are taken as independent."""
    rivals, total = search.rivals, 0.0
    for i in range(rivals.num_moved):
        rivals.variants[rivals.moved[i]] = 0
    for place in range(len(rivals.seen)):
        rivals.seen[place] = 0
    _survey(search, block, ONLY_COUNT, 1)
    for i in range(rivals.num_moved):
        total += math.log1p(rivals.variants[rivals.moved[i]])
    return int(total * search.costs.unit)


@step
def _change_sides(search: Search) -> None:
    rivals, piece = search.rivals, search.piece
    piece.size = 0
    for i in range(rivals.num_moved):
        piece.parts[piece.size] = rivals.moved[i]
        piece.size += rivals.has_moved[rivals.moved[i]] & 1
    flip(search)


@inline
def _forget_moved(search: Search) -> None:
    for i in range(search.rivals.num_moved):
        search.rivals.has_moved[search.rivals.moved[i]] = 0
    search.rivals.num_moved = 0


@step
def seek_rivals(search: Search, block: Block) -> None:
    """Widen the focus around all detection events, and note the other classes that it then holds."""
    search.rule, search.rivals.margin = KEEP_PREDICTION, _SEEKING_MARGIN
    search.leg = min(search.leg, 2)  # The ceiling of the first legs, which lets lanes stray.
    for _ in range(_SEEKING_LEGS):
        before = new_stamp(search)
        for event in range(1, search.num_events + 1):
            if search.region.check_stamp[event] > before:
                continue
            if search.focus.num_parts < MOST_REGION_PARTS:
                take_everything(search)
            else:
                start_region(search)
                take_check(search, event)
                spread(search, MOST_REGION_PARTS // 2)
            grow(search, 100 + 2 * min(search.num_events, search.region.num_checks))
            restart(search, ALL_LANES)
            explore(search, block, _SWEEPS, _SEEKING_ELIMINATIONS)
