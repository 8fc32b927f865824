"""Choose a step's *cluster*: unvisited nodes that share no check. All paths of the list visit the same cluster.

A node's Q is the largest that any path gives it. The nodes are tried by falling Q, and each is taken unless it shares
a check with one that was taken before, until there are c.
"""

from typing import NamedTuple

import numpy as np

from sinter_rlls._base.arrays import Array, Sparse, aligned, round_up
from sinter_rlls._jit.compiler import inline
from sinter_rlls._jit.simd import LINE, fill, item_bits, lanes_like, load_line, minimum, smallest, store, where
from sinter_rlls._rlls.messages import CHUNK, Tanner, chunks_of
from sinter_rlls._rlls.paths import (
    Paths,
    has_blocks,
    least_key,
    mark_unvisited,
    mark_visited,
    reset_remaining,
    visited_key,
)
from sinter_rlls._rlls.schedule import NodeOrder

_WORDS = LINE // 4  # In a cache line.


class Cluster(NamedTuple):
    node: Array  # Of each *slot*, or position in the cluster. There are c.
    # For a small graph. A set of nodes has one word of bits for each cache line of keys.
    key: Array  # Of each node: the least over the paths.
    neighbours: Array  # Of each node: the set of itself and the nodes that share a check with it.
    visited: Array  # The set of the nodes that this sweep has visited. The paths' keys do not show them.
    barred: Array  # The set of the nodes that can no longer join.
    # For a large graph:
    is_taken: Array  # Of each check: whether the cluster has one of its nodes.
    tried: Array  # The nodes that this step has looked at.


def new_cluster(edges: Sparse, paths: Paths, most_nodes: int) -> Cluster:
    num_nodes, keys_per_line, is_small = edges.shape[0], LINE // paths.key.itemsize, paths.bound.size == 0
    num_words = round_up(paths.key.shape[1] // keys_per_line, _WORDS)
    neighbours = aligned((num_nodes if is_small else 0, num_words), np.uint32)
    if is_small:
        is_edge = edges.astype(np.bool_)
        node, other = (is_edge @ is_edge.T).nonzero()
        word, bit = np.divmod(other.astype(np.uint32), keys_per_line)
        np.bitwise_or.at(neighbours, (node, word), 1 << bit)
    return Cluster(
        node=np.zeros(most_nodes, np.uint32),
        key=aligned(paths.key.shape[1:], paths.key.dtype),
        neighbours=neighbours,
        visited=aligned((num_words,), np.uint32),
        barred=aligned((num_words,), np.uint32),
        is_taken=np.zeros(edges.shape[1] + 1, np.bool_),
        tried=np.zeros(num_nodes, np.uint32),
    )


@inline
def node_at(cluster: Cluster, slot: int) -> int:
    return int(np.int64(cluster.node[np.uint64(slot)]))


@inline
def unvisit_all(schedule: NodeOrder, paths: Paths, cluster: Cluster, size: int) -> None:
    for word in range(len(cluster.visited)):
        cluster.visited[word] = 0
    if has_blocks(paths):
        for path in range(size):
            reset_remaining(schedule, paths, path)


@inline
def select(tanner: Tanner, schedule: NodeOrder, paths: Paths, cluster: Cluster, size: int) -> int:
    """Move the cluster from the remaining set to `cluster.node`. Returns its number of nodes."""
    if has_blocks(paths):
        count = _choose_by_trial(tanner, schedule, paths, cluster, size)
        for i in range(count):
            for path in range(size):
                mark_visited(paths, path, cluster.node[i])
        return count
    count, lanes = _choose_by_sets(schedule, paths, cluster, size), 8 * LINE // item_bits(paths.key)
    for i in range(count):
        cluster.visited[cluster.node[i] // lanes] |= 1 << cluster.node[i] % lanes
    return count


@inline
def _choose_by_sets(schedule: NodeOrder, paths: Paths, cluster: Cluster, size: int) -> int:
    """For a small graph: scan all keys but the barred ones, once for each node."""
    barred, lanes = cluster.barred, 8 * LINE // item_bits(paths.key)
    for start in range(0, len(cluster.key), lanes):
        least = load_line(paths.key, (0, start))
        for path in range(1, size):
            least = minimum(least, load_line(paths.key, (path, start)))
        store(cluster.key, start, least)
    for word in range(0, len(barred), _WORDS):
        store(barred, word, load_line(cluster.visited, word))
    for count in range(len(cluster.node)):
        least = fill(load_line(cluster.key, 0), visited_key(paths))
        for line in range(len(cluster.key) // lanes):
            keys = load_line(cluster.key, line * lanes)
            least = where(lanes_like(keys, barred[line]), least, minimum(least, keys))
        key = smallest(least)
        if key == visited_key(paths):
            return count
        node = cluster.node[count] = schedule.node[key]
        for word in range(0, len(barred), _WORDS):
            store(barred, word, load_line(barred, word) | load_line(cluster.neighbours, (node, word)))
    return len(cluster.node)


@inline
def _choose_by_trial(tanner: Tanner, schedule: NodeOrder, paths: Paths, cluster: Cluster, size: int) -> int:
    """For a large graph: take the nodes out one by one, and put them all back at the end."""
    count = num_tried = 0
    while count < len(cluster.node):
        key = visited_key(paths)
        for path in range(size):
            key = min(key, least_key(schedule, paths, path))
        if key == visited_key(paths):
            break
        node = cluster.tried[num_tried] = schedule.node[key]
        num_tried += 1
        for path in range(size):
            mark_visited(paths, path, node)
        if not _has_taken_check(tanner, paths, cluster, node):
            _set_taken(tanner, paths, cluster, node, True)
            cluster.node[count] = node
            count += 1
    for i in range(count):
        _set_taken(tanner, paths, cluster, cluster.node[i], False)
    for i in range(num_tried):
        for path in range(size):
            mark_unvisited(schedule, paths, path, cluster.tried[i])
    return count


@inline
def _has_taken_check(tanner: Tanner, paths: Paths, cluster: Cluster, node: int) -> bool:
    first, count = chunks_of(tanner, node, paths.log)
    is_taken = False
    for edge in range(CHUNK * first, CHUNK * (first + count)):
        is_taken |= cluster.is_taken[tanner.check[edge]] & (tanner.mask[edge] != 0)
    return is_taken


@inline
def _set_taken(tanner: Tanner, paths: Paths, cluster: Cluster, node: int, is_taken: bool) -> None:
    first, count = chunks_of(tanner, node, paths.log)
    for edge in range(CHUNK * first, CHUNK * (first + count)):
        cluster.is_taken[tanner.check[edge]] = is_taken
