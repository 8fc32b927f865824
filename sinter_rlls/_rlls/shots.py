"""The loop over a batch, which both versions of Algorithm 1 share."""

from collections.abc import Callable
from typing import Any

from sinter_rlls._base.arrays import Array
from sinter_rlls._jit.compiler import stage
from sinter_rlls._model.batch import Batch, Flips, report_symbols
from sinter_rlls._rlls.paths import begin_shot


@stage
def decode_each(
    search: Callable[..., tuple[int, int, int]], state: Any, priors: Array, orders: Array, flips: Flips, batch: Batch
) -> None:
    """`priors` is (shots, nodes, 4), or has one row for all shots, and `orders` likewise."""
    paths, work = state.paths, 0
    for shot in range(len(batch.syndromes)):
        begin_shot(state.tanner, state.schedule, paths, priors, orders, batch.syndromes, shot)
        prior, answer = priors[min(shot, len(priors) - 1)], 0
        if paths.mismatches[0]:
            answer, batch.iterations[shot], work = search(state, prior, work)
            report_symbols(batch, flips, shot, paths.symbol[answer], len(prior))
        batch.converged[shot] = paths.mismatches[answer] == 0
