"""Decide between the incumbent's class and its closest rivals by their summed likelihoods.

A rival was seen only in passing, so it is first polished as the incumbent was. Then each side's cost is lowered by the
log of how much likelier its variants make it. That prefers a class with many good solutions to one lighter solution.
"""

import math

from sinter_rlls._auto.block import Block
from sinter_rlls._auto.local.costs import Costs
from sinter_rlls._auto.local.effort import Effort
from sinter_rlls._auto.local.growth import Grower, grow
from sinter_rlls._auto.local.incumbent import flip
from sinter_rlls._auto.local.legs import Legs, explore
from sinter_rlls._auto.local.moves import note_moved
from sinter_rlls._auto.local.propagation import Propagator, restart
from sinter_rlls._auto.local.region import start_region, take_check, take_checks_of, take_everything
from sinter_rlls._auto.local.spreading import Spreader, spread
from sinter_rlls._auto.local.state import (
    ANY_MOVE,
    KEEP_CLASS,
    KEEP_PREDICTION,
    MOST_REGION_PARTS,
    ONLY_COUNT,
    Focus,
    Incumbent,
    Piece,
    Progress,
    Region,
    Rivals,
)
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.simd import (
    ALL_LANES,
)
from sinter_rlls._jit.structs import (
    Reads,
    Struct,
    Writes,
)

NO_RIVAL = 1 << 40
_SEEKING_LEGS = 4
_SEEKING_MARGIN = 800
_SEEKING_ELIMINATIONS = 6


class Duels(Struct):
    effort: Reads[Effort]
    costs: Reads[Costs]
    focus: Reads[Focus]
    progress: Writes[Progress]
    piece: Writes[Piece]
    incumbent: Writes[Incumbent]
    rivals: Writes[Rivals]
    region: Writes[Region]
    spreader: Writes[Spreader]
    grower: Writes[Grower]
    propagator: Writes[Propagator]
    legs: Writes[Legs]


@step
def hold_duels(duels: Duels, block: Block, most: int, may_switch: bool) -> int:
    """Returns by how much the winner leads the closest rival. A rival that wins but may not take over gives 0."""
    rivals, lead = duels.rivals, NO_RIVAL
    duels.progress.leg = max(1, duels.progress.leg)
    for done in range(rivals.count):
        slot = 0
        for other in range(rivals.count):
            slot = other if rivals.gap[other] < rivals.gap[slot] else slot
        lead = min(lead, _duel(duels, block, slot, may_switch) if done < most else rivals.gap[slot])
        rivals.gap[slot] = NO_RIVAL
    rivals.count, duels.progress.rule = 0, ANY_MOVE
    return int(lead)


@inline
def _duel(duels: Duels, block: Block, slot: int, may_switch: bool) -> int:
    rivals, piece, legs = duels.rivals, duels.piece, duels.effort.duel_legs
    start_region(duels.region)
    for i in range(rivals.size[slot]):
        take_checks_of(duels.region, rivals.parts[slot * rivals.most_parts + i])
    spread(duels.spreader, 0)
    _survey(duels, block, KEEP_CLASS, legs)
    _forget_moved(rivals)

    cost = duels.incumbent.cost
    piece.size = rivals.size[slot]
    for i in range(piece.size):
        piece.parts[i] = rivals.parts[slot * rivals.most_parts + i]
    flip(duels.incumbent, piece)
    note_moved(rivals, piece)
    _survey(duels, block, KEEP_CLASS, legs)
    lead = duels.incumbent.cost - cost - _worth_of_variants(duels, block)
    _change_sides(duels)
    lead += _worth_of_variants(duels, block)
    if lead < 0 and may_switch:
        _change_sides(duels)
        lead = -lead
    _forget_moved(rivals)
    return max(lead, 0)


@step
def _survey(duels: Duels, block: Block, rule: int, legs: int) -> None:
    duels.progress.rule = rule
    for _ in range(legs):
        restart(duels.propagator, ALL_LANES)
        explore(duels.legs, block, duels.effort.sweeps, duels.effort.eliminations)


@step
def _worth_of_variants(duels: Duels, block: Block) -> int:
    """The variants that replace one part exclude each other. Those of different parts are taken as independent."""
    rivals, total = duels.rivals, 0.0
    for i in range(rivals.num_moved):
        rivals.variants[rivals.moved[i]] = 0
    for place in range(len(rivals.seen)):
        rivals.seen[place] = 0
    _survey(duels, block, ONLY_COUNT, 1)
    for i in range(rivals.num_moved):
        total += math.log1p(rivals.variants[rivals.moved[i]])
    return int(total * duels.costs.unit)


@step
def _change_sides(duels: Duels) -> None:
    rivals, piece = duels.rivals, duels.piece
    piece.size = 0
    for i in range(rivals.num_moved):
        piece.parts[piece.size] = rivals.moved[i]
        piece.size += rivals.has_moved[rivals.moved[i]] & 1
    flip(duels.incumbent, piece)


@inline
def _forget_moved(rivals: Rivals) -> None:
    for i in range(rivals.num_moved):
        rivals.has_moved[rivals.moved[i]] = 0
    rivals.num_moved = 0


@step
def seek_rivals(duels: Duels, block: Block) -> None:
    """Widen the focus around all detection events, and note the other classes that it then holds."""
    duels.progress.rule, duels.rivals.margin = KEEP_PREDICTION, _SEEKING_MARGIN
    duels.progress.leg = min(duels.progress.leg, 2)  # The ceiling of the first legs, which lets lanes stray.
    for _ in range(_SEEKING_LEGS):
        before = duels.region.stamp
        for event in range(1, duels.progress.num_events + 1):
            if duels.region.check_stamp[event] > before:
                continue
            if duels.focus.num_parts < MOST_REGION_PARTS:
                take_everything(duels.region)
            else:
                start_region(duels.region)
                take_check(duels.region, event)
                spread(duels.spreader, MOST_REGION_PARTS // 2)
            grow(duels.grower, 100 + 2 * min(duels.progress.num_events, duels.region.num_checks))
            restart(duels.propagator, ALL_LANES)
            explore(duels.legs, block, duels.effort.sweeps, _SEEKING_ELIMINATIONS)
