"""Layered min-sum on the graph of tied parts, for 32 trajectories at once, one in each int16 lane.

Lanes share the order of the updates and nothing else. All arithmetic is on integers, so a trajectory is the same in
any lane and on any CPU. A positive value says that a bit is 0.
"""

from typing import NamedTuple

import numpy as np

from sinter_rlls._base.arrays import Array
from sinter_rlls._jit.compiler import inline
from sinter_rlls._jit.simd import (
    Vec,
    bits,
    fill,
    lanes_in,
    load_line,
    magnitude,
    maximum,
    minimum,
    signed,
    store,
    times_fraction,
    where,
)

LANES = 32
ALL_LANES = (1 << LANES) - 1
UNIT = 32  # Integer steps in one unit of log-likelihood.
CERTAIN = 4000  # The largest message, and the weight of an impossible mechanism.


class TiedGraph(NamedTuple):
    part_start: Array  # For each family, and one more.
    check_start: Array  # Likewise, into each row of `orders`.
    orders: Array  # Shuffles of the checks, each within its family.
    watched: Array  # The checks of the families that bear on an observable.
    unwatched: Array
    edge_start: Array  # For each check, and one more.
    edge_part: Array
    tie_start: Array  # For each part, and one more. A tie has an entry for each of the part's pairs:
    tie_partner: Array  # ... the pair's other part,
    tie_mirror: Array  # ... and the same pair's entry in that part's tie.


class Weights(NamedTuple):
    """The log-odds against each part's own mechanism, and against the pair of each tie entry."""

    part: Array
    tie: Array
    part_units: Array  # The same as int16.
    tie_units: Array
    spread: Array  # The mean and the standard deviation of the weight of an error.


class Lanes(NamedTuple):
    """Each array has a cache line for each of its items."""

    syndrome: Array  # Of each byte of the syndrome.
    belief: Array  # Of each part: the sum of all messages to it.
    from_tie: Array  # Of each part.
    from_check: Array  # Of each edge.
    from_pair: Array  # Of each tie entry.
    decision: Array  # Of each 16 parts: their hard decisions, as bits.


class Style(NamedTuple):
    """How each lane passes messages. Each array is one line, and fractions are of 65536."""

    scale: Array  # The factor on the checks' messages.
    salt: Array  # Seeds the trajectory's disorder, which is drawn for each part and leg:
    memory_middle: Array  # ... a memory strength, of which this is half the mean
    memory_spread: Array  # ... and this half the range,
    noise: int  # ... and a change to its weight of up to this fraction. With 0, there is no disorder at all.


@inline
def _line(array: Array, item: int) -> Vec:
    return load_line(array, np.uint64(item) * np.uint64(LANES))


@inline
def _put(array: Array, item: int, value: Vec) -> None:
    store(array, np.uint64(item) * np.uint64(LANES), value)


@inline
def _fired(lanes: Lanes, check: int) -> Vec:
    """Negative in the lanes where the check fired."""
    return _line(lanes.syndrome, check >> 3) << (15 - (check & 7))


@inline
def _reset(array: Array, item: int, value: int, which: int) -> None:
    line = _line(array, item)
    _put(array, item, fill(line, value) if which == ALL_LANES else where(lanes_in(which), value, line))


@inline
def restart(graph: TiedGraph, lanes: Lanes, weights: Weights, which: int) -> None:
    """Forget all messages in the lanes of the bit set `which`."""
    for edge in range(len(graph.edge_part)):
        _reset(lanes.from_check, edge, 0, which)
    for part in range(len(weights.part)):
        _reset(lanes.belief, part, weights.part_units[part], which)
        _reset(lanes.from_tie, part, weights.part_units[part], which)
    for entry in range(len(weights.tie)):
        _reset(lanes.from_pair, entry, weights.tie_units[entry], which)


@inline
def sweep(graph: TiedGraph, lanes: Lanes, weights: Weights, style: Style, order: int, leg: int) -> None:
    """Update each family's ties and then its checks."""
    for family in range(len(graph.part_start) - 1):
        for part in range(graph.part_start[family], graph.part_start[family + 1]):
            pairs = np.int64(graph.tie_start[part + 1]) - graph.tie_start[part]
            if pairs == 1:  # A qubit of a code-capacity model. With a constant count, the loops vanish.
                _update_tie(graph, lanes, weights, style, leg, part, 1)
            else:
                _update_tie(graph, lanes, weights, style, leg, part, pairs)
        for i in range(graph.check_start[family], graph.check_start[family + 1]):
            check = graph.orders[order, i]
            degree = np.int64(graph.edge_start[check + 1]) - graph.edge_start[check]
            if degree == 6:  # The usual weights of a qLDPC code's checks, unrolled in the same way.
                _update_check(graph, lanes, style, check, 6)
            elif degree == 8:
                _update_check(graph, lanes, style, check, 8)
            else:
                _update_check(graph, lanes, style, check, degree)


