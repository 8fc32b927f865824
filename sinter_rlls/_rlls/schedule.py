"""A policy laid out so that choosing the next node is a minimum over small integers.

Every (node, local state) pair is a *cell*, and its *key* is its position when all cells are sorted by falling Q.
"""

from typing import NamedTuple

import numpy as np

from sinter_rlls._base.arrays import Array, Sparse, owners, starts_of
from sinter_rlls._jit.compiler import inline


class Cells(NamedTuple):
    """Numbers for all (node, local state) pairs: a node's cell is its first, plus the strides of its edges whose
    checks are unsatisfied."""

    start: Array  # For each node, and one more.
    stride: Array  # For each edge.


class NodeOrder(NamedTuple):
    """A policy laid out for a graph. Keys and cells are uint16 when narrow, and uint32 when wide."""

    neighbour_start: Array  # For each check, and one more.
    neighbour: Array  # The nodes of each check.
    stride: Array  # Of each of those nodes: how far its cell moves when the check becomes unsatisfied.
    first_cell: Array  # Of each node, and one more: its cell while all its checks are satisfied.
    rank: Array  # Of each cell: how many distinct values of Q are larger than its own.
    first_key: Array  # Of each rank.
    next_key: Array  # Of each rank. This and the rest are written by `assign_keys`.
    key: Array  # Of each cell.
    node: Array  # Of each key.


def ranks_of(q: Array) -> Array:
    """For each value, how many distinct values are larger."""
    return np.unique(-q.ravel(), return_inverse=True)[1].astype(np.uint32)


def schedule_of(edges: Sparse, cells: Cells, rank: Array, narrow: bool) -> NodeOrder:
    """Lay out a graph's matrix of masks, and the `rank` of each of its `cells`. `assign_keys` completes it."""
    index = np.uint16 if narrow else np.uint32
    # The edges stand by node. When a check changes we need its nodes, so they are sorted again, by check.
    by_check = np.argsort(edges.indices, kind="stable")
    check_degrees = np.bincount(edges.indices, minlength=edges.shape[1])
    # The cells of one rank get consecutive keys, after those of all better ranks.
    first_key = starts_of(np.bincount(rank))[:-1].astype(index)
    return NodeOrder(
        neighbour_start=starts_of(check_degrees).astype(np.uint32),
        neighbour=owners(edges.indptr)[by_check].astype(index),
        stride=cells.stride[by_check].astype(index),
        first_cell=cells.start.astype(index),
        rank=rank.astype(index),
        first_key=first_key,
        next_key=np.zeros_like(first_key),
        key=np.zeros(len(rank), index),
        node=np.zeros(len(rank), index),
    )


@inline
def assign_keys(schedule: NodeOrder, order: Array) -> None:
    """Sort the cells by rank. Where Q is equal, nodes go as in `order`."""
    for rank in range(len(schedule.first_key)):
        schedule.next_key[rank] = schedule.first_key[rank]
    for node in order:
        for cell in range(schedule.first_cell[node], schedule.first_cell[node + 1]):
            key = schedule.next_key[schedule.rank[cell]]
            schedule.next_key[schedule.rank[cell]] = key + 1
            schedule.key[cell], schedule.node[key] = key, node
