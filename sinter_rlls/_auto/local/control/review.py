"""Legs go on wherever a check is unsatisfied, or the lanes doubt it.

A lane *doubts* a part of the incumbent if it does without it. Two kinds of lane are excused, as more legs would learn
nothing from them: one that just leaves the part's checks unsatisfied, and one that has another whole solution there,
which merging has weighed already. The doubt at a place is the number of doubting lanes, summed over a part and over
those that share its checks.

OSD always finds a solution, but often a heavy, wrong one, of many parts that no lane has. Those count against
their whole region. In dense noise some lanes always stray, so more is forgiven in a denser shot, and in a later leg.
"""

import math

from sinter_rlls._auto.local.control.effort import Effort
from sinter_rlls._auto.local.control.unsettled import mark_check, mark_part
from sinter_rlls._auto.local.state import Focus, Incumbent, Progress, Region, Signs, Unsettled
from sinter_rlls._auto.tied_graph import CHECKS, PARTS, TiedGraph
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.simd import ALL_LANES, LANES, count_bits
from sinter_rlls._jit.structs import Int32s, Reads, Struct, Writes

_FORGIVEN = 42  # Times the root of the leg, and that of the share of the checks that fired.
_LONELY = 18  # What a part that all lanes doubt adds to the doubt of its whole region. With half, it adds hardly any.


class Reviewer(Struct):
    graph: Reads[TiedGraph]
    effort: Reads[Effort]
    progress: Reads[Progress]
    focus: Reads[Focus]
    region: Reads[Region]
    incumbent: Reads[Incumbent]
    signs: Writes[Signs]
    unsettled: Writes[Unsettled]
    doubted: Int32s = PARTS  # Parts.
    doubt: Int32s = CHECKS  # Of each check: the sum over its parts. It is 0 between reviews.


@step
def mark_unsatisfied(reviewer: Reviewer) -> None:
    region = reviewer.region
    for i in range(region.num_checks):
        check = region.checks[i]
        if reviewer.incumbent.unsatisfied[check] & reviewer.focus.check_is_watched[check]:
            mark_check(reviewer.unsettled, check, (reviewer.effort.doubt_legs + 1) // 2)


@step
def mark_doubted(reviewer: Reviewer, leg: int) -> None:
    density = reviewer.progress.num_events / max(1, len(reviewer.graph.is_watched))
    for i in range(reviewer.region.num_checks):
        reviewer.signs.doubt[reviewer.region.checks[i]] = 0
    count, trust = _list_doubted(reviewer), reviewer.effort.trust + _FORGIVEN * math.sqrt(leg * density)
    for i in range(count):
        trust -= _LONELY * (_doubt_of(reviewer.incumbent, reviewer.doubted[i]) / LANES) ** 4
    _add_to_checks(reviewer, count, 1)
    for i in range(count):
        part = reviewer.doubted[i]
        doubt = _doubt_around(reviewer, part)
        for edge in range(reviewer.focus.edge_start[part], reviewer.focus.edge_start[part + 1]):
            reviewer.signs.doubt[reviewer.focus.edge_check[edge]] = doubt
        if doubt >= int(trust):
            mark_part(reviewer.unsettled, part, reviewer.effort.doubt_legs)
    _add_to_checks(reviewer, count, -1)


@inline
def _doubt_of(incumbent: Incumbent, part: int) -> int:
    return int(count_bits(incumbent.dissent[part] & ALL_LANES & ~incumbent.excused[part]))


@inline
def _list_doubted(reviewer: Reviewer) -> int:
    """Fill `doubted`. Returns its length."""
    incumbent, count = reviewer.incumbent, 0
    for i in range(reviewer.region.num_parts):
        part = reviewer.doubted[count] = reviewer.region.parts[i]
        count += incumbent.is_on[part] & reviewer.focus.part_is_watched[part] & (_doubt_of(incumbent, part) > 0)
    return count


@inline
def _add_to_checks(reviewer: Reviewer, count: int, sign: int) -> None:
    focus = reviewer.focus
    for i in range(count):
        part = reviewer.doubted[i]
        for edge in range(focus.edge_start[part], focus.edge_start[part + 1]):
            reviewer.doubt[focus.edge_check[edge]] += sign * _doubt_of(reviewer.incumbent, part)


@inline
def _doubt_around(reviewer: Reviewer, part: int) -> int:
    total = own = _doubt_of(reviewer.incumbent, part)
    for edge in range(reviewer.focus.edge_start[part], reviewer.focus.edge_start[part + 1]):
        total += reviewer.doubt[reviewer.focus.edge_check[edge]] - own
    return total
