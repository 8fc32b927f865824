"""In a long experiment, search only the *stretches* of an island where a path comes close, and keep the other links.

A stretch is a range of checks by their numbers, which is a range of time if the detectors are listed in order.
"""

from sinter_rlls._auto.block import Block, syndrome_byte
from sinter_rlls._auto.local.state import EventMask
from sinter_rlls._auto.shortcuts.close_paths import PathFinder
from sinter_rlls._auto.shortcuts.landmarks import Landmarks
from sinter_rlls._auto.shortcuts.pairing import Pairing
from sinter_rlls._auto.tied_graph import ISLANDS, TiedGraph
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.simd import lowest_bit
from sinter_rlls._jit.structs import Bytes, Reads, Struct, Writes

_HALO = 0.7  # Of a sheet's width: how far a stretch reaches beyond a close path.
_LONG = 3  # Halos. A sheet whose events span fewer is searched whole.


class Stretches(Struct):
    graph: Reads[TiedGraph]
    landmarks: Reads[Landmarks]
    pairing: Reads[Pairing]
    finder: Reads[PathFinder]
    mask: Writes[EventMask]
    count: int  # Of the sheets that have any.
    has_any: Bytes = ISLANDS  # Of each island. It is 0 between shots.


@inline
def _halo(landmarks: Landmarks, sheet: int) -> int:
    return int(_HALO * landmarks.width[sheet] * landmarks.slope[sheet])


@inline
def is_long(stretches: Stretches, sheet: int) -> bool:
    """Of the sheet in hand."""
    pairing = stretches.pairing
    span = pairing.check[max(0, pairing.num_events - 1)] - pairing.check[0]
    return bool(span > _LONG * _halo(stretches.landmarks, sheet))


@step
def mark_stretches(stretches: Stretches, block: Block, shot: int, sheet: int) -> None:
    """Put the island's events around the listed paths into the mask, in all its families."""
    graph, finder, island = stretches.graph, stretches.finder, stretches.landmarks.island[sheet]
    halo, stretches.has_any[island], stretches.count = _halo(stretches.landmarks, sheet), True, stretches.count + 1
    for path in range(finder.num_paths):
        first, last = max(0, finder.lowest[path] - halo), min(len(graph.is_watched) - 1, finder.highest[path] + halo)
        for byte in range(first >> 3, (last >> 3) + 1):
            events = syndrome_byte(block, graph, shot, byte)
            while events:
                bit = lowest_bit(events)
                stretches.mask.bits[byte] |= (graph.check_island[8 * byte + bit] == island) << bit
                events &= events - 1


@inline
def hand_over_links(stretches: Stretches, pairing: Pairing) -> None:
    """Of the sheet in hand, a link with an end in the mask goes to the search whole. Each end becomes its own mate."""
    bits = stretches.mask.bits
    for event in range(pairing.num_events):
        check, mate = pairing.check[event], pairing.mate[event]
        if bits[check >> 3] >> (check & 7) & 1:
            pairing.mate[event] = event
            if mate >= 0:
                bits[pairing.check[mate] >> 3] |= 1 << (pairing.check[mate] & 7)
                pairing.mate[mate] = mate


@inline
def forget_stretches(stretches: Stretches) -> None:
    stretches.count = 0
    for island in range(len(stretches.has_any)):
        stretches.has_any[island] = False
    for byte in range(len(stretches.mask.bits)):
        stretches.mask.bits[byte] = 0
