"""Set up and drive the Q-learning kernel."""

import numpy as np

from sinter_rlls._arrays import Array, Sparse
from sinter_rlls._engines import layout
from sinter_rlls._kernels import training

_ERROR_RATES = 0.03, 0.07
_EPSILONS = 0.6, 0.05
_USUAL_CHECK_DEGREE = 10  # Where checks are larger, errors are made rarer, or no episode would ever end.


class Trainer:
    """Learns `q`, with a value for each of the entries to which `entry` maps the cells.

    Episodes draw errors of their own, so the result depends on the edges and the seed, and not on a model's priors.
    """

    def __init__(
        self, edges: Sparse, cells: layout.Cells, entry: Array, size: int, steps: tuple[float, float], seed: int
    ) -> None:
        num_nodes, tanner = edges.shape[0], layout.tanner_of(edges)
        self.q, self.visits = np.zeros(size), np.zeros(size)
        self._random = np.random.PCG64(seed)
        self._rate_scale = min(1, _USUAL_CHECK_DEGREE * len(np.unique(edges.indices)) / max(1, edges.nnz))
        self._learner = training.Learner(
            tanner,
            layout.schedule_of(edges, cells, np.zeros(len(entry), np.int8), narrow=False),
            layout.new_paths(tanner, 1, narrow=False),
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
        training.run_episodes(self._learner, rates, _EPSILONS[0] + (_EPSILONS[1] - _EPSILONS[0]) * progress)
