"""Noise that is raised in a few rounds at a time.

A failure of a long experiment lies within a round or two. Noise in the other rounds only slows the decoder down, and so
does noise on detectors that no observable needs. A burst leaves all that out, and can go twice as high at the same
cost. Bursts recur with a period, and each *phase* shifts them by a round. The order of the detectors stands for time.
"""

from weakref import WeakKeyDictionary

import numpy as np

from sinter_rlls._analysis.faults import Errors
from sinter_rlls._base.arrays import Array
from sinter_rlls._model.errors import IndependentErrors
from sinter_rlls._model.mechanisms import Mechanisms
from sinter_rlls._model.parts import split

_PERIOD = 6  # Rounds. A burst is a bell curve with a standard deviation of one.
_LEAST_ROUND = 32  # Detectors. Shots of a narrower code are quick to decode at any noise.
_WITHIN_A_ROUND = 0.85  # The share of the faults that are taken to span no more than a wrong measurement does.

_known_heights: WeakKeyDictionary[Errors, Array] = WeakKeyDictionary()  # They are slow to find, and often needed.


def burst_heights(errors: Errors) -> Array:
    """For each phase and each error: its gain over that of a usual error in the middle of a burst.

    A short or narrow model has no phases.
    """
    if errors not in _known_heights:
        _known_heights[errors] = _heights(errors.mechanisms, errors.probabilities)
    return _known_heights[errors]


def _heights(errors: Mechanisms, probabilities: Array) -> Array:
    no_phases, num_detectors = np.zeros((0, len(errors))), errors.detectors.shape[1]
    if num_detectors < (_PERIOD - 1) * _LEAST_ROUND:
        return no_phases
    parts = split(IndependentErrors(errors, np.where(probabilities > 0, 0.01, 0)).graph)
    watched = np.flatnonzero(parts.is_watched[parts.check_family])
    rows = errors.detectors[:, watched].sorted_indices()
    counts = (np.diff(rows.indptr) > 0) & (probabilities > 0)
    if not counts.any():
        return no_phases
    first, last = watched[rows.indices[rows.indptr[:-1][counts]]], watched[rows.indices[rows.indptr[1:][counts] - 1]]
    round_length = np.quantile(last - first, _WITHIN_A_ROUND, weights=probabilities[counts], method="inverted_cdf")
    if not _LEAST_ROUND <= round_length <= num_detectors / (_PERIOD - 1):
        return no_phases
    rounds = (first + last) / 2 / round_length
    from_the_middle = (rounds - np.arange(_PERIOD)[:, None] + _PERIOD / 2) % _PERIOD - _PERIOD / 2
    # An error of more detectors goes farther, and can hide more of another's events. So it is in more small failures.
    degrees = np.diff(rows.indptr)[counts]
    reach = (degrees / np.average(degrees, weights=probabilities[counts])).clip(max=2)
    heights = np.zeros((_PERIOD, len(errors)))
    heights[:, counts] = np.exp(-(from_the_middle**2) / 2) * reach**1.5
    return heights
