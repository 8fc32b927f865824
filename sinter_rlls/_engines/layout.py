"""Flat arrays for the quaternary BP kernels. `edges` is a graph's matrix of masks, with a row for each node."""

from typing import NamedTuple

import numpy as np

from sinter_rlls._arrays import Array, Sparse, aligned, owners, positions, round_up, starts_of
from sinter_rlls._graph import Graph
from sinter_rlls._kernels.messages import CHUNK, NARROW_SCALE, Tanner
from sinter_rlls._kernels.paths import BLOCK, Paths, Schedule
from sinter_rlls._kernels.simd import LINE

_LEAST_ODDS = 1e-15  # No message in float64 can outweigh less, so rarer errors count as this rare.
_MOST_SCANNED_NODES = 1024  # Beyond this, a search by blocks beats a scan of all keys.


class Cells(NamedTuple):
    """Numbers for all (node, local state) pairs: a node's cell is its first, plus the strides of its edges whose
    checks are unsatisfied."""

    start: Array  # For each node, and one more.
    stride: Array  # For each edge.


def fits_narrow(graph: Graph, priors: Array) -> bool:
    """Whether float32 keeps every product in range, and resolves every prior to better than one percent."""
    least_prior = priors[0, :, 1:][graph.members[: graph.num_active] >= 0].min(initial=1)
    return bool(
        graph.degrees.max(initial=0) <= CHUNK and graph.check_degrees.max(initial=0) <= 32 and least_prior >= 1e-5
    )


def kernel_priors(priors: Array, narrow: bool) -> Array:
    if narrow:
        return np.ascontiguousarray(priors * NARROW_SCALE, np.float32)
    return np.ascontiguousarray(np.where(priors > 0, np.maximum(priors, _LEAST_ODDS), 0), np.float64)


def tanner_of(edges: Sparse) -> Tanner:
    chunk_start = starts_of(-(-np.diff(edges.indptr) // CHUNK))
    slots = CHUNK * chunk_start[owners(edges.indptr)] + positions(edges.indptr)
    check, mask = (aligned((CHUNK * int(chunk_start[-1]),), np.uint32) for _ in range(2))
    check[:] = edges.shape[1]
    check[slots], mask[slots] = edges.indices, edges.data
    return Tanner(chunk_start.astype(np.uint32), check, mask, int(edges.shape[1]))


def schedule_of(edges: Sparse, cells: Cells, rank: Array, narrow: bool) -> Schedule:
    index = np.uint16 if narrow else np.uint32
    by_check = np.argsort(edges.indices, kind="stable")
    first_key = starts_of(np.bincount(rank))[:-1].astype(index)
    return Schedule(
        neighbour_start=starts_of(np.bincount(edges.indices, minlength=edges.shape[1])).astype(np.uint32),
        neighbour=owners(edges.indptr)[by_check].astype(index),
        stride=cells.stride[by_check].astype(index),
        first_cell=cells.start.astype(index),
        rank=rank.astype(index),
        first_key=first_key,
        next_key=np.zeros_like(first_key),
        key=np.zeros(len(rank), index),
        node=np.zeros(len(rank), index),
    )


def ranks_of(q: Array) -> Array:
    """For each value, how many distinct values are larger."""
    return np.unique(-q.ravel(), return_inverse=True)[1].astype(np.uint32)


def _widest(tanner: Tanner) -> int:
    return CHUNK * int(np.diff(tanner.chunk_start).max(initial=1))


def log_size(tanner: Tanner, list_size: int) -> int:
    return len(tanner.check) + 2 * (len(tanner.chunk_start) - 1) * list_size * _widest(tanner)


def paths_bytes(tanner: Tanner, list_size: int) -> int:
    """An upper bound on the memory of wide `new_paths`."""
    row = 13 * (len(tanner.chunk_start) + BLOCK) + 9 * tanner.num_checks + 8 * _widest(tanner) + 8 * LINE
    return 8 * log_size(tanner, list_size) + (list_size + 1) * row


def new_paths(tanner: Tanner, list_size: int, narrow: bool) -> Paths:
    real, index = (np.float32, np.uint16) if narrow else (np.float64, np.uint32)
    num_nodes = len(tanner.chunk_start) - 1
    blocks = -(-num_nodes // BLOCK) if num_nodes > _MOST_SCANNED_NODES else 0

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
        incoming=aligned((list_size, _widest(tanner)), real),
        belief=aligned((list_size, 4), real),
        log=aligned((log_size(tanner, list_size),), real),
    )
