"""Find the sheets of a model, and their sides.

A *sheet* is a watched family whose parts are the edges of a graph, as on a patch of surface code, or on several that
merge. An edge joins two checks, or leads from a check to a boundary. If it has a boundary, no cycle may flip an
observable. The boundary then falls into *sides*, and only a path from one side to another changes the class. A sheet
without one is *closed*, and `circles.py` takes it on.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import breadth_first_order

from sinter_rlls._auto.tied_graph import TiedGraph, end_checks
from sinter_rlls._base.arrays import Array, owners


class Edges(NamedTuple):
    part: Array
    first: Array
    last: Array  # The same check, for an edge to a boundary.
    flips: Array  # A row of words: its observables.

    def where(self, chosen: Array) -> "Edges":
        return Edges(*(column[chosen] for column in self))

    def between(self, one: Array, other: Array, values: Array | None = None) -> Array:
        """The number of an edge for each of these pairs of checks. Of parallel ones, it has the least value."""
        keys = self.first.astype(np.int64) << 32 | self.last
        order = np.lexsort((keys,) if values is None else (values, keys))
        wanted = np.minimum(one, other).astype(np.int64) << 32 | np.maximum(one, other)
        return np.asarray(order[np.searchsorted(keys[order], wanted)])


class Sheets(NamedTuple):
    of_check: Array  # -1 if it is in none.
    is_closed: Array  # Of each sheet.
    bulk: Edges
    rim: Edges
    rim_side: Array  # Of each edge of the rim. Sides are numbered sheet by sheet.
    side_sheet: Array
    flips: Array  # Of each check: the observables of any path from it to its sheet's first side.
    side_flips: Array  # Of each side, likewise.

    @property
    def side_number(self) -> Array:
        """Of each side, within its sheet."""
        return np.arange(len(self.side_sheet)) - np.searchsorted(self.side_sheet, self.side_sheet)


def find_sheets(graph: TiedGraph, is_possible: Array, words: int, open_from: int) -> Sheets:
    """From `open_from` on, an edge with one check leads to the future, and not to a side."""
    edges, family = _watched_edges(graph, words), graph.check_family
    is_sheet = np.ones(family.max(initial=0) + 1, np.bool_)
    is_sheet[family[edges.first[(np.diff(graph.part_start)[edges.part] > 2) | ~is_possible[edges.part]]]] = False
    edges = edges.where(is_sheet[family[edges.first]])
    bulk = edges.where(edges.first != edges.last)
    rim = edges.where((edges.first == edges.last) & (edges.first < open_from))

    flips = flips_from_roots(bulk, family)
    closes_a_logical = (flips[bulk.first] ^ flips[bulk.last] ^ bulk.flips).any(axis=1)
    families = np.arange(len(is_sheet))
    has_rim = np.isin(families, family[rim.first])
    is_sheet &= np.where(
        has_rim, ~np.isin(families, family[bulk.first[closes_a_logical]]), np.isin(families, family[bulk.first])
    )
    bulk, rim = bulk.where(is_sheet[family[bulk.first]]), rim.where(is_sheet[family[rim.first]])

    of_check = np.where(is_sheet, np.cumsum(is_sheet) - 1, -1)[family]
    sides, rim_side = np.unique(np.c_[of_check[rim.first], rim.flips ^ flips[rim.first]], axis=0, return_inverse=True)
    side_sheet, side_flips = sides[:, 0], sides[:, 1:]
    first_flips = np.zeros((is_sheet.sum(), words), np.int64)
    open_sheets, first_sides = np.unique(side_sheet, return_index=True)
    first_flips[open_sheets] = side_flips[first_sides]
    flips[of_check >= 0] ^= first_flips[of_check[of_check >= 0]]
    side_flips = side_flips ^ first_flips[side_sheet]
    return Sheets(of_check, ~has_rim[is_sheet], bulk, rim, rim_side.ravel(), side_sheet, flips, side_flips)


def _watched_edges(graph: TiedGraph, words: int) -> Edges:
    first, last = end_checks(graph)
    flips = np.zeros((len(first), words), np.int64)
    flips[owners(graph.flip_start), graph.flip_word] = graph.flip_bits
    return Edges(np.arange(len(first)), first, last, flips).where(graph.is_watched[first] > 0)


def flips_from_roots(bulk: Edges, family: Array) -> Array:
    """The observables of some path to each check, from the first check of its family."""
    count = len(family)  # As a vertex, it joins those roots.
    roots = np.unique(family, return_index=True)[1]
    cells = np.r_[bulk.first, roots].astype(np.int32), np.r_[bulk.last, np.full(len(roots), count)].astype(np.int32)
    links = scipy.sparse.csr_array((np.ones(len(cells[0])), cells), (count + 1, count + 1))
    parent = breadth_first_order(links, count, directed=False)[1].astype(np.int64)
    parent[parent < 0] = count
    flips, child = np.zeros((count + 1, bulk.flips.shape[1]), np.int64), np.flatnonzero(parent < count)
    flips[child] = bulk.flips[bulk.between(child, parent[child])]
    while (parent != count).any():  # Each turn doubles the part of the path that is summed.
        flips, parent = flips ^ flips[parent], parent[parent]
    return flips[:count]
