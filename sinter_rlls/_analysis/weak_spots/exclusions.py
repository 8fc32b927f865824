"""Which sets of a circuit's errors can happen in one shot.

A model's errors are independent. But the outcomes of one erasure, of one Pauli channel or of one chain of correlated
errors exclude each other. Each such place in the circuit is a *channel*, and a set of errors can happen if each of
them can come from a channel of its own, or from any other noise.
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse
import stim
from scipy.sparse.csgraph import maximum_bipartite_matching

from sinter_rlls._analysis.channels import EXCLUSIVE, has_channels
from sinter_rlls._analysis.faults import Errors, from_cells, one_of_each, sizes, stack
from sinter_rlls._base.arrays import Array, Sparse, ones_at, owners, positions
from sinter_rlls._model.tagging import UNTAGGED, matching_effects, tagged, traced_errors


class Exclusions:
    """Without a circuit, any set can happen."""

    def __init__(self, errors: Errors, circuit: stim.Circuit | None = None) -> None:
        self._errors = errors
        # For each error that only channels make: those channels.
        self._channels = scipy.sparse.csr_array((len(errors), 0), dtype=np.uint8)
        if circuit is not None and has_channels(circuit):
            self._channels = _channels_of(errors, circuit)

    def allow(self, faults: Sparse) -> Array:
        """For each set: whether it can happen."""
        if not self._channels.nnz:
            return np.ones(faults.shape[0], np.bool_)
        choices, row = self._channels[faults.indices], owners(faults.indptr)
        own_channel = row[owners(choices.indptr)] * choices.shape[1] + choices.indices  # Sets do not share channels.
        distinct, columns = np.unique(own_channel, return_inverse=True)
        lists = columns.astype(np.int32), choices.indptr.astype(np.int32)  # SciPy 1.13 takes no wider indices here.
        matched = maximum_bipartite_matching(ones_at(*lists, 1 + len(distinct)), "column")
        return np.asarray(np.bincount(row, (matched < 0) & (sizes(choices) > 0), faults.shape[0]) == 0)

    def halves(self, logical: Sparse, random: np.random.Generator) -> Sparse:
        """The smaller half of each set, and then the larger ones. Two outcomes of one channel go different ways."""
        rows, choices = owners(logical.indptr), self._channels[logical.indices]
        channel = np.full(len(rows), choices.shape[1])
        channel[sizes(choices) > 0] = choices.indices[choices.indptr[:-1][sizes(choices) > 0]]
        errors = logical.indices[np.lexsort((random.random(len(rows)), channel, rows))]
        is_odd = positions(logical.indptr) % 2 == 1
        return stack(*(from_cells(rows[own], errors[own], logical.shape) for own in (is_odd, ~is_odd)))

    def unheralded(self) -> Array:
        """The possible errors, without those that flip a detector which nothing else in the same shot can flip back."""
        possible, only = self._errors.possible, self._only_channel()
        detectors = self._errors.detectors[possible]
        channel = only[possible][owners(detectors.indptr)]
        lowest, highest = np.full(detectors.shape[1], self._channels.shape[1]), np.full(detectors.shape[1], -1)
        np.minimum.at(lowest, detectors.indices, channel)
        np.maximum.at(highest, detectors.indices, channel)
        is_herald = (lowest == highest) & (lowest >= 0)
        return np.asarray(possible[detectors @ is_herald.astype(np.int64) == 0])

    def without_clashes(self, usable: Array, faults: Sparse, random: np.random.Generator) -> Array:
        """`usable` without one error of each of these sets, none of which can happen."""
        bound = faults @ scipy.sparse.diags_array(sizes(self._channels) > 0, dtype=np.uint8)
        bound.eliminate_zeros()
        return np.setdiff1d(usable, one_of_each(bound, random))

    def _only_channel(self) -> Array:
        """Of each error, or -1 if there are several ways to make it."""
        only, has_one = np.full(len(self._errors), -1), sizes(self._channels) == 1
        only[has_one] = self._channels[has_one].indices
        return only


def _channels_of(errors: Errors, circuit: stim.Circuit) -> Sparse:
    count = chain = 0

    def by_channel(item: stim.CircuitInstruction) -> Iterator[stim.CircuitInstruction]:
        nonlocal count, chain
        if item.name == "E":
            chain, count = count, count + 1
        if item.name in ("E", "ELSE_CORRELATED_ERROR"):
            yield tagged(item, chain)
        elif item.name in EXCLUSIVE:
            for group in item.target_groups():
                yield tagged(item, count, group)
                count += 1
        else:
            yield item

    pieces = traced_errors(circuit.without_tags().flattened(), by_channel)
    of_error, of_piece = matching_effects(errors.mechanisms, pieces.errors)
    is_bound = ~np.isin(of_piece, of_piece[pieces.tags == UNTAGGED])
    cells, shape = (of_piece[is_bound], pieces.tags[is_bound]), (len(of_error) + len(of_piece), count)
    return scipy.sparse.csr_array((np.ones(is_bound.sum(), np.bool_), cells), shape)[of_error].astype(np.uint8)
