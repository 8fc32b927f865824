"""RL-LS: Algorithm 1 of arXiv:2606.20926. Start at `search`.

The paper's metric M is held as the likelihood exp(-M), so a larger value is better and no logarithm is taken.
"""

from typing import NamedTuple

import numpy as np

from sinter_rlls._base.arrays import Array
from sinter_rlls._jit.compiler import inline, kernel, stage
from sinter_rlls._jit.interrupts import interruptible
from sinter_rlls._jit.simd import bits, load4, lowest_bit
from sinter_rlls._model.batch import Batch, Flips, report_symbols
from sinter_rlls._rlls.messages import Tanner, best_two, receive, send
from sinter_rlls._rlls.paths import (
    Paths,
    begin_sweep,
    copy_path,
    fire,
    log_place,
    mismatches_with,
    prepare,
    select,
    set_symbol,
)
from sinter_rlls._rlls.schedule import Schedule, assign_keys


class Candidates(NamedTuple):
    """The set C of one step. With list size L, entry l is the ordinary child of path l. Entries from L on are the
    alternative children that might survive; they are only built if they do."""

    likelihood: Array
    mismatches: Array
    kept: Array
    parent: Array  # From L on.
    node: Array  # For each path: the node it visits at this step.
    cutoff: Array  # For each path: the least ratio of second to best belief at which its alternative can survive.
    rivals: Array  # For each path: non-zero if another symbol comes within the cutoff of the one that its node holds.


class SearchState(NamedTuple):
    tanner: Tanner
    schedule: Schedule
    paths: Paths
    candidates: Candidates
    max_iter: int
    exp_minus_tau: float


@stage
def search(state: SearchState, prior: Array, work: int) -> tuple[int, int, int]:
    """Algorithm 1, from the root in path 0. Returns the path that is the answer, the sweeps begun, and `work`."""
    tanner, schedule, paths, candidates = state.tanner, state.schedule, state.paths, state.candidates
    size = 1
    candidates.likelihood[0] = 1
    _set_cutoffs(candidates, size)
    for sweep in range(1, state.max_iter + 1):
        if sweep > 1:
            for path in range(size):
                begin_sweep(tanner, schedule, paths, path, sweep)
        for step in range(len(prior)):
            work = interruptible(work + size)
            select(schedule, paths, size, candidates.node)
            if not update(state, prior, size, sweep, step):
                continue  # Most steps: no symbol changes, and no alternative can survive.
            offers = branch(state, size)
            if offers:
                size = prune(state, size, offers, sweep, step)
            solved = _best(paths, candidates, size, True)
            if solved >= 0:
                return solved, sweep, work
    return _best(paths, candidates, size, False), state.max_iter, work


@stage
def update(state: SearchState, prior: Array, size: int, sweep: int, step: int) -> bool:
    """Pass messages at each path's node, in place: the ordinary children. Returns whether any has rivals.

    The loops have no branch and the paths are independent, so the processor overlaps their updates.
    """
    tanner, paths, candidates = state.tanner, state.paths, state.candidates
    for path in range(size):
        node = candidates.node[path]
        place = paths.place[path, node]
        receive(tanner, node, prior, paths.product[path], paths.log, place, paths.incoming[path], paths.belief[path])
    any_rivals = 0
    for path in range(size):
        node, place = candidates.node[path], log_place(tanner, paths, sweep, step, path)
        paths.place[path, node] = place
        send(tanner, node, paths.product[path], paths.log, place, paths.incoming[path], paths.belief[path])
        held = paths.belief[path, paths.symbol[path, node]]
        contenders = bits(load4(paths.belief, (path, 0)) >= held * candidates.cutoff[path])
        rivals = contenders & (contenders - 1)
        candidates.rivals[path] = rivals
        any_rivals |= rivals
    return any_rivals != 0


@stage
def branch(state: SearchState, size: int) -> int:
    """Make the hard decisions, and enter each path's second-best symbol as a candidate. Returns how many entered."""
    tanner, paths, candidates = state.tanner, state.paths, state.candidates
    list_size, offers = len(candidates.node), 0
    for path in range(size):
        if not candidates.rivals[path]:
            continue
        node, belief = candidates.node[path], paths.belief[path]
        best, second = best_two(belief)
        if best != paths.symbol[path, node]:
            set_symbol(tanner, state.schedule, paths, path, node, best)
        ratio = np.float64(belief[second]) / belief[best]  # exp(-Delta)
        if ratio > 0 and ratio >= candidates.cutoff[path]:
            child = list_size + offers
            candidates.parent[child] = path
            candidates.likelihood[child] = candidates.likelihood[path] * ratio
            candidates.mismatches[child] = mismatches_with(tanner, paths, path, node, second)
            offers += 1
    return offers


