"""Find the parts outside the focus that are pulled past their threshold, 32 parts at a time.

Here a line holds 32 consecutive global parts, and not 32 trajectories. The parts of a check lie in a few lines, so one
masked addition pulls on several of them, and one comparison tests a whole line.
"""

from sinter_rlls._auto.local.costs import NEVER
from sinter_rlls._auto.local.state import Search
from sinter_rlls._jit.compiler import inline
from sinter_rlls._jit.simd import ALL_LANES, LANES, bits, in_all_lanes, lanes_in, lowest_bit, where
from sinter_rlls._jit.structs import Int16s, Int32s, Lines, prefetch


@inline
def pull_on_check(search: Search, global_check: int, pull: int, num_lines: int) -> int:
    """Pull on all parts of a check. Takes and returns the number of lines that have been pulled on."""
    graph, outside = search.graph, search.outside
    for i in range(graph.line_start[global_check], graph.line_start[global_check + 1]):
        line, members = graph.check_lines[i] >> LANES, lanes_in(graph.check_lines[i] & ALL_LANES)
        outside.pull[line] = outside.pull[line] + where(members, in_all_lanes(pull), 0)
        num_lines = _list_line(search, line, num_lines)
    return num_lines


@inline
def pull_on_part(search: Search, global_part: int, pull: int, num_lines: int) -> int:
    """Likewise, on one part."""
    pulls = search.outside.pull_by_part
    pulls[global_part] = min(NEVER, pulls[global_part] + pull)
    return _list_line(search, global_part >> 5, num_lines)


@inline
def _list_line(search: Search, line: int, num_lines: int) -> int:
    outside = search.outside
    is_new = outside.is_listed[line] ^ 1
    outside.lines[num_lines], outside.is_listed[line] = line, 1
    return int(num_lines + is_new)


@inline
def collect_pulled(search: Search, num_lines: int, thresholds: Lines, by_part: Int16s) -> int:
    """End all pulls. List the parts past their threshold in `newcomers`, and by how much in `values`.

    `by_part` is the same memory as `thresholds`. Returns the number of parts.
    """
    outside, count, num_hit = search.outside, 0, 0
    for i in range(num_lines):
        soon = outside.lines[min(i + 8, num_lines - 1)]
        prefetch(thresholds, soon)
        line = outside.lines[num_hit] = outside.lines[i]
        hits = outside.hits[num_hit] = bits(thresholds[line] < outside.pull[line]) & ~outside.in_focus[line]
        outside.pull[line] = where(lanes_in(hits), outside.pull[line], 0)
        outside.is_listed[line] = 0
        num_hit += hits != 0
    i = 0
    while i < num_hit:  # One loop over all hits, as the processor could not predict how many each line has.
        hits = outside.hits[i]
        part = LANES * outside.lines[i] + lowest_bit(hits)
        search.newcomers[count], search.values[count] = part, outside.pull_by_part[part] - by_part[part]
        outside.pull_by_part[part], outside.hits[i] = 0, hits & (hits - 1)
        count += 1
        i += hits & (hits - 1) == 0
    return count


@inline
def is_in_focus(search: Search, global_part: int) -> int:
    return int(search.outside.in_focus[global_part >> 5] >> (global_part & 31) & 1)


@inline
def look_ahead_at_checks(search: Search, global_checks: Int32s, i: int, count: int) -> None:
    """A long experiment's graph is far larger than the cache. So ask early for what the next turns will read."""
    graph, check = search.graph, global_checks[min(i + 3, count - 1)]
    prefetch(graph.line_start, global_checks[min(i + 8, count - 1)])
    for offset in 0, 8:
        prefetch(graph.check_lines, graph.line_start[check] + offset)
