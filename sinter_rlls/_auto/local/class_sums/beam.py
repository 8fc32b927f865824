"""Sum the likelihoods of a region's solutions for each logical class, by dynamic programming with a beam.

The steps of the trellis are taken in order, and each mechanism happens or does not. A *state* is the set of open checks
that are still to be flipped, with the observables so far. All ways to one state are added up, and so a few hundred
states stand for a vast number of solutions. A state's *value* is its likelihood times the heuristics of its checks, and
only the states of the highest values are kept. At the end no check is open, and the states are the classes.
"""

import math

from sinter_rlls._auto.local.class_sums.trellis import SLOTS, Trellis
from sinter_rlls._auto.local.scratch import MOST_LINKS, Scratch
from sinter_rlls._auto.tied_graph import Sizes
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.simd import bits, count_bits, fill, lowest_bit, maximum, where
from sinter_rlls._jit.structs import (
    FloatLines,
    Floats,
    Int32s,
    Int64s,
    Reads,
    Struct,
    WordLines,
    Writes,
    same_as,
    sized,
)

_DEEPEST = 92  # The last level that is kept: 16 nats below the highest value.
_CROWDED = 0.1  # A beam gives up if it must drop states of this share of the highest value, as among erasures.
_ONE = 0x3FF << 52  # The bits of 1.0.


def _room(sizes: Sizes) -> int:
    return 4 << sizes.beam.bit_length()


class Beam(Struct):
    """A line holds eight states."""

    trellis: Reads[Trellis]
    scratch: Writes[Scratch]
    count: int
    room: int = sized(_room)  # For states. It is a power of 2.
    floor: float  # The least value that is kept, as a share of the highest.
    log_scale: float  # Of the factor that has been taken out of all values.
    value: Floats = sized(_room)
    value_lines: FloatLines = same_as("value")
    value_bits: Int64s = same_as("value")
    taken: Floats = sized(lambda n: _room(n) + 8)  # The value of the state that each leads to if the mechanism happens.
    taken_lines: FloatLines = same_as("taken")
    checks: Int64s = sized(
        lambda n: _room(n) * SLOTS // 64
    )  # The bit set of each state's slots. Word k of all states starts at `k * room`.
    check_lines: WordLines = same_as("checks")
    key: Int64s = sized(_room)
    table: Int32s = sized(
        lambda n: 4 * _room(n)
    )  # From the last bits of a key to its state. A clash only leaves two states where one would do.
    trail: Int32s = sized(_room)  # The last link of the likeliest way to each state, or 0.
    num_links: int
    parents: Int32s = sized(_room)  # The states that branch in this step.
    bins: Int32s = sized(_DEEPEST + 2)  # The number of states at each level.


@step
def sum_classes(beam: Beam, width: int) -> None:
    """Leave a state for each class that was reached, or none. A key is then a label, relative to the incumbent's."""
    trellis, scale = beam.trellis, 1.0
    beam.count, beam.num_links, beam.log_scale, beam.floor = 1, 1, 0, 2.0 ** (-_DEEPEST / 4)
    beam.value_lines[0] = fill(beam.value_lines[0], 0)
    beam.value[0], beam.key[0], beam.trail[0] = 1, trellis.first_key, 0
    beam.table[trellis.first_key & (len(beam.table) - 1)] = 0
    for word in range(trellis.num_words):
        beam.checks[word * beam.room] = 0
    for i in range(trellis.num_steps):
        highest = _weigh_both_ways(beam, i, scale)
        if highest < 1e-200 or beam.num_links + beam.count > MOST_LINKS:
            beam.count = 0
            return
        alive, scale = _branch(beam, i, highest * beam.floor), 1 / highest
        if beam.count > 3 * width // 2 or 2 * alive + 16 < beam.count:
            _prune(beam, width, highest)
            if beam.floor > _CROWDED:
                beam.count = 0
                return
        if i < trellis.num_steps - 1:
            beam.log_scale += math.log(highest)
    _join_equal_states(beam)


