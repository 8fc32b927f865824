"""Search for the smallest sets of errors that a decoder gets wrong.

The two halves of a logical error have the same detection events, so any decoder fails on one of them. From there, a
population of failing sets wanders from errors to their neighbours, and drops each error that it can do without.
"""

import contextlib

import numpy as np

from sinter_rlls._analysis.clock import Clock, OutOfTimeError
from sinter_rlls._analysis.faults import from_cells, one_of_each, singles, sizes, smallest, stack, subsets
from sinter_rlls._analysis.subject import Subject
from sinter_rlls._analysis.weak_spots.exclusions import Exclusions
from sinter_rlls._base import gf2
from sinter_rlls._base.arrays import Sparse

_POPULATION = 256
_IDLE_ROUNDS = 300  # The search ends once so many rounds have found nothing smaller.


def find_miscorrected(
    subject: Subject,
    exclusions: Exclusions,
    logical: Sparse,
    random: np.random.Generator,
    clock: Clock,
    patience: float = 1,
    singles_share: float = 0.3,
) -> Sparse:
    """The smallest failing sets that were found, in rising order. Each can happen in one shot.

    `logical` has logical errors, smallest first. Single errors get only a share of the time, so that a slow decoder has
    some left for the larger sets.
    """
    errors = subject.errors
    halves = exclusions.halves(logical, random)
    whole = np.flatnonzero(exclusions.allow(halves).reshape(2, -1).all(axis=0))[:1]
    nothing = from_cells(errors.possible[:0], errors.possible[:0], (1, len(errors)))
    first = stack(nothing, halves[whole], halves[whole + logical.shape[0]])
    failing = smallest(first[subject.fails(first)], _POPULATION)  # Whatever the time, so that there is an answer.
    if failing.shape[0] == 0:  # Postselection may discard both halves, but not the whole.
        unseen = logical[np.flatnonzero(exclusions.allow(logical))[:1]]
        failing = unseen[subject.fails(unseen)]
    if not sizes(failing).all():
        return failing
    with contextlib.suppress(OutOfTimeError):
        share = clock.share(singles_share)
        for chunk in np.array_split(errors.possible, 1 + len(errors.possible) // _POPULATION):
            candidates = singles(chunk, len(errors))
            if (is_wrong := subject.fails(candidates, share)).any():
                return candidates[is_wrong]
    with contextlib.suppress(OutOfTimeError):
        idle = 0
        while idle < patience * _IDLE_ROUNDS and failing.shape[0] and sizes(failing)[0] > 1:
            best, candidates = sizes(failing)[0], _candidates(subject, failing, logical, random)
            candidates = candidates[exclusions.allow(candidates)]
            failing = smallest(stack(candidates[subject.fails(candidates, clock)], failing), _POPULATION)
            idle = 0 if sizes(failing)[0] < best else idle + 1
    return failing


def _candidates(subject: Subject, failing: Sparse, logical: Sparse, random: np.random.Generator) -> Sparse:
    """Failing sets with one error moved, with one dropped, or with both; and small pieces of logical errors."""
    errors, count = subject.errors, _POPULATION // 2
    parents = failing[random.integers(failing.shape[0], size=count)]
    moving = one_of_each(parents, random)
    moves = gf2.add(singles(moving, len(errors)), singles(errors.neighbours(moving, random), len(errors)))
    moved = gf2.add(parents, moves)
    dropped = [subsets(sets, sizes(sets) - 1, random) for sets in (parents, moved)]
    wholes = logical[random.integers(max(1, logical.shape[0]), size=count * (logical.shape[0] > 0))]
    pieces = subsets(wholes, sizes(failing)[0] - random.integers(2, size=wholes.shape[0]), random)
    candidates = stack(moved, *dropped, pieces)
    return candidates[sizes(candidates) > 0]
