"""Set the price of risk for a model, so that restarts take a given share of its time.

Where one shot in a hundred fails, a risk of 0.01 is ordinary. Where one in a million does, it is enormous, and so rare
that mending it costs little. So the decoder draws shots of its own model, and the search writes down what its restarts
cost at each level of risk. The price is the lowest level that the share can pay for. The sample has a fixed seed and is
bounded by work, so the price is the same on every machine.
"""

import math
from collections.abc import Callable

import numpy as np

from sinter_rlls._auto.local.control.risk import LEVELS, PLACE_PARTS, Assessor, level_of
from sinter_rlls._base.arrays import Array, packed_rows
from sinter_rlls._model.batch import Batch, new_batch
from sinter_rlls._model.drawing import FaultDrawer
from sinter_rlls._model.graph import Graph

_HIGHEST_PRICE = 0.1  # A place of more risk is worth a restart on any model, whatever that takes.
_NEGLIGIBLE = 0.05  # Of the error rate. A smaller risk is not worth a restart, even if the share could pay for it.
_WORK_PER_PART = 10_000  # Of the sample, for each part of a restart's region. That would pay for about 200 restarts.
_MOST_SHOTS = 1 << 15
_BATCH_BYTES = 1 << 22
_CREDIT = 0.1  # Of the whole sample's work: what restarts may take in advance, while the sample is still small.


def set_price(
    graph: Graph, priors: Array, share: float, effort: float, assessor: Assessor, decode: Callable[[Batch], int]
) -> None:
    """`share` is that of the restarts' work over all other. `decode` uses the `assessor`, and returns its work."""
    drawer, settings, ledger = FaultDrawer(priors, len(graph.symbols)), assessor.effort, assessor.ledger
    num_parts = min(PLACE_PARTS, len(assessor.incumbent.graph.part_symbol))
    most_work, most_shots = _WORK_PER_PART * num_parts, min(_MOST_SHOTS, num_parts**2)
    first_level = level_of.py_func(math.log(_HIGHEST_PRICE / effort))  # type: ignore[attr-defined]

    def affordable(budget: float) -> int:
        """The first level of risk that is left alone."""
        return max(first_level, int(np.searchsorted(np.cumsum(ledger), budget, side="right")))

    # The price only rises, so that the ledger is whole at all levels that can still be chosen.
    settings.levels, shots, errors, work = LEVELS, 0, 0, 0
    while shots < most_shots and work < most_work:
        count = 1 + min(shots // 2, _BATCH_BYTES // (1 + graph.num_checks // 8))
        faults = drawer.draw(count)
        batch = new_batch(graph, packed_rows(faults @ graph.symbols.detectors), is_detailed=False)
        work += decode(batch)
        flips = packed_rows(faults @ graph.symbols.observables)
        errors += (batch.predictions.view(np.uint8)[:, : flips.shape[1]] != flips).any(axis=1).sum()
        shots += count
        other_work = work - ledger.sum()
        settings.levels = min(settings.levels, affordable(share * (1.2 * other_work + _CREDIT * most_work)))
    settings.levels = min(settings.levels, affordable(share * (work - ledger.sum())))
    if errors > 1:
        level = level_of.py_func(math.log(_NEGLIGIBLE * (errors - 1) / shots / effort))  # type: ignore[attr-defined]
        settings.levels = min(settings.levels, max(first_level, level))
