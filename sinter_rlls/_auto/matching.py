"""Where no part has more than two checks, PyMatching gives the search one more candidate on hard shots."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse
import stim

from sinter_rlls._auto.local.costs import Costs
from sinter_rlls._auto.local.state import Focus, Progress
from sinter_rlls._auto.tied_graph import PARTS, TiedGraph, Weights, end_checks
from sinter_rlls._base.arrays import Array, owners
from sinter_rlls._jit.callbacks import call_python
from sinter_rlls._jit.compiler import inline
from sinter_rlls._jit.structs import Int32s, Reads, Struct
from sinter_rlls._model.strengths import probabilities_of, strengths_of

_CALL_WORK = 4000  # What calling PyMatching from Python costs, in updates of a part.
_BUILD_WORK = 10  # What giving it one edge costs, in the same unit.
_HEAVIEST = 50
_MOST_PREPARED = 3_000_000
_STRONGEST_EDGE = 8  # As -ln(1 - 2p). Nearer to p = 1/2, PyMatching rounds a weight to below 0, and then refuses it.


def is_matchable(graph: TiedGraph) -> bool:
    return np.diff(graph.part_start).max(initial=0) in (1, 2)


def _is_plain(graph: TiedGraph) -> bool:
    """Whether matching sees the true weights. It only allows for ties, and it merges parts with the same checks."""
    first, last = end_checks(graph)
    return len(graph.tie_symbol) == 0 and len(np.unique(first.astype(np.int64) << 32 | last)) == len(first)


class Matching(Struct):
    costs: Reads[Costs]
    progress: Reads[Progress]
    focus: Reads[Focus]
    call_cost: int  # The work that one matching is worth; 0 where matching does not apply.
    build_cost: int  # More work, under a shot's own priors.
    is_exact: int  # Whether a matching is the lightest solution. Otherwise it is only a good one.
    is_for_one_shot: int  # Whether the shot has priors of its own.
    matcher: int  # The `id` of the `Matcher`, which fills in the rest.
    higher_end: Int32s = PARTS  # Of each edge: its higher global check.
    lower_end: Int32s = PARTS  # Of each edge: its other check, or -1 for the boundary.
    num_edges: int


@inline
def match(matching: Matching) -> None:
    """Find the edges of a matching of the shot in focus."""
    call_python(matching.matcher)


class Matcher:
    """The half of `match` that runs in Python. The `weights` are the model's."""

    def __init__(self, graph: TiedGraph, matching: Matching, weights: Weights) -> None:
        self._matching, self._edges = matching, EdgeGraph(graph, weights)
        matching.matcher, matching.call_cost = id(self), _CALL_WORK * is_matchable(graph)
        matching.build_cost = _BUILD_WORK * len(graph.part_symbol) * is_matchable(graph)
        matching.is_exact = matching.call_cost and _is_plain(graph)
        # Build the model's matching now, so that no batch is held up, unless that would take many seconds.
        if matching.call_cost and len(graph.part_symbol) + len(graph.tie_symbol) <= _MOST_PREPARED:
            self._edges.find_matching(matching)  # PyMatching finishes a graph on first use.

    def __call__(self) -> None:
        self._edges.find_matching(self._matching)


