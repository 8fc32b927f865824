"""Decide between the incumbent's class and its close rivals by their summed likelihoods.

That prefers a class with many good solutions to one lighter solution.
"""

import math

from sinter_rlls._auto.block import Block, spend
from sinter_rlls._auto.local.class_sums.beam import Beam, sum_classes
from sinter_rlls._auto.local.class_sums.trellis import Trellis, build_trellis
from sinter_rlls._auto.local.control.trace import Step, Trace, note
from sinter_rlls._auto.local.costs import Costs
from sinter_rlls._auto.local.focus.region import take_everything
from sinter_rlls._auto.local.focus.spreading import CACHED_PARTS, Spreader, surround_piece
from sinter_rlls._auto.local.moves.incumbent import LAST_PENALTY, UNWATCHED_PENALTY, flip
from sinter_rlls._auto.local.moves.rivals import MOST_CHECKED, SUMMED, Rivals, closest_rival, read_rival
from sinter_rlls._auto.local.state import Focus, Incumbent, Piece, Region
from sinter_rlls._auto.tied_graph import PARTS
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.structs import Bytes, Reads, Struct, Writes

_SHARED = 0.1  # Two rivals' classes are taken to have at least this share of each other's number of variants.


class ClassSummer(Struct):
    costs: Reads[Costs]
    focus: Reads[Focus]
    piece: Writes[Piece]
    incumbent: Writes[Incumbent]
    rivals: Writes[Rivals]
    region: Writes[Region]
    spreader: Writes[Spreader]
    trellis: Writes[Trellis]
    beam: Writes[Beam]
    trace: Writes[Trace]
    differs: Bytes = PARTS  # Of each part: whether the winner and the incumbent differ there.


@step
def compare_class_sums(summer: ClassSummer, block: Block, close: int, width: int) -> None:
    """Sum the classes around the closest rivals that are within the cost `close`, with a beam of so many states."""
    for _ in range(MOST_CHECKED):
        slot = closest_rival(summer.rivals, SUMMED, close)
        if slot < 0:
            break
        read_rival(summer.rivals, slot, summer.piece)
        if summer.focus.num_parts < CACHED_PARTS:
            take_everything(summer.region)
        else:
            surround_piece(summer.spreader, summer.piece, CACHED_PARTS)
        if build_trellis(summer.trellis):
            sum_classes(summer.beam, width)
            spend(block, summer.trellis.num_steps * width // 16)
            _judge(summer, slot)
            note(summer.trace, Step.CLASS_SUMS)


@inline
def _judge(summer: ClassSummer, slot: int) -> None:
    """Take the winning class, and give the rival the gap to all the others together."""
    beam, rivals, unit = summer.beam, summer.rivals, summer.costs.unit
    own, rival, total, best = 0.0, 0.0, 0.0, 0
    for state in range(beam.count):
        own += beam.value[state] * (beam.key[state] == 0)
        rival += beam.value[state] * (beam.key[state] == rivals.label[slot])
        total += beam.value[state]
        best = state if beam.value[state] > beam.value[best] else best
    if total == 0:
        return
    # The beam may have lost either class, or much of it. But each is at least as likely as the search's solution in
    # it, and most of the variants of the other's solution have a counterpart there.
    ratio = math.exp(-rivals.gap[slot] / unit)
    least_own = max(math.exp(min(-_cost_in_region(summer) / unit - beam.log_scale, 100)), _SHARED * rival / ratio)
    least_rival = ratio * max(least_own, _SHARED * own)
    total += max(0, least_own - own) + max(0, least_rival - rival)
    own = max(own, least_own)
    if beam.value[best] > own and not summer.incumbent.is_pinned:
        own = beam.value[best]
        _adopt(summer, best)
    for other in range(rivals.count):
        if summer.region.part_stamp[rivals.parts[other * rivals.most_parts]] == summer.region.stamp:
            rivals.status[other], rivals.gap[other] = SUMMED, LAST_PENALTY  # It is counted in this sum.
    rivals.gap[slot] = int(unit * math.log(max(own, 1e-12 * total) / max(total - own, 1e-12 * total)))


@inline
def _cost_in_region(summer: ClassSummer) -> float:
    """That of the incumbent, as the trellis counts it."""
    incumbent, region, trellis, cost = summer.incumbent, summer.region, summer.trellis, 0.0
    for i in range(region.num_parts):
        part = region.parts[i]
        share = 0.5 if region.part_stamp[incumbent.mate[part]] == region.stamp else 1.0
        cost += incumbent.is_on[part] * (summer.focus.cost[part] - share * incumbent.saving[part])
    for i in range(trellis.num_steps):
        if trellis.first_part[i] == 0:
            cost += UNWATCHED_PENALTY * incumbent.unsatisfied[trellis.check[trellis.edge_start[i]]]
    return cost


@inline
def _adopt(summer: ClassSummer, state: int) -> None:
    """Make the likeliest way to a state the incumbent."""
    beam, trellis, region, piece = summer.beam, summer.trellis, summer.region, summer.piece
    for i in range(region.num_parts):
        summer.differs[region.parts[i]] = summer.incumbent.is_on[region.parts[i]]
    link = beam.trail[state]
    while link:
        summer.differs[trellis.first_part[beam.scratch.link_step[link]]] ^= 1
        summer.differs[trellis.second_part[beam.scratch.link_step[link]]] ^= 1
        link = beam.scratch.link_before[link]
    piece.size = 0
    for i in range(region.num_parts):
        piece.parts[piece.size] = region.parts[i]
        piece.size += summer.differs[region.parts[i]]
    flip(summer.incumbent, piece)
