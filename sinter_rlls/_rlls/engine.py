"""The engine of RL-LS and RL-S."""

import math
from functools import partial
from typing import Any

import numpy as np

from sinter_rlls._base.arrays import Array
from sinter_rlls._base.memory import require_memory
from sinter_rlls._model.batch import Batch, flips_of
from sinter_rlls._model.engine import Pool
from sinter_rlls._model.graph import Graph
from sinter_rlls._rlls import search
from sinter_rlls._rlls.candidates import new_candidates
from sinter_rlls._rlls.clustered import search as clustered
from sinter_rlls._rlls.clustered.choice import new_cluster
from sinter_rlls._rlls.clustered.lanes import lanes_bytes, new_lanes
from sinter_rlls._rlls.default_policy import default_ranks
from sinter_rlls._rlls.messages import CHUNK, fits_narrow, kernel_priors, tanner_of
from sinter_rlls._rlls.paths import log_size, new_paths, paths_bytes
from sinter_rlls._rlls.policy import Policy, full_cells
from sinter_rlls._rlls.schedule import ranks_of, schedule_of


class RLLSEngine:
    def __init__(
        self,
        graph: Graph,
        priors: Array,
        *,
        list_size: int,
        cluster_size: int,
        max_iter: int,
        tau: float,
        policy: Policy | None,
    ) -> None:
        self._edges, self._list_size, self._max_iter, self._tau = graph.edges, list_size, max_iter, tau
        self._tanner, self._cluster_size = tanner_of(graph.edges), min(cluster_size, max(1, graph.num_active))
        what = f"list_size={list_size} on {graph.num_active:,} nodes"
        for_lanes = lanes_bytes(self._tanner, list_size, self._cluster_size) if self._cluster_size > 1 else 0
        require_memory(paths_bytes(self._tanner, list_size) + for_lanes, what, "choose a smaller list")
        if log_size(self._tanner, list_size) >= CHUNK * 2**32 or for_lanes >= 8 * 2**32:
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
            decode_batch = clustered.decode_batch if self._cluster_size > 1 else search.decode_batch
            decode_batch(state, priors, orders, self._flips, batch)

    def _new_state(self, narrow: bool) -> Any:
        """The state that this engine's kernel takes."""
        edges, tanner, size, most_nodes = self._edges, self._tanner, self._list_size, self._cluster_size
        schedule = schedule_of(edges, self._cells, self._ranks, narrow)
        paths = new_paths(tanner, size, narrow, for_clusters=most_nodes > 1)
        candidates, steps = new_candidates(size, narrow), np.zeros(1, np.int64)
        shared = tanner, schedule, paths, candidates, self._max_iter, math.exp(-self._tau), steps
        if most_nodes == 1:
            return search.SearchState(*shared, node=np.zeros(size, np.uint32), rivals=np.zeros(size, np.uint32))
        return clustered.ClusteredState(
            *shared,
            cluster=new_cluster(edges, paths, most_nodes),
            lanes=new_lanes(edges, tanner, size, most_nodes, narrow),
            contests=clustered.new_contests(edges.shape[0], size, most_nodes),
        )


def _with_orders(priors: Array, narrow: bool) -> tuple[Array, Array]:
    """The kernel's priors, and the order of nodes with equal Q: the likeliest to be in error goes first.

    RL-LS stops at the first path that fits the syndrome, however unlikely. Of two nodes that would each explain it,
    the one that is visited first is therefore the answer.
    """
    odds = (priors[:, :, 1:].sum(axis=2) / priors[:, :, 0]).astype(np.float32)  # Rounding errors break no tie.
    return kernel_priors(priors, narrow), np.argsort(-odds, axis=1, kind="stable").astype(np.uint32)
