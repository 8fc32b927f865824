"""A table of the predictions for recent syndromes. It changes no result, as that depends on the syndrome alone.

Small circuits at low noise repeat themselves: at distance 5 and p = 0.001, most shots of a million have come before.
"""

from sinter_rlls._auto.block import Block, syndrome_byte
from sinter_rlls._auto.tied_graph import Sizes, TiedGraph
from sinter_rlls._jit.compiler import inline
from sinter_rlls._jit.simd import lowest_bit
from sinter_rlls._jit.structs import Int64s, Reads, Struct, sized

_MOST_PLACE_BITS = 16


def _place_bits(sizes: Sizes) -> int:
    """A tiny model has few syndromes."""
    return min(_MOST_PLACE_BITS, sizes.checks + 2)


class Recent(Struct):
    """A *key* lists a shot's events in one word, so only a shot with few has one. 0 is no key."""

    graph: Reads[TiedGraph]
    check_bits: int = sized(lambda n: n.checks.bit_length())  # In a key, for each event.
    place_bits: int = sized(_place_bits)
    table: Int64s = sized(lambda n: 2 << _place_bits(n))  # At each place: a key, and its prediction.


@inline
def key_of(recent: Recent, block: Block, shot: int) -> int:
    key, room = 1, 62
    for byte in range(block.syndrome_bytes):
        events = syndrome_byte(block, recent.graph, shot, byte)
        while events:
            key, room = key << recent.check_bits | 8 * byte + lowest_bit(events), room - recent.check_bits
            events &= events - 1
        if room < 0:
            return 0
    return key if block.prediction_words == 1 else 0


@inline
def _place(recent: Recent, key: int) -> int:
    return 2 * (key * 6364136223846793005 >> 64 - recent.place_bits & (1 << recent.place_bits) - 1)


@inline
def recall(recent: Recent, block: Block, shot: int, key: int) -> bool:
    """Give the shot its prediction, if the table has it."""
    is_known = key != 0 and recent.table[_place(recent, key)] == key
    if is_known:
        block.predictions[shot] = recent.table[_place(recent, key) + 1]
    return bool(is_known)


@inline
def remember(recent: Recent, block: Block, shot: int, key: int) -> None:
    if key:
        recent.table[_place(recent, key)], recent.table[_place(recent, key) + 1] = key, block.predictions[shot]
