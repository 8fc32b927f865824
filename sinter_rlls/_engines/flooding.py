"""The engine of QBP and QBPGD."""

from functools import partial

import numpy as np

from sinter_rlls._arrays import Array, aligned
from sinter_rlls._engines import Pool, flips_of, layout
from sinter_rlls._graph import Graph
from sinter_rlls._kernels import flooding
from sinter_rlls._kernels.shots import Batch


class FloodingEngine:
    def __init__(self, graph: Graph, priors: Array, *, rounds: int, max_iter: int) -> None:
        self._rounds, self._max_iter = rounds, max_iter
        self._tanner = layout.tanner_of(graph.edges)
        self._narrow = layout.fits_narrow(graph, priors)
        self._priors = layout.kernel_priors(priors, self._narrow)
        self._flips = flips_of(graph.symbols.observables)
        self._pools = {narrow: Pool(partial(self._new_flood, narrow)) for narrow in (True, False)}

    def decode(self, batch: Batch, priors: Array | None) -> None:
        with self._pools[self._narrow and priors is None].borrow() as flood:
            priors = self._priors if priors is None else layout.kernel_priors(priors, narrow=False)
            flooding.decode_batch(flood, priors, self._flips, batch)

    def _new_flood(self, narrow: bool) -> flooding.Flood:
        real = np.float32 if narrow else np.float64
        edges, checks, nodes = self._tanner.check.shape, (self._tanner.num_checks + 1,), self._priors.shape[1]
        return flooding.Flood(
            self._tanner,
            self._rounds,
            self._max_iter,
            first_d=aligned(edges, real),
            first_product=aligned(checks, real),
            d=aligned(edges, real),
            product=aligned(checks, real),
            sign=aligned(checks, real),
            residual=aligned(checks, np.uint8),
            incoming=aligned(edges, real),
            prior=aligned((nodes, 4), real),
            belief=aligned((nodes, 4), real),
            symbol=aligned((nodes,), np.uint8),
            frozen=aligned((nodes,), np.uint8),
        )
