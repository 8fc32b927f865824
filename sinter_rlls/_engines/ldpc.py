"""The engine of BP-OSD and BP-LSD: ldpc's decoders, in memory, on the joint matrix of all mechanisms."""

from typing import Any

import numpy as np
import scipy.sparse

from sinter_rlls._arrays import Array, Sparse, pack, unpack
from sinter_rlls._engines import Pool
from sinter_rlls._engines.span import Span
from sinter_rlls._graph import Graph
from sinter_rlls._kernels.shots import Batch


class LdpcEngine:
    def __init__(self, graph: Graph, priors: Array, *, class_name: str, settings: dict[str, Any]) -> None:
        self._graph, self._class_name, self._settings = graph, class_name, settings
        self._odds = self._column_odds(priors[0])
        self._pool = Pool(lambda: self._new_problem(self._odds))

    def decode(self, batch: Batch, priors: Array | None) -> None:
        with self._pool.borrow() as problem:
            for shot in range(len(batch.syndromes)):
                if priors is not None:
                    odds = self._column_odds(priors[shot])
                    problem = problem if np.array_equal(odds, problem.odds) else self._new_problem(odds)
                problem.decode(batch, shot)

    def _column_odds(self, prior: Array) -> Array:
        return np.asarray((prior / prior[:, :1]).ravel()[self._graph.columns])

    def _new_problem(self, odds: Array) -> "_Problem":
        import ldpc  # Slow to import, and few runs need it.

        columns = self._graph.columns[odds > 0]
        mechanisms = self._graph.symbols[columns]
        decoder = None
        if len(columns):
            matrix = scipy.sparse.csr_matrix(mechanisms.detectors.T)
            channel = list((odds / (1 + odds))[odds > 0])
            decoder = getattr(ldpc, self._class_name)(matrix, error_channel=channel, **self._settings)
        return _Problem(odds, columns, mechanisms.observables, Span(mechanisms.detectors), decoder)


class _Problem:
    """One of ldpc's decoders, for the possible mechanisms under one set of priors."""

    def __init__(self, odds: Array, columns: Array, observables: Sparse, span: Span, decoder: Any) -> None:
        self.odds = odds
        self._columns, self._span, self._decoder = columns, span, decoder
        self._flips = pack(observables.toarray())

    def decode(self, batch: Batch, shot: int) -> None:
        syndrome = unpack(batch.syndromes[shot], self._span.length)
        # ldpc's LSD may crash or never return when no error explains the syndrome.
        batch.converged[shot] = self._span.contains(syndrome)
        if not batch.converged[shot] or not syndrome.any():
            return
        chosen = np.flatnonzero(self._decoder.decode(syndrome))
        batch.iterations[shot] = self._decoder.iter
        batch.predictions[shot].view(np.uint8)[: self._flips.shape[1]] = np.bitwise_xor.reduce(self._flips[chosen])
        if len(batch.symbols):
            node, symbol = np.divmod(self._columns[chosen], 4)
            np.bitwise_xor.at(batch.symbols[shot], node, symbol.astype(np.uint8))
