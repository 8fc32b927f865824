"""The clearance for a window of a longer experiment: if no other class comes near, commit the links before the cut.

An event of the last round may have its partner beyond the window. If it has none nearby, it gets no link, and a path
ends there. The next window sees any path that goes on.
"""

import numpy as np

from sinter_rlls._auto.block import Block, new_block, spend
from sinter_rlls._auto.shortcuts.clearance import (
    RIGHT,
    UNPAIRED,
    Clearance,
    has_close_path,
    list_events,
    pair_neighbours,
    pair_the_rest,
)
from sinter_rlls._auto.shortcuts.landmarks import Landmarks
from sinter_rlls._auto.tied_graph import Sizes, TiedGraph
from sinter_rlls._base.arrays import Array
from sinter_rlls._jit.compiler import inline, kernel
from sinter_rlls._jit.structs import Builder
from sinter_rlls._model.batch import new_batch
from sinter_rlls._model.engine import Pool
from sinter_rlls._model.graph import Graph

_BEYOND = UNPAIRED - 1  # In place of a mate.


class WindowShortcut:
    """A call adds to the effects of the clear shots, as `window.py` has them, and lists the other shots."""

    def __init__(self, graph: Graph, tied: TiedGraph, landmarks: Landmarks, cut: int, open_from: int) -> None:
        self._graph, self._tied, self._landmarks, self._places = graph, tied, landmarks, (cut, open_from)
        self._pool = Pool(self._new_workspace)
        self(np.zeros((0, 1), np.uint8), np.zeros((0, 1), np.uint64))  # Compile the kernel.

    def _new_workspace(self) -> tuple[Clearance, Block]:
        clearance = Builder(Sizes.of(self._tied), self._tied, self._landmarks).build(Clearance)
        no_shots = np.zeros((0, -(-self._graph.num_checks // 8)), np.uint8)
        return clearance, new_block(new_batch(self._graph, no_shots, is_detailed=False), 0, 0)

    def __call__(self, events: Array, effects: Array) -> Array:
        (clearance, block), left = (work := self._pool.take()), np.empty(len(events), np.int64)
        block.syndromes = events
        count = _commit_clear_shots(clearance, block, *self._places, effects.view(np.int64), left)
        self._pool.give_back(work)
        return left[:count]


@kernel
def _commit_clear_shots(
    clearance: Clearance, block: Block, cut: int, open_from: int, effects: Array, left: Array
) -> int:
    """Returns how many shots it has `left`."""
    count, clearance.margin = 0, clearance.landmarks.margin
    for shot in range(len(effects)):
        list_events(clearance, block, shot)
        pair_neighbours(clearance)
        for event in range(clearance.num_events):
            clearance.stop_at[clearance.check[event]] = 0
            if clearance.mate[event] == UNPAIRED and clearance.check[event] >= open_from:
                clearance.mate[event], clearance.radius[event] = _BEYOND, 0
        pair_the_rest(clearance)
        if has_close_path(clearance):
            left[count], count = shot, count + 1
        else:
            _commit_links(clearance, cut, effects[shot])
        spend(block, 1 + clearance.num_events)
    return count


@inline
def _commit_links(clearance: Clearance, cut: int, effect: Array) -> None:
    """The observables fit the first word of the effect, or there would be no landmarks."""
    landmarks = clearance.landmarks
    for event in range(clearance.num_events):
        check, mate = clearance.check[event], clearance.mate[event]
        if check >= cut:
            break
        effect[0] ^= landmarks.flips[check] ^ landmarks.logical * (mate == RIGHT)
        if mate >= 0 and clearance.check[mate] >= cut:
            carried = clearance.check[mate] - cut
            effect[0] ^= landmarks.flips[clearance.check[mate]]
            effect[1 + (carried >> 6)] ^= 1 << (carried & 63)
