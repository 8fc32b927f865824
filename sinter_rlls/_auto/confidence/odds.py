"""What a model says of the odds that a prediction is wrong. A *confidence* is minus their logarithm."""

from functools import cached_property

import numpy as np

from sinter_rlls._auto.confidence.calibration import Calibration, calibrate
from sinter_rlls._auto.confidence.class_sums import ExactTrellis, class_sums, trellis_of
from sinter_rlls._base.arrays import Array
from sinter_rlls._model.batch import Batch
from sinter_rlls._model.engine import WeighingEngine
from sinter_rlls._model.graph import Graph

_MOST_WORK = 1 << 17  # Updates of a state, for the exact sums of a shot.
_MOST_FOR_A_NODE = 32  # Updates of a state, for each node of the model.
_FEW_CHECKS = 12  # With so few detectors a batch has few distinct shots, and each may take more work.
_MOST_WORK_ONCE, _MOST_NODES_ONCE = 1 << 25, 4096  # For the one shot that has no events.


class Odds:
    """Methods take the priors of all nodes, with one row for all shots or a row for each."""

    def __init__(self, graph: Graph, usual_priors: Array, engine: WeighingEngine) -> None:
        self._graph, self._usual_priors, self._engine = graph, usual_priors, engine

    @property
    def need_a_search(self) -> bool:
        """False if `amend` finds the exact odds, or there is only one class."""
        return self._graph.num_observables > 0 and self._trellis is None

    @cached_property
    def _trellis(self) -> ExactTrellis | None:
        is_tiny = self._graph.num_checks <= _FEW_CHECKS
        work = 8 * _MOST_WORK if is_tiny else min(_MOST_WORK, _MOST_FOR_A_NODE * len(self._graph.members))
        return trellis_of(self._graph, work)

    def amend(self, batch: Batch, priors: Array) -> None:
        """Replace the batch's confidences by exact ones, or else calibrate them and add undetected errors."""
        if self._trellis is None:
            if batch.seeks_rivals:
                self._calibration.apply(batch)
            add_odds(batch, self._undetected_odds(priors))
            return
        syndromes, row = batch.syndromes, np.arange(len(batch.syndromes))
        if len(priors) == 1 and syndromes.shape[1]:
            distinct, row = np.unique(syndromes.view(f"V{syndromes.shape[1]}").ravel(), return_inverse=True)
            syndromes = distinct.view(np.uint8).reshape(len(distinct), syndromes.shape[1])
        predicted = batch.predictions[:, :1].sum(axis=1).astype(np.int64)
        sums = class_sums(self._trellis, self._graph.num_observables, priors, syndromes)
        own, leader = sums[row, predicted], sums.argmax(axis=1)
        sums[np.arange(len(sums)), leader] = 0  # A total less the leader would lose small odds to rounding.
        with np.errstate(divide="ignore", invalid="ignore"):
            lead = np.log(own) - np.log(sums.sum(axis=1))[row]
        batch.confidence[:] = np.where((predicted == leader[row]) & (lead > 0), lead, 0)

    @cached_property
    def _calibration(self) -> Calibration:
        known_odds = float(self._undetected_odds(self._usual_priors)[0])
        return calibrate(self._graph, self._usual_priors[0], known_odds, self._engine)

    def _undetected_odds(self, priors: Array) -> Array:
        return np.asarray(np.maximum(self._silent_odds(priors), self._odds_without_events))

    @cached_property
    def _odds_without_events(self) -> float:
        """Those of all undetected errors together. They are exact if one sum is affordable."""
        graph = self._graph
        trellis = trellis_of(graph, _MOST_WORK_ONCE) if len(graph.members) <= _MOST_NODES_ONCE else None
        if trellis is None:
            return self._engine.undetected_odds()
        no_events = np.zeros((1, -(-graph.num_checks // 8)), np.uint8)
        sums = class_sums(trellis, graph.num_observables, self._usual_priors, no_events)[0]
        return float(sums[1:].sum() / sums[0])

    def _silent_odds(self, priors: Array) -> Array:
        """Of one error, or two with the same detectors, that flip an observable and leave no detection event."""
        alone, twins, starts = self._silent
        flat = priors.reshape(len(priors), -1)
        odds = np.add.reduceat(own := flat[:, twins] / flat[:, twins & ~3], starts, axis=1)
        pairs = ((odds**2).sum(axis=1) - (own**2).sum(axis=1)) / 2
        return np.asarray(np.expm1(np.log1p(flat[:, alone] / flat[:, alone & ~3]).sum(axis=1)) + pairs.clip(0))

    @cached_property
    def _silent(self) -> tuple[Array, Array, Array]:
        """The symbols with observables alone, those that share their detectors, and where each such group starts."""
        symbols, columns = self._graph.symbols, self._graph.columns
        alone = np.flatnonzero((symbols.degrees == 0) & (np.diff(symbols.observables.indptr) > 0))
        _, group, sizes = np.unique(symbols.detector_hashes[columns, 0], return_inverse=True, return_counts=True)
        twins = np.flatnonzero(sizes[group] > 1)
        # The two of one node exclude each other. Their product is its third symbol, which is among those alone.
        twins = twins[~np.isin(columns[twins] // 4, alone // 4)]
        twins = twins[np.argsort(group[twins], kind="stable")]
        return alone, columns[twins], np.flatnonzero(np.diff(group[twins], prepend=-1))


def add_odds(batch: Batch, odds: Array | float) -> None:
    """Lower the confidences, for one more way in which the predictions may be wrong."""
    if np.any(odds):
        before = np.exp(-batch.confidence)
        with np.errstate(divide="ignore"):
            batch.confidence[:] = np.maximum(0, -np.log(before + odds + before * odds))
