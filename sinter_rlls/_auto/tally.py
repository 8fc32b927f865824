"""Weigh the solutions that trajectories reach, and add up their likelihood for each logical class."""

import math
from typing import NamedTuple

import numpy as np

from sinter_rlls._auto.lanes import TiedGraph, Weights
from sinter_rlls._base.arrays import Array
from sinter_rlls._jit.compiler import inline
from sinter_rlls._jit.simd import lowest_bit

CLASSES = 4  # The likeliest are kept.
IMPOSSIBLE = 1e12  # The weight of a mechanism of probability 0.


class Tally(NamedTuple):
    """A row for each shot in progress. A solution is a bit set of parts."""

    arrivals: Array  # How many trajectories have reached a solution ...
    seen: Array  # ... and a hash of each one's solution.
    leader: Array  # The likeliest class.
    label: Array  # From here on, for each class: the hash of its observable flips.
    score: Array  # Minus the log of the summed likelihood of its distinct solutions. Infinite if it is unused.
    lightest: Array  # Its lightest solution ...
    weight: Array  # ... and that solution's weight.
    votes: Array  # How many trajectories of this round reached it.


@inline
def has(words: Array, item: int) -> int:
    return int(words[item >> 6] >> (item & 63) & 1)


@inline
def flip(words: Array, item: int) -> None:
    words[item >> 6] ^= 1 << (item & 63)


@inline
def copy_words(source: Array, target: Array) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@inline
def take_mechanism(graph: TiedGraph, weights: Weights, words: Array, part: int) -> int:
    """Remove a part from a solution, together with the other part that is cheapest to explain with it as one pair.

    Returns that pair's tie entry, or -1 if the part is best left to its own mechanism.
    """
    flip(words, part)
    best, most = -1, 0.0
    for entry in range(graph.tie_start[part], graph.tie_start[part + 1]):
        partner = graph.tie_partner[entry]
        saving = (weights.part[part] + weights.part[partner] - weights.tie[entry]) * has(words, partner)
        best, most = (int(np.int64(entry)), saving) if saving > most else (best, most)
    if best >= 0:
        flip(words, graph.tie_partner[best])
    return best


@inline
def weigh(graph: TiedGraph, weights: Weights, labels: Array, words: Array) -> tuple[float, int]:
    """The weight and the class label of a solution, which is used up. `labels` has a hash for each part."""
    weight, label = 0.0, 0
    for word in range(len(words)):
        while words[word]:
            part = 64 * word + lowest_bit(words[word])
            entry = take_mechanism(graph, weights, words, part)
            weight += weights.part[part] if entry < 0 else weights.tie[entry]
            label ^= labels[part] ^ (0 if entry < 0 else labels[graph.tie_partner[entry]])
    return weight, label


@inline
def clear(tally: Tally, row: int) -> None:
    tally.arrivals[row] = tally.leader[row] = 0
    for kind in range(CLASSES):
        tally.score[row, kind] = np.inf


@inline
def clear_votes(tally: Tally, row: int) -> None:
    for kind in range(CLASSES):
        tally.votes[row, kind] = 0


@inline
def record(tally: Tally, row: int, solution: Array, weight: float, label: int) -> None:
    """Count one trajectory's solution."""
    name, is_new = 0, True
    for word in solution:
        name = (name ^ (name >> 32)) * 6364136223846793005 + word
    for i in range(tally.arrivals[row]):
        is_new &= tally.seen[row, i] != name
    tally.seen[row, tally.arrivals[row]] = name
    tally.arrivals[row] += 1

    kind, score = 0, tally.score[row]
    for other in range(CLASSES):  # Its class, or else the least likely.
        if score[other] < np.inf and tally.label[row, other] == label:
            kind = other
            break
        if score[other] > score[kind]:
            kind = other
    else:
        if weight >= score[kind]:
            return
        tally.label[row, kind], tally.weight[row, kind], tally.votes[row, kind] = label, np.inf, 0
        score[kind], is_new = weight, False
    if is_new:
        score[kind] = min(score[kind], weight) - math.log1p(math.exp(-abs(score[kind] - weight)))
    if weight < tally.weight[row, kind]:
        tally.weight[row, kind] = weight
        copy_words(solution, tally.lightest[row, kind])
    tally.votes[row, kind] += 1
    if score[kind] < score[tally.leader[row]]:
        tally.leader[row] = kind


@inline
def gap(tally: Tally, row: int) -> float:
    """How far the leading class is ahead of the next, in log-likelihood."""
    rival = np.inf
    for kind in range(CLASSES):
        if kind != tally.leader[row]:
            rival = min(rival, tally.score[row, kind])
    return float(rival - tally.score[row, tally.leader[row]])
