"""The engine of RL-LS and RL-S."""

import math
from functools import partial

import numpy as np

from sinter_rlls._base.arrays import Array
from sinter_rlls._base.memory import require_memory
from sinter_rlls._model.batch import Batch, flips_of
from sinter_rlls._model.engine import Pool
from sinter_rlls._model.graph import Graph
from sinter_rlls._rlls.default_policy import default_ranks
from sinter_rlls._rlls.messages import CHUNK, fits_narrow, kernel_priors, tanner_of
from sinter_rlls._rlls.paths import log_size, new_paths, paths_bytes
from sinter_rlls._rlls.policy import Policy, full_cells
from sinter_rlls._rlls.schedule import ranks_of, schedule_of
from sinter_rlls._rlls.search import Candidates, SearchState, decode_batch


class RLLSEngine:
    def __init__(
        self, graph: Graph, priors: Array, *, list_size: int, max_iter: int, tau: float, policy: Policy | None
    ) -> None:
        self._edges, self._list_size, self._max_iter, self._tau = graph.edges, list_size, max_iter, tau
        self._tanner = tanner_of(graph.edges)
        what = f"list_size={list_size} on {graph.num_active:,} nodes"
        require_memory(paths_bytes(self._tanner, list_size), what, "choose a smaller list")
        if log_size(self._tanner, list_size) >= CHUNK * 2**32:
            raise ValueError(f"{what} needs more messages than can be indexed; choose a smaller list")
        if policy is None:
            self._cells, self._ranks = default_ranks(graph.edges)
        else:
            self._ranks = ranks_of(policy._table_for(graph.edges))
            self._cells = full_cells(graph.edges)
        self._narrow = len(self._ranks) < 2**16 and fits_narrow(graph, priors)
        self._priors = _with_orders(priors, self._narrow)
        self._flips = flips_of(graph.symbols.observables)
        self._pools = {narrow: Pool(partial(self._new_state, narrow)) for narrow in (True, False)}

    def decode(self, batch: Batch, priors: Array | None) -> None:
        with self._pools[self._narrow and priors is None].borrow() as state:
            priors, orders = self._priors if priors is None else _with_orders(priors, narrow=False)
            decode_batch(state, priors, orders, self._flips, batch)

    def _new_state(self, narrow: bool) -> SearchState:
        size = self._list_size
        candidates = Candidates(
            likelihood=np.zeros(2 * size),
            mismatches=np.zeros(2 * size, np.int64),
            kept=np.zeros(2 * size, np.bool_),
            parent=np.zeros(2 * size, np.uint32),
            node=np.zeros(size, np.uint32),
            cutoff=np.zeros(size, np.float32 if narrow else np.float64),
            rivals=np.zeros(size, np.uint32),
        )
        schedule = schedule_of(self._edges, self._cells, self._ranks, narrow)
        paths = new_paths(self._tanner, size, narrow)
        return SearchState(self._tanner, schedule, paths, candidates, self._max_iter, math.exp(-self._tau))


def _with_orders(priors: Array, narrow: bool) -> tuple[Array, Array]:
    """The kernel's priors, and the order of nodes with equal Q: the likeliest to be in error goes first.

    RL-LS stops at the first path that fits the syndrome, however unlikely. Of two nodes that would each explain it,
    the one that is visited first is therefore the answer.
    """
    odds = (priors[:, :, 1:].sum(axis=2) / priors[:, :, 0]).astype(np.float32)  # Rounding errors break no tie.
    return kernel_priors(priors, narrow), np.argsort(-odds, axis=1, kind="stable").astype(np.uint32)
