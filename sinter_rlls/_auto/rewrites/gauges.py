"""Remove the errors of probability 1/2 while compiling, by multiplying detectors together.

Stim describes a random gauge outcome by such an error. It is *free*: it costs nothing, so one of its detectors, the
pivot, tells nothing by itself. Adding the free error to whatever has that pivot, mechanisms and syndromes alike,
removes both. What is left are the product detectors, and belief propagation is far better on those.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from sinter_rlls._auto.rewrites.interface import Model, Rewritten, Shots, add_flips, add_symbols, inner_batch
from sinter_rlls._base import gf2
from sinter_rlls._base.arrays import Array, Sparse, owners, sparse_rows
from sinter_rlls._model.batch import Batch
from sinter_rlls._model.confidence import add_odds
from sinter_rlls._model.errors import IndependentErrors
from sinter_rlls._model.graph import Graph
from sinter_rlls._model.mechanisms import Mechanisms

_FREE_ODDS = 1 - 1e-6
_MOST_GROWTH = 1.5  # Of the number of edges. Free errors that would add more stay, as erasures in an LDPC code would.


def remove_gauges(model: Model) -> Rewritten:
    graph, odds = model.graph, model.odds
    reduction = _reduce(graph, odds) if (odds[graph.columns] >= _FREE_ODDS).any() else None
    if reduction is None or not reduction.steps:
        return Rewritten(model)
    passage = _GaugePassage(graph, reduction)
    return Rewritten(passage.simpler, passage)


@dataclass(frozen=True)
class _Reduction:
    """A row of effects has a column for each detector, then each observable, then each symbol that it is made of.

    Attributes:
        steps: Pivots, and for each the effects of the free error that is added wherever the pivot is set.
        effects: Of the mechanisms that are left, after all steps.
        odds: Of those.
        silent_odds: Of the mechanisms that the steps left with observables and no detector.
    """

    steps: list[tuple[Array, Sparse]]
    effects: Sparse
    odds: Array
    silent_odds: float


def _add_free_errors(rows: Sparse, pivots: Array, free: Sparse) -> Sparse:
    total = rows + gf2.product(rows[:, pivots], free)
    total.data &= 1
    total.eliminate_zeros()
    return total.sorted_indices()


def _reduce(graph: Graph, odds: Array) -> _Reduction:
    columns = _independent_symbols(graph, odds)
    mechanisms, num_checks, odds = graph.symbols[columns], graph.num_checks, odds[columns]
    itself = scipy.sparse.eye_array(len(graph.symbols), dtype=np.uint8, format="csr")[columns]
    effects = scipy.sparse.hstack([mechanisms.detectors, mechanisms.observables, itself], format="csr")
    steps: list[tuple[Array, Sparse]] = []
    most_edges, random = _MOST_GROWTH * mechanisms.detectors.nnz, np.random.PCG64(0)
    silent_odds = 0.0
    while True:
        free = np.flatnonzero((odds >= _FREE_ODDS) & (np.diff(effects[:, :num_checks].indptr) > 0))
        chosen, pivots = _disjoint_rows(effects[free][:, :num_checks], random)
        reduced = _add_free_errors(effects, pivots, effects[free[chosen]])
        if len(chosen) == 0 or reduced[:, :num_checks].nnz > most_edges:
            return _Reduction(steps, effects, odds, silent_odds)
        steps.append((pivots, effects[free[chosen]]))
        remains = np.diff(reduced[:, :num_checks].indptr) > 0
        flips = np.diff(reduced[:, num_checks : num_checks + graph.num_observables].indptr) > 0
        silent_odds += odds[flips & ~remains].sum()
        effects, odds = reduced[remains], odds[remains]


def _independent_symbols(graph: Graph, odds: Array) -> Array:
    """The possible symbols. Where one symbol of a node is free, the two others are one error, so the last goes."""
    by_node = odds.reshape(-1, 4)
    is_kept = by_node > 0
    is_free = by_node[:, 1:] >= _FREE_ODDS
    is_kept[is_free[:, :2].any(axis=1), 3] = False
    is_kept[~is_free[:, :2].any(axis=1) & is_free[:, 2], 2] = False
    return np.asarray(graph.columns[is_kept.ravel()[graph.columns]])


def _disjoint_rows(detectors: Sparse, random: np.random.BitGenerator) -> tuple[Array, Array]:
    """Rows of which none has another's pivot, and those pivots. Short rows go first, as they add the fewest edges."""
    count, row = detectors.shape[0], owners(detectors.indptr)
    rank = np.argsort(np.lexsort((random.random_raw(count), np.diff(detectors.indptr))))
    pivots = detectors.indices[detectors.indptr[1:] - 1]
    # A row is chosen if it ranks first among all that have its pivot, and all whose pivot it has.
    first_holder, first_owner = np.full((2, detectors.shape[1]), count)
    np.minimum.at(first_holder, detectors.indices, rank[row])
    np.minimum.at(first_owner, pivots, rank)
    is_beaten = np.bincount(row, first_owner[detectors.indices] < rank[row], minlength=count) > 0
    chosen = np.flatnonzero((first_holder[pivots] == rank) & ~is_beaten)
    return chosen, pivots[chosen]


class _GaugePassage:
    """Adds free errors to each shot until no pivot is left, and puts them back into its answer."""

    def __init__(self, graph: Graph, reduction: _Reduction) -> None:
        self._num_checks, self._reduction = graph.num_checks, reduction
        self.checks = np.arange(graph.num_checks)
        self._observables = slice(graph.num_checks, graph.num_checks + graph.num_observables)
        errors = Mechanisms(reduction.effects[:, : graph.num_checks], reduction.effects[:, self._observables])
        self._errors = IndependentErrors(errors, np.minimum(reduction.odds / (1 + reduction.odds), 0.5))
        self.simpler = Model(self._errors.graph, self._errors.fold(self._errors.probabilities).priors)

    def carry(self, batch: Batch, decode: Callable[[Shots], None]) -> None:
        effects, count = self._reduction.effects, len(batch.syndromes)
        shots = sparse_rows(batch.syndromes, self._num_checks)
        shots.resize((count, effects.shape[1]))
        for pivots, free in self._reduction.steps:
            shots = _add_free_errors(shots, pivots, free)
        inner = inner_batch(batch, self.simpler.graph, shots[:, : self._num_checks])
        decode(Shots(inner))
        add_flips(batch, shots[:, self._observables])
        add_odds(batch, self._reduction.silent_odds * batch.seeks_rivals)
        if len(batch.symbols):
            corrections = np.zeros((count, effects.shape[0]), np.uint8)
            self._errors.explain(inner.symbols, self._errors.probabilities, corrections)
            used = shots + gf2.product(scipy.sparse.csr_array(corrections), effects)
            add_symbols(batch, used[:, self._observables.stop :])
