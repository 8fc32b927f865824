"""Algorithm 1 with a cluster of nodes at each step. Compare `search` with the one in ../search.py.

A path still has two children at a step. The ordinary child updates the whole cluster. The alternative does too, and
then takes the second-best symbol at the cluster's least sure node.
"""

from typing import NamedTuple

import numpy as np

from sinter_rlls._base.arrays import Array
from sinter_rlls._jit.compiler import inline, kernel, stage
from sinter_rlls._jit.interrupts import interruptible
from sinter_rlls._jit.simd import bits, load8, lowest_bit, maximum
from sinter_rlls._model.batch import Batch, Flips
from sinter_rlls._rlls.candidates import Candidates, best_path, keep_best, offer, push_towards_second, start_list
from sinter_rlls._rlls.clustered.choice import Cluster, node_at, select, unvisit_all
from sinter_rlls._rlls.clustered.lanes import (
    GROUP,
    PathLanes,
    beliefs_at,
    branch_off,
    read_belief,
    rebuild_products,
    receive,
    send,
    set_products,
)
from sinter_rlls._rlls.messages import Tanner, best_two
from sinter_rlls._rlls.paths import (
    SWEEPS_BETWEEN_REFRESHES,
    Paths,
    copy_path,
    mismatches_with,
    set_symbol,
)
from sinter_rlls._rlls.schedule import NodeOrder
from sinter_rlls._rlls.shots import decode_each


class Contests(NamedTuple):
    """Where a path's symbol may change, or its alternative may survive."""

    was_set: Array  # Of each node: whether any path has given it a symbol other than 0, in this shot.
    rows: Array  # (slot, first lane of a group, bit set of the group's contested paths)
    ratio: Array  # Of each path: the largest ratio of second to best belief in the cluster, exp(-Delta).
    slot: Array  # Of each path: the node's place in the cluster, at which that ratio is.
    second: Array  # Of each path: the second-best symbol of that node.


class ClusteredState(NamedTuple):
    tanner: Tanner
    schedule: NodeOrder
    paths: Paths  # For the hard decisions and the keys. Of its messages, only the first ones are used.
    candidates: Candidates
    max_iter: int
    exp_minus_tau: float
    steps: Array  # One number: the steps of all shots so far.
    cluster: Cluster
    lanes: PathLanes
    contests: Contests


