"""RL-LS: Algorithm 1 of arXiv:2606.20926. Start at `search`."""

from typing import NamedTuple

import numpy as np

from sinter_rlls._base.arrays import Array
from sinter_rlls._jit.compiler import kernel, stage
from sinter_rlls._jit.interrupts import interruptible
from sinter_rlls._jit.simd import bits, load4
from sinter_rlls._model.batch import Batch, Flips
from sinter_rlls._rlls.candidates import Candidates, best_path, keep_best, offer, push_towards_second, start_list
from sinter_rlls._rlls.messages import Tanner, best_two, receive, send
from sinter_rlls._rlls.paths import (
    Paths,
    begin_sweep,
    copy_path,
    log_place,
    mismatches_with,
    select,
    set_symbol,
)
from sinter_rlls._rlls.schedule import NodeOrder
from sinter_rlls._rlls.shots import decode_each


class SearchState(NamedTuple):
    tanner: Tanner
    schedule: NodeOrder
    paths: Paths
    candidates: Candidates
    max_iter: int
    exp_minus_tau: float
    steps: Array  # One number: the steps of all shots so far.
    node: Array  # For each path: the node it visits at this step.
    rivals: Array  # For each path: non-zero if another symbol comes within the cutoff of the one that its node holds.


@stage
def search(state: SearchState, prior: Array, work: int) -> tuple[int, int, int]:
    """Algorithm 1, from the root in path 0. Returns the path that is the answer, the sweeps begun, and `work`."""
    tanner, schedule, paths, candidates = state.tanner, state.schedule, state.paths, state.candidates
    size = start_list(candidates)
    for sweep in range(1, state.max_iter + 1):
        if sweep > 1:
            for path in range(size):
                begin_sweep(tanner, schedule, paths, path, sweep)
        for step in range(len(prior)):
            state.steps[0] += 1
            work = interruptible(work + size)
            select(schedule, paths, size, state.node)
            if not update(state, prior, size, sweep, step):
                continue  # Most steps: no symbol changes, and no alternative can survive.
            offers = branch(state, size)
            if offers:
                size = prune(state, size, offers, sweep, step)
            solved = best_path(paths, candidates, size, True)
            if solved >= 0:
                return solved, sweep, work
    return best_path(paths, candidates, size, False), state.max_iter, work


@stage
def update(state: SearchState, prior: Array, size: int, sweep: int, step: int) -> bool:
    """Pass messages at each path's node, in place: the ordinary children. Returns whether any has rivals.

    The loops have no branch and the paths are independent, so the processor overlaps their updates.
    """
    tanner, paths, candidates = state.tanner, state.paths, state.candidates
    for path in range(size):
        node = state.node[path]
        place = paths.place[path, node]
        receive(tanner, node, prior, paths.product[path], paths.log, place, paths.incoming[path], paths.belief[path])
    any_rivals = 0
    for path in range(size):
        node, place = state.node[path], log_place(tanner, paths, sweep, step, path)
        paths.place[path, node] = place
        send(tanner, node, paths.product[path], paths.log, place, paths.incoming[path], paths.belief[path])
        held = paths.belief[path, paths.symbol[path, node]]
        contenders = bits(load4(paths.belief, (path, 0)) >= held * candidates.cutoff[path])
        rivals = contenders & (contenders - 1)
        state.rivals[path] = rivals
        any_rivals |= rivals
    return any_rivals != 0


@stage
def branch(state: SearchState, size: int) -> int:
    """Make the hard decisions, and enter each path's second-best symbol as a candidate. Returns how many entered."""
    tanner, paths, candidates = state.tanner, state.paths, state.candidates
    offers = 0
    for path in range(size):
        if not state.rivals[path]:
            continue
        node, belief = state.node[path], paths.belief[path]
        best, second = best_two(belief)
        if best != paths.symbol[path, node]:
            set_symbol(tanner, state.schedule, paths, path, node, best)
        ratio = np.float64(belief[second]) / belief[best]  # exp(-Delta)
        if ratio > 0 and ratio >= candidates.cutoff[path]:
            offer(candidates, offers, path, ratio, mismatches_with(tanner, paths, path, node, second))
            offers += 1
    return offers


@stage
def prune(state: SearchState, size: int, offers: int, sweep: int, step: int) -> int:
    """Keep the best L candidates by (M, w), and build the alternatives among them. Returns the new size."""
    tanner, paths = state.tanner, state.paths
    size, survivors = keep_best(paths, state.candidates, size, offers)
    for i in range(survivors):
        # An alternative is its parent's ordinary child, with the beliefs at the node pushed towards the second symbol.
        parent, path = state.candidates.survivors[i, 0], state.candidates.survivors[i, 1]
        node, belief, place = state.node[parent], paths.belief[parent], log_place(tanner, paths, sweep, step, path)
        second = push_towards_second(belief, state.exp_minus_tau)
        copy_path(paths, parent, path)
        paths.place[path, node] = place
        send(tanner, node, paths.product[path], paths.log, place, paths.incoming[parent], belief)
        set_symbol(tanner, state.schedule, paths, path, node, second)
    return size


@kernel
def decode_batch(state: SearchState, priors: Array, orders: Array, flips: Flips, batch: Batch) -> None:
    decode_each(search, state, priors, orders, flips, batch)
