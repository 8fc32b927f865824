"""Solve the region's watched checks by Gaussian elimination, likeliest parts first (ordered statistics decoding).

Each part that depends on earlier ones closes a *cycle*: a set of parts that changes no check. Cycles first polish the
solution, which is then merged like a lane, and are then tried on the incumbent itself.
"""

from sinter_rlls._auto.local.incumbent import CANDIDATE
from sinter_rlls._auto.local.merge import merge
from sinter_rlls._auto.local.moves import KEEP_CLASS, ONLY_COUNT, try_move
from sinter_rlls._auto.local.state import BINS, Eliminator, Search, new_stamp
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.simd import ALL_LANES, LANES, count_bits, fill, lowest_bit

_REACH = 3  # Elimination goes on for this many times the parts that a solution took.
_POLISHES = 2
_LONGEST_CYCLE = 32  # Longer ones hardly ever pay.
_CYCLE_MARGIN = 100  # A cycle that seems to cost less is tried: pairing may yet make it pay.
_TARGET = 0  # Where the row starts that holds the syndrome.


@step
def eliminate(search: Search, lane: int) -> None:
    """The order is that of one lane's beliefs."""
    num_columns = _sort_columns(search, lane)
    if not _set_target(search, num_columns):
        return
    used = _triangulate(search, num_columns)
    if used == 0:
        return
    _price_columns(search, used, lane)
    _make_candidate(search, lane)
    merge(search, CANDIDATE)
    _try_cycles(search)
    for i in range(search.region.num_parts):
        search.incumbent.dissent[search.region.parts[i]] &= ALL_LANES


