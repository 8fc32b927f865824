"""Find a model's rounds from its errors alone, and how many of them a window must look ahead.

A *round* is a range of detectors, just so long that every error lies within two neighbouring rounds. In a memory
experiment a wrong measurement joins a detector to the same one a round later, so these are the circuit's own.
"""

import math

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from sinter_rlls._base.arrays import Array, Sparse, owners
from sinter_rlls._model.dem import LIMITS
from sinter_rlls._stream.timeline import Timeline, WindowTooLargeError

_LONGEST_SILENCE = 1 << 12  # Where no error begins, rounds double in length up to this.
_PROBES = 5  # Places at which the code's width is measured.
_WEIGHTS = 1.5, 12  # The least and the most that an error counts for in a distance.
_SHARE_OF_WIDTH = 0.6
_SPARE_ROUNDS = 2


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


def default_buffer(timeline: Timeline) -> int:
    """A chain of errors through the buffer should be about as unlikely as one across the code."""
    starts = {timeline.num_detectors * k // _PROBES for k in range(_PROBES)}
    width = max(_width_in_rounds(timeline, start) for start in starts)
    return math.ceil(_SHARE_OF_WIDTH * width) + _SPARE_ROUNDS


def _width_in_rounds(timeline: Timeline, start: int) -> float:
    """The longest distance within a round, over the distance from one round to the next."""
    ends = np.array(
        boundaries(timeline, (start, start + 1), 8)[3:]
    )  # The first rounds from any detector are too short.
    if len(ends) < 6:
        return 0
    errors, probabilities = timeline.errors(ends[0], ends[4], ends[5] - ends[0])
    ends -= ends[0]
    rarer = np.minimum(probabilities, 1 - probabilities).clip(1e-300)
    halves = np.log((1 - rarer) / rarer).clip(*_WEIGHTS) / 2
    # The vertices are the detectors, and then the errors.
    error, size = owners(errors.detectors.indptr), ends[5] + len(errors)
    cells = errors.detectors.indices.astype(np.int32), (ends[5] + error).astype(np.int32)
    links = scipy.sparse.csr_array((halves[error], cells), (size, size))
    step = _distances(links, np.arange(ends[1]))[ends[3] : ends[4]].min() / 3

    middle, component = np.arange(ends[2], ends[3]), connected_components(links, directed=False)[1]
    distances = np.zeros(size)
    for _ in range(2):  # From any detector of each component to its farthest, and then from that.
        order = middle[np.argsort(-distances[middle], kind="stable")]
        distances = _distances(links, order[np.unique(component[order], return_index=True)[1]])
    return float(distances[middle].max() / step)


def _distances(links: Sparse, sources: Array) -> Array:
    return np.asarray(dijkstra(links, directed=False, indices=sources, min_only=True))
