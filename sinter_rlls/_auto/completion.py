"""Completion: add to an answer whatever it takes to satisfy its checks, at any size.

From an unsatisfied check, a breadth-first search numbers the checks that it meets and feeds their mechanisms to
Gaussian elimination, until those explain all unsatisfied checks that it has met. Every row spans only the search's
frontier, so time and memory grow with the length of an experiment and not with its square.
"""

import numpy as np

from sinter_rlls._auto.block import Block, correct_symbol, predict_part, spend
from sinter_rlls._auto.local.costs import IMPOSSIBLE, Costs
from sinter_rlls._auto.tied_graph import CHECKS, Sizes, TiedGraph
from sinter_rlls._base.memory import require_memory
from sinter_rlls._jit.callbacks import call_python
from sinter_rlls._jit.compiler import inline, kernel, step
from sinter_rlls._jit.simd import lowest_bit
from sinter_rlls._jit.structs import Builder, Bytes, Int32s, Int64s, Struct

_SOLVED, _UNSOLVABLE, _OUT_OF_ROOM = range(3)
_FIRST_WORDS = 1 << 12


class Frontier(Struct):
    """A row is a bit set of check numbers, of which only a span of words is stored. It belongs to its *pivot*.

    Its bits from the pivot on are its mechanism's checks, after reduction. Its bits before the pivot are the pivots
    of the rows that were added to it on the way.
    """

    graph: TiedGraph
    costs: Costs
    unsatisfied: Bytes = CHECKS  # Of each check.
    number: Int32s = CHECKS  # Of each check, or -1.
    check: Int32s = CHECKS  # Of each number.
    count: int
    row_offset: Int64s = CHECKS  # Of each pivot: word w of its row is at this offset plus w.
    first_word: Int32s = CHECKS  # Of each pivot: the first word that is stored.
    last_word: Int32s = CHECKS  # Of each pivot: the last word that is stored, or -1 if there is no row.
    part: Int32s = CHECKS  # Of each pivot: the row's mechanism, as a part.
    entry: Int32s = CHECKS  # Of each pivot: the tie entry if that mechanism is a pair, or else -1.
    words: Int64s  # First the unsatisfied checks as one long row, and then the others.
    used_words: int


class Leftover(Struct):
    """The global checks that an answer does not satisfy."""

    checks: Int32s = CHECKS
    count: int
    shot: int
    completer: int  # The `id` of the `Completer`.


@inline
def complete(leftover: Leftover, shot: int) -> None:
    """Complete the shot's answer, if any error explains it."""
    if leftover.count:
        leftover.shot = shot
        call_python(leftover.completer)


