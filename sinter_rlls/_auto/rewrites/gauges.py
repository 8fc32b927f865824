"""Remove the errors of probability 1/2 while compiling, by multiplying detectors together.

Stim describes a random gauge outcome by such an error. It is *free*: it costs nothing, so one of its detectors, the
pivot, tells nothing by itself. Adding the free error to whatever has that pivot, mechanisms and syndromes alike,
removes both. What is left are the product detectors, and belief propagation is far better on those.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse

from sinter_rlls._auto.confidence.odds import add_odds
from sinter_rlls._auto.rewrites.interface import CarriedShots, Model, Rewritten, add_flips, add_symbols, inner_batch
from sinter_rlls._base import gf2
from sinter_rlls._base.arrays import Array, Sparse, ones_at, owners, sparse_rows
from sinter_rlls._model.batch import Batch
from sinter_rlls._model.errors import IndependentErrors
from sinter_rlls._model.graph import Graph
from sinter_rlls._model.mechanisms import Mechanisms

_FREE_ODDS = 1 - 1e-6
_MOST_GROWTH = 1.5  # Of the number of edges. Free errors that would add more stay, as erasures in an LDPC code would.
_MOST_ADDED = 16  # Likewise of those that one step adds before any cancel, so that no step fills the memory.


def remove_gauges(model: Model) -> Rewritten:
    graph, odds = model.graph, model.odds
    reduction = _reduce(graph, odds) if (odds[graph.columns] >= _FREE_ODDS).any() else None
    if reduction is None or not reduction.steps:
        return Rewritten(model)
    passage = _GaugePassage(graph, reduction)
    return Rewritten(passage.simpler, passage)


class _Step(NamedTuple):
    """Some free errors, each of which is added wherever its pivot is set."""

    pivots: Array
    effects: Sparse
    free: Array  # Their numbers among the first mechanisms.
    added_to: Sparse  # For each of them, the first mechanisms that it was added to.


@dataclass(frozen=True)
class _Reduction:
    """A row of effects has a column for each detector, and then for each observable.

    A mechanism that is left may contain a whole chain of free errors. Listing those for each would take quadratic
    time, so the steps only note what they added to what.

    Attributes:
        symbols: Those of the graph that were the first mechanisms.
        left: The numbers of the mechanisms that are left after all steps.
        effects: Of those, with the free errors that were added.
        odds: Of those.
        silent_odds: Of the mechanisms that the steps left with observables and no detector.
    """

    symbols: Array
    steps: list[_Step]
    left: Array
    effects: Sparse
    odds: Array
    silent_odds: float


def _reduce(graph: Graph, odds: Array) -> _Reduction:
    symbols, num_checks = _independent_symbols(graph, odds), graph.num_checks
    mechanisms, odds, left = graph.symbols[symbols], odds[symbols], np.arange(len(symbols))
    effects = scipy.sparse.hstack([mechanisms.detectors, mechanisms.observables], format="csr")
    num_edges, random, steps, silent_odds = mechanisms.detectors.nnz, np.random.PCG64(0), list[_Step](), 0.0
    while True:
        free = np.flatnonzero((odds >= _FREE_ODDS) & (np.diff(effects[:, :num_checks].indptr) > 0))
        chosen, pivots = _disjoint_rows(effects[free][:, :num_checks], random)
        holders, added = effects[:, pivots], effects[free[chosen]]
        if len(chosen) == 0 or np.diff(added[:, :num_checks].indptr)[holders.indices].sum() > _MOST_ADDED * num_edges:
            break
        reduced = gf2.add(effects, gf2.product(holders, added))
        if reduced[:, :num_checks].nnz > _MOST_GROWTH * num_edges:
            break
        added_to = _renumbered(holders.T.tocsr(), left, len(symbols))
        steps.append(_Step(pivots, added, left[free[chosen]], added_to))
        remains = np.diff(reduced[:, :num_checks].indptr) > 0
        silent_odds += odds[(np.diff(reduced.indptr) > 0) & ~remains].sum()
        effects, odds, left = reduced[remains], odds[remains], left[remains]
    return _Reduction(symbols, steps, left, effects, odds, silent_odds)


def _renumbered(rows: Sparse, numbers: Array, width: int) -> Sparse:
    """Column k becomes column `numbers[k]`."""
    return ones_at(numbers[rows.indices], rows.indptr, width).sorted_indices()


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
        self._num_checks, self._num_symbols, self._reduction = graph.num_checks, len(graph.symbols), reduction
        self.checks = np.arange(graph.num_checks)
        errors = Mechanisms(reduction.effects[:, : graph.num_checks], reduction.effects[:, graph.num_checks :])
        self._errors = IndependentErrors(errors, np.minimum(reduction.odds / (1 + reduction.odds), 0.5))
        self.simpler = Model(self._errors.graph, self._errors.fold(self._errors.probabilities).priors)

    def carry(self, batch: Batch, decode: Callable[[CarriedShots], None]) -> None:
        effects, count = self._reduction.effects, len(batch.syndromes)
        shots, taken = sparse_rows(batch.syndromes, self._num_checks), []
        shots.resize((count, effects.shape[1]))
        for step in self._reduction.steps:
            taken.append(shots[:, step.pivots])
            shots = gf2.add(shots, gf2.product(taken[-1], step.effects))
        inner = inner_batch(batch, self.simpler.graph, shots[:, : self._num_checks])
        decode(CarriedShots(inner))
        add_flips(batch, shots[:, self._num_checks :])
        add_odds(batch, self._reduction.silent_odds * batch.seeks_rivals)
        if len(batch.symbols):
            corrections = np.zeros((count, effects.shape[0]), np.uint8)
            self._errors.explain(inner.symbols, self._errors.probabilities, corrections)
            add_symbols(batch, self._symbols_of(scipy.sparse.csr_array(corrections), taken))

    def _symbols_of(self, corrections: Sparse, taken: list[Sparse]) -> Sparse:
        """Undo the steps. A free error is in the answer as often as it was added to the shot, or to the rest of it."""
        reduction, width = self._reduction, len(self._reduction.symbols)
        used = _renumbered(corrections, reduction.left, width)
        for step, by_the_shot in zip(reversed(reduction.steps), reversed(taken), strict=True):
            free = gf2.add(by_the_shot, gf2.product(used, step.added_to.T))
            used = gf2.add(used, _renumbered(free, step.free, width))
        return _renumbered(used, reduction.symbols, self._num_symbols)
