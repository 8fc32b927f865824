"""The message rule of ../messages.py, with the paths side by side: each is a *lane*, and eight lanes are one vector.

All paths visit the same nodes, so one pass of vector arithmetic updates a node for the whole list.

A path's messages are never copied. A new path only notes, for each node, the lane in which its messages stand, and
gets its own at the node's next visit.
"""

from typing import NamedTuple

import numpy as np

from sinter_rlls._base.arrays import Array, Sparse, aligned, owners, round_up
from sinter_rlls._jit.compiler import inline
from sinter_rlls._jit.simd import Vec, fill, gather8, load8, pick8, store
from sinter_rlls._rlls.messages import CHUNK, Tanner, anticommutes, inside_limits, is_narrow, new_message, widest

GROUP = 8  # The lanes of one vector.
Beliefs = tuple[Vec, Vec, Vec, Vec]  # In the symbols 0 to 3.


class PathLanes(NamedTuple):
    """From `product` on, an array has a row for each group of eight lanes. Item i is the vector at `GROUP * i`."""

    mask_start: Array  # Four for each node: where its edges of mask 1, 2 and 3 start, and where the last end.
    sign: Array  # Of each check: -1 if it fired, and else 1.
    widest: int  # The most edges of any node.
    own_place: Array  # Of each lane: where it stands for edge 0 in `all_d`.
    all_d: Array  # The array `d`, flattened.
    product: Array  # Of each check.
    d: Array  # Of each edge. In the first sweep, it holds nothing for an unvisited node.
    source: Array  # Of each node: the `own_place` of the lane that holds this lane's messages.
    incoming: Array  # For each slot of the cluster: `widest` messages from its node's checks.
    belief: Array  # For each slot of the cluster: its node's four beliefs.


