"""Tabular Q-learning of the node order, with RL-S as the environment (after arXiv:2603.10192)."""

from typing import NamedTuple

import numpy as np

from sinter_rlls._base.arrays import Array, Sparse
from sinter_rlls._jit.compiler import inline, kernel
from sinter_rlls._rlls.messages import CHUNK, Tanner, anticommutes, best_two, receive, send, tanner_of
from sinter_rlls._rlls.paths import Paths, begin_sweep, copy_path, fire, log_place, new_paths, prepare, set_symbol
from sinter_rlls._rlls.schedule import Cells, NodeOrder, schedule_of

_DISCOUNT = 0.9
_MAX_SWEEPS = 20
_ERROR_RATES = 0.03, 0.07
_EPSILONS = 0.6, 0.05
_USUAL_CHECK_DEGREE = 10  # Where checks are larger, errors are made rarer, or no episode would ever end.


class Learner(NamedTuple):
    tanner: Tanner
    schedule: NodeOrder  # Only its cells are used.
    paths: Paths  # One path.
    degree: Array  # Of each node.
    is_quaternary: Array  # Of each node.
    entry: Array  # Of each cell: its index in `q`. Cells that share an entry are tied.
    q: Array
    visits: Array  # Of each entry.
    first_step: float  # The learning rate is first_step / visits.
    last_step: float  # The least learning rate.
    prior: Array
    remaining: Array
    random: Array  # One uint64: the generator's state.


class Trainer:
    """Learns `q`, with a value for each of the entries to which `entry` maps the cells.

    Episodes draw errors of their own, so the result depends on the edges and the seed, and not on a model's priors.
    """

    def __init__(
        self, edges: Sparse, cells: Cells, entry: Array, size: int, steps: tuple[float, float], seed: int
    ) -> None:
        num_nodes, tanner = edges.shape[0], tanner_of(edges)
        self.q, self.visits = np.zeros(size), np.zeros(size)
        self._random = np.random.PCG64(seed)
        self._rate_scale = min(1, _USUAL_CHECK_DEGREE * len(np.unique(edges.indices)) / max(1, edges.nnz))
        self._learner = Learner(
            tanner,
            schedule_of(edges, cells, np.zeros(len(entry), np.int8), narrow=False),
            new_paths(tanner, 1, narrow=False),
            degree=np.diff(edges.indptr).astype(np.float64),
            is_quaternary=edges.data[edges.indptr[1:] - 1] > 1,
            entry=entry.astype(np.uint32),
            q=self.q,
            visits=self.visits,
            first_step=steps[0],
            last_step=steps[1],
            prior=np.zeros((num_nodes, 4)),
            remaining=np.zeros(num_nodes, np.uint32),
            random=self._random.random_raw(1),
        )

    def run(self, progress: Array) -> None:
        """Run an episode for each value of `progress`, which goes from 0 to 1 over the whole training."""
        uniform = self._random.random_raw(len(progress)) / 2.0**64
        rates = self._rate_scale * (_ERROR_RATES[0] + (_ERROR_RATES[1] - _ERROR_RATES[0]) * uniform)
        run_episodes(self._learner, rates, _EPSILONS[0] + (_EPSILONS[1] - _EPSILONS[0]) * progress)


@kernel
def run_episodes(learner: Learner, error_rates: Array, epsilons: Array) -> None:
    """Learn from one episode for each error rate, exploring with the matching epsilon."""
    for episode in range(len(error_rates)):
        _draw_error(learner, error_rates[episode])
        for sweep in range(1, _MAX_SWEEPS + 1):
            if learner.paths.mismatches[0] == 0:
                break
            begin_sweep(learner.tanner, learner.schedule, learner.paths, 0, sweep)
            _learn_from_sweep(learner, sweep, epsilons[episode])


@inline
def _uniform(learner: Learner) -> float:
    """The high bits of a 64-bit linear congruential generator, with Knuth's constants."""
    learner.random[0] = learner.random[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return float(learner.random[0] >> np.uint64(11)) * 2.0**-53


@inline
def _draw_error(learner: Learner, rate: float) -> None:
    tanner, paths, prior = learner.tanner, learner.paths, learner.prior
    for node in range(len(prior)):
        other = rate / 3 if learner.is_quaternary[node] else 0.0
        prior[node, 0], prior[node, 1], prior[node, 2], prior[node, 3] = 1 - rate, rate - 2 * other, other, other
    prepare(tanner, learner.schedule, paths, prior)
    copy_path(paths, 1, 0)
    for node in range(len(prior)):
        if _uniform(learner) < rate:
            symbol = 1 + int(3 * _uniform(learner)) * learner.is_quaternary[node]
            for edge in range(CHUNK * tanner.chunk_start[node], CHUNK * tanner.chunk_start[node + 1]):
                if anticommutes(symbol, tanner.mask[edge]):
                    fire(learner.schedule, paths, 0, tanner.check[edge])


@inline
def _greedy(learner: Learner, count: int) -> tuple[int, float]:
    """Where the node with the largest Q stands among the `count` remaining ones, and that Q."""
    best, largest = 0, -np.inf
    for i in range(count):
        value = learner.q[learner.entry[learner.paths.cell[0, learner.remaining[i]]]]
        if value > largest:
            best, largest = i, value
    return best, largest


@inline
def _learn_from_sweep(learner: Learner, sweep: int, epsilon: float) -> None:
    tanner, paths, remaining = learner.tanner, learner.paths, learner.remaining
    for node in range(len(remaining)):
        remaining[node] = node
    greedy, _ = _greedy(learner, len(remaining))
    for step in range(len(remaining)):
        left = len(remaining) - step - 1
        choice = int(_uniform(learner) * (left + 1)) if _uniform(learner) < epsilon else greedy
        node = remaining[choice]
        remaining[choice] = remaining[left]
        entry, before = learner.entry[paths.cell[0, node]], paths.mismatches[0]

        product, incoming, belief = paths.product[0], paths.incoming[0], paths.belief[0]
        receive(tanner, node, learner.prior, product, paths.log, paths.place[0, node], incoming, belief)
        paths.place[0, node] = log_place(tanner, paths, sweep, step, 0)
        send(tanner, node, product, paths.log, paths.place[0, node], incoming, belief)
        set_symbol(tanner, learner.schedule, paths, 0, node, best_two(belief)[0])

        solved = paths.mismatches[0] == 0
        target = (before - paths.mismatches[0]) / learner.degree[node] + solved
        if left and not solved:
            greedy, largest = _greedy(learner, left)
            target += _DISCOUNT * largest
        learner.visits[entry] += 1
        rate = max(learner.last_step, learner.first_step / learner.visits[entry])
        learner.q[entry] += rate * (target - learner.q[entry])
        if solved:
            return
