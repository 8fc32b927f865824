"""Fit the `WEIGHTS` of `_auto/local/control/risk.py`, and print them: python -m benchmarks.trials.fit_risk

A shot is decoded with no restart, and then with one and with two at every place that had a leg. After each, the signs
of its riskiest check are to predict whether the last of those decodings finds a lighter class. That is a logistic
regression. Nearly all shots are safe, so they are thinned by the risk that today's weights give them. Only the ranking
of places matters, as each model sets its own price, and the trials cannot tell weights apart that differ by a third.
"""

import numpy as np
from scipy.special import expit

from benchmarks import tasks
from benchmarks.harness import compiled
from benchmarks.trials import circuits
from benchmarks.trials.sampling import Sampler
from sinter_rlls._auto.local.control import risk

MODELS = [
    (lambda: circuits.superdense_colour(7, 0.002), 100_000),
    (lambda: circuits.superdense_colour(9, 0.0025), 30_000),
    (lambda: tasks.bicycle_memory("bb72", 0.003, 6), 150_000),
    (lambda: tasks.bicycle_memory("bb90", 0.0045, 8), 25_000),
]
_RESTARTS = 2
_LEAST_GAIN = 64  # Two nats. A change that gains less is nearly as likely to spoil an answer as to mend it.
_ALWAYS_KEPT = 1e-2  # A shot of lower risk is kept with the root of its share of this.


class _Probe:
    """Decodes one shot at a time, and reads the signs that the search has left."""

    def __init__(self, dem) -> None:
        self._decoder = compiled("rlls_auto", dem)
        with self._decoder._engine._pool.borrow() as work:
            self._search, self._recent = work.stages.search, work.stages.recent
        self._search.effort.levels, self._recent.check_bits = risk.LEVELS, 64  # No shot is then remembered.

    def decode(self, events: np.ndarray, restarts: int) -> tuple[bytes, int, np.ndarray]:
        """The prediction, its cost, and a row of signs for each check that had a leg."""
        search, focus, signs = self._search, self._search.focus, self._search.assessor.signs
        search.effort.most_restarts, signs.legs[:] = restarts, 0
        prediction = self._decoder.decode_batch(events[None], True, True).tobytes()
        checks = np.flatnonzero(signs.legs)
        unsatisfied = search.incumbent.unsatisfied[checks] & focus.check_is_watched[checks]
        columns = [signs.legs, signs.doubt, signs.closeness, search.assessor.clusters.surplus]
        columns = [column[checks] for column in [*columns, signs.restarts, signs.confirmations]] + [unsatisfied]
        cost = search.incumbent.cost + (search.incumbent.num_unsatisfied << 20)
        return prediction, cost, np.column_stack(np.broadcast_arrays(*risk.terms.py_func(*columns)))


def observations(dem, shots: int) -> list[tuple[np.ndarray, bool, float]]:
    """The signs of a shot's checks, whether its class is still to change, and the weight of that observation."""
    probe, random, found = _Probe(dem), np.random.default_rng(0), []
    for events in Sampler(dem, 0).sample_in_batches(shots).events:
        decodings = [probe.decode(events, 0)]
        chance = min(1, np.exp(decodings[0][2] @ risk.WEIGHTS).max(initial=0) / _ALWAYS_KEPT) ** 0.5
        if random.random() < chance:
            decodings += [probe.decode(events, restarts) for restarts in range(1, _RESTARTS + 1)]
            last_prediction, last_cost, _ = decodings.pop()
            for prediction, cost, signs in decodings:
                found.append((signs, prediction != last_prediction and cost > last_cost + _LEAST_GAIN, 1 / chance))
    # Each model's changes count alike, however rare they are: a tenth fewer errors is worth as much on any.
    share = 100 / max(1, sum(count for _, is_changed, count in found if is_changed))
    return [(signs, is_changed, share * count) for signs, is_changed, count in found]


def fit(found: list[tuple[np.ndarray, bool, float]]) -> np.ndarray:
    """Newton's method. Each step takes the checks that are riskiest by the weights so far."""
    weights = np.array(risk.WEIGHTS)
    changes, counts = (np.array([row[k] for row in found], float) for k in (1, 2))
    for _ in range(40):
        riskiest = np.array([signs[(signs @ weights).argmax()] for signs, *_ in found])
        chances = expit(riskiest @ weights)
        curvature = (riskiest.T * counts * chances * (1 - chances)) @ riskiest + np.eye(len(weights))
        weights += np.linalg.solve(curvature, riskiest.T @ (counts * (changes - chances))) / 2
    return weights


if __name__ == "__main__":
    found = [row for build, shots in MODELS for row in observations(build().detector_error_model(), shots)]
    print(f"{sum(row[1] for row in found)} changes of class in {len(found)} observations")
    print("WEIGHTS =", ", ".join(f"{weight:.2f}" for weight in fit(found)))
