"""The state of sequential decoding trajectories ("paths"), and the steps that change one of them.

Two ideas keep a path cheap:

- Every (node, local state) pair is a *cell*, and its *key* is its position when all cells are sorted by falling Q.
  Choosing the next node is then a vector minimum over the keys of the unvisited nodes.
- Edge messages are never copied. Each update appends them to a log that holds two sweeps, and a path only
  remembers their place. A node is rewritten once a sweep, so what the log overwrites is dead.
"""

from typing import NamedTuple

import numpy as np

from sinter_rlls._arrays import Array
from sinter_rlls._kernels.jit import inline
from sinter_rlls._kernels.messages import CHUNK, Tanner, anticommutes, chunks_of, first_messages, multiply_in
from sinter_rlls._kernels.simd import LINE, item_bits, load_line, minimum, smallest, store

BLOCK = 256  # The keys of a large graph are searched through a lower bound for each block of this many.
_SWEEPS_BETWEEN_REFRESHES = 4


class Schedule(NamedTuple):
    """A policy laid out for a graph. Keys and cells are uint16 when narrow, and uint32 when wide."""

    neighbour_start: Array  # For each check, and one more.
    neighbour: Array  # The nodes of each check ...
    stride: Array  # ... and how far the cell of each moves when the check becomes unsatisfied.
    first_cell: Array  # Of each node, and one more: its cell while all its checks are satisfied.
    rank: Array  # Of each cell: how many distinct values of Q are larger than its own.
    first_key: Array  # Of each rank.
    next_key: Array  # Of each rank. This and the rest are written by `assign_keys`.
    key: Array  # Of each cell.
    node: Array  # Of each key.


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
    incoming: Array  # The messages to the node that the path updated last ...
    belief: Array  # ... and its beliefs.
    log: Array  # The first messages, then room for two sweeps of every path.


@inline
def _visited(paths: Paths) -> int:
    return int((1 << item_bits(paths.key)) - 1)


@inline
def _has_blocks(paths: Paths) -> bool:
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
def assign_keys(schedule: Schedule, order: Array) -> None:
    """Sort the cells by rank. Where Q is equal, nodes go as in `order`."""
    for rank in range(len(schedule.first_key)):
        schedule.next_key[rank] = schedule.first_key[rank]
    for node in order:
        for cell in range(schedule.first_cell[node], schedule.first_cell[node + 1]):
            key = schedule.next_key[schedule.rank[cell]]
            schedule.next_key[schedule.rank[cell]] = key + 1
            schedule.key[cell], schedule.node[key] = key, node


@inline
def prepare(tanner: Tanner, schedule: Schedule, paths: Paths, prior: Array) -> None:
    """Fill the last row, from which every shot with these priors starts."""
    blank = len(paths.key) - 1
    first_messages(tanner, prior, paths.product[blank], paths.log)
    for node in range(len(prior)):
        paths.place[blank, node] = tanner.chunk_start[node]
        paths.cell[blank, node] = schedule.first_cell[node]
    reset_remaining(schedule, paths, blank)


@inline
def reset_remaining(schedule: Schedule, paths: Paths, path: int) -> None:
    """Mark every node as not yet visited."""
    for node in range(len(schedule.first_cell) - 1):
        paths.key[path, node] = schedule.key[paths.cell[path, node]]
    if _has_blocks(paths):
        for block in range(paths.key.shape[1] // BLOCK):
            _tighten(paths, path, block)


@inline
def select(schedule: Schedule, paths: Paths, size: int, nodes: Array) -> None:
    """For each path, move the unvisited node with the largest Q from its remaining set to `nodes`."""
    for path in range(size):
        nodes[path] = schedule.node[_least_key(schedule, paths, path)]
    for path in range(size):  # A loop of its own: a store to an address not yet known would hold up the next search.
        paths.key[path, nodes[path]] = _visited(paths)
        if _has_blocks(paths):
            _tighten(paths, path, nodes[path] // BLOCK)


@inline
def _least_key(schedule: Schedule, paths: Paths, path: int) -> int:
    if not _has_blocks(paths):
        return _least(paths.key, path, 0, paths.key.shape[1])
    while True:  # A bound is a key that some node once had. If the node has it still, no key is smaller.
        key = _least(paths.bound, path, 0, paths.bound.shape[1])
        if paths.key[path, schedule.node[key]] == key:
            return key
        _tighten(paths, path, schedule.node[key] // BLOCK)


@inline
def _tighten(paths: Paths, path: int, block: int) -> None:
    paths.bound[path, block] = _least(paths.key, path, block * BLOCK, (block + 1) * BLOCK)


@inline
def toggle(schedule: Schedule, paths: Paths, path: int, check: int) -> None:
    """Flip a check's residual, and refresh the local states around it."""
    direction = 1 - 2 * np.int64(paths.residual[path, check])
    paths.residual[path, check] ^= 1
    paths.mismatches[path] += direction
    for i in range(schedule.neighbour_start[check], schedule.neighbour_start[check + 1]):
        node = schedule.neighbour[np.uint64(i)]
        cell = np.uint64(paths.cell[path, node] + direction * schedule.stride[np.uint64(i)])
        paths.cell[path, node] = cell
        key = schedule.key[cell] | (_visited(paths) * (paths.key[path, node] == _visited(paths)))
        paths.key[path, node] = key
        if _has_blocks(paths):
            paths.bound[path, node // BLOCK] = min(paths.bound[path, node // BLOCK], key)


@inline
def fire(schedule: Schedule, paths: Paths, path: int, check: int) -> None:
    """Flip a check's syndrome bit."""
    paths.product[path, check] = -paths.product[path, check]
    toggle(schedule, paths, path, check)


@inline
def set_symbol(tanner: Tanner, schedule: Schedule, paths: Paths, path: int, node: int, symbol: int) -> None:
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
def begin_sweep(tanner: Tanner, schedule: Schedule, paths: Paths, path: int, sweep: int) -> None:
    """Reset the remaining set. Now and then, rebuild the products too: dividing them lets rounding errors add up."""
    reset_remaining(schedule, paths, path)
    if sweep % _SWEEPS_BETWEEN_REFRESHES:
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
