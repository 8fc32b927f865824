"""Remove the errors of probability 1/2 while compiling, by multiplying detectors together.

Stim describes a random gauge outcome by such an error. It is *free*: it costs nothing, so one of its detectors, the
pivot, tells nothing by itself. Adding the free error to whatever has that pivot, mechanisms and syndromes alike,
removes both. What is left are the product detectors, and belief propagation is far better on those.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse

from sinter_rlls._auto.engine import AutoEngine, Options
from sinter_rlls._base import gf2
from sinter_rlls._base.arrays import Array, Sparse, owners, pack, unpack
from sinter_rlls._model.batch import Batch
from sinter_rlls._model.engine import Engine
from sinter_rlls._model.errors import IndependentErrors
from sinter_rlls._model.graph import Graph
from sinter_rlls._model.mechanisms import Mechanisms

_FREE_ODDS = 1 - 1e-6
_MOST_GROWTH = 1.5  # Of the number of edges. Free errors that would add more stay, as erasures in an LDPC code would.


def auto_engine(graph: Graph, priors: Array, options: Options) -> Engine:
    odds = (priors[0] / priors[0, :, :1]).ravel()
    reduction = _reduce(graph, odds) if (odds[graph.columns] >= _FREE_ODDS).any() else None
    if reduction is None or not reduction.steps:
        return AutoEngine(graph, priors, options)
    return _GaugeEngine(graph, priors, options, reduction)


@dataclass(frozen=True)
class _Reduction:
    """A row of effects has a column for each detector, then each observable, then each symbol that it is made of.

    Attributes:
        steps: Pivots, and for each the effects of the free error that is added wherever the pivot is set.
        effects: Of the mechanisms that are left, after all steps.
        odds: Of those.
    """

    steps: list[tuple[Array, Sparse]]
    effects: Sparse
    odds: Array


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
    while True:
        free = np.flatnonzero((odds >= _FREE_ODDS) & (np.diff(effects[:, :num_checks].indptr) > 0))
        chosen, pivots = _disjoint_rows(effects[free][:, :num_checks], random)
        reduced = _add_free_errors(effects, pivots, effects[free[chosen]])
        if len(chosen) == 0 or reduced[:, :num_checks].nnz > most_edges:
            return _Reduction(steps, effects, odds)
        steps.append((pivots, effects[free[chosen]]))
        remains = np.diff(reduced[:, :num_checks].indptr) > 0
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


class _GaugeEngine:
    """Decodes the reduced model, and puts the free errors back."""

    def __init__(self, graph: Graph, priors: Array, options: Options, reduction: _Reduction) -> None:
        self._graph, self._priors, self._options, self._reduction = graph, priors, options, reduction
        self._observables = slice(graph.num_checks, graph.num_checks + graph.num_observables)
        errors = Mechanisms(reduction.effects[:, : graph.num_checks], reduction.effects[:, self._observables])
        self._model = IndependentErrors(errors, np.minimum(reduction.odds / (1 + reduction.odds), 0.5))
        self._reduced = AutoEngine(self._model.graph, self._model.fold(self._model.probabilities).priors, options)

    @cached_property
    def _unreduced(self) -> AutoEngine:
        """Under a shot's own priors, these errors need not be free."""
        return AutoEngine(self._graph, self._priors, self._options)

    def decode(self, batch: Batch, priors: Array | None) -> None:
        if priors is not None:
            self._unreduced.decode(batch, priors)
            return
        graph, effects, count = self._graph, self._reduction.effects, len(batch.syndromes)
        shots = scipy.sparse.csr_array(unpack(batch.syndromes, graph.num_checks))
        shots.resize((count, effects.shape[1]))
        for pivots, free in self._reduction.steps:
            shots = _add_free_errors(shots, pivots, free)

        symbols = np.zeros((len(batch.symbols), self._model.graph.num_active), np.uint8)
        syndromes = pack(shots[:, : graph.num_checks].toarray())
        self._reduced.decode(batch._replace(syndromes=syndromes, symbols=symbols), None)
        flips = pack(shots[:, self._observables].toarray())
        batch.predictions.view(np.uint8)[:, : flips.shape[1]] ^= flips
        if len(symbols):
            corrections = np.zeros((count, effects.shape[0]), np.uint8)
            self._model.explain(symbols, self._model.probabilities, corrections)
            chosen = scipy.sparse.csr_array(corrections)
            used = (shots + gf2.product(chosen, effects))[:, self._observables.stop :].tocoo()
            node, symbol = np.divmod(used.col, 4)
            np.bitwise_xor.at(batch.symbols, (used.row, node), (symbol * (used.data & 1)).astype(np.uint8))
