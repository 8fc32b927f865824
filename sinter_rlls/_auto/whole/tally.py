"""Weigh the solutions that trajectories reach, and add up their likelihood for each logical class."""

import math

import numpy as np

from sinter_rlls._auto.tied_graph import Sizes, TiedGraph, Weights, weight_of
from sinter_rlls._jit.compiler import inline
from sinter_rlls._jit.simd import lowest_bit
from sinter_rlls._jit.structs import Floats, Int64s, Struct, sized

CLASSES = 4  # The likeliest are kept.
IMPOSSIBLE = 1e12  # The weight of a mechanism of probability 0.
_PLACES = sized(lambda n: n.rows * CLASSES)


def words_of(sizes: Sizes) -> int:
    return -(-max(1, sizes.parts) // 64)


class Tally(Struct):
    """A solution is a bit set of parts. Each row of the block has CLASSES *places*, from `CLASSES * row` on."""

    solution: Int64s = sized(words_of)  # The one in hand.
    scratch: Int64s = sized(words_of)  # A copy of that solution, which weighing uses up.
    arrivals: Int64s = sized(lambda n: n.rows)  # Of each row: how many trajectories have reached a solution.
    seen: Int64s = sized(lambda n: n.rows * n.arrivals)  # Of each row: a hash of each of those solutions.
    most_arrivals: int = sized(lambda n: n.arrivals)  # How many hashes a row has room for.
    leader: Int64s = sized(lambda n: n.rows)  # Of each row: the place of the likeliest class.
    label: Int64s = _PLACES  # From here on, for each place: the hash of the class's observable flips.
    score: Floats = (
        _PLACES  # Minus the log of the summed likelihood of its distinct solutions. Infinite if it is unused.
    )
    lightest: Int64s = sized(lambda n: n.rows * CLASSES * words_of(n))  # Its lightest solution.
    weight: Floats = _PLACES  # The weight of its lightest solution.
    votes: Int64s = _PLACES  # How many trajectories of this rung reached it.


@inline
def has(words: Int64s, item: int) -> int:
    return int(words[item >> 6] >> (item & 63) & 1)


@inline
def _flip(words: Int64s, item: int) -> None:
    words[item >> 6] ^= 1 << (item & 63)


@inline
def _weight(weights: Weights, shot: int, symbol: int) -> float:
    return min(IMPOSSIBLE, weight_of(weights, shot, symbol))


@inline
def take_mechanism(graph: TiedGraph, weights: Weights, shot: int, words: Int64s, part: int) -> tuple[int, int]:
    """Remove a part from a solution, together with the other part that is cheapest to explain with it as one pair.

    Returns the symbol and the label of that pair, or of the part's own mechanism if that is best.
    """
    _flip(words, part)
    symbol, partner, own, most = graph.part_symbol[part], part, _weight(weights, shot, graph.part_symbol[part]), 0.0
    for entry in range(graph.tie_start[part], graph.tie_start[part + 1]):
        other, pair = graph.tie_partner[entry], graph.tie_symbol[entry]
        apart = own + _weight(weights, shot, graph.part_symbol[other])
        saving = (apart - _weight(weights, shot, pair)) * has(words, other)
        symbol, partner = pair if saving > most else symbol, other if saving > most else partner
        most = max(most, saving)
    is_pair = partner != part  # Unpredictable, so there is no branch on it.
    words[partner >> 6] ^= is_pair << (partner & 63)
    return symbol, graph.label[part] ^ is_pair * graph.label[partner]


@inline
def weigh(graph: TiedGraph, weights: Weights, shot: int, words: Int64s) -> tuple[float, int]:
    """The weight and the class label of a solution, which is used up."""
    weight, label = 0.0, 0
    for word in range(len(words)):
        while words[word]:
            symbol, own_label = take_mechanism(graph, weights, shot, words, 64 * word + lowest_bit(words[word]))
            weight += _weight(weights, shot, symbol)
            label ^= own_label
    return weight, label


@inline
def clear(tally: Tally, row: int) -> None:
    tally.arrivals[row], tally.leader[row] = 0, CLASSES * row
    for i in range(CLASSES):
        tally.score[CLASSES * row + i] = np.inf


@inline
def clear_votes(tally: Tally, row: int) -> None:
    for i in range(CLASSES):
        tally.votes[CLASSES * row + i] = 0


@inline
def record(tally: Tally, row: int, weight: float, label: int) -> None:
    """Count the solution in hand as one trajectory's."""
    is_new, score = _note_arrival(tally, row), tally.score
    place = CLASSES * row
    for other in range(CLASSES * row, CLASSES * (row + 1)):  # Its class, or else the least likely.
        if score[other] < np.inf and tally.label[other] == label:
            place = other
            break
        if score[other] > score[place]:
            place = other
    else:
        if weight >= score[place]:
            return
        tally.label[place], tally.weight[place], tally.votes[place] = label, np.inf, 0
        score[place], is_new = weight, False
    if is_new:
        score[place] = min(score[place], weight) - math.log1p(math.exp(-abs(score[place] - weight)))
    if weight < tally.weight[place]:
        tally.weight[place] = weight
        for word in range(len(tally.solution)):
            tally.lightest[place * len(tally.solution) + word] = tally.solution[word]
    tally.votes[place] += 1
    if score[place] < score[tally.leader[row]]:
        tally.leader[row] = place


@inline
def _note_arrival(tally: Tally, row: int) -> bool:
    """Returns whether the solution in hand is new to this row."""
    name, is_new, first = 0, True, row * tally.most_arrivals
    for word in range(len(tally.solution)):
        name = (name ^ (name >> 32)) * 6364136223846793005 + tally.solution[word]
    for i in range(tally.arrivals[row]):
        is_new &= tally.seen[first + i] != name
    tally.seen[first + tally.arrivals[row]] = name
    tally.arrivals[row] += 1
    return is_new


@inline
def gap(tally: Tally, row: int) -> float:
    """How far the leading class is ahead of the next, in log-likelihood."""
    rival, leader = np.inf, tally.leader[row]
    for i in range(CLASSES):
        if CLASSES * row + i != leader:
            rival = min(rival, tally.score[CLASSES * row + i])
    return float(rival - tally.score[leader])
