"""The state of sequential decoding trajectories ("paths"), and the steps that change one of them.

Two ideas keep a path cheap:

- Choosing the next node is a vector minimum over the keys (see schedule.py) of the unvisited nodes.
- Edge messages are never copied. Each update appends them to a log that holds two sweeps, and a path only
  remembers their place. A node is rewritten once a sweep, so what the log overwrites is dead.
"""

from typing import NamedTuple

import numpy as np

from sinter_rlls._base.arrays import Array, aligned, round_up
from sinter_rlls._jit.compiler import inline
from sinter_rlls._jit.simd import LINE, item_bits, load_line, lowest_bit, minimum, smallest, store
from sinter_rlls._rlls.messages import CHUNK, Tanner, anticommutes, chunks_of, first_messages, multiply_in, widest
from sinter_rlls._rlls.schedule import NodeOrder, assign_keys

BLOCK = 256  # The keys of a large graph are searched through a lower bound for each block of this many.
_MOST_SCANNED_NODES = 1024  # Beyond this, a search by blocks beats a scan of all keys.
_MOST_SCANNED_FOR_CLUSTERS = 6144  # For a cluster, that search must take nodes out and put them back, so it wins later.
SWEEPS_BETWEEN_REFRESHES = 4


class Paths(NamedTuple):
    """A row for each path, and a last row with the state before any syndrome. Rows are whole cache lines."""

    product: Array  # Of each check.
    residual: Array  # Of each check: 1 if the hard decision leaves it unsatisfied.
    symbol: Array  # Of each node: the hard decision.
    place: Array  # Of each node: the chunk of `log` where its messages are.
    cell: Array  # Of each node.
    key: Array  # Of each node; all ones once it is visited, and in the padding.
    bound: Array  # Of each block of keys: no key in it is smaller. Empty in a small graph.
    mismatches: Array  # The paper's w.
    incoming: Array  # The messages to the node that the path updated last.
    belief: Array  # The beliefs of that node.
    log: Array  # The first messages, then room for two sweeps of every path.


