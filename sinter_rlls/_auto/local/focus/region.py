"""The region of the focus that a leg works on. Elsewhere, messages and decisions stay as they are."""

from sinter_rlls._auto.local.state import Region
from sinter_rlls._jit.compiler import inline, step


@step
def take_everything(region: Region) -> None:
    focus, stamp = region.focus, region.stamp + 1
    region.stamp, region.num_checks, region.num_parts = stamp, focus.num_checks - 1, focus.num_parts - 1
    for i in range(region.num_checks):
        region.checks[i], region.check_stamp[i + 1] = i + 1, stamp
    for i in range(region.num_parts):
        region.parts[i], region.part_stamp[i + 1] = i + 1, stamp


@inline
def start_region(region: Region) -> None:
    region.stamp, region.num_checks, region.num_parts = region.stamp + 1, 0, 0


@inline
def take_check(region: Region, check: int) -> None:
    """Its members must follow, by `take_members` or `spread`."""
    region.checks[region.num_checks] = check
    region.num_checks += region.check_stamp[check] != region.stamp
    region.check_stamp[check] = region.stamp


@inline
def take_checks_of(region: Region, part: int) -> None:
    for edge in range(region.focus.edge_start[part], region.focus.edge_start[part + 1]):
        take_check(region, region.focus.edge_check[edge])


@inline
def take_part(region: Region, part: int) -> bool:
    """Returns whether the part is new to the region."""
    is_new = region.part_stamp[part] != region.stamp
    region.parts[region.num_parts], region.part_stamp[part] = part, region.stamp
    region.num_parts += is_new
    return bool(is_new)


@step
def take_members(region: Region, first: int) -> None:
    """Take the members of the region's checks, from its check number `first` on."""
    focus = region.focus
    for i in range(first, region.num_checks):
        for member in range(focus.member_start[region.checks[i]], focus.member_end[region.checks[i]]):
            take_part(region, focus.member_part[member])