def new_contests(num_nodes: int, list_size: int, cluster_size: int) -> Contests:
    return Contests(
        was_set=np.zeros(num_nodes, np.uint8),
        rows=np.zeros((cluster_size * -(-list_size // GROUP), 3), np.int64),
        ratio=np.zeros(list_size),
        slot=np.zeros(list_size, np.int64),
        second=np.zeros(list_size, np.int64),
    )


@stage
def search(state: ClusteredState, prior: Array, work: int) -> tuple[int, int, int]:
    """From the root in path 0. Returns the path that is the answer, the sweeps begun, and `work`."""
    paths, candidates = state.paths, state.candidates
    size = start_list(candidates)
    for sweep in range(1, state.max_iter + 1):
        _begin_sweep(state, size, sweep)
        remaining = len(prior)
        while remaining:
            count = select(state.tanner, state.schedule, paths, state.cluster, size)
            remaining -= count
            state.steps[0] += 1
            work = interruptible(work + size * (count + len(prior) // 64))
            contests = update(state, prior, size, count, sweep)
            if not contests:
                continue
            offers = branch(state, size, contests)
            if offers:
                size = prune(state, size, offers)
            solved = best_path(paths, candidates, size, True)
            if solved >= 0:
                return solved, sweep, work
    return best_path(paths, candidates, size, False), state.max_iter, work


@inline
def _begin_sweep(state: ClusteredState, size: int, sweep: int) -> None:
    paths, lanes = state.paths, state.lanes
    unvisit_all(state.schedule, paths, state.cluster, size)
    if sweep == 1:
        set_products(lanes, paths.product[0])
        for check in range(len(lanes.sign)):
            lanes.sign[check] = 1 - 2 * paths.residual[0, check]
        for node in range(len(state.contests.was_set)):
            state.contests.was_set[node] = 0
    elif sweep % SWEEPS_BETWEEN_REFRESHES == 0:
        rebuild_products(state.tanner, lanes)


@stage
def update(state: ClusteredState, prior: Array, size: int, count: int, sweep: int) -> int:
    """Pass messages at the cluster's nodes, in place: the ordinary children. Returns the rows of contests."""
    tanner, lanes, nodes, contests = state.tanner, state.lanes, state.cluster.node, state.contests
    first_d = state.paths.log[: len(tanner.check) if sweep == 1 else 0]
    groups, num_rows = (size + GROUP - 1) // GROUP, 0
    for group in range(groups):
        for slot in range(count):
            receive(tanner, lanes, group, slot, node_at(state.cluster, slot), prior, first_d)
    for group in range(groups):
        in_list, cutoff = (1 << min(GROUP, size - GROUP * group)) - 1, load8(state.candidates.cutoff, GROUP * group)
        for slot in range(count):
            send(tanner, lanes, group, slot, node_at(state.cluster, slot))
        for slot in range(count):
            b0, b1, b2, b3 = beliefs_at(lanes, group, slot)
            is_close = maximum(b1, maximum(b2, b3)) >= b0 * cutoff
            contested = (bits(is_close) | -np.int64(contests.was_set[nodes[slot]])) & in_list
            row = contests.rows[np.uint64(num_rows)]
            row[0], row[1], row[2] = slot, GROUP * group, contested
            num_rows += contested != 0
    return num_rows


@stage
def branch(state: ClusteredState, size: int, num_rows: int) -> int:
    """Make the hard decisions, and enter each path's alternative as a candidate. Returns how many entered."""
    paths, contests, nodes = state.paths, state.contests, state.cluster.node
    for row in range(num_rows):
        slot, first_lane, contested = contests.rows[row, 0], contests.rows[row, 1], contests.rows[row, 2]
        while contested:
            _decide(state, slot, first_lane + lowest_bit(contested))
            contested &= contested - 1
    offers = 0
    for path in range(size):
        ratio, slot = contests.ratio[path], contests.slot[path]
        contests.ratio[path] = 0
        if ratio > 0 and ratio >= state.candidates.cutoff[path]:
            second = contests.second[path]
            offer(
                state.candidates, offers, path, ratio, mismatches_with(state.tanner, paths, path, nodes[slot], second)
            )
            offers += 1
    return offers


@inline
def _decide(state: ClusteredState, slot: int, path: int) -> None:
    node, belief, contests = node_at(state.cluster, slot), state.paths.belief[0], state.contests
    read_belief(state.lanes, slot, path, belief)
    best, second = best_two(belief)
    if best != state.paths.symbol[path, node]:
        set_symbol(state.tanner, state.schedule, state.paths, path, node, best)
        contests.was_set[node] = 1
    ratio = np.float64(belief[second]) / belief[best]
    if ratio > contests.ratio[path]:
        contests.ratio[path], contests.slot[path], contests.second[path] = ratio, slot, second


@stage
def prune(state: ClusteredState, size: int, offers: int) -> int:
    """Keep the best L candidates, and build the alternatives among them. Returns the new size."""
    size, survivors = keep_best(state.paths, state.candidates, size, offers)
    for i in range(survivors):
        parent, path = state.candidates.survivors[i, 0], state.candidates.survivors[i, 1]
        slot = state.contests.slot[parent]
        node, belief = node_at(state.cluster, slot), state.paths.belief[0]
        read_belief(state.lanes, slot, parent, belief)
        second = push_towards_second(belief, state.exp_minus_tau)
        copy_path(state.paths, parent, path)
        branch_off(state.tanner, state.lanes, slot, node, parent, path, belief)
        set_symbol(state.tanner, state.schedule, state.paths, path, node, second)
        state.contests.was_set[node] = 1
    return size


@kernel
def decode_batch(state: ClusteredState, priors: Array, orders: Array, flips: Flips, batch: Batch) -> None:
    decode_each(search, state, priors, orders, flips, batch)
