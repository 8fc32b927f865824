"""Layered min-sum on the whole graph, for 32 trajectories at once, one in each int16 lane.

Lanes share the order of the updates and nothing else: each may have its own shot and its own weights. All arithmetic
is on integers, so a trajectory is the same in any lane and on any CPU.
"""

import numpy as np

from sinter_rlls._auto.min_sum import (
    CERTAIN,
    HEAVIEST,
    UNIT,
    from_others,
    minus,
    plus,
    scaled,
    through_one_pair,
    two_least,
    with_sign,
)
from sinter_rlls._auto.tied_graph import EDGES, TiedGraph, Weights, weight_of
from sinter_rlls._auto.whole.ladder import Ladder
from sinter_rlls._auto.whole.tally import words_of
from sinter_rlls._base.arrays import starts_of
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.simd import (
    ALL_LANES,
    LANES,
    Vec,
    bits,
    in_all_lanes,
    lanes_in,
    minimum,
    signed,
    times_fraction,
    unsigned,
    where,
)
from sinter_rlls._jit.structs import Int16s, Int32s, Lines, Struct, same_as, sized
from sinter_rlls._model.parts import Parts

ORDERS = 8


class Order(Struct):
    """In which order a sweep goes through the graph: family by family, first the ties and then the checks."""

    part_start: Int32s  # For each family, and one more.
    check_start: Int32s  # Likewise, into each shuffle.
    shuffles: Int32s  # ORDERS lists of all checks, each shuffled within the families. The first is not shuffled.
    watched: Int32s  # The checks of the families that bear on an observable.
    unwatched: Int32s


