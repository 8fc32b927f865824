"""The graph with X and Z parts tied (GARI, arXiv:2510.14060), on which `AutoDecoder` passes messages.

A Y-like mechanism has the detectors of an X-like one and of a Z-like one, so it closes many short cycles. Here only
those *parts* touch detectors. The Y-like mechanism is a *pair* of parts, and a tie at each part makes the part's bit
the parity of its own mechanism and of its pairs. For code capacity this is the quaternary node again; at circuit
level it also covers the triples that overlap.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from sinter_rlls._arrays import Array, Sparse, owners
from sinter_rlls._graph import Graph
from sinter_rlls._grouping import all_triples
from sinter_rlls._mechanisms import Mechanisms


@dataclass(frozen=True)
class Parts:
    """Mechanisms are named by their row in `graph.symbols`.

    Attributes:
        parts: The mechanisms that touch detectors, by family.
        pairs: The other mechanisms.
        ends: For each pair, the positions in `parts` of its two parts.
        part_family: For each part, its family.
        check_family: For each check. In a CSS model the families are the X-type and the Z-type detectors.
    """

    parts: Array
    pairs: Array
    ends: Array
    part_family: Array
    check_family: Array


def split(graph: Graph) -> Parts:
    columns = graph.columns[np.argsort(graph.symbols.first_detectors[graph.columns], kind="stable")]
    mechanisms = graph.symbols[columns]
    unions = _disjoint_unions(mechanisms)
    family = _families(mechanisms.detectors[np.setdiff1d(np.arange(len(columns)), unions[:, 2])])

    # Two ways to qualify: the halves lie in different families, or the three are one node (XZZX on a twisted torus).
    entries = family[mechanisms.detectors.indices]
    own_family = family[mechanisms.first_detectors]
    is_mixed = np.zeros(len(columns), np.bool_)
    is_mixed[owners(mechanisms.detectors.indptr)[entries != np.repeat(own_family, mechanisms.degrees)]] = True
    a, b, whole = unions.T
    across = unions[is_mixed[whole] & ~is_mixed[a] & ~is_mixed[b]]
    chosen = across if len(across) else unions[np.ptp(columns[unions] // 4, axis=1) == 0]
    chosen = chosen[np.unique(chosen[:, 2], return_index=True)[1]]

    parts = np.setdiff1d(np.arange(len(columns)), chosen[:, 2])
    family = _families(mechanisms.detectors[parts])  # A mechanism that could not be split joins its families.
    own_family = family[mechanisms.first_detectors]
    parts = parts[np.argsort(own_family[parts], kind="stable")]
    position = np.empty(len(columns), np.int64)
    position[parts] = np.arange(len(parts))
    return Parts(columns[parts], columns[chosen[:, 2]], position[chosen[:, :2]], own_family[parts], family)


def _disjoint_unions(mechanisms: Mechanisms) -> Array:
    """Rows (a, b, whole) where the detectors of `a` and `b` are disjoint, and `whole` has the effect of both."""
    triples = all_triples(mechanisms)
    degrees = mechanisms.degrees.astype(np.int32)[triples]
    is_union = degrees.sum(axis=1, dtype=np.int32) == 2 * degrees.max(axis=1)
    return np.take_along_axis(triples[is_union], np.argsort(degrees[is_union], axis=1, kind="stable"), axis=1)


def _families(detectors: Sparse) -> Array:
    """Label each detector with its connected component under these mechanisms."""
    first = detectors.indices[detectors.indptr[owners(detectors.indptr)]]
    shape = (detectors.shape[1],) * 2
    links = scipy.sparse.csr_array((np.ones(len(first), np.bool_), (first, detectors.indices)), shape=shape)
    return np.asarray(connected_components(links, directed=False)[1])
