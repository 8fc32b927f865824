"""Rivals by complementary matching, on sheets whose answer has more faults than annealing keeps chains.

The best rival there can wind through dozens of them, which annealing seldom finds. So each side of a sheet but the
first becomes a node, and a matching must meet one of those once more than the answer does.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from sinter_rlls._auto.confidence.logicals.nearest import MOST_CHAINS
from sinter_rlls._auto.local.moves.offers import Offers, list_matching, merge_offered
from sinter_rlls._auto.matching import EdgeGraph, Matching
from sinter_rlls._auto.shortcuts.sheets import find_sheets
from sinter_rlls._auto.tied_graph import TiedGraph, Weights, end_checks
from sinter_rlls._base.arrays import Array
from sinter_rlls._jit.callbacks import call_python
from sinter_rlls._jit.compiler import step
from sinter_rlls._jit.structs import Struct, Writes


class Complement(Struct):
    matching: Writes[Matching]
    offers: Writes[Offers]
    matcher: int  # The `id` of the `SideMatcher`.
    turn: int  # In each, all crowded sheets change the side of this number.
    has_side: int  # Whether any of them has such a side.


@step
def match_other_classes(complement: Complement, num_faults: int) -> None:
    """The incumbent's class must be pinned, so that each matching only leaves rivals."""
    complement.turn, complement.has_side = 0, num_faults > MOST_CHAINS and complement.matching.call_cost > 0
    while complement.has_side:
        complement.turn += 1
        call_python(complement.matcher)
        if complement.has_side and complement.matching.num_edges:
            merge_offered(complement.offers, list_matching(complement.offers, complement.matching))


class _Sides(NamedTuple):
    sheet_of_part: Array  # -1 if it is in none.
    side_of_part: Array  # -1 unless it leads to a side that is a node.
    sheet: Array  # Of each side.
    number: Array  # Of each side, within its sheet.
    edges: EdgeGraph


class SideMatcher:
    """The half of `match_other_classes` that runs in Python. The `weights` are the model's."""

    def __init__(self, graph: TiedGraph, complement: Complement, weights: Weights) -> None:
        self._graph, self._complement, self._weights = graph, complement, weights
        complement.matcher = id(self)

    def __call__(self) -> None:
        complement, offers, sides = self._complement, self._complement.offers, self._sides
        in_focus = slice(1, offers.focus.num_parts)
        answer = offers.focus.global_part[in_focus][offers.incumbent.is_on[in_focus] > 0]
        sheets, faults = np.unique(sides.sheet_of_part[answer], return_counts=True)
        is_changed = np.isin(sides.sheet, sheets[faults > MOST_CHAINS]) & (sides.number == complement.turn)
        complement.has_side = is_changed.any()
        if complement.has_side:
            meetings = np.bincount(1 + sides.side_of_part[answer], minlength=1 + len(sides.sheet))[1:]
            odd_nodes = len(self._graph.is_watched) + np.flatnonzero((meetings + is_changed) % 2)
            sides.edges.find_matching(complement.matching, odd_nodes.tolist())

    @cached_property
    def _sides(self) -> _Sides:
        graph, num_checks, num_parts = self._graph, len(self._graph.is_watched), len(self._graph.part_symbol)
        sheets = find_sheets(graph, np.ones(num_parts, np.bool_), 1 + graph.flip_word.max(initial=0), num_checks)
        side_of_part, is_node = np.full(num_parts, -1), sheets.side_number[sheets.rim_side] > 0
        side_of_part[sheets.rim.part[is_node]] = sheets.rim_side[is_node]
        edges = EdgeGraph(graph, self._weights, np.where(side_of_part < 0, -1, num_checks + side_of_part))
        sheet_of_part = sheets.of_check[end_checks(graph)[0]]
        return _Sides(sheet_of_part, side_of_part, sheets.side_sheet, sheets.side_number, edges)
