"""The clearance for a window of a longer experiment: if no other class comes near, commit the links before the cut.

An event of the last round may have its partner beyond the window. If it has none nearby, it gets no link, and a path
ends there. The next window sees any path that goes on.
"""

import numpy as np

from sinter_rlls._auto.block import Block, new_block, spend
from sinter_rlls._auto.shortcuts.close_paths import PathFinder, has_close_path
from sinter_rlls._auto.shortcuts.landmarks import Landmarks
from sinter_rlls._auto.shortcuts.pairing import (
    BEYOND,
    TO_SIDE,
    UNPAIRED,
    Pairing,
    flips_of_walls,
    list_events,
    pair_neighbours,
    pair_the_rest,
    put_sheet_down,
    take_sheet,
    walls_crossed,
)
from sinter_rlls._auto.tied_graph import Sizes, TiedGraph
from sinter_rlls._base.arrays import Array
from sinter_rlls._jit.compiler import inline, kernel, step
from sinter_rlls._jit.simd import lowest_bit
from sinter_rlls._jit.structs import Builder, Int64s, Struct, Writes
from sinter_rlls._model.batch import new_batch
from sinter_rlls._model.engine import Pool
from sinter_rlls._model.graph import Graph

_GATHER_BITS = 0x0102040810204080  # Eight bytes of 0 or 1, times this, have their bits in the highest byte.


class _Committer(Struct):
    finder: Writes[PathFinder]
    block: Writes[Block]
    cut: int
    open_from: int
    effect: Int64s  # Of the shot in hand.


def serves_a_window(landmarks: Landmarks) -> bool:
    """Whether all that is watched is sheets with several sides or a circle. On any other, the future is a side."""
    has_classes = (np.diff(landmarks.side_start) > 1) | (landmarks.circles.count > 0)
    return len(landmarks.margin) > 0 and not landmarks.needs_search.any() and bool(has_classes.all())


class WindowShortcut:
    """A call fills in the effects of the clear shots, as `window.py` has them, and lists the other shots."""

    def __init__(self, graph: Graph, tied: TiedGraph, landmarks: Landmarks, cut: int, open_from: int) -> None:
        self._graph, self._tied, self._landmarks, self._places = graph, tied, landmarks, (cut, open_from)
        self._pool = Pool(self._new_workspace)
        # Compile the kernels.
        self(np.zeros((0, 1), np.uint8), np.zeros((0, 1), np.uint64))
        self.commit_one(np.zeros(graph.num_checks, np.bool_), np.zeros(graph.num_observables, np.uint8))

    def _new_workspace(self) -> _Committer:
        one_shot = np.zeros((1, -(-self._graph.num_checks // 8)), np.uint8)
        block = new_block(new_batch(self._graph, one_shot, is_detailed=False), 0, 0)
        builder, (cut, open_from) = Builder(Sizes.of(self._tied), self._tied, self._landmarks, block), self._places
        effect = np.zeros(self._landmarks.words + -(-(self._graph.num_checks - cut) // 64), np.int64)
        return builder.build(_Committer, cut=cut, open_from=open_from, effect=effect)

    def __call__(self, events: Array, effects: Array) -> Array:
        committer, left = self._pool.take(), np.empty(len(events), np.int64)
        own, committer.block.syndromes = committer.block.syndromes, events
        count = _commit_clear_shots(committer, effects.view(np.int64), left)
        committer.block.syndromes = own
        self._pool.give_back(committer)
        return left[:count]

    def commit_one(self, events: Array, prediction: Array) -> bool:
        """As `Window.commit_one`, if the shot is clear. Returns whether it is."""
        committer = self._pool.take()
        is_clear = _commit_one(committer, events, prediction)
        self._pool.give_back(committer)
        return is_clear


@kernel
def _commit_clear_shots(committer: _Committer, effects: Array, left: Array) -> int:
    """Returns how many shots it has `left`."""
    count = 0
    for shot in range(len(effects)):
        if _find_effect(committer, shot):
            for word in range(len(committer.effect)):
                effects[shot, word] = committer.effect[word]
        else:
            left[count], count = shot, count + 1
    return count


@kernel
def _commit_one(committer: _Committer, events: Array, prediction: Array) -> bool:
    syndrome, effect, words = committer.block.syndromes, committer.effect, committer.finder.landmarks.words
    whole_bytes = len(events) >> 3
    eights = events[: 8 * whole_bytes].view(np.int64)
    for byte in range(whole_bytes):
        syndrome[byte] = eights[byte] * _GATHER_BITS >> 56
    for check in range(8 * whole_bytes, len(events)):
        syndrome[whole_bytes] = syndrome[whole_bytes] & ~(1 << (check & 7)) | events[check] << (check & 7)
    if not _find_effect(committer, 0):
        return False
    for word in range(len(effect)):
        bits = effect[word]
        while bits:
            if word < words:
                prediction[64 * word + lowest_bit(bits)] ^= 1
            else:
                events[committer.cut + 64 * (word - words) + lowest_bit(bits)] ^= True
            bits &= bits - 1
    return True


@step
def _find_effect(committer: _Committer, shot: int) -> bool:
    """Returns whether the shot is clear."""
    finder, is_clear = committer.finder, True
    pairing, landmarks = finder.pairing, finder.landmarks
    for word in range(len(committer.effect)):
        committer.effect[word] = 0
    list_events(pairing, committer.block, shot)
    for sheet in range(len(landmarks.margin)):
        take_sheet(pairing, sheet)
        pair_neighbours(pairing)
        put_sheet_down(pairing)
        for event in range(pairing.num_events):
            if pairing.mate[event] == UNPAIRED and pairing.check[event] >= committer.open_from:
                pairing.mate[event], pairing.radius[event] = BEYOND, 0
        pair_the_rest(pairing, landmarks.slope[sheet])
        is_clear = is_clear and not has_close_path(finder, sheet, landmarks.margin[sheet])
        _commit_links(pairing, sheet, committer.cut, committer.effect)
    spend(committer.block, 1 + pairing.num_all_events)
    return is_clear


@inline
def _commit_links(pairing: Pairing, sheet: int, cut: int, effect: Int64s) -> None:
    landmarks, words = pairing.landmarks, pairing.landmarks.words
    count = 0
    while count < pairing.num_events and pairing.check[count] < cut:
        count += 1
    walls = walls_crossed(pairing, sheet, count)
    for word in range(words):
        effect[word] ^= flips_of_walls(landmarks, sheet, walls, word)
    for event in range(count):
        check, mate = pairing.check[event], pairing.mate[event]
        is_carried = mate >= 0 and pairing.check[mate] >= cut
        for word in range(words):
            effect[word] ^= landmarks.flips[check * words + word]
            if mate <= TO_SIDE:
                effect[word] ^= landmarks.side_flips[(TO_SIDE - mate) * words + word]
            elif is_carried:
                effect[word] ^= landmarks.flips[pairing.check[mate] * words + word]
        if is_carried:
            carried = pairing.check[mate] - cut
            effect[words + (carried >> 6)] ^= 1 << (carried & 63)
