"""Decide where the search must go on. Each reason marks a few checks, so the work stays local."""

from sinter_rlls._auto.local.state import Search
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.simd import ALL_LANES, LANES, count_bits

_MOST_EXTRA_PATIENCE = 8


@inline
def mark_check(search: Search, check: int, legs: int) -> None:
    """Ask for so many more legs around the check."""
    unsettled = search.unsettled
    unsettled.checks[unsettled.count] = check
    unsettled.count += unsettled.until[check] == 0
    unsettled.until[check] = max(unsettled.until[check], search.leg + 1 + legs)


@inline
def mark_part(search: Search, part: int, legs: int) -> None:
    for edge in range(search.focus.edge_start[part], search.focus.edge_start[part + 1]):
        mark_check(search, search.focus.edge_check[edge], legs)


@inline
def has_few_events(search: Search) -> bool:
    return search.num_events <= search.effort.few_events


@inline
def patience(search: Search) -> int:
    """How many legs follow an improvement. The later it comes and the larger it is, the likelier another."""
    if search.leg == 0 or search.is_swapped:
        return 0
    return (
        search.effort.patience
        + has_few_events(search)
        + (search.piece.size >= search.effort.large_move)
        + min(search.leg // 4, _MOST_EXTRA_PATIENCE)
    )


@step
def review(search: Search) -> None:
    """Mark the region's watched checks that are unsatisfied or in doubt, and those of lonely parts."""
    focus, region, incumbent, effort = search.focus, search.region, search.incumbent, search.effort
    too_many = effort.doubters + effort.dense_doubters * search.leg * search.num_events // len(search.graph.is_watched)
    heeds_doubt, num_watched = search.leg < effort.doubt_legs + has_few_events(search), 0
    for i in range(region.num_checks):
        search.items[num_watched] = region.checks[i]
        num_watched += focus.check_is_watched[region.checks[i]]
    for i in range(num_watched):
        check, doubters = search.items[i], 0
        for member in range(focus.member_start[check], focus.member_end[check] if heeds_doubt else 0):
            doubters |= incumbent.dissent[focus.member_part[member]]
        if incumbent.unsatisfied[check] or count_bits(doubters & ALL_LANES) >= too_many:
            mark_check(search, check, 1)

    # Elimination always finds a solution, but often a heavy, wrong one. The lanes must confirm it, unless
    # matching has.
    num_lonely = 0
    for i in range(0 if search.is_swapped or search.num_matched >= 0 else region.num_parts):
        part = search.items[num_lonely] = region.parts[i]
        votes = LANES - count_bits(incumbent.dissent[part] & ALL_LANES)
        num_lonely += incumbent.is_on[part] & focus.part_is_watched[part] & (votes < effort.votes)
    if num_lonely > 1 + search.leg // effort.legs_per_lonely:
        for i in range(num_lonely):
            mark_part(search, search.items[i], 1)


@inline
def drop_settled(search: Search, leg: int) -> int:
    """Keep the checks that want this leg. Returns their number."""
    unsettled, count = search.unsettled, 0
    for i in range(unsettled.count):
        check = unsettled.checks[count] = unsettled.checks[i]
        if unsettled.until[check] > leg:
            count += 1
        else:
            unsettled.until[check] = 0
    unsettled.count = count
    return count
