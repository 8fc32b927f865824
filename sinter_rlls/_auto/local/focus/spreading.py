"""Spread a region outwards from a few checks, until it is as large as this leg wants it."""

from sinter_rlls._auto.local.focus.region import start_region, take_check, take_checks_of, take_everything, take_part
from sinter_rlls._auto.local.state import MOST_REGION_PARTS, Focus, Incumbent, Messages, Piece, Region, Unsettled
from sinter_rlls._auto.tied_graph import PARTS
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.simd import ALL_LANES, bits
from sinter_rlls._jit.structs import Int32s, Reads, Struct, Writes

_FIRST_PARTS = 40
_PARTS_PER_LEG = 24  # Times the square of the leg.
_PARTS_PER_UNSETTLED = 8
CACHED_PARTS = 800  # The first legs visit much of a long experiment, and do it in pieces that fit the cache.
_MOST_PER_UNSETTLED = 32  # So a small place that will not settle costs no more in a long experiment than in a short.
_LIVELY = 150  # A part is lively if some lane's belief is below this, or if it is on.


class Spreader(Struct):
    focus: Reads[Focus]
    messages: Reads[Messages]
    incumbent: Reads[Incumbent]
    unsettled: Reads[Unsettled]
    region: Writes[Region]
    lively: Int32s = PARTS  # Parts whose checks are still to be taken.


@inline
def region_size(leg: int, unsettled: int) -> int:
    """How many parts a region should have in this leg, around so many unsettled checks."""
    most = min(MOST_REGION_PARTS, CACHED_PARTS * max(1, leg), CACHED_PARTS + _MOST_PER_UNSETTLED * unsettled)
    return min(most, _FIRST_PARTS + _PARTS_PER_LEG * leg**2 + _PARTS_PER_UNSETTLED * unsettled)


@step
def spread(spreader: Spreader, leg: int, extra_parts: int) -> int:
    """Spread outwards from the region's checks, through lively parts first. Returns its unsettled checks' number."""
    focus, region, lively = spreader.focus, spreader.region, spreader.lively
    next_check = next_lively = next_part = num_lively = unsettled = 0
    while True:
        while next_check < region.num_checks:
            check = region.checks[next_check]
            next_check += 1
            unsettled += spreader.unsettled.legs_left[check] > 0
            for member in range(focus.member_start[check], focus.member_end[check]):
                part = lively[num_lively] = focus.member_part[member]
                signs = _is_on_somewhere(spreader.incumbent, part) | bits(spreader.messages.belief[part] < _LIVELY)
                num_lively += take_part(region, part) & (signs != 0)
        if region.num_parts >= region_size(leg, unsettled) + extra_parts:
            return unsettled
        if next_lively < num_lively:
            part = lively[next_lively]
            next_lively += 1
            for entry in range(focus.tie_start[part], focus.tie_end[part]):
                partner = lively[num_lively] = focus.tie_partner[entry]
                if _is_on_somewhere(spreader.incumbent, partner):
                    num_lively += take_part(region, partner)
        elif next_part < region.num_parts:
            part = region.parts[next_part]
            next_part += 1
        else:
            return unsettled
        take_checks_of(region, part)


@inline
def surround_check(spreader: Spreader, check: int, parts: int) -> None:
    """Make the region about so many parts around the check, or the whole focus if that has fewer."""
    if spreader.focus.num_parts < parts:
        take_everything(spreader.region)
    else:
        start_region(spreader.region)
        take_check(spreader.region, check)
        spread(spreader, 0, parts)


@inline
def surround_piece(spreader: Spreader, piece: Piece, parts: int) -> None:
    """Make the region about so many parts around the piece."""
    start_region(spreader.region)
    for i in range(piece.size):
        take_checks_of(spreader.region, piece.parts[i])
    spread(spreader, 0, parts)


@inline
def _is_on_somewhere(incumbent: Incumbent, part: int) -> int:
    return int(incumbent.is_on[part] | incumbent.dissent[part] & ALL_LANES)
