"""Gaussian elimination that takes in one part at a time, and tells when a part closes a logical.

Checks get *positions* in the order in which they come, and a row's pivot is its highest. A part that brings a new check
so needs no reduction, and one that closes a short cycle needs little.
"""

from sinter_rlls._auto.confidence.logicals.chain import LONGEST_CHAIN
from sinter_rlls._auto.tied_graph import CHECKS, Sizes, TiedGraph
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.simd import count_bits, lowest_bit
from sinter_rlls._jit.structs import Int32s, Int64s, Reads, Struct, sized


def _room(sizes: Sizes) -> int:
    return min(sizes.checks, sizes.basis_checks)


def _words(sizes: Sizes) -> int:
    return 2 * (_room(sizes) // 64 + 1)


class Basis(Struct):
    """The words of a row alternate: 64 of its checks, and 64 of the pivots whose parts add up to it.

    Bits stand in falling order within a word.
    """

    graph: Reads[TiedGraph]
    count: int  # Of the positions.
    position: Int32s = CHECKS  # Of each check. It counts only if `check` agrees.
    row_words: int = sized(_words)
    row: Int64s = sized(_words)  # The one in hand.
    cycle: Int32s = sized(LONGEST_CHAIN)  # The parts of the last logical.
    # Of each position:
    check: Int32s = sized(_room)
    owner: Int32s = sized(_room)  # The part that made it a pivot, or -1.
    label: Int64s = sized(_room)  # Of its row.
    used_words: Int32s = sized(_room)  # Of its row.
    rows: Int64s = sized(lambda n: _room(n) * _words(n))


@step
def take_in(basis: Basis, part: int) -> int:
    """Returns the size of the logical that the part closes, or 0. A part that finds no room is passed over."""
    graph, row, label = basis.graph, basis.row, basis.graph.label[part]
    if not _give_positions(basis, part):
        return 0
    used = 2 * ((basis.count + 63) // 64)
    for word in range(used):
        row[word] = 0
    for edge in range(graph.part_start[part], graph.part_start[part + 1]):
        _flip(row, basis.position[graph.part_check[edge]], 0)
    for word in range(used - 2, -1, -2):
        while row[word]:
            pivot = _highest_position(word, row[word])
            if basis.owner[pivot] < 0:
                _flip(row, pivot, 1)
                basis.owner[pivot], basis.label[pivot], basis.used_words[pivot] = part, label, used
                for i in range(used):
                    basis.rows[pivot * basis.row_words + i] = row[i]
                return 0
            label ^= basis.label[pivot]
            for i in range(basis.used_words[pivot]):
                row[i] ^= basis.rows[pivot * basis.row_words + i]
    return _read_cycle(basis, part, used) if label else 0


@inline
def _give_positions(basis: Basis, part: int) -> bool:
    graph = basis.graph
    for edge in range(graph.part_start[part], graph.part_start[part + 1]):
        check = graph.part_check[edge]
        if basis.position[check] < basis.count and basis.check[basis.position[check]] == check:
            continue
        if basis.count == len(basis.check):
            return False
        basis.position[check], basis.check[basis.count], basis.owner[basis.count] = basis.count, check, -1
        basis.count += 1
    return True


@inline
def _flip(row: Int64s, position: int, half: int) -> None:
    row[2 * (position >> 6) + half] ^= 1 << 63 - (position & 63)


@inline
def _highest_position(word: int, bits: int) -> int:
    return int(64 * (word >> 1) + 63 - lowest_bit(bits))


@inline
def _read_cycle(basis: Basis, part: int, used: int) -> int:
    size = 1
    for word in range(1, used, 2):
        size += count_bits(basis.row[word])
    if size > LONGEST_CHAIN:
        return 0
    basis.cycle[0], size = part, 1
    for word in range(1, used, 2):
        pivots = basis.row[word]
        while pivots:
            basis.cycle[size], size = basis.owner[_highest_position(word, pivots)], size + 1
            pivots &= pivots - 1
    return size
