"""Merge the lanes' hard decisions into the incumbent, whether or not they satisfy the checks.

Where a lane differs from the incumbent, the difference falls into pieces that share no check. Each piece is a move of
its own. So no trajectory has to be right everywhere, which is what makes long experiments cheap.
"""

from sinter_rlls._auto.local.incumbent import CANDIDATE, flip, penalty_of
from sinter_rlls._auto.local.moves import try_move
from sinter_rlls._auto.local.state import Search, new_stamp
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.simd import ALL_LANES, LANES, bits, count_bits, lowest_bit

_JOINT_MARGIN = 500  # A watched piece that fails by less is tried again, with the pieces that it is tied to.
_MOST_TRIES = 2 * LANES  # From one part.


@inline
def read_lanes(search: Search) -> None:
    region, incumbent = search.region, search.incumbent
    for i in range(region.num_parts):
        part = region.parts[i]
        incumbent.dissent[part] = bits(search.messages.belief[part] < 0) ^ (-incumbent.is_on[part] & ALL_LANES)


@step
def adopt_majority(search: Search) -> bool:
    """Make the first incumbent. Returns whether all lanes agree on it, and it fits, as far as checks are watched."""
    focus, incumbent, piece = search.focus, search.incumbent, search.piece
    size = in_doubt = 0
    for part in range(1, focus.num_parts):
        lanes = incumbent.dissent[part]
        piece.parts[size] = part
        size += count_bits(lanes) > LANES // 2
        in_doubt |= focus.part_is_watched[part] & (lanes != 0) & (lanes != ALL_LANES)
    piece.size = size
    flip(search)
    for check in range(1, focus.num_checks):
        in_doubt |= incumbent.unsatisfied[check] & focus.check_is_watched[check]
    return in_doubt == 0


@step
def merge(search: Search, lanes: int) -> None:
    """Try each distinct piece of the lanes in a bit set that has a part in the region, and may lower the cost."""
    focus, region, piece = search.focus, search.region, search.piece
    if lanes == CANDIDATE:
        for i in range(region.num_parts):
            piece.untried[region.parts[i]] = search.incumbent.dissent[region.parts[i]]
    else:
        _choose_starts(search)
    only_watched = lanes == CANDIDATE or search.is_swapped
    for i in range(region.num_parts):
        part = region.parts[i]
        for _ in range(_MOST_TRIES):
            if not piece.untried[part] & lanes or (only_watched and not focus.part_is_watched[part]):
                break
            _try_piece_around(search, part, lowest_bit(piece.untried[part] & lanes))


@inline
def _choose_starts(search: Search) -> None:
    """To gain, a piece must mend a check, or else remove a part. Start none at a part whose checks it would break."""
    focus, region, incumbent, untried = search.focus, search.region, search.incumbent, search.piece.untried
    num_disputed = 0
    for i in range(region.num_parts):
        part = search.items[num_disputed] = region.parts[i]
        untried[part] = 0
        num_disputed += incumbent.is_on[part] & (incumbent.dissent[part] != 0)
    for i in range(num_disputed):
        part, breaking = search.items[i], 0
        for edge in range(focus.edge_start[part], focus.edge_start[part + 1]):
            breaking |= _lanes_that_change(search, focus.edge_check[edge])
        untried[part] = incumbent.dissent[part] & ~breaking
    for i in range(region.num_checks):
        check = region.checks[i]
        if incumbent.unsatisfied[check]:
            mending = _lanes_that_change(search, check)
            for member in range(focus.member_start[check], focus.member_end[check]):
                untried[focus.member_part[member]] |= incumbent.dissent[focus.member_part[member]] & mending


@inline
def _lanes_that_change(search: Search, check: int) -> int:
    """The bit set of the lanes in which the check's parity differs from the incumbent's."""
    lanes = 0
    for member in range(search.focus.member_start[check], search.focus.member_end[check]):
        lanes ^= search.incumbent.dissent[search.focus.member_part[member]]
    return lanes


@inline
def _try_piece_around(search: Search, part: int, lane: int) -> None:
    focus, piece, stamp = search.focus, search.piece, new_stamp(search)
    piece.parts[0], piece.part_stamp[part], piece.size, piece.lanes = part, stamp, 1, ALL_LANES | CANDIDATE
    piece.penalty = piece.changed = piece.least_cost = 0
    _flood(search, 0, lane, stamp)
    size, change = piece.size, piece.penalty + piece.least_cost
    may_join = focus.part_is_watched[part] and piece.penalty <= 0 and not search.is_swapped
    if change < (max(_JOINT_MARGIN, search.rivals.margin) if may_join else search.effort.rival_margin):
        change = try_move(search)
        if change < 0:
            return
    if may_join and change < max(_JOINT_MARGIN, search.rivals.margin):
        for i in range(size):
            for entry in range(focus.tie_start[piece.parts[i]], focus.tie_end[piece.parts[i]]):
                piece.size = _take_if_dissenting(search, focus.tie_partner[entry], lane, stamp, piece.size)
                piece.lanes &= _lanes_like(search, focus.tie_partner[entry], lane)
        if piece.size > size:
            _flood(search, size, lane, stamp)
            if try_move(search) < 0:
                return
    for i in range(size):
        piece.untried[piece.parts[i]] &= ~piece.lanes


@step
def _flood(search: Search, first: int, lane: int, stamp: int) -> None:
    """From its part number `first` on, extend the piece by all dissenting parts that checks connect to it."""
    focus, incumbent, piece = search.focus, search.incumbent, search.piece
    size, lanes, least_cost, changed, penalty = piece.size, piece.lanes, piece.least_cost, piece.changed, piece.penalty
    while first < size:
        part = piece.parts[first]
        first += 1
        is_on = incumbent.is_on[part]
        least_cost += (focus.cost[part] - focus.best_saving[part]) * (1 - is_on) - focus.cost[part] * is_on
        for edge in range(focus.edge_start[part], focus.edge_start[part + 1]):
            check, is_changed = focus.edge_check[edge], 0
            if piece.check_stamp[check] == stamp:
                continue
            piece.check_stamp[check] = stamp
            for member in range(focus.member_start[check], focus.member_end[check]):
                other = focus.member_part[member]
                is_changed ^= incumbent.dissent[other] >> lane & 1
                lanes &= _lanes_like(search, other, lane)
                size = _take_if_dissenting(search, other, lane, stamp, size)
            changed += is_changed & focus.check_is_watched[check]
            penalty += is_changed * penalty_of(search, check)
    piece.size, piece.lanes, piece.least_cost, piece.changed, piece.penalty = size, lanes, least_cost, changed, penalty


@inline
def _lanes_like(search: Search, part: int, lane: int) -> int:
    """The bit set of the lanes that decide on the part as this lane does."""
    dissent = search.incumbent.dissent[part]
    return int(~(dissent ^ -(dissent >> lane & 1)))


@inline
def _take_if_dissenting(search: Search, part: int, lane: int, stamp: int, size: int) -> int:
    """Returns the piece's new size. A part that does not dissent may be stamped too, as it never will be taken."""
    piece = search.piece
    is_new = (search.incumbent.dissent[part] >> lane & 1) & (piece.part_stamp[part] != stamp)
    piece.parts[size], piece.part_stamp[part] = part, stamp
    return int(size + is_new)
