"""The exact probability of each logical class, for a model that is small or narrow.

The nodes are taken in order. The *state* is the parity of each observable, and of each detector that is open: touched
by an earlier node and by a later one. A node mixes the states. When a detector closes, only the states that agree with
the shot are kept, and its bit of the state is free for another.
"""

from typing import NamedTuple

import numpy as np

from sinter_rlls._base.arrays import Array, owners, starts_of
from sinter_rlls._jit.compiler import kernel
from sinter_rlls._jit.interrupts import interruptible
from sinter_rlls._model.graph import Graph


class ExactTrellis(NamedTuple):
    masks: Array  # Of each node and symbol: the bits of the state that it flips. The observables have the lowest.
    states: Array  # Of each node: how many states are in use by then, a power of 2.
    closing_start: Array  # Of each node: where the detectors that it closes begin in the next two.
    closing_check: Array  # Those detectors.
    closing_bit: Array  # The bit of a state that each of them has.


def trellis_of(graph: Graph, most_work: int) -> ExactTrellis | None:
    """None if a shot would take more updates of a state."""
    num_nodes, width = len(graph.members), graph.num_observables
    if num_nodes << min(width + 1, 62) > most_work:
        return None
    detectors, last = graph.symbols.detectors, np.full(graph.num_checks, -1)
    np.maximum.at(last, detectors.indices, owners(detectors.indptr) // 4)
    masks = (graph.symbols.observables @ (1 << np.arange(width))).astype(np.int64)
    bit_of, free, states, closing, work = dict[int, int](), list[int](), [], list[tuple[int, int, int]](), 0
    for node in range(num_nodes):
        for symbol in range(4 * node, 4 * node + 4):
            for check in detectors.indices[detectors.indptr[symbol] : detectors.indptr[symbol + 1]].tolist():
                if check not in bit_of:
                    bit_of[check], width = (free.pop(), width) if free else (1 << width, width + 1)
                if work + (1 << width) > most_work:
                    return None
                masks[symbol] |= bit_of[check]
        closed = [(node, check, bit_of.pop(check)) for check in list(bit_of) if last[check] == node]
        closing, free, work = closing + closed, free + [bit for *_, bit in closed], work + (1 << width)
        states.append(1 << width)
    nodes, checks, bits = np.array(closing, np.int64).reshape(-1, 3).T.copy()
    starts = starts_of(np.bincount(nodes, minlength=num_nodes))
    return ExactTrellis(masks.reshape(-1, 4), np.array(states, np.int64), starts, checks, bits)


def class_sums(trellis: ExactTrellis, num_observables: int, priors: Array, syndromes: Array) -> Array:
    """A row for each bit-packed syndrome, and a column for each class, whose number has its observables as bits.

    `priors` are of all nodes, with one row or a row for each syndrome. A row of sums is only right up to a factor.
    """
    sums = np.zeros((len(syndromes), 1 << num_observables))
    scratch = np.zeros((2, trellis.states.max(initial=sums.shape[1])))
    _sum_classes(trellis, np.array(priors, order="C"), np.array(syndromes, order="C"), scratch, sums)
    return sums


@kernel
def _sum_classes(trellis: ExactTrellis, priors: Array, syndromes: Array, scratch: Array, sums: Array) -> None:
    work = 0
    for shot in range(len(syndromes)):
        own, now, then = priors[min(shot, len(priors) - 1)], scratch[0], scratch[1]
        for state in range(len(now)):
            now[state], then[state] = state == 0, 0
        for node in range(len(trellis.states)):
            masks, chances, count = trellis.masks[node], own[node], trellis.states[node]
            for state in range(count):
                then[state] = chances[0] * now[state]
                for symbol in range(1, 4):
                    then[state] += chances[symbol] * now[state ^ masks[symbol]]
            now, then = then, now
            for i in range(trellis.closing_start[node], trellis.closing_start[node + 1]):
                check, bit, total = trellis.closing_check[i], trellis.closing_bit[i], 1e-300
                wanted = bit * (syndromes[shot, check >> 3] >> (check & 7) & 1)
                for state in range(count):
                    then[state] = 0 if state & bit else now[state | wanted]
                    total += then[state]
                for state in range(count):
                    now[state] = then[state] / total
            work = interruptible(work + count // 16)
        for state in range(sums.shape[1]):
            sums[shot, state] = now[state]