def new_paths(tanner: Tanner, list_size: int, narrow: bool, for_clusters: bool = False) -> Paths:
    real, index = (np.float32, np.uint16) if narrow else (np.float64, np.uint32)
    num_nodes = len(tanner.chunk_start) - 1
    most_scanned = _MOST_SCANNED_FOR_CLUSTERS if for_clusters else _MOST_SCANNED_NODES
    blocks = -(-num_nodes // BLOCK) if num_nodes > most_scanned else 0

    def rows(length: int, dtype: type[np.generic], value: int = 0) -> Array:
        array = aligned((list_size + 1, round_up(length, LINE // np.dtype(dtype).itemsize)), dtype)
        array[:] = value
        return array

    return Paths(
        product=rows(tanner.num_checks + 1, real),
        residual=rows(tanner.num_checks + 1, np.uint8),
        symbol=rows(num_nodes, np.uint8),
        place=rows(num_nodes, np.uint32),
        cell=rows(num_nodes, index),
        key=rows(blocks * BLOCK or num_nodes, index, np.iinfo(index).max),
        bound=rows(blocks, index, np.iinfo(index).max),
        mismatches=np.zeros(list_size + 1, np.int64),
        incoming=aligned((list_size, widest(tanner)), real),
        belief=aligned((list_size, 4), real),
        log=aligned((log_size(tanner, list_size),), real),
    )


def log_size(tanner: Tanner, list_size: int) -> int:
    return len(tanner.check) + 2 * (len(tanner.chunk_start) - 1) * list_size * widest(tanner)


def paths_bytes(tanner: Tanner, list_size: int) -> int:
    """An upper bound on the memory of wide `new_paths`."""
    row = 13 * (len(tanner.chunk_start) + BLOCK) + 9 * tanner.num_checks + 8 * widest(tanner) + 8 * LINE
    return 8 * log_size(tanner, list_size) + (list_size + 1) * row


@inline
def visited_key(paths: Paths) -> int:
    return int((1 << item_bits(paths.key)) - 1)


@inline
def has_blocks(paths: Paths) -> bool:
    return bool(paths.bound.shape[1] > 0)


@inline
def _least(keys: Array, row: int, start: int, stop: int) -> int:
    lanes = 8 * LINE // item_bits(keys)
    least = load_line(keys, (row, start))
    start += lanes
    while start < stop:
        least = minimum(least, load_line(keys, (row, start)))
        start += lanes
    return int(smallest(least))


@inline
def _copy_row(rows: Array, source: int, target: int) -> None:
    start = 0
    while start < rows.shape[1]:
        store(rows, (target, start), load_line(rows, (source, start)))
        start += 8 * LINE // item_bits(rows)


@inline
def copy_path(paths: Paths, source: int, target: int) -> None:
    _copy_row(paths.product, source, target)
    _copy_row(paths.residual, source, target)
    _copy_row(paths.symbol, source, target)
    _copy_row(paths.place, source, target)
    _copy_row(paths.cell, source, target)
    _copy_row(paths.key, source, target)
    _copy_row(paths.bound, source, target)
    paths.mismatches[target] = paths.mismatches[source]


@inline
def prepare(tanner: Tanner, schedule: NodeOrder, paths: Paths, prior: Array) -> None:
    """Fill the last row, from which every shot with these priors starts."""
    blank = len(paths.key) - 1
    first_messages(tanner, prior, paths.product[blank], paths.log)
    for node in range(len(prior)):
        paths.place[blank, node] = tanner.chunk_start[node]
        paths.cell[blank, node] = schedule.first_cell[node]
    reset_remaining(schedule, paths, blank)


@inline
def begin_shot(
    tanner: Tanner, schedule: NodeOrder, paths: Paths, priors: Array, orders: Array, syndromes: Array, shot: int
) -> None:
    """Make path 0 the root for a shot."""
    if shot < len(priors):
        assign_keys(schedule, orders[shot])
        prepare(tanner, schedule, paths, priors[shot])
    copy_path(paths, len(paths.key) - 1, 0)
    for byte in range(syndromes.shape[1]):
        events = np.int64(syndromes[shot, byte])
        while events:
            check = 8 * byte + lowest_bit(events)
            events &= events - 1
            if check < tanner.num_checks:
                fire(schedule, paths, 0, check)


@inline
def reset_remaining(schedule: NodeOrder, paths: Paths, path: int) -> None:
    """Mark every node as not yet visited."""
    for node in range(len(schedule.first_cell) - 1):
        paths.key[path, node] = schedule.key[paths.cell[path, node]]
    if has_blocks(paths):
        for block in range(paths.key.shape[1] // BLOCK):
            _tighten(paths, path, block)


@inline
def select(schedule: NodeOrder, paths: Paths, size: int, nodes: Array) -> None:
    """For each path, move the unvisited node with the largest Q from its remaining set to `nodes`."""
    for path in range(size):
        nodes[path] = schedule.node[least_key(schedule, paths, path)]
    for path in range(size):  # A loop of its own: a store to an address not yet known would hold up the next search.
        mark_visited(paths, path, nodes[path])


@inline
def mark_visited(paths: Paths, path: int, node: int) -> None:
    paths.key[path, node] = visited_key(paths)
    if has_blocks(paths):
        _tighten(paths, path, node // BLOCK)


@inline
def mark_unvisited(schedule: NodeOrder, paths: Paths, path: int, node: int) -> None:
    """For a graph with blocks."""
    key = paths.key[path, node] = schedule.key[paths.cell[path, node]]
    paths.bound[path, node // BLOCK] = min(paths.bound[path, node // BLOCK], key)


@inline
def least_key(schedule: NodeOrder, paths: Paths, path: int) -> int:
    """The key of the unvisited node with the largest Q, or `visited_key` if there is none."""
    if not has_blocks(paths):
        return _least(paths.key, path, 0, paths.key.shape[1])
    while True:  # A bound is a key that some node once had. If the node has it still, no key is smaller.
        key = _least(paths.bound, path, 0, paths.bound.shape[1])
        if key == visited_key(paths) or paths.key[path, schedule.node[key]] == key:
            return key
        _tighten(paths, path, schedule.node[key] // BLOCK)


@inline
def _tighten(paths: Paths, path: int, block: int) -> None:
    paths.bound[path, block] = _least(paths.key, path, block * BLOCK, (block + 1) * BLOCK)


@inline
def toggle(schedule: NodeOrder, paths: Paths, path: int, check: int) -> None:
    """Flip a check's residual, and refresh the local states around it."""
    direction = 1 - 2 * np.int64(paths.residual[path, check])
    paths.residual[path, check] ^= 1
    paths.mismatches[path] += direction
    for i in range(schedule.neighbour_start[check], schedule.neighbour_start[check + 1]):
        node = schedule.neighbour[np.uint64(i)]
        cell = np.uint64(paths.cell[path, node] + direction * schedule.stride[np.uint64(i)])
        paths.cell[path, node] = cell
        key = schedule.key[cell] | (visited_key(paths) * (paths.key[path, node] == visited_key(paths)))
        paths.key[path, node] = key
        if has_blocks(paths):
            paths.bound[path, node // BLOCK] = min(paths.bound[path, node // BLOCK], key)


@inline
def fire(schedule: NodeOrder, paths: Paths, path: int, check: int) -> None:
    """Flip a check's syndrome bit."""
    paths.product[path, check] = -paths.product[path, check]
    toggle(schedule, paths, path, check)


@inline
def set_symbol(tanner: Tanner, schedule: NodeOrder, paths: Paths, path: int, node: int, symbol: int) -> None:
    change = paths.symbol[path, node] ^ symbol
    paths.symbol[path, node] = symbol
    first, count = chunks_of(tanner, node, paths.log)
    for edge in range(CHUNK * first, CHUNK * (first + count)):
        if anticommutes(change, tanner.mask[edge]):
            toggle(schedule, paths, path, tanner.check[edge])


@inline
def mismatches_with(tanner: Tanner, paths: Paths, path: int, node: int, symbol: int) -> int:
    """What the path's w would be after `set_symbol`."""
    change = paths.symbol[path, node] ^ symbol
    mismatches = paths.mismatches[path]
    first, count = chunks_of(tanner, node, paths.log)
    for edge in range(CHUNK * first, CHUNK * (first + count)):
        mismatches += anticommutes(change, tanner.mask[edge]) * (1 - 2 * paths.residual[path, tanner.check[edge]])
    return int(mismatches)


@inline
def log_place(tanner: Tanner, paths: Paths, sweep: int, step: int, path: int) -> int:
    """Where in the log a path writes at this step."""
    num_nodes, num_paths = len(tanner.chunk_start) - 1, len(paths.key) - 1
    entry = ((sweep & 1) * num_nodes + step) * num_paths + path
    return int(len(tanner.check) // CHUNK + entry * (paths.incoming.shape[1] // CHUNK))


@inline
def begin_sweep(tanner: Tanner, schedule: NodeOrder, paths: Paths, path: int, sweep: int) -> None:
    """Reset the remaining set. Now and then, rebuild the products too: dividing them lets rounding errors add up."""
    reset_remaining(schedule, paths, path)
    if sweep % SWEEPS_BETWEEN_REFRESHES:
        return
    product = paths.product[path]
    for check in range(tanner.num_checks):
        product[check] = 1 - 2 * paths.residual[path, check]
    for node in range(len(schedule.first_cell) - 1):
        multiply_in(tanner, node, product, paths.log, paths.place[path, node])
        if paths.symbol[path, node]:  # The syndrome is the residual and the hard decision's own syndrome.
            for edge in range(CHUNK * tanner.chunk_start[node], CHUNK * tanner.chunk_start[node + 1]):
                if anticommutes(paths.symbol[path, node], tanner.mask[edge]):
                    product[tanner.check[edge]] = -product[tanner.check[edge]]
