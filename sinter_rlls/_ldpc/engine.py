"""The engine of BP-OSD and BP-LSD: ldpc's decoders, in memory, on the joint matrix of all mechanisms."""

from functools import partial
from typing import Any

import numpy as np

from sinter_rlls._base import gf2
from sinter_rlls._base.arrays import Array, pack, unpack
from sinter_rlls._model.batch import Batch
from sinter_rlls._model.engine import Pool
from sinter_rlls._model.graph import Graph


class LdpcEngine:
    def __init__(self, graph: Graph, priors: Array, *, class_name: str, settings: dict[str, Any]) -> None:
        self._new_problem = partial(_Problem, graph, class_name, settings)
        self._pool = Pool(partial(self._new_problem, priors[0]))

    def decode(self, batch: Batch, priors: Array | None) -> None:
        with self._pool.borrow() as problem:
            for shot in range(len(batch.syndromes)):
                (problem if priors is None else self._new_problem(priors[shot])).decode(batch, shot)


class _Problem:
    """One of ldpc's decoders, for the mechanisms that are possible under one set of priors."""

    def __init__(self, graph: Graph, class_name: str, settings: dict[str, Any], prior: Array) -> None:
        import ldpc  # Slow to import, and few runs need it.

        odds = (prior / prior[:, :1]).ravel()
        self._columns = graph.columns[odds[graph.columns] > 0]
        mechanisms = graph.symbols[self._columns]
        self._flips = mechanisms.observables.T.tocsr()
        self._is_used = np.bincount(mechanisms.detectors.indices, minlength=graph.num_checks) > 0
        detectors = mechanisms.detectors[:, np.flatnonzero(self._is_used)]
        self._parities = gf2.kernel(detectors)  # Sets of checks that no error fires an odd number of.
        if len(self._columns):
            channel = list((odds / (1 + odds))[self._columns])
            matrix = gf2.for_ldpc(detectors.T.tocsr())
            self._decoder = getattr(ldpc, class_name)(matrix, error_channel=channel, **settings)

    def decode(self, batch: Batch, shot: int) -> None:
        events = unpack(batch.syndromes[shot], len(self._is_used))
        syndrome = events[self._is_used]
        # ldpc's LSD may crash or never return when no error explains the syndrome.
        batch.converged[shot] = not (events[~self._is_used].any() or (self._parities @ syndrome & 1).any())
        if not batch.converged[shot] or not syndrome.any():
            return
        correction = self._decoder.decode(syndrome).astype(np.uint8, copy=False)
        batch.iterations[shot] = self._decoder.iter
        flips = pack(self._flips @ correction & 1)  # Overflow keeps the parity.
        batch.predictions[shot].view(np.uint8)[: len(flips)] = flips
        if len(batch.symbols):
            node, symbol = np.divmod(self._columns[correction > 0], 4)
            np.bitwise_xor.at(batch.symbols[shot], node, symbol.astype(np.uint8))