@inline
def _two_least(least: Vec, second: Vec, value: Vec) -> tuple[Vec, Vec]:
    return minimum(least, magnitude(value)), minimum(second, maximum(least, magnitude(value)))


@inline
def _others(value: Vec, parity: Vec, least: Vec, usual: Vec, for_least: Vec) -> Vec:
    """A parity check's message to the edge that sent `value`: the sign and least magnitude of all the others."""
    # A plain choice between the two would let LLVM move their scaling into the caller's loop.
    size = signed(maximum(usual, where(magnitude(value) == least, for_least, fill(least, 0))))
    return where((parity ^ value) < 0, 0 - size, size)


@inline
def _update_check(graph: TiedGraph, lanes: Lanes, style: Style, check: int, degree: int) -> None:
    parity = _fired(lanes, check)
    scale = _line(style.scale, 0)
    least = second = fill(scale, CERTAIN)
    first = np.int64(graph.edge_start[check])
    for edge in range(first, first + degree):
        value = _line(lanes.belief, graph.edge_part[edge]) - _line(lanes.from_check, edge)
        least, second = _two_least(least, second, value)
        parity = parity ^ value
    usual, for_least = times_fraction(least, scale), times_fraction(second, scale)
    for edge in range(first, first + degree):
        part = graph.edge_part[edge]
        value = _line(lanes.belief, part) - _line(lanes.from_check, edge)
        message = _others(value, parity, least, usual, for_least)
        _put(lanes.from_check, edge, message)
        _put(lanes.belief, part, value + message)


@inline
def _update_tie(
    graph: TiedGraph, lanes: Lanes, weights: Weights, style: Style, leg: int, part: int, pairs: int
) -> None:
    belief, weight, first = _line(lanes.belief, part), weights.part_units[part], graph.tie_start[part]
    evidence = belief - _line(lanes.from_tie, part)
    parity = fill(belief, 0)
    least, second = magnitude(fill(belief, weight)), magnitude(fill(belief, CERTAIN))
    for i in range(pairs):
        value = _line(lanes.from_pair, first + i)
        least, second = _two_least(least, second, value)
        parity = parity ^ value
    prior, told = where(parity < 0, 0 - signed(least), signed(least)), evidence
    if style.noise:
        bias = _bias(style, leg, part, belief - prior, weight)
        prior, told = prior + bias, told + bias
    _put(lanes.from_tie, part, prior)
    _put(lanes.belief, part, evidence + prior)
    least, second = _two_least(least, second, told)
    parity = parity ^ told
    for i in range(pairs):
        message = _others(_line(lanes.from_pair, first + i), parity, least, least, second)
        _put(lanes.from_pair, graph.tie_mirror[first + i], message + weights.tie_units[first + i])


@inline
def _bias(style: Style, leg: int, part: int, gain: Vec, weight: int) -> Vec:
    """A part's extra prior in this leg: a random share of what its belief has gained, and of its weight."""
    draw = ((_line(style.salt, 0) + leg * 0x9E37) ^ (part * 0x9E3779B1 >> 8)) * 0x2C1B
    draw = (draw ^ (draw >> 7)) * 0xA6D5
    memory = times_fraction(signed(draw), _line(style.memory_spread, 0)) + _line(style.memory_middle, 0)
    reach = (min(weight, 8 * UNIT) + UNIT) * style.noise >> 15
    return times_fraction(gain + gain, memory) + times_fraction(signed((draw ^ (draw >> 9)) * 0x5BD3), reach)


@inline
def satisfied(graph: TiedGraph, lanes: Lanes, checks: Array, among: int) -> int:
    """Which of the lanes in the bit set `among` have a hard decision that satisfies `checks`."""
    for check in checks:
        parity = _fired(lanes, check)
        for edge in range(graph.edge_start[check], graph.edge_start[check + 1]):
            parity = parity ^ _line(lanes.belief, graph.edge_part[edge])
        among &= ~bits(parity < 0)
        if among == 0:
            break
    return among


@inline
def decide(lanes: Lanes) -> None:
    """Pack the hard decisions of all lanes into `lanes.decision`. Beliefs in the padding are 0."""
    for group in range(len(lanes.decision) // LANES):
        word = fill(_line(lanes.decision, 0), 0)
        for bit in range(16):
            word = where(_line(lanes.belief, 16 * group + bit) < 0, word | (1 << bit), word)
        _put(lanes.decision, group, word)


@inline
def read_decision(lanes: Lanes, lane: int, words: Array, copy: Array) -> None:
    """Copy one lane of `lanes.decision` into two bit sets of int64 words."""
    for word in range(len(words)):
        value = 0
        for quarter in range(4):
            value |= int(lanes.decision[np.uint64((4 * word + quarter) * LANES + lane)] & 0xFFFF) << 16 * quarter
        words[word] = copy[word] = value
