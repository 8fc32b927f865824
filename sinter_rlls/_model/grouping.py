"""Group mechanisms into nodes: a qubit's X, Y and Z are three mechanisms whose effects XOR to nothing."""

import numpy as np

from sinter_rlls._base.arrays import Array
from sinter_rlls._base.memory import require_memory
from sinter_rlls._model.dem import FEWER_ROUNDS
from sinter_rlls._model.mechanisms import Mechanisms
from sinter_rlls._model.triples import choose_disjoint, find_triples

_FIRST_ROOM = 1 << 22
_BYTES_PER_TRIPLE = 60
_MAX_DEGREE = 32  # Larger mechanisms stay alone, so that the number of a node's tied states stays small.


def group(mechanisms: Mechanisms) -> Array:
    """A row for each node: three mechanisms, or one followed by -1, -1. `mechanisms` come from `merged()`.

    Any disjoint triples give an exact model. To cover the most mechanisms, those with the fewest triples to choose
    from go first. Among equals, a triple goes first if one mechanism is the union of the others, as a Y is.
    """
    triples = all_triples(mechanisms)
    choices = np.bincount(triples.ravel(), minlength=len(mechanisms)).astype(np.int32)[triples]
    degrees = mechanisms.degrees.astype(np.int32)[triples]
    overlap = degrees.sum(axis=1, dtype=np.int32) - 2 * degrees.max(axis=1)
    order = np.lexsort((choices.sum(axis=1, dtype=np.int32), overlap, choices.min(axis=1)))
    used, chosen = np.zeros(len(mechanisms), np.bool_), np.zeros(len(triples), np.bool_)
    choose_disjoint(triples, order, used, chosen)
    singles = np.full((np.count_nonzero(~used), 3), -1)
    singles[:, 0] = np.flatnonzero(~used)
    return np.concatenate([triples[chosen], singles])


def all_triples(mechanisms: Mechanisms) -> Array:
    """Rows of three mechanisms that XOR to nothing. `mechanisms` must stand by rising first detector."""
    eligible = np.flatnonzero((mechanisms.degrees > 0) & (mechanisms.degrees <= _MAX_DEGREE)).astype(np.int32)
    hashes, first = mechanisms.hashes[eligible], mechanisms.first_detectors[eligible]
    table = np.full(4 << len(hashes).bit_length(), -1, np.int32)
    # Circuit-level models have a few tens of triples a mechanism. Past this many they are dropped, at no risk.
    most = 64 * len(eligible)
    triples = np.empty((min(most, _FIRST_ROOM), 3), np.int32)
    count = min(most, find_triples(hashes, table, first, triples))
    if count > len(triples):  # Now that their number is known, search again.
        require_memory(_BYTES_PER_TRIPLE * count, f"grouping {count:,} triples of errors", FEWER_ROUNDS)
        triples = np.empty((count, 3), np.int32)
        find_triples(hashes, table, first, triples)
    return eligible[triples[:count]]


def ungrouped(mechanisms: Mechanisms) -> Array:
    """Like `group`, with each mechanism alone."""
    return np.column_stack([np.arange(len(mechanisms)), np.full((len(mechanisms), 2), -1)])