class EdgeGraph:
    """The parts as PyMatching's edges. Its nodes are the checks, then any that stand for a boundary, and a spare one.

    `other_ends` has a node for each part that leads to such a boundary, and -1 for the others.
    """

    def __init__(self, graph: TiedGraph, weights: Weights, other_ends: Array | int = -1) -> None:
        self._graph, self._weights, self._other_ends = graph, weights, other_ends
        self._num_nodes = max(len(graph.is_watched), 1 + int(np.max(other_ends)))

    def find_matching(self, matching: Matching, odd_boundaries: Sequence[int] = ()) -> None:
        """Fill in its edges, for the events of the shot in focus and for any on these nodes."""
        graph = self._for_the_shot(matching.costs) if matching.is_for_one_shot else self._for_the_model
        is_correlated = len(self._graph.tie_symbol) > 0 and not matching.is_for_one_shot
        events = np.zeros(self._num_nodes + 1, np.uint8)
        events[matching.focus.global_check[1 : matching.progress.num_events + 1]] = 1
        for node in odd_boundaries:
            events[node] = 1
        try:
            edges = graph.decode_to_edges_array(events, enable_correlations=is_correlated)
        except ValueError as error:
            if "No perfect matching" not in str(error):
                raise
            edges = np.zeros((0, 2), np.int64)  # No error explains these events.
        edges[edges >= len(self._graph.is_watched)] = -1
        matching.num_edges = len(edges)
        matching.lower_end[: len(edges)], matching.higher_end[: len(edges)] = np.sort(edges).T

    @cached_property
    def _ends(self) -> tuple[Array, Array]:
        """Of each part. They are the same if it leads to PyMatching's own boundary."""
        first, last = end_checks(self._graph)
        return first, np.maximum(last, self._other_ends)

    def _for_the_shot(self, costs: Costs) -> Any:
        """A graph without correlations is far quicker to build, and the search finds the pairs."""
        import pymatching

        is_possible = costs.marginal_weight < np.inf
        matching = pymatching.Matching.from_check_matrix(
            self._check_matrix[:, is_possible],
            costs.marginal_weight[is_possible].clip(1e-3, _HEAVIEST),
            faults_matrix=scipy.sparse.csc_matrix((1, np.count_nonzero(is_possible)), dtype=np.uint8),
            use_virtual_boundary_node=True,
        )
        return self._with_spare_edge(matching)

    @cached_property
    def _check_matrix(self) -> Any:
        first, last = self._ends
        cells = np.r_[first, last[last != first]], np.r_[np.arange(len(first)), np.flatnonzero(last != first)]
        return scipy.sparse.csc_matrix((np.ones(len(cells[0]), np.uint8), cells), (self._num_nodes, len(first)))

    @cached_property
    def _for_the_model(self) -> Any:
        """Each part is an edge, and each pair a correlation of two edges."""
        import pymatching  # Slow to import, and many models do not need it.

        graph, (first, last) = self._graph, self._ends
        edges = [f"D{a}" if a == b else f"D{a} D{b}" for a, b in zip(first.tolist(), last.tolist(), strict=True)]
        part = owners(graph.tie_start)
        once = part < graph.tie_partner
        pairs = zip(part[once].tolist(), graph.tie_partner[once].tolist(), strict=True)
        targets = edges + [f"{edges[a]} ^ {edges[b]}" for a, b in pairs]
        own = self._weights.weight.ravel()[np.concatenate([graph.part_symbol, graph.tie_symbol[once]])]
        edge = np.unique(first.astype(np.int64) * self._num_nodes + last, return_inverse=True)[1]
        probability = _clear_of_one_half(own, edge, edge[part[once]], edge[graph.tie_partner[once]]).tolist()
        lines = [f"error({p:.6g}) {target}" for p, target in zip(probability, targets, strict=True) if p]
        dem = stim.DetectorErrorModel("\n".join([*lines, f"detector D{self._num_nodes - 1}"]))
        has_pairs = len(graph.tie_symbol) > 0
        return self._with_spare_edge(pymatching.Matching.from_detector_error_model(dem, enable_correlations=has_pairs))

    def _with_spare_edge(self, matching: Any) -> Any:
        # PyMatching scales its heaviest edge to about 2**25, and never returns from a path whose length passes 2**31.
        # An edge on a spare detector, which never fires, makes the others so short that no path can.
        weight = min(_HEAVIEST * (1 + self._num_nodes / 32), 2**24 - 2) + 0.5
        matching.add_boundary_edge(self._num_nodes, weight=weight)
        return matching


def _clear_of_one_half(weights: Array, edge: Array, first: Array, second: Array) -> Array:
    """The probabilities of the parts and then of the pairs, lowered where they would add up to 1/2 on an edge.

    `edge` numbers each part's edge, and `first` and `second` the two of each pair.
    """
    strength = strengths_of(1 / (1 + np.exp(weights.clip(1e-3, _HEAVIEST)))) * (weights < np.inf)
    total = np.bincount(np.concatenate([edge, first, second]), np.append(strength, strength[len(edge) :]))
    strongest = np.append(total[edge], np.maximum(total[first], total[second]))
    return probabilities_of(strength / np.maximum(1, strongest / _STRONGEST_EDGE))
