"""Solve the region's watched checks by Gaussian elimination, likeliest parts first (ordered statistics decoding).

Each part that depends on earlier ones closes a *cycle*, a set of parts that changes no check. Cycles polish the
solution, which is then merged like a lane.
"""

from sinter_rlls._auto.local.bp.cycles import LONGEST_CYCLE, Cycles, keep_cycle, polish_candidate, price
from sinter_rlls._auto.local.moves.incumbent import CANDIDATE
from sinter_rlls._auto.local.moves.merge import Merger, merge
from sinter_rlls._auto.local.state import Focus, Incumbent, Messages, Piece, Region
from sinter_rlls._auto.tied_graph import CHECKS, PARTS
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.simd import ALL_LANES, LANES, count_bits, fill, lowest_bit
from sinter_rlls._jit.structs import Int32s, Int64s, Reads, Struct, WordLines, Writes, same_as, sized

_REACH = 2  # Elimination goes on for this many times the parts that a solution took.
_BINS = 512
_MOST_BASIS_WORDS = 1 << 21
_TARGET = 0  # Where the row starts that holds the syndrome.


class Eliminator(Struct):
    """A row of `basis` is a bit set of checks, followed by the bit set of the basis parts whose sum it is."""

    focus: Reads[Focus]
    region: Reads[Region]
    messages: Reads[Messages]
    piece: Writes[Piece]
    incumbent: Writes[Incumbent]
    merger: Writes[Merger]
    cycles: Writes[Cycles]
    parts: Int32s = PARTS  # The region's watched ones.
    levels: Int32s = PARTS  # Of each one's belief.
    bins: Int32s = sized(_BINS + 1)  # For sorting them by level.
    checks: Int32s = CHECKS  # Of those parts.
    stamp: int
    check_stamp: Int64s = CHECKS
    basis: Int64s = sized(lambda n: min(_MOST_BASIS_WORDS, 8 * (n.parts + 3) * ((n.checks + 2) // 256 + 2)))
    basis_lines: WordLines = same_as("basis")  # Eight words at a time.
    check_words: int
    row_words: int  # Whole lines.
    position: Int32s = CHECKS  # Of each check, in a row.
    pivot_row: Int32s = CHECKS  # Of each position: where the row starts that begins with it, or -1.
    basis_part: Int32s = PARTS
    columns: Int32s = PARTS  # The parts, likeliest first.


@step
def eliminate(solver: Eliminator, lane: int) -> None:
    """The order is that of one lane's beliefs."""
    num_columns = _sort_columns(solver, lane)
    if not _set_target(solver, num_columns):
        return
    used = _triangulate(solver, num_columns)
    if used == 0:
        return
    for i in range(used):
        price(solver.cycles, solver.columns[i], lane)
    _make_candidate(solver, lane)
    merge(solver.merger, CANDIDATE)
    for i in range(solver.region.num_parts):
        solver.incumbent.dissent[solver.region.parts[i]] &= ALL_LANES


@inline
def _sort_columns(solver: Eliminator, lane: int) -> int:
    """A counting sort of the region's watched parts. Returns their number."""
    region, bins, count = solver.region, solver.bins, 0
    for level in range(_BINS + 1):
        bins[level] = 0
    for i in range(region.num_parts):
        part = solver.parts[count] = region.parts[i]
        level = min(_BINS - 1, max(1, (solver.messages.belief_by_lane[part * LANES + lane] >> 3) + _BINS // 4))
        solver.levels[count] = level
        bins[level + 1] += solver.focus.part_is_watched[part]
        count += solver.focus.part_is_watched[part]
    for level in range(_BINS):
        bins[level + 1] += bins[level]
    for i in range(count):
        solver.columns[bins[solver.levels[i]]] = solver.parts[i]
        bins[solver.levels[i]] += 1
    return count


@inline
def _set_target(solver: Eliminator, num_columns: int) -> bool:
    """Number the columns' checks, and find what the columns must explain. Returns whether the rows have room."""
    focus, checks, count = solver.focus, solver.checks, 0
    stamp = solver.stamp = solver.stamp + 1
    for i in range(num_columns):
        for edge in range(focus.edge_start[solver.parts[i]], focus.edge_start[solver.parts[i] + 1]):
            check = focus.edge_check[edge]
            if solver.check_stamp[check] != stamp:
                solver.check_stamp[check], solver.position[check], checks[count] = stamp, count, check
                solver.pivot_row[count] = -1
                count += 1
    solver.check_words = (count + 63) // 64
    solver.row_words = (solver.check_words + count // 64 + 8) & ~7
    if (num_columns + 1) * solver.row_words > len(solver.basis):
        return False
    _clear(solver, _TARGET)
    for position in range(count):
        solver.basis[_TARGET + (position >> 6)] |= solver.incumbent.unsatisfied[checks[position]] << (position & 63)
    for i in range(num_columns):
        if solver.incumbent.is_on[solver.parts[i]]:
            _add_checks(solver, _TARGET, solver.parts[i])
    return True


@step
def _triangulate(solver: Eliminator, num_columns: int) -> int:
    """Take in columns until some way past a solution. Returns how many, or 0 if there is no solution."""
    rank, last = 0, -1
    solver.cycles.count = 0
    for i in range(num_columns):
        part, row = solver.columns[i], (rank + 1) * solver.row_words
        _clear(solver, row)
        _add_checks(solver, row, part)
        pivot = _reduce(solver, row)
        if pivot < 0:
            _keep_cycle(solver, row, part)
        else:
            _flip(solver, row + solver.check_words, rank)
            solver.pivot_row[pivot], solver.basis_part[rank] = row, part
            rank += 1
            if last < 0 and _reduce(solver, _TARGET) < 0:
                last = _REACH * i
        if 0 <= last <= i:
            return i + 1
    return num_columns if last >= 0 else 0


@inline
def _clear(solver: Eliminator, row: int) -> None:
    for line in range(row >> 3, (row + solver.row_words) >> 3):
        solver.basis_lines[line] = fill(solver.basis_lines[line], 0)


@inline
def _flip(solver: Eliminator, start: int, bit: int) -> None:
    solver.basis[start + (bit >> 6)] ^= 1 << (bit & 63)


@inline
def _add_checks(solver: Eliminator, row: int, part: int) -> None:
    for edge in range(solver.focus.edge_start[part], solver.focus.edge_start[part + 1]):
        _flip(solver, row, solver.position[solver.focus.edge_check[edge]])


@inline
def _reduce(solver: Eliminator, row: int) -> int:
    """Add basis rows until the row begins with a check that none does. Returns its position, or -1."""
    basis, lines, num_lines = solver.basis, solver.basis_lines, solver.row_words >> 3
    for word in range(solver.check_words):
        while basis[row + word]:
            position = 64 * word + lowest_bit(basis[row + word])
            other = solver.pivot_row[position]
            if other < 0:
                return int(position)
            for line in range(word >> 3, num_lines):
                lines[(row >> 3) + line] = lines[(row >> 3) + line] ^ lines[(other >> 3) + line]
    return -1


@inline
def _read_parts(solver: Eliminator, row: int) -> None:
    """Make the piece the basis parts of a row."""
    size = 0
    for word in range(solver.row_words - solver.check_words):
        ranks = solver.basis[row + solver.check_words + word]
        while ranks:
            solver.piece.parts[size] = solver.basis_part[64 * word + lowest_bit(ranks)]
            size += 1
            ranks &= ranks - 1
    solver.piece.size = size


@inline
def _keep_cycle(solver: Eliminator, row: int, part: int) -> None:
    """The part is the sum of the row's basis parts."""
    size = 1
    for word in range(solver.check_words, solver.row_words):
        size += count_bits(solver.basis[row + word])
    if size <= LONGEST_CYCLE:
        _read_parts(solver, row)
        keep_cycle(solver.cycles, part)


@step
def _make_candidate(solver: Eliminator, lane: int) -> None:
    """The candidate is the polished solution on the watched parts, and the lane's decision on the others."""
    region, incumbent = solver.region, solver.incumbent
    for i in range(region.num_parts):
        part = region.parts[i]
        lanes = incumbent.dissent[part] & ALL_LANES
        differs = incumbent.is_on[part] if solver.focus.part_is_watched[part] else lanes >> lane & 1
        incumbent.dissent[part] = lanes | differs * CANDIDATE
    _read_parts(solver, _TARGET)
    polish_candidate(solver.cycles)
