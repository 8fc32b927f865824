"""Solve the region's watched checks by Gaussian elimination, likeliest parts first (ordered statistics decoding).

Each part that depends on earlier ones closes a *cycle*: a set of parts that changes no check. Cycles first polish the
solution, which is then merged like a lane, and are then tried on the incumbent itself.
"""

import numpy as np

from sinter_rlls._auto.local.effort import Effort
from sinter_rlls._auto.local.incumbent import CANDIDATE
from sinter_rlls._auto.local.merge import Merger, merge
from sinter_rlls._auto.local.moves import Judge, try_move
from sinter_rlls._auto.local.state import (
    KEEP_CLASS,
    ONLY_COUNT,
    Focus,
    Incumbent,
    Messages,
    Piece,
    Progress,
    Region,
    Rivals,
    Shared,
)
from sinter_rlls._auto.tied_graph import TiedGraph
from sinter_rlls._base.arrays import aligned
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.simd import (
    ALL_LANES,
    LANES,
    count_bits,
    fill,
    lowest_bit,
)
from sinter_rlls._jit.structs import (
    Int32s,
    Int64s,
    Reads,
    Struct,
    WordLines,
    Writes,
)

_REACH = 3  # Elimination goes on for this many times the parts that a solution took.
_POLISHES = 2
_LONGEST_CYCLE = 32  # Longer ones hardly ever pay.
_CYCLE_MARGIN = 100  # A cycle that seems to cost less is tried: pairing may yet make it pay.
_BINS = 512
_MOST_BASIS_WORDS = 1 << 21
_TARGET = 0  # Where the row starts that holds the syndrome.


class Eliminator(Struct):
    """A row of `basis` is a bit set of checks, followed by the bit set of the basis parts whose sum it is."""

    graph: Reads[TiedGraph]
    effort: Reads[Effort]
    progress: Reads[Progress]
    focus: Reads[Focus]
    region: Reads[Region]
    messages: Reads[Messages]
    rivals: Reads[Rivals]
    piece: Writes[Piece]
    incumbent: Writes[Incumbent]
    merger: Writes[Merger]
    judge: Writes[Judge]
    parts: Int32s  # The region's watched ones ...
    levels: Int32s  # ... with the level of each one's belief,
    bins: Int32s  # ... by which they are sorted.
    checks: Int32s  # Of those parts.
    stamp: int
    check_stamp: Int64s
    basis: Int64s
    basis_lines: WordLines  # The same memory, eight words at a time.
    check_words: int
    row_words: int  # Whole lines.
    position: Int32s  # Of each check, in a row.
    pivot_row: Int32s  # Of each position: where the row starts that begins with it, or -1.
    basis_part: Int32s
    columns: Int32s  # The parts, likeliest first.
    cycle_start: Int32s  # Each part that depends on earlier ones gives a cycle.
    cycle_parts: Int32s
    num_cycles: int
    cost: Int32s  # Of each part, given the partners that are on ...
    flip_cost: Int32s  # ... and the same, negated while the candidate has it.


def add_eliminator(shared: Shared) -> None:
    parts, checks = shared.num_parts, shared.num_checks
    basis = aligned((min(_MOST_BASIS_WORDS, 8 * (parts + 1) * (checks // 256 + 2)),), np.int64)
    shared.add(
        "eliminator",
        Eliminator,
        **shared.for_parts(np.int32, "parts levels basis_part columns cycle_start cost flip_cost"),
        **shared.for_checks(np.int32, "checks position pivot_row"),
        **shared.for_checks(np.int64, "check_stamp"),
        bins=np.zeros(_BINS + 1, np.int32),
        basis=basis,
        basis_lines=basis,
        cycle_parts=np.zeros(min(_MOST_BASIS_WORDS, parts * checks), np.int32),
    )


@step
def eliminate(solver: Eliminator, lane: int) -> None:
    """The order is that of one lane's beliefs."""
    num_columns = _sort_columns(solver, lane)
    if not _set_target(solver, num_columns):
        return
    used = _triangulate(solver, num_columns)
    if used == 0:
        return
    _price_columns(solver, used, lane)
    _make_candidate(solver, lane)
    merge(solver.merger, CANDIDATE)
    _try_cycles(solver)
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
        if solver.progress.rule == ONLY_COUNT and solver.incumbent.is_on[part]:
            level = 0  # Then the cycles are variants of the incumbent itself.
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
    solver.num_cycles = 0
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
    piece, size = solver.piece, 1
    for word in range(solver.check_words, solver.row_words):
        size += count_bits(solver.basis[row + word])
    start = solver.cycle_start[solver.num_cycles]
    if size > _LONGEST_CYCLE or start + size > len(solver.cycle_parts):
        return
    _read_parts(solver, row)
    for i in range(piece.size):
        solver.cycle_parts[start + i] = piece.parts[i]
    solver.cycle_parts[start + piece.size] = part
    solver.num_cycles += 1
    solver.cycle_start[solver.num_cycles] = start + size


@inline
def _read_cycle(solver: Eliminator, cycle: int) -> None:
    start = solver.cycle_start[cycle]
    solver.piece.size = solver.cycle_start[cycle + 1] - start
    for i in range(solver.piece.size):
        solver.piece.parts[i] = solver.cycle_parts[start + i]


@inline
def _price_columns(solver: Eliminator, count: int, lane: int) -> None:
    """A part costs less if one of its partners is on, in the incumbent or in the lane."""
    focus, incumbent = solver.focus, solver.incumbent
    for i in range(count):
        part, saving = solver.columns[i], 0
        for entry in range(focus.tie_start[part], focus.tie_end[part]):
            partner = focus.tie_partner[entry]
            is_on = incumbent.is_on[partner] | incumbent.dissent[partner] >> lane & 1
            saving = max(saving, focus.tie_saving[entry] * is_on)
        solver.cost[part] = solver.flip_cost[part] = max(0, focus.cost[part] - saving)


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
    _flip_in_candidate(solver)
    for _ in range(_POLISHES):
        has_improved = False
        for cycle in range(solver.num_cycles):
            change = 0
            for i in range(solver.cycle_start[cycle], solver.cycle_start[cycle + 1]):
                change += solver.flip_cost[solver.cycle_parts[i]]
            if change < 0:
                _read_cycle(solver, cycle)
                _flip_in_candidate(solver)
                has_improved = True
        if not has_improved:
            break


@inline
def _flip_in_candidate(solver: Eliminator) -> None:
    for i in range(solver.piece.size):
        part = solver.piece.parts[i]
        solver.incumbent.dissent[part] ^= CANDIDATE
        solver.flip_cost[part] = -solver.flip_cost[part]


@step
def _try_cycles(solver: Eliminator) -> None:
    piece = solver.piece
    for cycle in range(solver.num_cycles):
        change = label = 0
        for i in range(solver.cycle_start[cycle], solver.cycle_start[cycle + 1]):
            part = solver.cycle_parts[i]
            change += solver.cost[part] * (1 - 2 * solver.incumbent.is_on[part])
            label ^= solver.graph.label[solver.focus.global_part[part]]
        if solver.progress.rule >= KEEP_CLASS and label:
            continue
        margin = (
            solver.rivals.margin if label else solver.effort.rival_margin if solver.progress.rule == ONLY_COUNT else 0
        )
        if change < max(margin, _CYCLE_MARGIN):
            _read_cycle(solver, cycle)
            piece.penalty = piece.changed = 0
            try_move(solver.judge)
