"""Find a model's rounds from its errors alone, and cut a stretch of them off.

A *round* is a range of detectors, just so long that every error lies within two neighbouring rounds. In a memory
experiment a wrong measurement joins a detector to the same one a round later, so these are the circuit's own.
"""

import numpy as np
import scipy.sparse

from sinter_rlls._base.arrays import ones_at
from sinter_rlls._model.dem import LIMITS, FlatModel
from sinter_rlls._model.mechanisms import Mechanisms
from sinter_rlls._model.strengths import odd_chances
from sinter_rlls._stream.timeline import Timeline, WindowTooLargeError

_LONGEST_SILENCE = 1 << 12  # Where no error begins, rounds double in length up to this.


def boundaries(timeline: Timeline, first_round: tuple[int, int], count: int) -> list[int]:
    """Where so many rounds begin, from this one on, and where the last ends. There are fewer at the model's end."""
    ends = list(first_round)
    while len(ends) <= count and ends[-1] < timeline.num_detectors:
        reach = timeline.reach(ends[-2], ends[-1])
        least = min(2 * (ends[-1] - ends[-2]), _LONGEST_SILENCE) if reach < 0 else 1
        ends.append(min(timeline.num_detectors, max(reach + 1, ends[-1] + least)))
        if ends[-1] - ends[0] > LIMITS["detectors"]:
            raise WindowTooLargeError
    return ends


def closed_at(stretch: FlatModel, end: int) -> FlatModel:
    """Errors that reach past the end give way to one for each of their detectors, which flips that alone.

    To keep them whole but for their later detectors would leave observables with the wrong family of detectors.
    """
    (errors, probabilities), detectors = stretch, stretch.errors.detectors
    is_crossing = detectors.indices[detectors.indptr[1:] - 1] >= end
    inside, crossing = errors[np.flatnonzero(~is_crossing)], detectors[is_crossing][:, :end]
    touched = np.unique(crossing.indices)
    lone = ones_at(touched, np.arange(len(touched) + 1), end)
    silent = scipy.sparse.csr_array((len(touched), errors.observables.shape[1]), dtype=np.uint8)
    both = Mechanisms.stacked([Mechanisms(inside.detectors[:, :end], inside.observables), Mechanisms(lone, silent)])
    chances = odd_chances(probabilities[is_crossing], crossing)[touched]
    merged, index = both.merged()
    members = ones_at(index, np.arange(len(index) + 1), len(merged))
    return FlatModel(merged, odd_chances(np.append(probabilities[~is_crossing], chances), members))