class Completer:
    """The half of `complete` that runs in Python, where it can ask for more memory. The shot is one of `block`."""

    def __init__(self, graph: TiedGraph, costs: Costs, leftover: Leftover, block: Block) -> None:
        self._leftover, self.block, count = leftover, block, len(graph.is_watched)
        leftover.completer = id(self)
        words = np.zeros(_FIRST_WORDS + count // 64, np.int64)
        self._frontier = Builder(Sizes.of(graph), graph, costs).build(Frontier, words=words)
        self._frontier.number[:] = -1
        _complete(self._frontier, block, 0, leftover.checks[:0])  # Compile it now, so that no batch is held up.

    def __call__(self) -> None:
        frontier, block = self._frontier, self.block
        shot, left = self._leftover.shot, self._leftover.checks[: self._leftover.count]
        frontier.unsatisfied[left] = 1
        while (outcome := _complete(frontier, block, shot, left)) == _OUT_OF_ROOM:
            require_memory(4 * frontier.words.nbytes, "completing a correction", "free some, or decode fewer rounds")
            frontier.words = np.zeros(4 * len(frontier.words), np.int64)
        frontier.unsatisfied[left] = 0
        block.converged[shot] = outcome == _SOLVED


@kernel
def _complete(frontier: Frontier, block: Block, shot: int, checks: Int32s) -> int:
    for check in checks:
        if not frontier.unsatisfied[check]:
            continue
        outcome = _solve_from(frontier, block, check)
        if outcome == _SOLVED:
            _apply_solution(frontier, block, shot)
        for number in range(frontier.count):
            frontier.number[frontier.check[number]] = -1
            frontier.unsatisfied[frontier.check[number]] &= outcome != _SOLVED
        if outcome != _SOLVED:
            return outcome
    return _SOLVED


@inline
def _solve_from(frontier: Frontier, block: Block, start: int) -> int:
    graph, costs = frontier.graph, frontier.costs
    frontier.count, frontier.used_words = 0, len(frontier.check) // 64 + 1
    _meet(frontier, start)
    number = stuck_at = 0
    while True:
        check = frontier.check[number]
        for edge in range(graph.check_start[check], graph.check_start[check + 1]):
            part = graph.check_part[edge]
            has_room = costs.part[part] == IMPOSSIBLE or _add_row(frontier, block, number, part, -1)
            # A pair is the sum of its parts, so it is needed only where one of those cannot happen alone.
            for entry in range(graph.tie_start[part], graph.tie_start[part + 1]):
                if max(costs.part[part], costs.part[graph.tie_partner[entry]]) == IMPOSSIBLE > costs.pair[entry]:
                    has_room &= _add_row(frontier, block, number, part, entry)
            if not has_room:
                return _OUT_OF_ROOM
        stuck_at = _reduce(frontier, 0, stuck_at)
        if stuck_at < 0:
            return _SOLVED
        if stuck_at <= number:  # All rows still to come begin later.
            return _UNSOLVABLE
        number += 1


@inline
def _meet(frontier: Frontier, check: int) -> int:
    """Returns the check's number, which is new if it had none."""
    if frontier.number[check] < 0:
        number = frontier.number[check] = frontier.count
        frontier.check[number], frontier.last_word[number], frontier.count = check, -1, number + 1
        earlier = frontier.words[number >> 6] if number & 63 else 0
        frontier.words[number >> 6] = earlier | frontier.unsatisfied[check] << (number & 63)
    return int(frontier.number[check])


@step
def _add_row(frontier: Frontier, block: Block, number: int, part: int, entry: int) -> bool:
    """Take in a mechanism of the check with this number, unless an earlier check did. Returns whether it had room."""
    graph, first_word = frontier.graph, number >> 6
    ends, num_ends = (part, graph.tie_partner[entry] if entry >= 0 else -1), 1 + (entry >= 0)
    for end in range(num_ends):
        for edge in range(graph.part_start[ends[end]], graph.part_start[ends[end] + 1]):
            if _meet(frontier, graph.part_check[edge]) < number:
                return True
    last_word, offset = (frontier.count - 1) >> 6, frontier.used_words - first_word
    if offset + last_word >= len(frontier.words):
        return False
    for word in range(first_word, last_word + 1):
        frontier.words[offset + word] = 0
    for end in range(num_ends):
        for edge in range(graph.part_start[ends[end]], graph.part_start[ends[end] + 1]):
            own = frontier.number[graph.part_check[edge]]
            frontier.words[offset + (own >> 6)] ^= 1 << (own & 63)
    pivot = _reduce(frontier, offset, number)
    if pivot >= 0:
        frontier.first_word[pivot], frontier.last_word[pivot] = first_word, last_word
        frontier.row_offset[pivot] = offset
        frontier.part[pivot], frontier.entry[pivot], frontier.used_words = part, entry, offset + last_word + 1
    spend(block, (last_word - first_word + 1) ** 2)
    return True


@step
def _reduce(frontier: Frontier, offset: int, start: int) -> int:
    """From bit `start` on, add the row of each set bit, keeping that bit. Returns the first bit with no row, or -1."""
    words, ahead = frontier.words, -1 << (start & 63)
    for word in range(start >> 6, ((frontier.count - 1) >> 6) + 1):
        while words[offset + word] & ahead:
            pivot = 64 * word + lowest_bit(words[offset + word] & ahead)
            if frontier.last_word[pivot] < 0:
                return int(pivot)
            other, ahead = frontier.row_offset[pivot], -2 << (pivot & 63)
            words[offset + word] ^= words[other + word] & ahead
            for later in range(word + 1, frontier.last_word[pivot] + 1):
                words[offset + later] ^= words[other + later]
        ahead = -1
    return -1


@inline
def _apply_solution(frontier: Frontier, block: Block, shot: int) -> None:
    """The long row now lists the rows that it is the sum of. Each is its mechanism plus rows with earlier pivots."""
    graph, words = frontier.graph, frontier.words
    for pivot in range(frontier.count - 1, -1, -1):
        if not words[pivot >> 6] >> (pivot & 63) & 1:
            continue
        other, part, entry = frontier.row_offset[pivot], frontier.part[pivot], frontier.entry[pivot]
        for word in range(frontier.first_word[pivot], pivot >> 6):
            words[word] ^= words[other + word]
        words[pivot >> 6] ^= words[other + (pivot >> 6)] & ~(-1 << (pivot & 63))
        predict_part(block, graph, shot, part)
        if entry >= 0:
            predict_part(block, graph, shot, graph.tie_partner[entry])
        correct_symbol(block, shot, graph.tie_symbol[entry] if entry >= 0 else graph.part_symbol[part])