@inline
def _weigh_both_ways(beam: Beam, i: int, scale: float) -> float:
    """Find each state's value without the step's mechanism, and with it. Returns the highest."""
    trellis, num_lines, odds = beam.trellis, (beam.count + 7) >> 3, math.exp(-beam.trellis.weight[i])
    for line in range(num_lines):
        beam.value_lines[line] = beam.value_lines[line] * scale
        beam.taken_lines[line] = beam.value_lines[line] * odds
    for edge in range(trellis.edge_start[i], trellis.edge_start[i + 1]):
        first, bit = (trellis.slot[edge] >> 6) * (beam.room >> 3), 1 << (trellis.slot[edge] & 63)
        after, over_before = trellis.heuristic_after[edge], 1 / trellis.heuristic_before[edge]
        if trellis.opens_fired[edge]:
            for line in range(num_lines):
                beam.check_lines[first + line] = beam.check_lines[first + line] | bit
        for line in range(num_lines):
            is_clear = (beam.check_lines[first + line] & bit) == 0
            beam.value_lines[line] = beam.value_lines[line] * where(is_clear, 1.0, after * over_before)
            beam.taken_lines[line] = beam.taken_lines[line] * where(is_clear, after, over_before)
    highest = fill(beam.value_lines[0], 0)
    for line in range(num_lines):
        highest = maximum(highest, maximum(beam.value_lines[line], beam.taken_lines[line]))
    beam.taken_lines[beam.room >> 3], result = highest, 0.0
    for lane in range(8):
        result = max(result, beam.taken[beam.room + lane])
    return result


@inline
def _branch(beam: Beam, i: int, least: float) -> int:
    """Add the states in which the mechanism happens. Returns about how many states are above `least`."""
    trellis, count, num_parents, alive = beam.trellis, beam.count, 0, 0
    for line in range((count + 7) >> 3):
        alive += count_bits(bits(beam.value_lines[line] >= least))
        chosen = bits(beam.taken_lines[line] >= least)
        while chosen:
            beam.parents[num_parents], num_parents = 8 * line + lowest_bit(chosen), num_parents + 1
            chosen &= chosen - 1
    first_link = beam.num_links
    for k in range(num_parents):  # First, as a parent may be the child of another.
        beam.scratch.link_step[first_link + k], beam.scratch.link_before[first_link + k] = (
            i,
            beam.trail[beam.parents[k]],
        )
    beam.num_links += num_parents
    for k in range(num_parents):
        parent = beam.parents[k]
        key, value = beam.key[parent] ^ trellis.key[i], beam.taken[parent]
        state = beam.table[key & (len(beam.table) - 1)]
        if state < count and beam.key[state] == key:
            beam.trail[state] = first_link + k if value > beam.value[state] else beam.trail[state]
            beam.value[state] += value
            continue
        _copy(beam, parent, count)
        beam.key[count], beam.value[count], beam.trail[count] = key, value, first_link + k
        beam.table[key & (len(beam.table) - 1)] = count
        for edge in range(trellis.edge_start[i], trellis.edge_start[i + 1]):
            beam.checks[(trellis.slot[edge] >> 6) * beam.room + count] ^= 1 << (trellis.slot[edge] & 63)
        count += 1
    _set_count(beam, count)
    return alive + num_parents


@inline
def _copy(beam: Beam, state: int, to: int) -> None:
    for word in range(beam.trellis.num_words):
        beam.checks[word * beam.room + to] = beam.checks[word * beam.room + state]


@inline
def _set_count(beam: Beam, count: int) -> None:
    beam.count = count
    for state in range(count, (count + 7) & ~7):
        beam.value[state] = 0


@inline
def _prune(beam: Beam, width: int, highest: float) -> None:
    """Keep at most `width` states, by whole levels."""
    for level in range(len(beam.bins)):
        beam.bins[level] = 0
    for state in range(beam.count):
        beam.value[state] /= highest
        beam.bins[_level(beam, state)] += 1
    last, total = 0, beam.bins[0]
    while last < _DEEPEST and total + beam.bins[last + 1] <= width:
        last += 1
        total += beam.bins[last]
    beam.floor, count = 2.0 ** (-(last + 1) / 4), 0
    for state in range(beam.count):
        if _level(beam, state) <= last and count < width:
            _copy(beam, state, count)
            beam.value[count], beam.key[count] = beam.value[state] * highest, beam.key[state]
            beam.trail[count] = beam.trail[state]
            beam.table[beam.key[count] & (len(beam.table) - 1)] = count
            count += 1
    _set_count(beam, count)


@inline
def _level(beam: Beam, state: int) -> int:
    """The bits of a float give its logarithm well enough. Four levels make a factor of 2."""
    return int(min(_DEEPEST + 1, max(0, (_ONE - beam.value_bits[state]) >> 50)))


@inline
def _join_equal_states(beam: Beam) -> None:
    count = 0
    for state in range(beam.count):
        if beam.value[state] > 0:
            same = 0
            while same < count and beam.key[same] != beam.key[state]:
                same += 1
            total = beam.value[state] + (beam.value[same] if same < count else 0)
            if 2 * beam.value[state] > total:
                beam.trail[same] = beam.trail[state]
            beam.key[same], beam.value[same], count = beam.key[state], total, max(count, same + 1)
    beam.count = count
