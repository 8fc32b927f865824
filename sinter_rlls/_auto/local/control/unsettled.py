"""The list of the checks around which legs must go on."""

from sinter_rlls._auto.local.state import Incumbent, Unsettled
from sinter_rlls._jit.compiler import inline


@inline
def mark_check(unsettled: Unsettled, check: int, legs: int) -> None:
    """Ask for so many more legs around the check."""
    unsettled.checks[unsettled.count] = check
    unsettled.count += unsettled.legs_left[check] == 0
    unsettled.legs_left[check] = max(unsettled.legs_left[check], legs + 1)


@inline
def mark_part(unsettled: Unsettled, part: int, legs: int) -> None:
    for edge in range(unsettled.focus.edge_start[part], unsettled.focus.edge_start[part + 1]):
        mark_check(unsettled, unsettled.focus.edge_check[edge], legs)


@inline
def count_down(unsettled: Unsettled, legs: int) -> int:
    """So many legs have passed. Keep the checks that want another, and return their number."""
    count = 0
    for i in range(unsettled.count):
        check = unsettled.checks[count] = unsettled.checks[i]
        unsettled.legs_left[check] = max(0, unsettled.legs_left[check] - legs)
        unsettled.signs.legs[check] += (unsettled.legs_left[check] > 0) & (unsettled.signs.restarts[check] == 0)
        count += unsettled.legs_left[check] > 0
    unsettled.count = count
    return count


@inline
def is_unsatisfied(unsettled: Unsettled, incumbent: Incumbent) -> bool:
    """Whether the incumbent fails one of the checks. If not, they are only doubted."""
    found = 0
    for i in range(unsettled.count):
        found |= incumbent.unsatisfied[unsettled.checks[i]]
    return found != 0
