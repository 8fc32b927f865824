"""Turn the odds of the rivals that the search has found into the odds of an error, by sampling the model.

The search knows more of its answer's class than of the rivals', and some rivals it never meets. How much that matters
differs tenfold between models. So the decoder draws shots of its own model, decodes them, and fits two corrections:

    odds of an error = (odds of the rivals) ** (1 / temperature) + unseen * (hardness / usual hardness) ** power

Each is its mean over the posterior. So where the sample is too small to rule out a tail, the odds allow for one.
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
_TEMPERATURES = np.linspace(1, 2, 11)
_UNSEEN = np.logspace(-9, -1, 33)
_POWERS = np.array([0, 1, 2])
_USUAL_TEMPERATURE, _TEMPERATURE_SPREAD = 1.2, 0.2  # The prior is normal in the temperature.
_USUAL_UNSEEN, _UNSEEN_SPREAD = 1e-6, 3.0  # The prior is normal in the log of the unseen odds.
_MOST_HARDNESS = 30  # Times the usual.


class Calibration(NamedTuple):
    temperature: float
    unseen: Array  # For each of the powers.
    usual_hardness: float

    def apply(self, batch: Batch) -> None:
        """Replace the confidences that the search has given."""
        powers = _relative_hardness(batch.iterations, self.usual_hardness)[:, None] ** _POWERS
        odds = np.exp(-batch.confidence / self.temperature) + (powers * self.unseen).sum(axis=1)
        batch.confidence[:] = np.maximum(0, -np.log(odds))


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
    usual = float(np.mean(iterations) + 1)
    # Shots that are alike count as one, with a weight.
    cells = np.c_[
        np.round(confidence.clip(max=50), 1), np.round(np.log(_relative_hardness(iterations, usual)), 1), wrong
    ]
    cells, counts = np.unique(cells, axis=0, return_counts=True)
    unseen = _UNSEEN[:, None, None] * np.exp(_POWERS[:, None] * cells[:, 1])
    # The axes of the posterior are the temperature, the unseen odds and the power.
    log_posterior = np.empty((len(_TEMPERATURES), len(_UNSEEN), len(_POWERS)))
    for k, temperature in enumerate(_TEMPERATURES):
        odds = np.exp(-cells[:, 0] / temperature) + unseen + known_odds
        log_posterior[k] = ((cells[:, 2] * np.log(odds) - np.log1p(odds)) * counts).sum(axis=2)
    log_posterior -= ((_TEMPERATURES[:, None, None] - _USUAL_TEMPERATURE) / _TEMPERATURE_SPREAD) ** 2 / 2
    log_posterior -= (np.log(_UNSEEN[:, None] / _USUAL_UNSEEN) / _UNSEEN_SPREAD) ** 2 / 2
    posterior = softmax(log_posterior)
    temperature = float((posterior.sum(axis=(1, 2)) * _TEMPERATURES).sum())
    return Calibration(temperature, (posterior.sum(axis=0) * _UNSEEN[:, None]).sum(axis=0), usual)


def _relative_hardness(iterations: Array, usual: float) -> Array:
    return np.asarray(np.minimum((iterations + 1) / usual, _MOST_HARDNESS))