@inline
def _sort_columns(search: Search, lane: int) -> int:
    """A counting sort of the region's watched parts. Returns their number."""
    region, bins, count = search.region, search.bins, 0
    for level in range(BINS + 1):
        bins[level] = 0
    for i in range(region.num_parts):
        part = search.items[count] = region.parts[i]
        level = min(BINS - 1, max(1, (search.messages.belief_by_lane[part * LANES + lane] >> 3) + BINS // 4))
        if search.rule == ONLY_COUNT and search.incumbent.is_on[part]:
            level = 0  # Then the cycles are variants of the incumbent itself.
        search.values[count] = level
        bins[level + 1] += search.focus.part_is_watched[part]
        count += search.focus.part_is_watched[part]
    for level in range(BINS):
        bins[level + 1] += bins[level]
    for i in range(count):
        search.eliminator.columns[bins[search.values[i]]] = search.items[i]
        bins[search.values[i]] += 1
    return count


@inline
def _set_target(search: Search, num_columns: int) -> bool:
    """Number the columns' checks, and find what the columns must explain. Returns whether the rows have room."""
    focus, solver, checks, stamp, count = search.focus, search.eliminator, search.values, new_stamp(search), 0
    for i in range(num_columns):
        for edge in range(focus.edge_start[search.items[i]], focus.edge_start[search.items[i] + 1]):
            check = focus.edge_check[edge]
            if search.piece.check_stamp[check] != stamp:
                search.piece.check_stamp[check], solver.position[check], checks[count] = stamp, count, check
                solver.pivot_row[count] = -1
                count += 1
    solver.check_words = (count + 63) // 64
    solver.row_words = (solver.check_words + count // 64 + 8) & ~7
    if (num_columns + 1) * solver.row_words > len(solver.basis):
        return False
    _clear(solver, _TARGET)
    for position in range(count):
        solver.basis[_TARGET + (position >> 6)] |= search.incumbent.unsatisfied[checks[position]] << (position & 63)
    for i in range(num_columns):
        if search.incumbent.is_on[search.items[i]]:
            _add_checks(search, _TARGET, search.items[i])
    return True


@step
def _triangulate(search: Search, num_columns: int) -> int:
    """Take in columns until some way past a solution. Returns how many, or 0 if there is no solution."""
    solver, rank, last = search.eliminator, 0, -1
    solver.num_cycles = 0
    for i in range(num_columns):
        part, row = solver.columns[i], (rank + 1) * solver.row_words
        _clear(solver, row)
        _add_checks(search, row, part)
        pivot = _reduce(solver, row)
        if pivot < 0:
            _keep_cycle(search, row, part)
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
def _add_checks(search: Search, row: int, part: int) -> None:
    for edge in range(search.focus.edge_start[part], search.focus.edge_start[part + 1]):
        _flip(search.eliminator, row, search.eliminator.position[search.focus.edge_check[edge]])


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
def _read_parts(search: Search, row: int) -> None:
    """Make the piece the basis parts of a row."""
    solver, size = search.eliminator, 0
    for word in range(solver.row_words - solver.check_words):
        ranks = solver.basis[row + solver.check_words + word]
        while ranks:
            search.piece.parts[size] = solver.basis_part[64 * word + lowest_bit(ranks)]
            size += 1
            ranks &= ranks - 1
    search.piece.size = size


@inline
def _keep_cycle(search: Search, row: int, part: int) -> None:
    """The part is the sum of the row's basis parts."""
    solver, piece, size = search.eliminator, search.piece, 1
    for word in range(solver.check_words, solver.row_words):
        size += count_bits(solver.basis[row + word])
    start = solver.cycle_start[solver.num_cycles]
    if size > _LONGEST_CYCLE or start + size > len(solver.cycle_parts):
        return
    _read_parts(search, row)
    for i in range(piece.size):
        solver.cycle_parts[start + i] = piece.parts[i]
    solver.cycle_parts[start + piece.size] = part
    solver.num_cycles += 1
    solver.cycle_start[solver.num_cycles] = start + size


@inline
def _read_cycle(search: Search, cycle: int) -> None:
    solver, start = search.eliminator, search.eliminator.cycle_start[cycle]
    search.piece.size = solver.cycle_start[cycle + 1] - start
    for i in range(search.piece.size):
        search.piece.parts[i] = solver.cycle_parts[start + i]


@inline
def _price_columns(search: Search, count: int, lane: int) -> None:
    """A part costs less if one of its partners is on, in the incumbent or in the lane."""
    focus, incumbent, solver = search.focus, search.incumbent, search.eliminator
    for i in range(count):
        part, saving = solver.columns[i], 0
        for entry in range(focus.tie_start[part], focus.tie_end[part]):
            partner = focus.tie_partner[entry]
            is_on = incumbent.is_on[partner] | incumbent.dissent[partner] >> lane & 1
            saving = max(saving, focus.tie_saving[entry] * is_on)
        solver.cost[part] = solver.flip_cost[part] = max(0, focus.cost[part] - saving)


@step
def _make_candidate(search: Search, lane: int) -> None:
    """The candidate is the polished solution on the watched parts, and the lane's decision on the others."""
    region, incumbent, solver = search.region, search.incumbent, search.eliminator
    for i in range(region.num_parts):
        part = region.parts[i]
        lanes = incumbent.dissent[part] & ALL_LANES
        differs = incumbent.is_on[part] if search.focus.part_is_watched[part] else lanes >> lane & 1
        incumbent.dissent[part] = lanes | differs * CANDIDATE
    _read_parts(search, _TARGET)
    _flip_in_candidate(search)
    for _ in range(_POLISHES):
        has_improved = False
        for cycle in range(solver.num_cycles):
            change = 0
            for i in range(solver.cycle_start[cycle], solver.cycle_start[cycle + 1]):
                change += solver.flip_cost[solver.cycle_parts[i]]
            if change < 0:
                _read_cycle(search, cycle)
                _flip_in_candidate(search)
                has_improved = True
        if not has_improved:
            break


@inline
def _flip_in_candidate(search: Search) -> None:
    for i in range(search.piece.size):
        part = search.piece.parts[i]
        search.incumbent.dissent[part] ^= CANDIDATE
        search.eliminator.flip_cost[part] = -search.eliminator.flip_cost[part]


@step
def _try_cycles(search: Search) -> None:
    solver, piece = search.eliminator, search.piece
    for cycle in range(solver.num_cycles):
        change = label = 0
        for i in range(solver.cycle_start[cycle], solver.cycle_start[cycle + 1]):
            part = solver.cycle_parts[i]
            change += solver.cost[part] * (1 - 2 * search.incumbent.is_on[part])
            label ^= search.graph.label[search.focus.global_part[part]]
        if search.rule >= KEEP_CLASS and label:
            continue
        margin = search.rivals.margin if label else search.effort.rival_margin if search.rule == ONLY_COUNT else 0
        if change < max(margin, _CYCLE_MARGIN):
            _read_cycle(search, cycle)
            piece.penalty = piece.changed = 0
            try_move(search)
