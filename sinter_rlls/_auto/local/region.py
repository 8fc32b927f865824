"""Choose the region of the focus that a leg works on. Elsewhere, messages and decisions stay as they are."""

from sinter_rlls._auto.local.state import MOST_REGION_PARTS, Search, new_stamp
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.simd import ALL_LANES, bits

_FIRST_PARTS = 40
_PARTS_PER_LEG = 25  # Times the square of the leg.
_PARTS_PER_UNSETTLED = 8
_CACHED_PARTS = 800  # The first legs visit much of a long experiment, and do it in pieces that fit the cache.
_MOST_PER_UNSETTLED = 32  # So a small place that will not settle costs no more in a long experiment than in a short.
_LIVELY = 150  # A part is lively if some lane's belief is below this, or if it is on.


@inline
def region_size(search: Search, unsettled: int) -> int:
    """How many parts a region should have in this leg, around so many unsettled checks."""
    most = min(MOST_REGION_PARTS, _CACHED_PARTS * max(1, search.leg), _CACHED_PARTS + _MOST_PER_UNSETTLED * unsettled)
    return min(most, _FIRST_PARTS + _PARTS_PER_LEG * search.leg**2 + _PARTS_PER_UNSETTLED * unsettled)


@step
def take_everything(search: Search) -> None:
    focus, region, stamp = search.focus, search.region, new_stamp(search)
    region.stamp, region.num_checks, region.num_parts = stamp, focus.num_checks - 1, focus.num_parts - 1
    for i in range(region.num_checks):
        region.checks[i], region.check_stamp[i + 1] = i + 1, stamp
    for i in range(region.num_parts):
        region.parts[i], region.part_stamp[i + 1] = i + 1, stamp


@inline
def start_region(search: Search) -> None:
    search.region.stamp, search.region.num_checks, search.region.num_parts = new_stamp(search), 0, 0


@inline
def take_check(search: Search, check: int) -> None:
    """Its members must follow, by `take_members` or `spread`."""
    region = search.region
    region.checks[region.num_checks] = check
    region.num_checks += region.check_stamp[check] != region.stamp
    region.check_stamp[check] = region.stamp


@inline
def take_checks_of(search: Search, part: int) -> None:
    for edge in range(search.focus.edge_start[part], search.focus.edge_start[part + 1]):
        take_check(search, search.focus.edge_check[edge])


@inline
def take_part(search: Search, part: int) -> bool:
    """Returns whether the part is new to the region."""
    region = search.region
    is_new = region.part_stamp[part] != region.stamp
    region.parts[region.num_parts], region.part_stamp[part] = part, region.stamp
    region.num_parts += is_new
    return bool(is_new)


@step
def take_members(search: Search, first: int) -> None:
    """Take the members of the region's checks, from its check number `first` on."""
    focus, region = search.focus, search.region
    for i in range(first, region.num_checks):
        for member in range(focus.member_start[region.checks[i]], focus.member_end[region.checks[i]]):
            take_part(search, focus.member_part[member])


@step
def spread(search: Search, extra_parts: int) -> int:
    """Spread outwards from the region's checks, through lively parts first. Returns its unsettled checks' number."""
    focus, region, lively = search.focus, search.region, search.items
    next_check = next_lively = next_part = num_lively = unsettled = 0
    while True:
        while next_check < region.num_checks:
            check = region.checks[next_check]
            next_check += 1
            unsettled += search.unsettled.until[check] > search.leg
            for member in range(focus.member_start[check], focus.member_end[check]):
                part = lively[num_lively] = focus.member_part[member]
                signs = _is_on_somewhere(search, part) | bits(search.messages.belief[part] < _LIVELY)
                num_lively += take_part(search, part) & (signs != 0)
        if region.num_parts >= region_size(search, unsettled) + extra_parts:
            return unsettled
        if next_lively < num_lively:
            part = lively[next_lively]
            next_lively += 1
            for entry in range(focus.tie_start[part], focus.tie_end[part]):
                partner = lively[num_lively] = focus.tie_partner[entry]
                if _is_on_somewhere(search, partner):
                    num_lively += take_part(search, partner)
        elif next_part < region.num_parts:
            part = region.parts[next_part]
            next_part += 1
        else:
            return unsettled
        take_checks_of(search, part)


@inline
def _is_on_somewhere(search: Search, part: int) -> int:
    return int(search.incumbent.is_on[part] | search.incumbent.dissent[part] & ALL_LANES)


@inline
def has_unsatisfied(search: Search) -> bool:
    """Whether the incumbent fails a watched check of the region."""
    found = 0
    for i in range(search.region.num_checks):
        check = search.region.checks[i]
        found |= search.incumbent.unsatisfied[check] & search.focus.check_is_watched[check]
    return found != 0
