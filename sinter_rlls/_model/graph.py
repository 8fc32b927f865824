"""The quaternary graph that every decoder works on.

A node holds a symbol from 0 to 3, and each of its edges a mask from 1 to 3. The symbol flips the edge's check when
`symbol & mask` has odd parity. A node of one mechanism is the same, with no prior on symbols 2 and 3.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse

from sinter_rlls._base.arrays import Array, Sparse, owners
from sinter_rlls._model.mechanisms import Mechanisms


@dataclass(frozen=True)
class Graph:
    """Nodes in a canonical order, those with no check last.

    Attributes:
        mechanisms: What the nodes are made of.
        members: For each node, the mechanisms that act as symbols 1, 2 and 3; -1 where there is none.
    """

    mechanisms: Mechanisms
    members: Array

    @classmethod
    def arranged(cls, mechanisms: Mechanisms, groups: Array) -> "Graph":
        """Label and order `groups` by their detectors alone, so that a code has one graph however it was given.

        Symbol 3 is the mechanism with the most detectors (a CSS code's Y), and symbol 1 has the lowest detector.
        """
        degree, first = mechanisms.degrees[groups], mechanisms.first_detectors[groups]
        tie_break = mechanisms.detector_hashes[groups, 0]
        is_largest = np.arange(3) == np.lexsort((tie_break, degree), axis=1)[:, -1:]
        labelling = np.lexsort((tie_break, first, is_largest, groups < 0), axis=1)
        members = np.take_along_axis(groups, labelling, axis=1)
        hashes = np.where(members >= 0, mechanisms.detector_hashes[members, 0], 0)
        lowest = mechanisms.first_detectors[members[:, 0]]
        return cls(mechanisms, members[np.lexsort((hashes[:, 1], hashes[:, 0], lowest))])

    @property
    def num_checks(self) -> int:
        return int(self.mechanisms.detectors.shape[1])

    @property
    def num_observables(self) -> int:
        return int(self.mechanisms.observables.shape[1])

    @cached_property
    def num_active(self) -> int:
        """How many nodes have a check. The kernels see only these."""
        return int(np.count_nonzero(self.mechanisms.degrees[self.members[:, 0]]))

    @cached_property
    def symbols(self) -> Mechanisms:
        """The effect of each symbol, in row `4 * node + symbol`."""
        rows = np.pad(self.members, ((0, 0), (1, 0)), constant_values=-1).ravel()
        present = np.flatnonzero(rows >= 0)
        pick = scipy.sparse.csr_array(
            (np.ones(len(present), np.uint8), (present, rows[present])), shape=(len(rows), len(self.mechanisms))
        )
        detectors, observables = pick @ self.mechanisms.detectors, pick @ self.mechanisms.observables
        return Mechanisms(detectors.sorted_indices(), observables.sorted_indices())

    @cached_property
    def edges(self) -> Sparse:
        """The masks, with a row for each active node. Within a row, edges stand by mask and then by check."""
        rows = 4 * np.arange(self.num_active)
        masks = self.symbols.detectors[rows + 1] + 2 * self.symbols.detectors[rows + 2]
        order = np.lexsort((masks.indices, masks.data, owners(masks.indptr)))
        return scipy.sparse.csr_array((masks.data[order], masks.indices[order], masks.indptr), shape=masks.shape)

    @cached_property
    def degrees(self) -> Array:
        return np.asarray(np.diff(self.edges.indptr))

    @cached_property
    def check_degrees(self) -> Array:
        return np.bincount(self.edges.indices, minlength=self.num_checks)

    @cached_property
    def columns(self) -> Array:
        """The graph as a binary problem: the rows of `symbols` that are mechanisms with a detector."""
        return np.flatnonzero(self.symbols.degrees)
