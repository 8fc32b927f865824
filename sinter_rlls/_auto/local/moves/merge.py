"""Merge the lanes' hard decisions into the incumbent, whether or not they satisfy the checks.

Where a lane differs from the incumbent, the difference falls into pieces that share no check. Each piece is a move of
its own. So no trajectory has to be right everywhere, which is what makes long experiments cheap.
"""

from sinter_rlls._auto.local.control.effort import RIVAL_MARGIN
from sinter_rlls._auto.local.moves.incumbent import CANDIDATE, LAST_PENALTY, flip, penalty_of
from sinter_rlls._auto.local.moves.judge import Judge, try_move
from sinter_rlls._auto.local.moves.rivals import Rivals
from sinter_rlls._auto.local.state import Focus, Incumbent, Messages, Piece, Region
from sinter_rlls._auto.tied_graph import CHECKS, PARTS
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.simd import ALL_LANES, LANES, bits, count_bits, lowest_bit
from sinter_rlls._jit.structs import Int32s, Int64s, Reads, Struct, Writes

_MARGIN = 150  # A piece is tried if it seems to fail by less, as pairing may yet make it pay.
_MOST_TRIES = 3  # From one part. Further lanes seldom have a better piece there.


class Merger(Struct):
    focus: Reads[Focus]
    region: Reads[Region]
    messages: Reads[Messages]
    rivals: Reads[Rivals]
    piece: Writes[Piece]
    incumbent: Writes[Incumbent]
    judge: Writes[Judge]
    disputed: Int32s = PARTS  # Parts that are on, but not in all lanes.
    stamp: int  # Of the piece's parts and checks.
    part_stamp: Int64s = PARTS
    check_stamp: Int64s = CHECKS


@inline
def read_lanes(merger: Merger) -> None:
    region, incumbent = merger.region, merger.incumbent
    for i in range(region.num_parts):
        part = region.parts[i]
        incumbent.dissent[part] = bits(merger.messages.belief[part] < 0) ^ (-incumbent.is_on[part] & ALL_LANES)
        incumbent.excused[part] = 0


@step
def adopt_majority(merger: Merger) -> bool:
    """Decide on the region as most lanes do. Returns whether all agree and it fits, as far as checks are watched."""
    focus, region, incumbent, piece = merger.focus, merger.region, merger.incumbent, merger.piece
    size = in_doubt = 0
    for i in range(region.num_parts):
        part = piece.parts[size] = region.parts[i]
        lanes = incumbent.dissent[part]
        size += count_bits(lanes) > LANES // 2
        in_doubt |= focus.part_is_watched[part] & (lanes != 0) & (lanes != ALL_LANES)
    piece.size = size
    flip(incumbent, piece)
    return bool(in_doubt == 0 and incumbent.num_unsatisfied == 0)


@step
def merge_remembered(merger: Merger) -> None:
    """Keep the better of the incumbent and the remembered solution, and take from the other the pieces that pay."""
    incumbent, piece, count = merger.incumbent, merger.piece, 0
    for i in range(incumbent.num_changed):
        part = merger.disputed[count] = piece.parts[count] = incumbent.changed[i]
        count += incumbent.history[part] & 1
    incumbent.is_second, incumbent.penalty, piece.size = False, LAST_PENALTY, count
    more_unsatisfied = incumbent.num_unsatisfied - incumbent.old_unsatisfied
    incumbent.second_excess = incumbent.cost + LAST_PENALTY * more_unsatisfied - incumbent.old_cost
    incumbent.second_label = incumbent.label
    if incumbent.is_pinned or incumbent.second_excess >= 0:
        flip(incumbent, piece)
    for i in range(count):
        incumbent.dissent[merger.disputed[i]] |= CANDIDATE
        piece.untried[merger.disputed[i]] = CANDIDATE
    for i in range(count):
        if piece.untried[merger.disputed[i]] & CANDIDATE:
            _try_piece_around(merger, merger.disputed[i], LANES)
    for i in range(count):
        incumbent.dissent[merger.disputed[i]] &= ALL_LANES


@step
def merge(merger: Merger, lanes: int) -> None:
    """Try each distinct piece of the lanes in a bit set that has a part in the region, and may lower the cost."""
    focus, region, piece = merger.focus, merger.region, merger.piece
    if lanes == CANDIDATE:
        for i in range(region.num_parts):
            piece.untried[region.parts[i]] = merger.incumbent.dissent[region.parts[i]]
    else:
        _choose_starts(merger)
    only_watched = lanes == CANDIDATE or focus.is_swapped
    for i in range(region.num_parts):
        part = region.parts[i]
        for _ in range(_MOST_TRIES):
            if not piece.untried[part] & lanes or (only_watched and not focus.part_is_watched[part]):
                break
            _try_piece_around(merger, part, lowest_bit(piece.untried[part] & lanes))


