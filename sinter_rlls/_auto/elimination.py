"""Make a set of parts fit a syndrome by Gaussian elimination, likeliest parts first (OSD of order 0)."""

from typing import NamedTuple

from sinter_rlls._auto.tally import flip, has
from sinter_rlls._base.arrays import Array
from sinter_rlls._jit.compiler import inline
from sinter_rlls._jit.interrupts import interruptible
from sinter_rlls._jit.simd import lowest_bit

LEVELS = 1024
_MOST_WORK = 1 << 31  # Operations on words, for one shot.


class Eliminator(NamedTuple):
    """A row of `basis` is a bit set of checks, followed by the bit set of the basis parts whose sum it is."""

    check_start: Array  # For each part, and one more.
    check: Array
    check_words: int
    basis: Array  # The last row is the residual syndrome.
    basis_part: Array
    pivot_row: Array  # For each check: the row of `basis` that begins with it, or -1.
    level: Array  # Of each part: the lower, the likelier. Below LEVELS. Negative for a part that must not change.
    level_end: Array
    order: Array


@inline
def find_residual(solver: Eliminator, syndrome: Array, solution: Array) -> bool:
    """Set the residual to the checks that `solution` leaves unsatisfied. Returns whether there are any."""
    residual = solver.basis[len(solver.basis) - 1]
    for word in range(len(residual)):
        residual[word] = 0
    for check in range(len(solver.pivot_row)):
        residual[check >> 6] |= (syndrome[check >> 3] >> (check & 7) & 1) << (check & 63)
    for word in range(len(solution)):
        parts = solution[word]
        while parts:
            _add_part(solver, 64 * word + lowest_bit(parts), residual)
            parts &= parts - 1
    return _first_check(solver, residual, 0) >= 0


@inline
def repair(solver: Eliminator, solution: Array) -> bool:
    """Flip parts of `solution` so as to clear the residual. Returns whether that was possible within the limits."""
    residual = solver.basis[len(solver.basis) - 1]
    for check in range(len(solver.pivot_row)):
        solver.pivot_row[check] = -1
    rank, work, pending = 0, 0, 0
    for i in range(_sort(solver)):
        if rank == len(solver.basis_part) or work > _MOST_WORK:
            break
        row = solver.basis[rank]
        for word in range(len(row)):
            row[word] = 0
        _add_part(solver, solver.order[i], row)
        flip(row, 64 * solver.check_words + rank)
        pivot, steps = _reduce(solver, row)
        work += (steps + 1) * len(row)
        pending = interruptible(pending + (steps + 1) * len(row) // 32)
        if pivot < 0:
            continue
        solver.pivot_row[pivot], solver.basis_part[rank] = rank, solver.order[i]
        rank += 1
        if _reduce(solver, residual)[0] < 0:
            for used in range(rank):
                if has(residual, 64 * solver.check_words + used):
                    flip(solution, solver.basis_part[used])
            return True
    return False


@inline
def _add_part(solver: Eliminator, part: int, row: Array) -> None:
    for edge in range(solver.check_start[part], solver.check_start[part + 1]):
        flip(row, solver.check[edge])


@inline
def _first_check(solver: Eliminator, row: Array, first_word: int) -> int:
    for word in range(first_word, solver.check_words):
        if row[word]:
            return int(64 * word + lowest_bit(row[word]))
    return -1


@inline
def _reduce(solver: Eliminator, row: Array) -> tuple[int, int]:
    """Add basis rows until `row` begins with a check that none does. Returns it, or -1, and the rows added."""
    check, steps = _first_check(solver, row, 0), 0
    while check >= 0 and solver.pivot_row[check] >= 0:
        other = solver.basis[solver.pivot_row[check]]
        for word in range(len(row)):
            row[word] ^= other[word]
        check, steps = _first_check(solver, row, check >> 6), steps + 1
    return check, steps


@inline
def _sort(solver: Eliminator) -> int:
    """Counting sort of the parts that may change, by level. Returns their number."""
    ends, total = solver.level_end, 0
    for level in range(LEVELS):
        ends[level] = 0
    for level in solver.level:
        if level >= 0:
            ends[level] += 1
    for level in range(LEVELS):
        ends[level], total = total, total + ends[level]
    for part in range(len(solver.level)):
        level = solver.level[part]
        if level >= 0:
            solver.order[ends[level]] = part
            ends[level] += 1
    return total
