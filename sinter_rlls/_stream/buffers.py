"""How many rounds a window must look ahead: a chain of errors through them should be as unlikely as a logical error."""

import math

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from sinter_rlls._auto.engine import distance_of_sheets
from sinter_rlls._base.arrays import Array, Sparse, owners
from sinter_rlls._model.dem import FlatModel
from sinter_rlls._model.errors import IndependentErrors
from sinter_rlls._stream.anchors import has_anchor
from sinter_rlls._stream.rounds import boundaries, closed_at
from sinter_rlls._stream.timeline import Timeline

_PROBES = 5  # Evenly spaced places at which the code is measured, besides the middle of each outermost loop.
_WEIGHTS = 1.5, 12  # The least and the most that an error counts for in a distance.
_SHARE_OF_WIDTH = 0.6
_SPARE_ROUNDS = 2
_HOPELESS = 150  # The weight of a chain through the buffer that is safe even if it is anchored.
_FEW_ERRORS = 20_000  # A window of no more is made safe whatever that weight.


def usual_buffer(timeline: Timeline) -> int:
    """That of the place which needs the longest, if no chain is anchored."""
    starts = {timeline.num_detectors * k // _PROBES for k in range(_PROBES)} | set(timeline.middles_of_loops())
    return math.ceil(max(_rounds_needed(timeline, start) for start in starts)) + _SPARE_ROUNDS


def is_safe(stretch: FlatModel, cut: int, open_from: int, matters: Array) -> bool:
    """Whether a window of these errors may commit those that begin before the cut. The rest is as for `has_anchor`."""
    if not has_anchor(stretch, cut, open_from, matters):
        return True
    weight = _distances(_links(stretch), np.arange(cut))[open_from : len(matters)].min()
    return bool(weight > _HOPELESS and len(stretch.errors) > _FEW_ERRORS)


def _rounds_needed(timeline: Timeline, start: int) -> float:
    """By the code's distance where that is known. It is at most about the code's width, which always is."""
    ends = np.array(boundaries(timeline, (start, start + 1), 8)[3:])  # The first from any detector are too short.
    if len(ends) < 6:
        return 0
    stretch = timeline.errors(ends[0], ends[4], ends[5] - ends[0])
    ends -= ends[0]
    links = _links(stretch)
    step = _distances(links, np.arange(ends[1]))[ends[3] : ends[4]].min() / 3
    if np.isinf(step):
        return 0
    model = IndependentErrors(*closed_at(stretch, ends[4]))
    distance = distance_of_sheets(model.graph, model.fold(model.probabilities).priors, ends[3])
    return float(min(distance, _SHARE_OF_WIDTH * _width(links, np.arange(ends[2], ends[3]))) / step)


def _width(links: Sparse, detectors: Array) -> float:
    """The longest distance between two of them."""
    component, distances = connected_components(links, directed=False)[1], np.zeros(links.shape[0])
    for _ in range(2):  # From any detector of each component to its farthest, and then from that.
        order = detectors[np.argsort(-distances[detectors], kind="stable")]
        distances = _distances(links, order[np.unique(component[order], return_index=True)[1]])
    return float(distances[detectors].max())


def _links(stretch: FlatModel) -> Sparse:
    """The vertices are the detectors, and then the errors."""
    detectors, rarer = (
        stretch.errors.detectors,
        np.minimum(stretch.probabilities, 1 - stretch.probabilities).clip(1e-300),
    )
    halves = np.log((1 - rarer) / rarer).clip(*_WEIGHTS) / 2
    error, size = owners(detectors.indptr), sum(detectors.shape)
    cells = detectors.indices.astype(np.int32), (detectors.shape[1] + error).astype(np.int32)
    return scipy.sparse.csr_array((halves[error], cells), (size, size))


def _distances(links: Sparse, sources: Array) -> Array:
    return np.asarray(dijkstra(links, directed=False, indices=sources, min_only=True))
