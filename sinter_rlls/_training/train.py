"""Learn the paper's full table."""

import numpy as np
import stim
from tqdm import tqdm

from sinter_rlls._base.arrays import Sparse
from sinter_rlls._base.checks import check_flag, check_integer
from sinter_rlls._base.memory import require_memory
from sinter_rlls._circuits.code_capacity import code_capacity_circuit
from sinter_rlls._model.errors import IndependentErrors, PauliErrors
from sinter_rlls._rlls.policy import Policy, Table, full_cells
from sinter_rlls._rlls.q_learning import Trainer
from sinter_rlls.codes import CSSCode

EPISODES = 100_000
_LEARNING_RATE = 0.1
_BYTES_PER_CELL = 64  # At the peak, while the schedule is laid out.
_ANY_RATE = 0.05  # A graph does not depend on the error rate.


def train_policy(
    source: CSSCode | stim.DetectorErrorModel, *, episodes: int = EPISODES, seed: int = 0, progress: bool = False
) -> Policy:
    """Learn Q(sigma, u) by Q-learning. The policy serves at every error rate.

    Args:
        source: A detector error model, or a code. A code's policy serves both `compile_for_css_code` and the
            code's `code_capacity_circuit`.
        episodes: How many errors to draw and decode.
        seed: The same seed gives the same policy.
        progress: Show a progress bar on stderr.
    """
    check_integer("episodes", episodes, 1)
    check_integer("seed", seed, 0, 2**64 - 1)
    check_flag("progress", progress)
    if isinstance(source, CSSCode):
        # Stim merges the errors of qubits that no check tells apart, so a code may have two graphs.
        dem = code_capacity_circuit(source, _ANY_RATE).detector_error_model()
        graphs = [IndependentErrors.from_dem(dem).graph, PauliErrors(source, _ANY_RATE).graph]
    elif isinstance(source, stim.DetectorErrorModel):
        graphs = [IndependentErrors.from_dem(source).graph]
    else:
        raise TypeError(f"source must be a CSSCode or a stim.DetectorErrorModel, got {type(source).__name__}")

    for graph in graphs:
        cells = np.exp2(np.minimum(graph.degrees, 512), dtype=np.float64).sum()
        what = f"a full Q-table of {cells:.3g} values, for nodes with up to {graph.degrees.max(initial=0)} checks,"
        fix = "use the default policy, which needs no training"
        require_memory(_BYTES_PER_CELL * cells, what, fix)
        if cells >= 2**32:
            raise ValueError(f"{what} is more than can be indexed; {fix}")
    tables: list[Table] = []
    for graph in graphs:
        if not any(table.matches(graph.edges) for table in tables):
            tables.append(_learn(graph.edges, int(episodes), int(seed), progress))
    return Policy(tables)


def _learn(edges: Sparse, episodes: int, seed: int, progress: bool) -> Table:
    cells = full_cells(edges)
    size = int(cells.start[-1])
    trainer = Trainer(edges, cells, np.arange(size), size, steps=(_LEARNING_RATE, _LEARNING_RATE), seed=seed)
    at_once = max(1, 5_000_000 // max(edges.shape[0], 100) ** 2)
    with tqdm(total=episodes, unit="episode", desc="Training", disable=not progress) as bar:
        for first in range(0, episodes, at_once):
            block = np.arange(first, min(episodes, first + at_once))
            trainer.run(block / episodes)
            bar.update(len(block))
    return Table.of(edges, trainer.q)
