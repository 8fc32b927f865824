"""The engine of BP-OSD and BP-LSD: ldpc's decoders, in memory."""

from typing import Any

import numpy as np

from sinter_rlls._base import gf2
from sinter_rlls._base.arrays import Array, pack, unpack
from sinter_rlls._ldpc.matrices import Matrix, joint_matrix, observed_and_other
from sinter_rlls._model.batch import Batch
from sinter_rlls._model.engine import Pool
from sinter_rlls._model.graph import Graph


class LdpcEngine:
    """A prediction needs only the first matrix. A second one is decoded when a whole correction is wanted."""

    def __init__(
        self, graph: Graph, priors: Array, *, class_name: str, settings: dict[str, Any], by_family: bool
    ) -> None:
        self._graph, self._prior, self._class_name, self._settings = graph, priors[0], class_name, settings
        self._matrices = observed_and_other(graph) if by_family else joint_matrix(graph)
        self._pool: Pool[list[_Problem]] = Pool(list)

    def decode(self, batch: Batch, priors: Array | None) -> None:
        matrices = self._matrices if len(batch.symbols) else self._matrices[:1]
        with self._pool.borrow() as problems:
            problems += self._problems(matrices[len(problems) :], self._prior)
            for shot in range(len(batch.syndromes)):
                prior = self._prior if priors is None else priors[shot]
                own = problems[: len(matrices)] if priors is None else self._problems(matrices, prior)
                is_explained = [problem.decode(batch, shot) for problem in own]
                batch.converged[shot] = all(is_explained)
                if len(matrices) > 1:  # A column may be impossible itself, and stand only for its look-alikes.
                    batch.converged[shot] &= prior[np.arange(len(prior)), batch.symbols[shot]].all()

    def _problems(self, matrices: list[Matrix], prior: Array) -> "list[_Problem]":
        return [_Problem(self._graph, matrix, self._class_name, self._settings, prior) for matrix in matrices]


class _Problem:
    """One of ldpc's decoders, for the columns of a matrix that are possible under one set of priors."""

    def __init__(self, graph: Graph, matrix: Matrix, class_name: str, settings: dict[str, Any], prior: Array) -> None:
        import ldpc  # Slow to import, and few runs need it.

        probabilities = matrix.probabilities(prior)
        self._columns = matrix.columns[probabilities > 0]
        mechanisms = graph.symbols[self._columns]
        self._flips = mechanisms.observables.T.tocsr()
        self._is_used = np.bincount(mechanisms.detectors.indices, minlength=graph.num_checks) > 0
        self._cannot_fire = matrix.is_own & ~self._is_used
        detectors = mechanisms.detectors[:, np.flatnonzero(self._is_used)]
        self._parities = gf2.kernel(detectors)  # Sets of checks that no error fires an odd number of.
        if len(self._columns):
            channel = list(probabilities[probabilities > 0])
            checks = gf2.for_ldpc(detectors.T.tocsr())
            if settings.get("osd_order"):  # ldpc's sweep writes out of bounds if there are fewer free columns.
                free = len(self._columns) - (detectors.shape[1] - self._parities.shape[0])
                settings = settings | {"osd_order": min(settings["osd_order"], free)}
            self._decoder = getattr(ldpc, class_name)(checks, error_channel=channel, **settings)

    def decode(self, batch: Batch, shot: int) -> bool:
        """Add to the shot's results. Returns whether some error explains these checks."""
        events = unpack(batch.syndromes[shot], len(self._is_used))
        syndrome = events[self._is_used]
        # ldpc's LSD may crash or never return when no error explains the syndrome.
        if events[self._cannot_fire].any() or (self._parities @ syndrome & 1).any():
            return False
        if syndrome.any():
            correction = self._decoder.decode(syndrome).astype(np.uint8, copy=False)
            batch.iterations[shot] += self._decoder.iter
            flips = pack(self._flips @ correction & 1)  # Overflow keeps the parity.
            batch.predictions[shot].view(np.uint8)[: len(flips)] ^= flips
            if len(batch.symbols):
                node, symbol = np.divmod(self._columns[correction > 0], 4)
                np.bitwise_xor.at(batch.symbols[shot], node, symbol.astype(np.uint8))
        return True