@inline
def _choose_starts(merger: Merger) -> None:
    """To gain, a piece must mend a check, or else remove a part. Start none at a part whose checks it would break."""
    focus, region, incumbent, untried = merger.focus, merger.region, merger.incumbent, merger.piece.untried
    num_disputed = 0
    for i in range(region.num_parts):
        part = merger.disputed[num_disputed] = region.parts[i]
        untried[part] = 0
        num_disputed += incumbent.is_on[part] & (incumbent.dissent[part] != 0)
    for i in range(num_disputed):
        part, breaking = merger.disputed[i], 0
        for edge in range(focus.edge_start[part], focus.edge_start[part + 1]):
            breaking |= _lanes_that_change(merger, focus.edge_check[edge])
        untried[part], incumbent.excused[part] = incumbent.dissent[part] & ~breaking, breaking
    for i in range(region.num_checks):
        check = region.checks[i]
        if incumbent.unsatisfied[check]:
            mending = _lanes_that_change(merger, check)
            for member in range(focus.member_start[check], focus.member_end[check]):
                untried[focus.member_part[member]] |= incumbent.dissent[focus.member_part[member]] & mending


@inline
def _lanes_that_change(merger: Merger, check: int) -> int:
    """The bit set of the lanes in which the check's parity differs from the incumbent's."""
    lanes = 0
    for member in range(merger.focus.member_start[check], merger.focus.member_end[check]):
        lanes ^= merger.incumbent.dissent[merger.focus.member_part[member]]
    return lanes


@step
def _try_piece_around(merger: Merger, part: int, lane: int) -> None:
    focus, piece = merger.focus, merger.piece
    stamp = merger.stamp = merger.stamp + 1
    piece.parts[0], merger.part_stamp[part], piece.size, piece.lanes = part, stamp, 1, ALL_LANES | CANDIDATE
    piece.penalty = piece.changed = piece.least_cost = 0
    _flood(merger, 0, lane, stamp)
    size, change = piece.size, piece.penalty + piece.least_cost
    if piece.changed == 0:
        for i in range(size):
            merger.incumbent.excused[piece.parts[i]] |= piece.lanes
    may_join = focus.part_is_watched[part] and piece.penalty <= 0 and not focus.is_swapped
    # A watched piece that fails narrowly is tried again, with the pieces that it is tied to.
    margin = max(RIVAL_MARGIN, merger.rivals.margin) if may_join else _MARGIN
    if may_join and 1 << lane == CANDIDATE:  # A whole solution is worth the try in any case.
        margin = LAST_PENALTY
    if change < margin:
        change = try_move(merger.judge)
        if change < 0:
            return
    if may_join and change < margin:
        for i in range(size):
            for entry in range(focus.tie_start[piece.parts[i]], focus.tie_end[piece.parts[i]]):
                piece.size = _take_if_dissenting(merger, focus.tie_partner[entry], lane, stamp, piece.size)
                piece.lanes &= _lanes_like(merger.incumbent, focus.tie_partner[entry], lane)
        if piece.size > size:
            _flood(merger, size, lane, stamp)
            if try_move(merger.judge) < 0:
                return
    for i in range(size):
        piece.untried[piece.parts[i]] &= ~piece.lanes


@step
def _flood(merger: Merger, first: int, lane: int, stamp: int) -> None:
    """From its part number `first` on, extend the piece by all dissenting parts that checks connect to it."""
    focus, incumbent, piece = merger.focus, merger.incumbent, merger.piece
    size, lanes, least_cost, changed, penalty = piece.size, piece.lanes, piece.least_cost, piece.changed, piece.penalty
    while first < size:
        part = piece.parts[first]
        first += 1
        is_on = incumbent.is_on[part]
        least_cost += (focus.cost[part] - focus.best_saving[part]) * (1 - is_on) - focus.cost[part] * is_on
        for edge in range(focus.edge_start[part], focus.edge_start[part + 1]):
            check, is_changed = focus.edge_check[edge], 0
            if merger.check_stamp[check] == stamp:
                continue
            merger.check_stamp[check] = stamp
            for member in range(focus.member_start[check], focus.member_end[check]):
                other = focus.member_part[member]
                is_changed ^= incumbent.dissent[other] >> lane & 1
                lanes &= _lanes_like(merger.incumbent, other, lane)
                size = _take_if_dissenting(merger, other, lane, stamp, size)
            changed += is_changed & focus.check_is_watched[check]
            penalty += is_changed * penalty_of(incumbent, check)
    piece.size, piece.lanes, piece.least_cost, piece.changed, piece.penalty = size, lanes, least_cost, changed, penalty


@inline
def _lanes_like(incumbent: Incumbent, part: int, lane: int) -> int:
    """The bit set of the lanes that decide on the part as this lane does."""
    dissent = incumbent.dissent[part]
    return int(~(dissent ^ -(dissent >> lane & 1)))


@inline
def _take_if_dissenting(merger: Merger, part: int, lane: int, stamp: int, size: int) -> int:
    """Returns the piece's new size. A part that does not dissent may be stamped too, as it never will be taken."""
    piece = merger.piece
    is_new = (merger.incumbent.dissent[part] >> lane & 1) & (merger.part_stamp[part] != stamp)
    piece.parts[size], merger.part_stamp[part] = part, stamp
    return int(size + is_new)
