"""Decide between the incumbent's class and its close rivals by their summed likelihoods.

That prefers a class with many good solutions to one lighter solution.
"""

import math

from sinter_rlls._auto.block import Block, spend
from sinter_rlls._auto.local.beam import Beam, sum_classes
from sinter_rlls._auto.local.costs import Costs
from sinter_rlls._auto.local.incumbent import LAST_PENALTY, UNWATCHED_PENALTY, flip
from sinter_rlls._auto.local.region import take_everything
from sinter_rlls._auto.local.rivals import MOST_CHECKED, SUMMED, Rivals, closest_rival, read_rival
from sinter_rlls._auto.local.spreading import CACHED_PARTS, Spreader, surround_piece
from sinter_rlls._auto.local.state import Focus, Incumbent, Piece, Region
from sinter_rlls._auto.local.trace import Step, Trace, note
from sinter_rlls._auto.local.trellis import Trellis, build_trellis
from sinter_rlls._auto.tied_graph import PARTS
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.structs import Bytes, Reads, Struct, Writes

_SHARED = 0.1  # Two rivals' classes are taken to have at least this share of each other's number of variants.


class Contest(Struct):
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
def hold_contests(contest: Contest, block: Block, close: int, width: int) -> None:
    """Sum the classes around the closest rivals that are within the cost `close`, with a beam of so many states."""
    for _ in range(MOST_CHECKED):
        slot = closest_rival(contest.rivals, SUMMED, close)
        if slot < 0:
            break
        read_rival(contest.rivals, slot, contest.piece)
        if contest.focus.num_parts < CACHED_PARTS:
            take_everything(contest.region)
        else:
            surround_piece(contest.spreader, contest.piece, CACHED_PARTS)
        if build_trellis(contest.trellis):
            sum_classes(contest.beam, width)
            spend(block, contest.trellis.num_steps * width // 16)
            _judge(contest, slot)
            note(contest.trace, Step.CLASS_SUMS)


@inline
def _judge(contest: Contest, slot: int) -> None:
    """Take the winning class, and give the rival the gap to all the others together."""
    beam, rivals, unit = contest.beam, contest.rivals, contest.costs.unit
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
    least_own = max(math.exp(min(-_cost_in_region(contest) / unit - beam.log_scale, 100)), _SHARED * rival / ratio)
    least_rival = ratio * max(least_own, _SHARED * own)
    total += max(0, least_own - own) + max(0, least_rival - rival)
    own = max(own, least_own)
    if beam.value[best] > own and not contest.incumbent.is_pinned:
        own = beam.value[best]
        _adopt(contest, best)
    for other in range(rivals.count):
        if contest.region.part_stamp[rivals.parts[other * rivals.most_parts]] == contest.region.stamp:
            rivals.status[other], rivals.gap[other] = SUMMED, LAST_PENALTY  # It is counted in this sum.
    rivals.gap[slot] = int(unit * math.log(max(own, 1e-12 * total) / max(total - own, 1e-12 * total)))


@inline
def _cost_in_region(contest: Contest) -> float:
    """That of the incumbent, as the trellis counts it."""
    incumbent, region, trellis, cost = contest.incumbent, contest.region, contest.trellis, 0.0
    for i in range(region.num_parts):
        part = region.parts[i]
        share = 0.5 if region.part_stamp[incumbent.mate[part]] == region.stamp else 1.0
        cost += incumbent.is_on[part] * (contest.focus.cost[part] - share * incumbent.saving[part])
    for i in range(trellis.num_steps):
        if trellis.first_part[i] == 0:
            cost += UNWATCHED_PENALTY * incumbent.unsatisfied[trellis.check[trellis.edge_start[i]]]
    return cost


@inline
def _adopt(contest: Contest, state: int) -> None:
    """Make the likeliest way to a state the incumbent."""
    beam, trellis, region, piece = contest.beam, contest.trellis, contest.region, contest.piece
    for i in range(region.num_parts):
        contest.differs[region.parts[i]] = contest.incumbent.is_on[region.parts[i]]
    link = beam.trail[state]
    while link:
        contest.differs[trellis.first_part[beam.link_step[link]]] ^= 1
        contest.differs[trellis.second_part[beam.link_step[link]]] ^= 1
        link = beam.link_before[link]
    piece.size = 0
    for i in range(region.num_parts):
        piece.parts[piece.size] = region.parts[i]
        piece.size += contest.differs[region.parts[i]]
    flip(contest.incumbent, piece)
