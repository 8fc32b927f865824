"""Turn the odds of the rivals that the search has found into the odds of an error, by sampling the model.

The search knows more of its answer's class than of the rivals', and some rivals it never meets. How much that matters
differs tenfold between models. So the decoder draws shots of its own model, decodes them, and fits two corrections:

    odds of an error = odds ** (1 / temperature) + unseen * (hardness / usual hardness) ** power * odds ** slope

The second is for rivals that were missed. Its slope is low, as a far rival says less about those. Each is its mean over
the posterior. So where the sample is too small to rule out a tail, the odds allow for one.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from sinter_rlls._base.arrays import Array, packed_rows
from sinter_rlls._jit.simd import LANES
from sinter_rlls._model.batch import Batch, new_batch
from sinter_rlls._model.drawing import FaultDrawer
from sinter_rlls._model.engine import Engine
from sinter_rlls._model.graph import Graph

_WORK = 6_000_000  # Of the sample, as the sum over its shots of faults times sweeps. That takes a few seconds.
_CONFIDENCE_SWEEPS = 20  # What the search for rivals adds to a shot.
_BATCH_BYTES = 1 << 23
_MOST_SHOTS = 50_000
_TEMPERATURES = np.r_[np.linspace(1, 2, 11), np.geomspace(2, 32, 17)[1:]]
_UNSEEN = np.logspace(-7, -1, 25)
_POWERS = np.array([0, 1, 2])
_SLOPES = np.array([0.25, 0.5])
_PIVOT, _HIGHEST = 12, 700  # Confidences.
_USUAL_TEMPERATURE, _TEMPERATURE_SPREAD = 1.2, 0.2  # The prior is normal in the temperature.
_MOST_SURPRISE = 12  # Nats. Beyond that the prior is flat, as in dense noise the search may miss most close rivals.
_USUAL_UNSEEN, _UNSEEN_SPREAD = 5e-5, 1.5  # The prior is normal in the log of the unseen odds.
_UNSEEN_SHARE = 0.2  # Of the error rate: the usual unseen odds, if that is more. In dense noise the sample is small.
_MOST_HARDNESS = 30  # Times the usual.


class Calibration(NamedTuple):
    temperature: float
    unseen: Array  # At the confidence `_PIVOT`, for each of the powers and slopes.
    usual_hardness: float

    def apply(self, batch: Batch) -> None:
        """Replace the confidences that the search has given. A shot with no events has nothing to correct."""
        searched = batch.iterations > 0
        confidence, hardness = batch.confidence[searched], _relative_hardness(batch.iterations, self.usual_hardness)
        unseen = (hardness[searched, None] ** _POWERS @ self.unseen * _falls(confidence)).sum(axis=1)
        batch.confidence[searched] = np.maximum(0, -np.log(np.exp(-confidence / self.temperature) + unseen))


def calibrate(graph: Graph, priors: Array, known_odds: float, engine: Engine) -> Calibration:
    """`priors` are folded, of shape (nodes, 4). The model alone accounts for the `known_odds` of each shot."""
    drawer, work, shots = FaultDrawer(priors, len(graph.symbols)), 0.0, 0
    confidence, iterations, wrong = [], [], []
    faults_per_shot = 1 + priors[:, 1:].sum()
    while work < _WORK and shots < _MOST_SHOTS:
        count = 1 + min(shots // 4, _BATCH_BYTES // (1 + graph.num_active))
        faults = drawer.draw(count)
        batch = new_batch(graph, packed_rows(faults @ graph.symbols.detectors), is_detailed=True, seeks_rivals=True)
        engine.decode(batch, None)
        flips = packed_rows(faults @ graph.symbols.observables)
        wrong.append((batch.predictions.view(np.uint8)[:, : flips.shape[1]] != flips).any(axis=1))
        confidence.append(batch.confidence)
        iterations.append(batch.iterations)
        work += faults_per_shot * (batch.iterations / LANES + _CONFIDENCE_SWEEPS).sum()
        shots += count
    return fit(np.concatenate(confidence), np.concatenate(iterations), np.concatenate(wrong), known_odds)


def fit(confidence: Array, iterations: Array, wrong: Array, known_odds: float) -> Calibration:
    """From the search's confidence in each shot, its iterations, and whether its prediction was wrong."""
    usual, own_rate = float(np.mean(iterations) + 1), np.mean(wrong) - known_odds
    usual_unseen = max(_USUAL_UNSEEN, _UNSEEN_SHARE * own_rate)
    confidence, iterations, wrong = (own[iterations > 0] for own in (confidence, iterations, wrong))
    # Shots that are alike count as one, with a weight.
    hardness = np.round(2 * np.log(_relative_hardness(iterations, usual))) / 2
    cells = np.c_[np.round(4 * confidence.clip(max=_HIGHEST)) / 4, hardness, wrong]
    cells, counts = np.unique(cells, axis=0, return_counts=True)
    shapes = np.exp(_POWERS[:, None, None] * cells[:, 1]) * _falls(cells[:, 0]).T
    # The axes of the posterior are the temperature, the unseen odds, the power and the slope.
    unseen = _UNSEEN[:, None, None, None] * shapes
    log_posterior = np.empty((len(_TEMPERATURES), *unseen.shape[:-1]))
    for k, temperature in enumerate(_TEMPERATURES):
        odds = np.exp(-cells[:, 0] / temperature) + unseen + known_odds
        log_posterior[k] = (cells[:, 2] * np.log(odds) - np.log1p(odds)) @ counts
    surprise = np.minimum(((_TEMPERATURES - _USUAL_TEMPERATURE) / _TEMPERATURE_SPREAD) ** 2 / 2, _MOST_SURPRISE)
    log_posterior -= surprise[:, None, None, None]
    log_posterior -= (np.log(_UNSEEN[:, None, None] / usual_unseen) / _UNSEEN_SPREAD) ** 2 / 2
    posterior = softmax(log_posterior)
    temperature = float(posterior.sum(axis=(1, 2, 3)) @ _TEMPERATURES)
    return Calibration(temperature, (posterior.sum(axis=0) * _UNSEEN[:, None, None]).sum(axis=0), usual)


def _falls(confidence: Array) -> Array:
    """The factors on the unseen odds, with a column for each slope."""
    return np.asarray(np.exp(-_SLOPES * (confidence[:, None].clip(max=_HIGHEST) - _PIVOT)))


def _relative_hardness(iterations: Array, usual: float) -> Array:
    return np.asarray(np.minimum((iterations + 1) / usual, _MOST_HARDNESS))
