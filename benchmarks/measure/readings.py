"""RL-S under other readings of what its paper leaves open, against the paper's mean iterations.

The product has none of these options, so the loop of RL-S is written again here, from the product's own steps.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from unittest import mock

import numba
import numpy as np

from benchmarks.harness import Settings, Shots, compiled, trained_policy
from benchmarks.results_files import Row
from benchmarks.tasks import depolarizing
from sinter_rlls import Policy, RLLSDecoder, codes, train_policy
from sinter_rlls._rlls import q_learning
from sinter_rlls._rlls.engine import _with_orders
from sinter_rlls._rlls.messages import CHUNK, best_two, receive, send
from sinter_rlls._rlls.paths import begin_shot, begin_sweep, log_place, select, set_symbol
from sinter_rlls._rlls.schedule import assign_keys

# (code, p, shots, sweeps): the points at which failures weigh most, with about 400 of them each, and the third table.
POINTS = [
    ("a5", 0.08, 20_000, 1000),
    ("a5", 0.09, 8000, 1000),
    ("a5", 0.1, 4000, 1000),
    ("bb288", 0.09, 60_000, 1000),
    ("bb288", 0.1, 30_000, 1000),
    ("bb144", 0.08, 20_000, 10),
]


def _trained_at_high_rates(code: str) -> Policy:
    with mock.patch.object(q_learning, "_ERROR_RATES", (0.07, 0.11)):
        return train_policy(codes.named(code), episodes=30_000)


@dataclass(frozen=True)
class Reading:
    policy: Callable[[str], Policy | None] = lambda _code: None
    clip: float = math.inf  # The largest log-likelihood ratio that a node may send.
    shuffles: bool = False  # Whether nodes of equal Q get a new random order in each sweep.
    narrow: bool = True
    rates: tuple[float, float] = q_learning._ERROR_RATES  # Of the training's episodes.


READINGS = {
    "The presets": Reading(),
    "Equal Q in a new random order each sweep": Reading(shuffles=True),
    "Float64, so that messages saturate at 37 and not 17": Reading(narrow=False),
    "Messages clipped at 10": Reading(clip=10),
    "Messages clipped at 7": Reading(clip=7),
    "The default policy, trained at p from 0.07 to 0.11": Reading(rates=(0.07, 0.11)),
    "The full table": Reading(trained_policy),
    "The full table, after only 5,000 episodes": Reading(lambda code: train_policy(codes.named(code), episodes=5000)),
    "The full table, trained at p from 0.07 to 0.11": Reading(_trained_at_high_rates),
}


def readings(settings: Settings) -> Iterator[Row]:
    samples = [settings.sample(depolarizing(code, p), count) for code, p, count, _ in POINTS]
    for name, reading in READINGS.items():
        policies = {code: reading.policy(code) for code in dict.fromkeys(point[0] for point in POINTS)}
        for (code, p, _, most), shots in zip(POINTS, samples, strict=True):
            sweeps = sweeps_under(reading, policies[code], shots, most)
            for cap in (100, 1000) if most == 1000 else (most,):  # A shorter run is the start of a longer one.
                capped = np.minimum(sweeps, cap)
                counts = {
                    "shots": len(shots),
                    "mean": capped.mean(),
                    "standard_error": capped.std() / len(shots) ** 0.5,
                }
                yield {"reading": name, "code": code, "p": p, "max_iter": cap, **counts}


def sweeps_under(reading: Reading, policy: Policy | None, shots: Shots, most: int) -> np.ndarray:
    with mock.patch.object(q_learning, "_ERROR_RATES", reading.rates):
        decoder = compiled(RLLSDecoder(1, most, policy=policy), shots.dem)
    state, inputs = decoder._engine._new_state(reading.narrow), _with_orders(decoder._folded.priors, reading.narrow)
    return _count_sweeps(state, *inputs, shots.events, math.tanh(reading.clip / 2), reading.shuffles)


@numba.njit
def _count_sweeps(state, priors, orders, syndromes, limit, shuffles):
    """For graphs whose nodes have at most eight checks. No message d may exceed `limit` in size."""
    tanner, schedule, paths = state.tanner, state.schedule, state.paths
    product, incoming, belief = paths.product[0], paths.incoming[0], paths.belief[0]
    sweeps, order = np.zeros(len(syndromes), np.int64), orders[0].copy()
    np.random.seed(0)
    for shot in range(len(syndromes)):
        begin_shot(tanner, schedule, paths, priors, orders, syndromes, shot)
        while paths.mismatches[0] and sweeps[shot] < state.max_iter:
            sweeps[shot] += 1
            if shuffles:
                np.random.shuffle(order)
                assign_keys(schedule, order)
            begin_sweep(tanner, schedule, paths, 0, sweeps[shot])
            for step in range(len(order)):
                select(schedule, paths, 1, state.node)
                node = np.int64(state.node[0])
                receive(tanner, node, priors[0], product, paths.log, paths.place[0, node], incoming, belief)
                place = paths.place[0, node] = log_place(tanner, paths, sweeps[shot], step, 0)
                send(tanner, node, product, paths.log, place, incoming, belief)
                for i in range(CHUNK if limit < 1 else 0):
                    d = paths.log[CHUNK * place + i] = min(limit, max(-limit, paths.log[CHUNK * place + i]))
                    product[tanner.check[CHUNK * node + i]] = incoming[i] * d
                symbol = best_two(belief)[0]
                if symbol != paths.symbol[0, node]:
                    set_symbol(tanner, schedule, paths, 0, node, symbol)
                    if paths.mismatches[0] == 0:
                        break
    return sweeps
