"""Find mechanisms that XOR to nothing in threes, and choose triples that share none."""

import numpy as np

from sinter_rlls._base.arrays import Array
from sinter_rlls._jit.compiler import inline, kernel

# Only this many followers of a mechanism are tried as its partner, which keeps the search linear on any model.
_WINDOW = 1024


@inline
def _slot(hashes: Array, table: Array, low: int, high: int) -> int:
    slot = np.int64(low) & (len(table) - 1)
    while table[slot] >= 0 and (hashes[table[slot], 0] != low or hashes[table[slot], 1] != high):
        slot = (slot + 1) & (len(table) - 1)
    return int(slot)


@kernel
def find_triples(hashes: Array, table: Array, first_detectors: Array, triples: Array) -> int:
    """Write as many triples as fit, and return how many there are. Mechanisms come by rising first detector.

    The lowest detector of a triple is in exactly two of its mechanisms, and is the first detector of both. So each
    triple is found once, from that pair. `table` is room for a hash table: a power of two of -1s.
    """
    for row in range(len(hashes)):
        table[_slot(hashes, table, hashes[row, 0], hashes[row, 1])] = row
    count = 0
    for a in range(len(hashes)):
        for b in range(a + 1, min(len(hashes), a + _WINDOW)):
            if first_detectors[b] != first_detectors[a]:
                break
            c = table[_slot(hashes, table, hashes[a, 0] ^ hashes[b, 0], hashes[a, 1] ^ hashes[b, 1])]
            if c >= 0:
                if count < len(triples):
                    triples[count, 0], triples[count, 1], triples[count, 2] = a, b, c
                count += 1
    return count


@kernel
def choose_disjoint(triples: Array, order: Array, used: Array, chosen: Array) -> None:
    """Go through `triples` in `order`, and mark as `chosen` each whose mechanisms are not yet `used`."""
    for i in order:
        a, b, c = triples[i, 0], triples[i, 1], triples[i, 2]
        if not (used[a] or used[b] or used[c]):
            used[a] = used[b] = used[c] = chosen[i] = True
