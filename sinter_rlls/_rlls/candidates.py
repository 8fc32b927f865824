"""The paper's set C of children at one step, and which of them stay in the list.

The paper's metric M is held as the likelihood exp(-M), so a larger value is better and no logarithm is taken.
"""

from typing import NamedTuple

import numpy as np

from sinter_rlls._base.arrays import Array, round_up
from sinter_rlls._jit.compiler import inline
from sinter_rlls._rlls.messages import best_two
from sinter_rlls._rlls.paths import Paths


class Candidates(NamedTuple):
    """With list size L, entry l is the ordinary child of path l. Entries from L on are the alternative children that
    might survive; they are only built if they do."""

    likelihood: Array
    mismatches: Array
    kept: Array
    parent: Array  # From L on.
    cutoff: Array  # For each path: the least ratio of second to best belief at which its alternative can survive.
    survivors: Array  # Rows (parent, path): the alternatives to build, in this order, and the path that each replaces.


def new_candidates(list_size: int, narrow: bool) -> Candidates:
    return Candidates(
        likelihood=np.zeros(2 * list_size),
        mismatches=np.zeros(2 * list_size, np.int64),
        kept=np.zeros(2 * list_size, np.bool_),
        parent=np.zeros(2 * list_size, np.uint32),
        cutoff=np.zeros(round_up(list_size, 8), np.float32 if narrow else np.float64),  # Whole vectors.
        survivors=np.zeros((list_size, 2), np.int64),
    )


@inline
def start_list(candidates: Candidates) -> int:
    """Make path 0 the only one. Returns the size of the list."""
    candidates.likelihood[0] = 1
    _set_cutoffs(candidates, 1)
    return 1


@inline
def offer(candidates: Candidates, offers: int, parent: int, ratio: float, mismatches: int) -> None:
    """Enter an alternative after the `offers` that are there. `ratio` is exp(-Delta)."""
    child = len(candidates.survivors) + offers
    candidates.parent[child], candidates.mismatches[child] = parent, mismatches
    candidates.likelihood[child] = candidates.likelihood[parent] * ratio


@inline
def keep_best(paths: Paths, candidates: Candidates, size: int, offers: int) -> tuple[int, int]:
    """Keep the best L candidates by (M, w). Returns the new size, and the number of `survivors` to build."""
    list_size, kept, survivors = len(candidates.survivors), candidates.kept, 0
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
            candidates.survivors[survivors, 0], candidates.survivors[survivors, 1] = parent, path
            survivors += 1
            candidates.likelihood[path] = candidates.likelihood[child]
            kept[path], kept[child] = True, False
    size = min(list_size, size + offers)
    _set_cutoffs(candidates, size)
    return size, survivors


@inline
def push_towards_second(belief: Array, exp_minus_tau: float) -> int:
    """Change a node's four beliefs into those of the alternative child. Returns its symbol."""
    best, second = best_two(belief)
    push = np.float64(belief[second]) / belief[best] * exp_minus_tau  # exp(-alpha)
    for change in (1, 2, 3):  # One push for each component that differs. Rescaling keeps a tiny belief in range.
        belief[second ^ change] = belief[second ^ change] * push / belief[second] * (push if change == 3 else 1.0)
    belief[second] = 1
    return second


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
def best_path(paths: Paths, candidates: Candidates, size: int, solved_only: bool) -> int:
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
    least = 0.999 if size == len(candidates.survivors) else 0.0
    for path in range(size):
        least = min(least, 0.999 * candidates.likelihood[path])
    for path in range(size):
        candidates.cutoff[path] = least / candidates.likelihood[path] if least else 0
