"""What every decoding kernel reads and writes."""

from typing import NamedTuple

import numpy as np

from sinter_rlls._base.arrays import Array, Sparse, owners
from sinter_rlls._jit.compiler import inline
from sinter_rlls._model.graph import Graph


class Batch(NamedTuple):
    """Shots to decode, and zeroed room for the results."""

    syndromes: Array  # (shots, bytes), bit-packed. Padding bits may be set.
    predictions: Array  # (shots, words) of uint64.
    converged: Array
    iterations: Array
    confidence: Array
    symbols: Array  # (shots, nodes), or no rows if the corrections are not wanted.
    seeks_rivals: bool  # Whether the confidences are wanted, so that it is worth looking for other classes.
    is_whole: bool  # Whether corrections must also explain the events that no prediction waits for.
    abandoned: Array  # One flag. Signals reach only the main thread, which sets this to stop the others.


class OddsChanges(NamedTuple):
    """How the priors of each shot of a batch differ from the model's."""

    start: Array  # Of each shot: where its changes begin.
    symbol: Array  # Of each change: its `4 * node + symbol`.
    odds: Array  # Of each change: that symbol's odds in the shot.


def new_batch(
    graph: Graph,
    syndromes: Array,
    *,
    is_detailed: bool,
    seeks_rivals: bool = False,
    abandoned: Array | None = None,
    symbols: Array | None = None,
) -> Batch:
    """With zeroed room for `symbols` and no `is_detailed`, corrections need to hold only what bears on predictions."""
    count = len(syndromes)
    return Batch(
        # Any other array would compile another kernel.
        syndromes if syndromes.flags.carray else np.array(syndromes, order="C"),
        predictions=np.zeros((count, -(-graph.num_observables // 64)), np.uint64),
        converged=np.zeros(count, np.bool_),
        iterations=np.zeros(count, np.int64),
        confidence=np.full(count, np.inf),
        symbols=np.zeros((count * is_detailed, graph.num_active), np.uint8) if symbols is None else symbols,
        seeks_rivals=seeks_rivals,
        is_whole=is_detailed,
        abandoned=np.zeros(1, np.bool_) if abandoned is None else abandoned,
    )


class Flips(NamedTuple):
    """The observables that each `4 * node + symbol` flips, as the non-zero words of a bit set."""

    start: Array
    word: Array
    bits: Array


def flips_of(observables: Sparse) -> Flips:
    """Rows of observables as sparse bit sets. The indices must be sorted."""
    row, word = owners(observables.indptr), observables.indices >> 6
    # Observables of one row that share a word stand together. `first` is where each such run begins.
    first = np.flatnonzero((np.diff(row, prepend=-1) != 0) | (np.diff(word, prepend=-1) != 0))
    bits = np.bitwise_or.reduceat(np.uint64(1) << (observables.indices & 63).astype(np.uint64), first)
    start = np.searchsorted(row[first], np.arange(observables.shape[0] + 1))
    return Flips(start.astype(np.uint32), word[first].astype(np.uint32), bits)


@inline
def flip_observables(flips: Flips, row: int, prediction: Array) -> None:
    for i in range(flips.start[row], flips.start[row + 1]):
        prediction[flips.word[i]] ^= flips.bits[i]


@inline
def report_symbols(batch: Batch, flips: Flips, shot: int, symbols: Array, num_nodes: int) -> None:
    """Make `symbols` the answer for a shot."""
    for node in range(num_nodes):
        if symbols[node]:
            flip_observables(flips, 4 * node + symbols[node], batch.predictions[shot])
            if len(batch.symbols):
                batch.symbols[shot, node] = symbols[node]


@inline
def fired(batch: Batch, shot: int, check: int) -> int:
    return int(batch.syndromes[shot, check >> 3] >> (check & 7) & 1)
