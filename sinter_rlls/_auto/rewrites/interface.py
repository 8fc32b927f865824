"""A rewrite takes a model, and gives a simpler one with the way for shots in and for answers back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import scipy.sparse

from sinter_rlls._base.arrays import Array, Sparse, packed_rows
from sinter_rlls._model.batch import Batch, OddsChanges
from sinter_rlls._model.graph import Graph
from sinter_rlls._model.parts import Parts


@dataclass(frozen=True)
class Model:
    """Arrays over *symbols* have an item for each `4 * node + symbol`.

    Attributes:
        graph: The mechanisms.
        priors: Folded, of shape (1, nodes, 4).
        heralded_odds: What heralds add to each symbol's odds, on average over the shots.
        parts: Once they are chosen.
        tangle: The share of the faults that are unions of two others, and yet no pair across two families. Those
            close short cycles, on which trajectories agree on wrong answers. So their agreement is trusted less.
            So it is where many mechanisms are strays: this is at least the square of their share.
    """

    graph: Graph
    priors: Array
    heralded_odds: Array | float = 0.0
    parts: Parts | None = None
    tangle: float = 0.0

    @property
    def odds(self) -> Array:
        """Of each symbol, against no error."""
        return np.asarray((self.priors[0] / self.priors[0, :, :1]).ravel())


class CarriedShots(NamedTuple):
    batch: Batch
    changes: OddsChanges | None = None


class Passage(Protocol):
    checks: Array  # Of each check of the simpler model: the one that it stands for.

    def carry(self, batch: Batch, decode: Callable[[CarriedShots], None]) -> None:
        """Have the batch decoded as shots of the simpler model, and fill in its results from theirs."""


class Rewritten(NamedTuple):
    model: Model
    passage: Passage | None = None  # None if shots and answers stay as they are.


Rewrite = Callable[[Model], Rewritten]


def inner_batch(batch: Batch, graph: Graph, events: Sparse) -> Batch:
    """A batch of a simpler model. Its predictions, iterations and so on go straight into those of `batch`."""
    symbols = np.zeros((len(batch.symbols), graph.num_active), np.uint8)
    return batch._replace(syndromes=packed_rows(events), symbols=symbols)


def add_flips(batch: Batch, flips: Sparse) -> None:
    packed = packed_rows(flips)
    batch.predictions.view(np.uint8)[:, : packed.shape[1]] ^= packed


def add_symbols(batch: Batch, symbols: Sparse) -> None:
    """Add to each shot's correction the symbols that its row counts an odd number of times."""
    used = scipy.sparse.coo_array(symbols)
    node, symbol = np.divmod(used.col, 4)
    np.bitwise_xor.at(batch.symbols, (used.row, node), (symbol * (used.data & 1)).astype(np.uint8))
