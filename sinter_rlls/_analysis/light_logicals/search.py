"""Search for the smallest *logical errors*: sets of errors that flip an observable and no detector.

1. A breadth-first search is exact among errors of at most two detectors.
2. Beyond those, elimination finds some, and annealing makes them small. That takes about a second.

For a small matrix, `glance_at_logicals` instead finds many light ones within milliseconds.
"""

import contextlib
from typing import NamedTuple

import numpy as np

from sinter_rlls._analysis.clock import Clock, OutOfTimeError, seconds_to_compile
from sinter_rlls._analysis.faults import Errors, singles, sizes, smallest, stack
from sinter_rlls._analysis.light_logicals.annealing import Annealer
from sinter_rlls._analysis.light_logicals.graphlike import shortest_cycles
from sinter_rlls._analysis.light_logicals.information_sets import light_sets
from sinter_rlls._base import gf2
from sinter_rlls._base.arrays import Array, Sparse
from sinter_rlls._model.errors import IndependentErrors
from sinter_rlls._model.parts import split

_KEPT = 256
_FIRST_SHARE, _GROWTH = 1 / 16, 4  # Of a whole catalogue's work. Small ones come first, as none can be broken off.
_IDLE_WORK = 5  # In whole catalogues. The search ends once so much has found nothing smaller.


class LightLogicals(NamedTuple):
    sets: Sparse  # In rising order of size.
    is_exact: bool  # Whether none is smaller than the first.


def find_light_logicals(
    errors: Errors, usable: Array, random: np.random.Generator, clock: Clock, patience: float = 1
) -> LightLogicals:
    """Among the `usable` errors. `patience` is a factor on the work."""
    hidden = usable[sizes(errors.detectors)[usable] == 0]
    if len(hidden) or not errors.observables[usable].nnz:
        return LightLogicals(singles(hidden[:_KEPT], len(errors)), True)
    with contextlib.suppress(OutOfTimeError):
        for found in shortest_cycles(errors, usable, random):  # noqa: B007  # The last is wanted.
            clock.check()
        clock.check(needed=seconds_to_compile(len(usable)) / 2)  # Finding the families is half of that work.
        useful = useful_errors(errors, usable)
        if sizes(errors.detectors)[useful].max() <= 2:
            return LightLogicals(found, True)
        clock.check(needed=seconds_to_compile(len(useful)))
        annealer, share, idle_work = Annealer(errors, useful), _FIRST_SHARE, 0.0
        while idle_work < patience * _IDLE_WORK and not _has_two(found):
            clock.check(needed=seconds_to_compile(len(useful)))
            best = sizes(found).min(initial=len(errors) + 1)
            found = smallest(stack(found, annealer.smallest_sets(_KEPT, share, random)), _KEPT)
            idle_work = 0 if (sizes(found) < best).any() else idle_work + share
            share = min(1, _GROWTH * share)
    return LightLogicals(found, _has_two(found))


def glance_at_logicals(errors: Errors, usable: Array, random: np.random.Generator, limit: int) -> Sparse:
    """Sets of fewer than `limit` usable errors, in rising order of size, by random information sets."""
    detectors = errors.detectors[usable]
    sets = light_sets(detectors[:, np.unique(detectors.indices)], errors.observables[usable], limit, random)
    return smallest(gf2.product(sets, singles(usable, len(errors))), _KEPT)


def useful_errors(errors: Errors, usable: Array) -> Array:
    """One error for each effect. In a CSS model, a smallest logical error needs only those of one watched family."""
    by_weight = usable[np.argsort(errors.weights[usable], kind="stable")]
    distinct = by_weight[np.unique(errors.mechanisms[by_weight].hashes, axis=0, return_index=True)[1]]
    hidden, distinct = (distinct[(sizes(errors.detectors)[distinct] > 0) == is_seen] for is_seen in (False, True))
    parts = split(IndependentErrors(errors.mechanisms[distinct], np.full(len(distinct), 0.01)).graph)
    detectors = errors.detectors[distinct]
    family, starts = parts.check_family[detectors.indices], detectors.indptr[:-1]
    lowest, highest = np.minimum.reduceat(family, starts), np.maximum.reduceat(family, starts)
    return np.union1d(hidden, distinct[(lowest == highest) & parts.is_watched[lowest]])


def _has_two(found: Sparse) -> bool:
    return bool((sizes(found) == 2).any())
