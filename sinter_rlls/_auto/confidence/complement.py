"""Rivals by complementary matching, on sheets whose answer has many faults.

The best rival there can wind through dozens of them, which annealing seldom finds. So each side of a sheet but the
first becomes a node, and a matching must meet one of those once more than the answer does.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from sinter_rlls._auto.local.moves.offers import Offers, list_matching, merge_offered
from sinter_rlls._auto.local.state import Incumbent
from sinter_rlls._auto.matching import EdgeGraph, Matching
from sinter_rlls._auto.shortcuts.sheets import find_sheets
from sinter_rlls._auto.tied_graph import TiedGraph, Weights
from sinter_rlls._base.arrays import Array
from sinter_rlls._jit.callbacks import call_python
from sinter_rlls._jit.compiler import step
from sinter_rlls._jit.structs import Reads, Struct, Writes

_CROWDED = 32  # Faults of the answer, on one sheet. Annealing keeps so many chains.


class Complement(Struct):
    incumbent: Reads[Incumbent]
    matching: Writes[Matching]
    offers: Writes[Offers]
    matcher: int  # The `id` of the `SideMatcher`.
    turn: int  # In each, all crowded sheets change the side of this number.
    turns: int  # The most sides of a crowded sheet.


@step
def match_other_classes(complement: Complement, num_faults: int) -> None:
    """The incumbent's class must be pinned, so that each matching only leaves rivals."""
    if num_faults <= _CROWDED or not complement.matching.call_cost:
        return
    complement.turn, complement.turns = 1, 2
    while complement.turn < complement.turns:
        call_python(complement.matcher)
        if complement.matching.num_edges:
            merge_offered(complement.offers, list_matching(complement.offers, complement.matching))
        complement.turn += 1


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
        complement, focus, sides = self._complement, self._complement.matching.focus, self._sides
        answer = focus.global_part[1 : focus.num_parts][complement.incumbent.is_on[1 : focus.num_parts] > 0]
        sheets, faults = np.unique(sides.sheet_of_part[answer], return_counts=True)
        is_crowded = np.isin(sides.sheet, sheets[faults > _CROWDED])
        complement.turns, complement.matching.num_edges = 1 + sides.number[is_crowded].max(initial=0), 0
        if complement.turns > 1:
            meetings = np.bincount(1 + sides.side_of_part[answer], minlength=1 + len(sides.sheet))[1:]
            is_odd = (meetings + (is_crowded & (sides.number == complement.turn))) % 2
            sides.edges.find_matching(complement.matching, len(self._graph.is_watched) + np.flatnonzero(is_odd))

    @cached_property
    def _sides(self) -> _Sides:
        graph, num_checks, num_parts = self._graph, len(self._graph.is_watched), len(self._graph.part_symbol)
        sheets = find_sheets(graph, np.ones(num_parts, np.bool_), 1 + graph.flip_word.max(initial=0), num_checks)
        side_of_part, is_node = np.full(num_parts, -1), sheets.side_number[sheets.rim_side] > 0
        side_of_part[sheets.rim.part[is_node]] = sheets.rim_side[is_node]
        edges = EdgeGraph(graph, self._weights, np.where(side_of_part < 0, -1, num_checks + side_of_part))
        sheet_of_part = sheets.of_check[graph.part_check[graph.part_start[:-1]]]
        return _Sides(sheet_of_part, side_of_part, sheets.side_sheet, sheets.side_number, edges)
