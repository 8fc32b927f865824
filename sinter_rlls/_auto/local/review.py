"""Decide where the search must go on. Each reason marks a few checks, so the work stays local."""

from sinter_rlls._auto.local.effort import Effort
from sinter_rlls._auto.local.state import Focus, Incumbent, Progress, Region, Unsettled
from sinter_rlls._auto.local.unsettled import has_few_events, mark_check, mark_part
from sinter_rlls._auto.tied_graph import TiedGraph
from sinter_rlls._jit.compiler import step
from sinter_rlls._jit.simd import ALL_LANES, LANES, count_bits
from sinter_rlls._jit.structs import Int32s, Reads, Struct, Writes


class Reviewer(Struct):
    graph: Reads[TiedGraph]
    effort: Reads[Effort]
    progress: Reads[Progress]
    focus: Reads[Focus]
    region: Reads[Region]
    incumbent: Reads[Incumbent]
    unsettled: Writes[Unsettled]
    watched: Int32s  # Checks.
    lonely: Int32s  # Parts.


@step
def review(reviewer: Reviewer) -> None:
    """Mark the region's watched checks that are unsatisfied or in doubt, and those of lonely parts."""
    focus, region, incumbent, effort = reviewer.focus, reviewer.region, reviewer.incumbent, reviewer.effort
    too_many = effort.doubters + effort.dense_doubters * reviewer.progress.leg * reviewer.progress.num_events // len(
        reviewer.graph.is_watched
    )
    heeds_doubt, num_watched = reviewer.progress.leg < effort.doubt_legs + has_few_events(reviewer.progress, effort), 0
    for i in range(region.num_checks):
        reviewer.watched[num_watched] = region.checks[i]
        num_watched += focus.check_is_watched[region.checks[i]]
    for i in range(num_watched):
        check, doubters = reviewer.watched[i], 0
        for member in range(focus.member_start[check], focus.member_end[check] if heeds_doubt else 0):
            doubters |= incumbent.dissent[focus.member_part[member]]
        if incumbent.unsatisfied[check] or count_bits(doubters & ALL_LANES) >= too_many:
            mark_check(reviewer.unsettled, check, 1)

    # Elimination always finds a solution, but often a heavy, wrong one. The lanes must confirm it, unless
    # matching has.
    num_lonely = 0
    for i in range(0 if reviewer.progress.is_swapped or reviewer.progress.is_matched else region.num_parts):
        part = reviewer.lonely[num_lonely] = region.parts[i]
        votes = LANES - count_bits(incumbent.dissent[part] & ALL_LANES)
        num_lonely += incumbent.is_on[part] & focus.part_is_watched[part] & (votes < effort.votes)
    if num_lonely > 1 + reviewer.progress.leg // effort.legs_per_lonely:
        for i in range(num_lonely):
            mark_part(reviewer.unsettled, reviewer.lonely[i], 1)
