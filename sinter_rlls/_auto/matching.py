"""Where no part has more than two checks, PyMatching gives the search one more candidate on hard shots."""

from typing import Any

import numpy as np
import stim

from sinter_rlls._auto.block import Block
from sinter_rlls._auto.local.state import Search
from sinter_rlls._auto.tied_graph import TiedGraph, Weights
from sinter_rlls._base.arrays import Array, owners, unpack

_CALL_WORK = 4000  # In updates of a part: calling PyMatching from Python ...
_BUILD_WORK = 100  # ... and giving it one mechanism.
_HEAVIEST = 50
_MOST_PREPARED = 3_000_000


def is_matchable(graph: TiedGraph) -> bool:
    return np.diff(graph.part_start).max(initial=0) in (1, 2)


def matching_costs(graph: TiedGraph) -> tuple[int, int]:
    """How much of the search's work a matching is worth, or 0 if none applies, and building one for a shot's priors."""
    if not is_matchable(graph):
        return 0, 0
    return _CALL_WORK, _BUILD_WORK * (len(graph.part_symbol) + len(graph.tie_symbol) // 2)


class Matcher:
    def __init__(self, search: Search) -> None:
        self._search, self._graph = search, search.graph
        self._has_pairs = len(self._graph.tie_symbol) > 0
        self._for_the_model: Any = None

    def prepare(self, weights: Weights) -> None:
        """Build the model's matching now, so that no batch is held up, unless that would take many seconds."""
        if self._search.matching_call and len(self._graph.part_symbol) + len(self._graph.tie_symbol) <= _MOST_PREPARED:
            self._matching_for(weights, 0)

    def match(self, weights: Weights, block: Block) -> None:
        """Match the shot that the search is at, and leave the edges with the search."""
        search, shot = self._search, block.first + self._search.row
        matching = self._matching_for(weights, shot)
        events = unpack(block.syndromes[shot], len(self._graph.is_watched) + 1)
        events[-1] = 0  # The spare detector of `_build`.
        try:
            edges = matching.decode_to_edges_array(events, enable_correlations=self._has_pairs)
        except ValueError:  # No error explains these events.
            edges = np.zeros((0, 2), np.int64)
        search.num_matched = len(edges)
        search.items[: len(edges)], search.values[: len(edges)] = edges.T

    def _matching_for(self, weights: Weights, shot: int) -> Any:
        if weights.row_step:
            return self._build(weights.weight[shot].ravel())
        if self._for_the_model is None:
            self._for_the_model = self._build(weights.weight[0].ravel())
        return self._for_the_model

    def _build(self, weight: Array) -> Any:
        """Each part is an edge, and each pair a correlation of two edges."""
        import pymatching  # Slow to import, and many models do not need it.

        graph = self._graph
        first, last = graph.part_check[graph.part_start[:-1]], graph.part_check[graph.part_start[1:] - 1]
        edges = [f"D{a}" if a == b else f"D{a} D{b}" for a, b in zip(first.tolist(), last.tolist(), strict=True)]
        part = owners(graph.tie_start)
        once = part < graph.tie_partner
        pairs = zip(part[once].tolist(), graph.tie_partner[once].tolist(), strict=True)
        targets = edges + [f"{edges[a]} ^ {edges[b]}" for a, b in pairs]
        own = weight[np.concatenate([graph.part_symbol, graph.tie_symbol[once]])]
        probability = np.where(own < np.inf, 1 / (1 + np.exp(own.clip(1e-3, _HEAVIEST))), 0).tolist()
        lines = [f"error({p:.6g}) {target}" for p, target in zip(probability, targets, strict=True) if p]
        dem = stim.DetectorErrorModel("\n".join([*lines, f"detector D{len(graph.is_watched) - 1}"]))
        matching = pymatching.Matching.from_detector_error_model(dem, enable_correlations=self._has_pairs)
        # PyMatching scales its heaviest edge to about 2**25, and never returns from a path whose length passes 2**31.
        # An edge on a spare detector, which never fires, makes the others so short that no path can.
        num_checks = len(graph.is_watched)
        matching.add_boundary_edge(num_checks, weight=min(_HEAVIEST * (1 + num_checks / 32), 2**24 - 2) + 0.5)
        return matching