def new_lanes(edges: Sparse, tanner: Tanner, list_size: int, cluster_size: int, narrow: bool) -> PathLanes:
    real, groups, num_nodes = np.float32 if narrow else np.float64, -(-list_size // GROUP), edges.shape[0]
    # A node's edges are sorted by mask, and none has mask 0. So running counts of the masks are the starts.
    counts = np.bincount(4 * owners(edges.indptr) + edges.data, minlength=4 * num_nodes).reshape(-1, 4)
    d = aligned((groups, GROUP * len(tanner.check)), real)
    return PathLanes(
        mask_start=(CHUNK * tanner.chunk_start[:-1, None] + counts.cumsum(axis=1)).astype(np.uint32).ravel(),
        sign=np.zeros(tanner.num_checks, real),
        widest=widest(tanner),
        own_place=(d.shape[1] * np.arange(groups)[:, None] + np.arange(GROUP)).astype(np.uint32).ravel(),
        all_d=d.ravel(),
        product=aligned((groups, GROUP * tanner.num_checks), real),
        d=d,
        source=aligned((groups, GROUP * num_nodes), np.uint32),
        incoming=aligned((groups, GROUP * cluster_size * widest(tanner)), real),
        belief=aligned((groups, GROUP * cluster_size * 4), real),
    )


def lanes_bytes(tanner: Tanner, list_size: int, cluster_size: int) -> int:
    """An upper bound on the memory of wide `new_lanes`."""
    rows = tanner.num_checks + len(tanner.check) + len(tanner.chunk_start) + cluster_size * (widest(tanner) + 4)
    return 8 * round_up(list_size, GROUP) * rows


@inline
def _edges(lanes: PathLanes, node: int, first_mask: int, last_mask: int) -> range:
    """The node's edges with these masks."""
    start, end = (
        lanes.mask_start[np.uint64(4 * node + first_mask - 1)],
        lanes.mask_start[np.uint64(4 * node + last_mask)],
    )
    return range(np.int64(start), np.int64(end))


@inline
def _first_incoming(lanes: PathLanes, slot: int, node: int) -> int:
    """Add an edge of the slot's node to get its item of `incoming`."""
    return int(slot * lanes.widest - lanes.mask_start[np.uint64(4 * node)])


@inline
def _check(tanner: Tanner, edge: int) -> int:
    return int(np.int64(tanner.check[np.uint64(edge)]))


@inline
def set_products(lanes: PathLanes, values: Array) -> None:
    """Give each check the same product in all lanes."""
    for group in range(len(lanes.product)):
        for check in range(len(lanes.sign)):
            place = group, GROUP * check
            store(lanes.product, place, fill(load8(lanes.product, place), values[check]))


@inline
def _stored(lanes: PathLanes, group: int, node: int, edge: int) -> Vec:
    """An edge's d, for one group of paths."""
    if len(lanes.d) == 1:
        return pick8(load8(lanes.all_d, GROUP * edge), load8(lanes.source, (0, GROUP * node)))
    return gather8(lanes.all_d[GROUP * edge :], lanes.source[group], GROUP * node)


@inline
def receive(tanner: Tanner, lanes: PathLanes, group: int, slot: int, node: int, prior: Array, first_d: Array) -> None:
    """Fill a slot of `incoming` and `belief`, for one group. `first_d` is empty after the first sweep."""
    like, own = load8(lanes.belief, (0, 0)), prior[np.uint64(node)]
    beliefs = fill(like, own[0]), fill(like, own[1]), fill(like, own[2]), fill(like, own[3])
    beliefs = _hear(tanner, lanes, group, slot, node, first_d, 1, beliefs)
    beliefs = _hear(tanner, lanes, group, slot, node, first_d, 2, beliefs)
    beliefs = _hear(tanner, lanes, group, slot, node, first_d, 3, beliefs)
    for symbol in range(4):
        store(lanes.belief, (group, GROUP * (4 * slot + symbol)), beliefs[symbol])


@inline
def _hear(
    tanner: Tanner, lanes: PathLanes, group: int, slot: int, node: int, first_d: Array, mask: int, beliefs: Beliefs
) -> Beliefs:
    """Multiply the beliefs by what the node's checks of one mask say."""
    b0, b1, b2, b3 = beliefs
    first = _first_incoming(lanes, slot, node)
    for edge in _edges(lanes, node, mask, mask):
        d = fill(b0, first_d[np.uint64(edge)]) if len(first_d) else _stored(lanes, group, node, edge)
        t = inside_limits(load8(lanes.product, (group, GROUP * _check(tanner, edge))) / d, lanes.d)
        store(lanes.incoming, (group, GROUP * (first + edge)), t)
        agree, differ = 1 + t, 1 - t
        b0 = b0 * agree
        b1 = b1 * (differ if anticommutes(1, mask) else agree)
        b2 = b2 * (differ if anticommutes(2, mask) else agree)
        b3 = b3 * (differ if anticommutes(3, mask) else agree)
        if not is_narrow(lanes.d) and (edge + 1) % CHUNK == 0:  # Or a node with many checks would underflow.
            total = b0 + b1 + b2 + b3
            b0, b1, b2, b3 = b0 / total, b1 / total, b2 / total, b3 / total
    return b0, b1, b2, b3


@inline
def beliefs_at(lanes: PathLanes, group: int, slot: int) -> Beliefs:
    row, start = lanes.belief[np.uint64(group)], 4 * GROUP * slot
    return load8(row, start), load8(row, start + GROUP), load8(row, start + 2 * GROUP), load8(row, start + 3 * GROUP)


@inline
def read_belief(lanes: PathLanes, slot: int, path: int, belief: Array) -> None:
    """Copy one path's four beliefs."""
    for symbol in range(4):
        belief[symbol] = lanes.belief[_place(path, 4 * slot + symbol)]


@inline
def _place(path: int, item: int) -> tuple[np.uint64, np.uint64]:
    return np.uint64(path >> 3), np.uint64(GROUP * item + (path & 7))


@inline
def send(tanner: Tanner, lanes: PathLanes, group: int, slot: int, node: int) -> None:
    """Write the node's new messages, and bring its checks' products up to date, for one group."""
    b0, b1, b2, b3 = beliefs_at(lanes, group, slot)
    _tell(tanner, lanes, group, slot, node, 1, b0 + b2, b1 + b3)
    _tell(tanner, lanes, group, slot, node, 2, b0 + b1, b2 + b3)
    _tell(tanner, lanes, group, slot, node, 3, b0 + b3, b1 + b2)
    store(lanes.source, (group, GROUP * node), load8(lanes.own_place, GROUP * group))


@inline
def _tell(
    tanner: Tanner, lanes: PathLanes, group: int, slot: int, node: int, mask: int, commuting: Vec, anticommuting: Vec
) -> None:
    first = _first_incoming(lanes, slot, node)
    for edge in _edges(lanes, node, mask, mask):
        t = load8(lanes.incoming, (group, GROUP * (first + edge)))
        d = new_message(commuting * (1 - t), anticommuting * (1 + t), lanes.d)
        store(lanes.d, (group, GROUP * edge), d)
        store(lanes.product, (group, GROUP * _check(tanner, edge)), t * d)


@inline
def branch_off(tanner: Tanner, lanes: PathLanes, slot: int, node: int, parent: int, path: int, belief: Array) -> None:
    """Make the lane `path` a copy of `parent`, except that the slot's node sends messages from these beliefs."""
    for check in range(len(lanes.sign)):
        lanes.product[_place(path, check)] = lanes.product[_place(parent, check)]
    for other in range(lanes.source.shape[1] // GROUP):
        lanes.source[_place(path, other)] = lanes.source[_place(parent, other)]
    lanes.source[_place(path, node)] = lanes.own_place[path]
    first = _first_incoming(lanes, slot, node)
    for edge in _edges(lanes, node, 1, 3):
        t, mask = lanes.incoming[_place(parent, first + edge)], tanner.mask[edge]
        commuting = belief[0] + belief[2 if mask == 1 else 1 if mask == 2 else 3]
        anticommuting = belief[2 if mask == 2 else 1] + belief[2 if mask == 3 else 3]
        lanes.d[_place(path, edge)] = new_message(commuting * (1 - t), anticommuting * (1 + t), lanes.d)
        lanes.product[_place(path, _check(tanner, edge))] = t * lanes.d[_place(path, edge)]


@inline
def rebuild_products(tanner: Tanner, lanes: PathLanes) -> None:
    set_products(lanes, lanes.sign)
    for group in range(len(lanes.d)):
        for node in range(lanes.source.shape[1] // GROUP):
            for edge in _edges(lanes, node, 1, 3):
                place = group, GROUP * _check(tanner, edge)
                store(lanes.product, place, load8(lanes.product, place) * _stored(lanes, group, node, edge))
