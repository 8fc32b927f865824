"""Small logical errors from the catalogue that a confidence uses, made with all errors equally likely."""

import numpy as np

from sinter_rlls._analysis.faults import Errors
from sinter_rlls._auto.confidence.logicals.catalogue import catalogue_of
from sinter_rlls._auto.tied_graph import tied_graph_of, weights_of
from sinter_rlls._base.arrays import Array, Sparse, ones_at
from sinter_rlls._model.graph import Graph
from sinter_rlls._model.grouping import ungrouped
from sinter_rlls._model.parts import in_order, parts_without

_PRIORS = 0.997, 0.003, 0, 0  # Of a node's four symbols, where it has just one error.


class Annealer:
    """The `usable` errors differ in their effects, and each flips a detector."""

    def __init__(self, errors: Errors, usable: Array) -> None:
        mechanisms = errors.mechanisms[usable]
        graph = Graph.arranged(mechanisms, ungrouped(mechanisms))
        parts = parts_without(*in_order(graph), chosen=np.empty((0, 3), np.int64))
        self._graph, self._error_of_part = tied_graph_of(graph, parts), usable[graph.members[parts.parts // 4, 0]]
        self._weights = weights_of(np.tile(_PRIORS, (1, len(usable), 1)), for_each_shot=False)
        self._num_observables, self._num_errors = graph.num_observables, len(errors)

    def smallest_sets(self, count: int, share: float, random: np.random.Generator) -> Sparse:
        """From a fresh catalogue. `share` is a factor on its work."""
        catalogue = catalogue_of(
            self._graph, self._weights, self._num_observables, int(random.integers(1 << 30)), share
        )
        starts = catalogue.start[: count + 1] if len(catalogue.start) else np.zeros(1, np.int32)
        return ones_at(self._error_of_part[catalogue.parts[: starts[-1]]], starts, self._num_errors).sorted_indices()