class Lanes(Struct):
    """A field named `..._by_lane` is indexed by `LANES * item + lane`."""

    syndrome: Lines = sized(lambda n: -(-n.checks // 8))  # Of each byte of the syndrome.
    syndrome_by_lane: Int16s = same_as("syndrome")
    belief: Lines = sized(lambda n: 64 * words_of(n))  # Of each part: the sum of all messages to it.
    from_tie: Lines = sized(lambda n: n.parts)  # Of each part.
    from_check: Lines = EDGES  # Of each edge.
    from_pair: Lines = sized(lambda n: n.entries)  # Of each tie entry.
    decision: Lines = sized(lambda n: 4 * words_of(n))  # Of each 16 parts: their hard decisions, as bits.
    decision_by_lane: Int16s = same_as("decision")
    shared_weight: Int16s = sized(
        lambda n: n.parts + n.entries
    )  # Of each part and then of each tie entry, under the model's priors.
    own_weight: Lines = sized(lambda n: n.parts + n.entries)  # The same weights, under each lane's own priors.
    own_weight_by_lane: Int16s = same_as("own_weight")
    has_own_weights: int


def order_of(graph: TiedGraph, parts: Parts, random: np.random.BitGenerator) -> Order:
    num_checks = len(parts.check_family)
    keys = [np.arange(num_checks), *random.random_raw((ORDERS - 1, num_checks))]
    return Order(
        part_start=starts_of(np.bincount(parts.part_family, minlength=len(parts.is_observed))),
        check_start=starts_of(np.bincount(parts.check_family)),
        shuffles=np.array([np.lexsort((key, parts.check_family)) for key in keys]),
        watched=np.flatnonzero(graph.is_watched),
        unwatched=np.flatnonzero(graph.is_watched == 0),
    )


@step
def load_weights(graph: TiedGraph, weights: Weights, shot: int, target: Int16s, first: int, stride: int) -> None:
    """Write a shot's weights as integers, to every `stride`th item of `target`."""
    num_parts = len(graph.part_symbol)
    for part in range(num_parts):
        target[first + stride * part] = _in_units(weight_of(weights, shot, graph.part_symbol[part]))
    for entry in range(len(graph.tie_symbol)):
        target[first + stride * (num_parts + entry)] = _in_units(weight_of(weights, shot, graph.tie_symbol[entry]))


@inline
def _in_units(weight: float) -> int:
    return int(np.rint(min(UNIT * weight, HEAVIEST))) if weight < np.inf else CERTAIN


@inline
def _weight(lanes: Lanes, item: int) -> Vec:
    return lanes.own_weight[item] if lanes.has_own_weights else in_all_lanes(lanes.shared_weight[item])


@inline
def _fired(lanes: Lanes, check: int) -> Vec:
    """Negative in the lanes where the check fired."""
    return lanes.syndrome[check >> 3] << (15 - (check & 7))


@inline
def _reset(values: Lines, item: int, value: Vec, which: int) -> None:
    values[item] = value if which == ALL_LANES else where(lanes_in(which), value, values[item])


@step
def restart(lanes: Lanes, which: int) -> None:
    """Forget all messages in the lanes of the bit set `which`."""
    num_parts = len(lanes.from_tie)
    for edge in range(len(lanes.from_check)):
        _reset(lanes.from_check, edge, in_all_lanes(0), which)
    for part in range(num_parts):
        _reset(lanes.belief, part, _weight(lanes, part), which)
        _reset(lanes.from_tie, part, _weight(lanes, part), which)
    for entry in range(len(lanes.from_pair)):
        _reset(lanes.from_pair, entry, _weight(lanes, num_parts + entry), which)


@step
def sweep(graph: TiedGraph, order: Order, lanes: Lanes, ladder: Ladder, rung: int, shuffle: int, leg: int) -> None:
    """Update each family's ties and then its checks."""
    first_check = shuffle * len(graph.is_watched)
    for family in range(len(order.part_start) - 1):
        for part in range(order.part_start[family], order.part_start[family + 1]):
            pairs = graph.tie_start[part + 1] - graph.tie_start[part]
            if pairs == 1:  # A qubit of a code-capacity model. With a constant count, the loops vanish.
                _update_tie(graph, lanes, ladder, rung, leg, part, 1)
            else:
                _update_tie(graph, lanes, ladder, rung, leg, part, pairs)
        for i in range(order.check_start[family], order.check_start[family + 1]):
            check = order.shuffles[first_check + i]
            degree = graph.check_start[check + 1] - graph.check_start[check]
            if degree == 6:  # The usual weights of a qLDPC code's checks, unrolled in the same way.
                _update_check(graph, lanes, ladder, rung, check, 6)
            elif degree == 8:
                _update_check(graph, lanes, ladder, rung, check, 8)
            else:
                _update_check(graph, lanes, ladder, rung, check, degree)


@inline
def _update_check(graph: TiedGraph, lanes: Lanes, ladder: Ladder, rung: int, check: int, degree: int) -> None:
    parity, first = _fired(lanes, check), graph.check_start[check]
    least = second = unsigned(in_all_lanes(graph.highest_message))
    for i in range(degree):
        value = minus(lanes.belief[graph.check_part[first + i]], lanes.from_check[first + i])
        least, second = two_least(least, second, value)
        parity = parity ^ value
    usual, for_least = scaled(least, second, ladder.scale, rung)
    for i in range(degree):
        part = graph.check_part[first + i]
        value = minus(lanes.belief[part], lanes.from_check[first + i])
        message = from_others(value, parity, least, usual, for_least)
        lanes.from_check[first + i] = message
        lanes.belief[part] = plus(value, message)


@inline
def _update_tie(graph: TiedGraph, lanes: Lanes, ladder: Ladder, rung: int, leg: int, part: int, pairs: int) -> None:
    """The tie is a parity check on the part's bit, its own mechanism and its pairs."""
    belief, weight, first = lanes.belief[part], _weight(lanes, part), graph.tie_start[part]
    told = evidence = minus(belief, lanes.from_tie[part])
    parity, least, second = in_all_lanes(0), unsigned(weight), unsigned(in_all_lanes(CERTAIN))
    for i in range(pairs):
        least, second = two_least(least, second, lanes.from_pair[first + i])
        parity = parity ^ lanes.from_pair[first + i]
    prior = through_one_pair(lanes.from_pair[first], weight) if pairs == 1 else with_sign(least, parity)
    if ladder.noise[rung]:
        bias = _bias(lanes, ladder, rung, leg, part, minus(belief, prior))
        prior, told = plus(prior, bias), plus(told, bias)
    lanes.from_tie[part] = prior
    lanes.belief[part] = plus(evidence, prior)
    least, second = two_least(least, second, told)
    for i in range(pairs):
        if pairs == 1:
            message = through_one_pair(told, weight)
        else:
            message = from_others(lanes.from_pair[first + i], parity ^ told, least, least, second)
        pair_weight = _weight(lanes, len(lanes.from_tie) + first + i)
        lanes.from_pair[graph.tie_mirror[first + i]] = plus(message, pair_weight)


@inline
def _bias(lanes: Lanes, ladder: Ladder, rung: int, leg: int, part: int, gain: Vec) -> Vec:
    """A part's extra prior in this leg: a random share of what its belief has gained, and of its weight."""
    draw = ((unsigned(ladder.salt[rung]) + leg * 0x9E37) ^ (part * 0x9E3779B1 >> 8)) * 0x2C1B
    draw = (draw ^ (draw >> 7)) * 0xA6D5
    memory = plus(times_fraction(signed(draw), ladder.memory_spread[rung]), ladder.memory_middle[rung])
    if lanes.has_own_weights:
        reach = times_fraction((minimum(lanes.own_weight[part], 8 * UNIT) + UNIT) << 1, ladder.noise[rung])
    else:  # The same, without the vector units, which are the bottleneck.
        reach = in_all_lanes((min(lanes.shared_weight[part], 8 * UNIT) + UNIT) * ladder.noise[rung] >> 15)
    return plus(times_fraction(gain + gain, memory), times_fraction(signed((draw ^ (draw >> 9)) * 0x5BD3), reach))


@inline
def satisfied(graph: TiedGraph, lanes: Lanes, checks: Int32s, among: int) -> int:
    """Which of the lanes in the bit set `among` have a hard decision that satisfies `checks`."""
    for i in range(len(checks)):
        check = checks[i]
        parity = _fired(lanes, check)
        for edge in range(graph.check_start[check], graph.check_start[check + 1]):
            parity = parity ^ lanes.belief[graph.check_part[edge]]
        among &= ~bits(parity < 0)
        if among == 0:
            break
    return among


@inline
def decide(lanes: Lanes) -> None:
    """Pack the hard decisions of all lanes into `lanes.decision`. Beliefs in the padding are 0."""
    for group in range(len(lanes.decision)):
        word = in_all_lanes(0)
        for bit in range(16):
            word = where(lanes.belief[16 * group + bit] < 0, word | (1 << bit), word)
        lanes.decision[group] = word


@inline
def decision_word(lanes: Lanes, lane: int, word: int) -> int:
    """The hard decisions of one lane on 64 parts."""
    value = 0
    for quarter in range(4):
        value |= (lanes.decision_by_lane[(4 * word + quarter) * LANES + lane] & 0xFFFF) << 16 * quarter
    return value