@stage
def prune(state: SearchState, size: int, offers: int, sweep: int, step: int) -> int:
    """Keep the best L candidates by (M, w), and build the alternatives among them. Returns the new size."""
    paths, candidates = state.paths, state.candidates
    list_size, kept = len(candidates.node), candidates.kept
    end = list_size + offers
    for i in range(list_size):
        candidates.mismatches[i] = paths.mismatches[i]
        kept[i] = i < size
    for i in range(list_size, end):
        kept[i] = True
    for _ in range(size + offers - list_size):
        kept[_worst(candidates, end)] = False
    # An alternative can outlive its parent only on a tie in M. It then takes the parent's row, before another does.
    for orphans in (True, False):
        free = 0
        for child in range(list_size, end):
            parent = candidates.parent[child]
            if not kept[child] or (orphans and kept[parent]):
                continue
            while kept[free]:
                free += 1
            path = parent if orphans else free
            _build_alternative(state, parent, path, log_place(state.tanner, paths, sweep, step, path))
            candidates.likelihood[path] = candidates.likelihood[child]
            kept[path], kept[child] = True, False
    size = min(list_size, size + offers)
    _set_cutoffs(candidates, size)
    return size


@inline
def _build_alternative(state: SearchState, parent: int, path: int, place: int) -> None:
    """Make `path` the parent's ordinary child, with the beliefs at its node pushed towards the second symbol."""
    paths = state.paths
    node, belief = state.candidates.node[parent], paths.belief[parent]
    best, second = best_two(belief)
    push = np.float64(belief[second]) / belief[best] * state.exp_minus_tau  # exp(-alpha)
    for change in (1, 2, 3):  # One push for each component that differs. Rescaling keeps a tiny belief in range.
        belief[second ^ change] = belief[second ^ change] * push / belief[second] * (push if change == 3 else 1.0)
    belief[second] = 1
    copy_path(paths, parent, path)
    paths.place[path, node] = place
    send(state.tanner, node, paths.product[path], paths.log, place, paths.incoming[parent], belief)
    set_symbol(state.tanner, state.schedule, paths, path, node, second)


@inline
def _worst(candidates: Candidates, end: int) -> int:
    """The kept candidate with the largest (M, w). Of equals it is the last, so a path in the list keeps its place."""
    least = np.inf
    for i in range(end):
        least = min(least, candidates.likelihood[i] if candidates.kept[i] else np.inf)
    worst, most = 0, -1
    for i in range(end):
        mismatches = candidates.mismatches[i] if candidates.kept[i] & (candidates.likelihood[i] == least) else -2
        worst, most = (i, mismatches) if mismatches >= most else (worst, most)
    return worst


@inline
def _best(paths: Paths, candidates: Candidates, size: int, solved_only: bool) -> int:
    """The path with the smallest (M, w), among all or among those with w = 0. It is -1 if there is none."""
    best = -1
    for path in range(size):
        if solved_only and paths.mismatches[path]:
            continue
        rank = (-candidates.likelihood[path], paths.mismatches[path])
        if best < 0 or rank < (-candidates.likelihood[best], paths.mismatches[best]):
            best = path
    return best


@inline
def _set_cutoffs(candidates: Candidates, size: int) -> None:
    """The cutoffs only save work: they err on the low side, and `prune` decides."""
    least = 0.999 if size == len(candidates.node) else 0.0
    for path in range(size):
        least = min(least, 0.999 * candidates.likelihood[path])
    for path in range(size):
        candidates.cutoff[path] = least / candidates.likelihood[path] if least else 0


@kernel
def decode_batch(state: SearchState, priors: Array, orders: Array, flips: Flips, batch: Batch) -> None:
    """Decode each shot. `priors` is (shots, nodes, 4), or has one row for all shots, and `orders` likewise."""
    tanner, schedule, paths = state.tanner, state.schedule, state.paths
    work = 0
    for shot in range(len(batch.syndromes)):
        prior = priors[min(shot, len(priors) - 1)]
        if shot < len(priors):
            assign_keys(schedule, orders[shot])
            prepare(tanner, schedule, paths, prior)
        copy_path(paths, len(paths.key) - 1, 0)
        for byte in range(batch.syndromes.shape[1]):
            events = np.int64(batch.syndromes[shot, byte])
            while events:
                check = 8 * byte + lowest_bit(events)
                events &= events - 1
                if check < tanner.num_checks:
                    fire(schedule, paths, 0, check)
        answer = 0
        if paths.mismatches[0]:
            answer, batch.iterations[shot], work = search(state, prior, work)
            report_symbols(batch, flips, shot, paths.symbol[answer], len(prior))
        batch.converged[shot] = paths.mismatches[answer] == 0
