"""Find the parts outside the focus that are pulled past their threshold, 32 parts at a time.

Here a line holds 32 consecutive global parts, and not 32 trajectories. The parts of a check lie in a few lines, so one
masked addition pulls on several of them, and one comparison tests a whole line.
"""

from sinter_rlls._auto.local.costs import NEVER
from sinter_rlls._auto.local.state import Focus
from sinter_rlls._auto.tied_graph import LINES_OF_PARTS, PARTS, TiedGraph
from sinter_rlls._jit.compiler import inline
from sinter_rlls._jit.simd import ALL_LANES, LANES, bits, in_all_lanes, lanes_in, lowest_bit, where
from sinter_rlls._jit.structs import Bytes, Int16s, Int32s, Int64s, Lines, Reads, Struct, prefetch, same_as


class Outside(Struct):
    """The pulls on global parts, while the focus is seeded or grown."""

    graph: Reads[TiedGraph]
    focus: Reads[Focus]
    pull: Lines = LINES_OF_PARTS
    pull_by_part: Int16s = same_as("pull")
    is_listed: Bytes = LINES_OF_PARTS  # Of each line: whether it has been pulled on.
    lines: Int32s = LINES_OF_PARTS  # The list of the lines that have been pulled on.
    hits: Int64s = LINES_OF_PARTS  # Those with parts past their threshold, as in the graph's `check_lines`.
    pulled: Int32s = PARTS  # The result: the parts that have been pulled past their thresholds.
    excess: Int32s = PARTS  # Of each of those: by how much it is past.


@inline
def pull_on_check(outside: Outside, global_check: int, pull: int, num_lines: int) -> int:
    """Pull on all parts of a check. Takes and returns the number of lines that have been pulled on."""
    graph = outside.graph
    for i in range(graph.line_start[global_check], graph.line_start[global_check + 1]):
        line, members = graph.check_lines[i] >> LANES, lanes_in(graph.check_lines[i] & ALL_LANES)
        outside.pull[line] = outside.pull[line] + where(members, in_all_lanes(pull), 0)
        num_lines = _list_line(outside, line, num_lines)
    return num_lines


@inline
def pull_on_part(outside: Outside, global_part: int, pull: int, num_lines: int) -> int:
    """Likewise, on one part."""
    pulls = outside.pull_by_part
    pulls[global_part] = min(NEVER, pulls[global_part] + pull)
    return _list_line(outside, global_part >> 5, num_lines)


@inline
def _list_line(outside: Outside, line: int, num_lines: int) -> int:
    is_new = outside.is_listed[line] ^ 1
    outside.lines[num_lines], outside.is_listed[line] = line, 1
    return int(num_lines + is_new)


@inline
def collect_pulled(outside: Outside, num_lines: int, thresholds: Lines, by_part: Int16s) -> int:
    """End all pulls. List the parts past their threshold in `pulled`, and by how much in `excess`.

    `by_part` is the same memory as `thresholds`. Returns the number of parts.
    """
    count = num_hit = 0
    for i in range(num_lines):
        soon = outside.lines[min(i + 8, num_lines - 1)]
        prefetch(thresholds, soon)
        line = outside.lines[i]
        hits = bits(thresholds[line] < outside.pull[line]) & ~outside.focus.in_focus[line]
        outside.hits[num_hit] = line << LANES | hits
        num_hit += hits != 0
    i = 0
    while i < num_hit:  # One loop over all hits, as the processor could not predict how many each line has.
        hits = outside.hits[i]
        part = LANES * (hits >> LANES) + lowest_bit(hits)
        outside.pulled[count], outside.excess[count] = part, outside.pull_by_part[part] - by_part[part]
        outside.hits[i] = hits & (hits - 1)
        count += 1
        i += hits & (hits - 1) & ALL_LANES == 0
    for i in range(num_lines):
        outside.pull[outside.lines[i]], outside.is_listed[outside.lines[i]] = in_all_lanes(0), 0
    return count


@inline
def is_in_focus(focus: Focus, global_part: int) -> int:
    return int(focus.in_focus[global_part >> 5] >> (global_part & 31) & 1)


@inline
def look_ahead_at_checks(graph: TiedGraph, global_checks: Int32s, i: int, count: int) -> None:
    """A long experiment's graph is far larger than the cache. So ask early for what the next turns will read."""
    check = global_checks[min(i + 3, count - 1)]
    prefetch(graph.line_start, global_checks[min(i + 8, count - 1)])
    for offset in 0, 8:
        prefetch(graph.check_lines, graph.line_start[check] + offset)
