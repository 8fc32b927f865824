"""The default policy: one Q for each count of unsatisfied checks under each mask, shared by all nodes.

The count of satisfied checks is part of the state too. It adds nothing where all nodes have the same degree. Elsewhere
it tells a node whose two checks both fired from one where two of six did.
"""

import numpy as np
import scipy.sparse

from sinter_rlls._base.arrays import Array, Sparse, owners, positions, starts_of
from sinter_rlls._rlls.q_learning import Trainer
from sinter_rlls._rlls.schedule import Cells, ranks_of

_SHAPE = (8, 8, 8, 4)  # Larger counts share the last value. The last axis, of satisfied checks, runs backwards.
_EPISODES, _EPISODES_AT_ONCE = 2000, 20
_MOST_NODES = 400  # A larger graph is learned from this many consecutive nodes.
_MOST_WORK = 3e8  # Steps times nodes. Training ends early where episodes are long.
_TRUSTED_VISITS = 5


def default_ranks(edges: Sparse) -> tuple[Cells, Array]:
    """The cells of a graph, and the rank of each one's learned Q."""
    cells, entry = tied_cells(edges)
    return cells, ranks_of(learn_table(edges))[entry]


def tied_cells(edges: Sparse) -> tuple[Cells, Array]:
    """The cells of a graph, and the index of each in the flattened table."""
    # A node's state is three counts, of unsatisfied checks under each mask. They are the digits of its cell's number.
    node, kind = owners(edges.indptr), edges.data - 1
    radix = 1 + np.bincount(3 * node + kind, minlength=3 * edges.shape[0]).reshape(-1, 3).astype(np.int32)
    stride = np.cumprod(radix, axis=1, dtype=np.int32) // radix
    start = starts_of(radix.prod(axis=1))
    # Read the digits of each cell again, cap them, and make them the digits of an index into the shared table.
    state, owner = positions(start).astype(np.int32), owners(start)
    entry = np.zeros(len(state), np.uint16)
    satisfied = np.diff(edges.indptr).astype(np.int32)[owner]
    for axis, size in enumerate(_SHAPE[:3]):
        count = state // stride[owner, axis] % radix[owner, axis]
        entry = entry * size + np.minimum(count, size - 1).astype(np.uint16)
        satisfied -= count
    entry = entry * _SHAPE[3] + np.maximum(_SHAPE[3] - 1 - satisfied, 0).astype(np.uint16)
    return Cells(start, stride[node, kind]), entry


def learn_table(edges: Sparse) -> Array:
    """Q for each tied state. The same edges always give the same table."""
    first = max(0, (edges.shape[0] - _MOST_NODES) // 2)
    window = edges[first : first + _MOST_NODES]
    checks, renumbered = np.unique(window.indices, return_inverse=True)
    window = scipy.sparse.csr_array((window.data, renumbered, window.indptr), shape=(window.shape[0], len(checks)))

    trainer = Trainer(window, *tied_cells(window), size=int(np.prod(_SHAPE)), steps=(1.0, 0.005), seed=0)
    for episode in range(0, _EPISODES, _EPISODES_AT_ONCE):
        progress = max(episode / _EPISODES, trainer.visits.sum() * window.shape[0] / _MOST_WORK)
        if progress >= 1:
            break
        trainer.run(np.full(_EPISODES_AT_ONCE, progress))

    # A state that was hardly seen is worth the best of those with no more unsatisfied checks, and no fewer satisfied.
    is_known = trainer.visits.reshape(_SHAPE) >= _TRUSTED_VISITS
    table = best_below = np.where(is_known, trainer.q.reshape(_SHAPE), -np.inf)
    for axis in range(len(_SHAPE)):
        best_below = np.maximum.accumulate(best_below, axis=axis)
    return np.where(is_known, table, best_below)
