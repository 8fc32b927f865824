"""The short *loops* of the watched parts: sets that change no check and no observable.

Adding one to a logical bends it, and keeps its class. On a circuit they have three or four parts. At code capacity
they are the stabilizers.
"""

import numpy as np

from sinter_rlls._auto.local.state import hash_of
from sinter_rlls._auto.tied_graph import TiedGraph
from sinter_rlls._base.arrays import Array, owners, positions, starts_of
from sinter_rlls._jit.compiler import inline, kernel
from sinter_rlls._jit.interrupts import interruptible
from sinter_rlls._jit.structs import Bytes, Int32s, Int64s, Reads, Struct

_LENGTHS = 4, 6, 8  # The first that gives most parts a loop is taken.
_MOST_LOOPS = 48  # Of one part: the lightest are kept.
_MOST_MEMBERS = 48  # Of one check, likewise.
_MOST_STEPS = 2e8  # Of a search for more than the shortest length.


class Loops(Struct):
    width: int  # The room for one loop in `others`.
    count: Int32s  # Of each part: the number of its loops.
    start: Int64s  # Of each part: where they begin.
    others: (
        Int32s  # The other parts of each loop. Its room is filled up with the number of parts, which stands for none.
    )


class _LoopFinder(Struct):
    """A depth-first search. A path goes on at one of the checks that it leaves odd, until one more part closes it."""

    graph: Reads[TiedGraph]
    cost: Int32s
    member_start: Int32s
    member: Int32s  # The lightest parts of each check.
    key: Int64s  # Of each part: a hash of its checks and observables. That of a set is the XOR of its parts'.
    table: Int32s  # A hash table of the parts by their keys, with -1 in free places.
    is_odd: Bytes  # Of each check.
    path: Int32s
    next_member: Int32s  # At each depth: the next member to try, and where those end.
    last_member: Int32s
    found_cost: Int32s  # Of each loop of the part in hand.
    found_hash: Int64s


def no_loops(num_parts: int) -> Loops:
    return Loops(count=np.zeros(num_parts, np.int32), start=np.zeros(num_parts + 1, np.int64), others=())


def loops_of(graph: TiedGraph, cost: Array, watched: Array) -> Loops:
    """`watched` lists those parts."""
    num_parts, finder = len(graph.part_symbol), _finder(graph, cost)
    branching = np.diff(finder.member_start)[graph.part_check[graph.part_start[watched]]] - 1.0
    loops = no_loops(num_parts)
    for length in _LENGTHS:
        if loops.width and (np.median(loops.count[watched]) or (branching ** (length - 2)).sum() > _MOST_STEPS):
            break
        loops.width = length - 1
        loops.others = np.empty(len(watched) * _MOST_LOOPS * loops.width, np.int32)
        loops.others = loops.others[: _find_loops(finder, watched, loops)].copy()
    return loops


def _finder(graph: TiedGraph, cost: Array) -> _LoopFinder:
    by_cost = graph.check_part[np.lexsort((cost[graph.check_part], owners(graph.check_start)))]
    hashes = np.random.PCG64(0).random_raw(len(graph.is_watched)).view(np.int64)
    return _LoopFinder(
        graph=graph,
        cost=cost,
        member_start=starts_of(np.diff(graph.check_start).clip(max=_MOST_MEMBERS)),
        member=by_cost[positions(graph.check_start) < _MOST_MEMBERS],
        key=np.bitwise_xor.reduceat(hashes[graph.part_check], graph.part_start[:-1]) ^ graph.label,
        table=np.full(4 << len(cost).bit_length(), -1),
        is_odd=np.zeros(len(graph.is_watched)),
        **{name: np.zeros(max(_LENGTHS)) for name in ("path", "next_member", "last_member")},
        **{name: np.zeros(_MOST_LOOPS) for name in ("found_cost", "found_hash")},
    )


@kernel
def _find_loops(finder: _LoopFinder, watched: Array, loops: Loops) -> int:
    """Returns how much of `others` is used."""
    for part in watched:
        finder.table[_place_of(finder, finder.key[part])] = part
    used = work = 0
    for part in watched:
        loops.start[part], loops.count[part] = used, 0
        work = interruptible(work + _search_from(finder, part, loops) // 8)
        used += loops.count[part] * loops.width
    return used


@inline
def _place_of(finder: _LoopFinder, key: int) -> int:
    """That of the part with this key, or else a free one."""
    place = key & len(finder.table) - 1
    while finder.table[place] >= 0 and finder.key[finder.table[place]] != key:
        place = place + 1 & len(finder.table) - 1
    return place


@inline
def _search_from(finder: _LoopFinder, root: int, loops: Loops) -> int:
    """Returns the number of its steps."""
    depth, key, steps = 1, finder.key[root], 0
    _go_on_with(finder, 0, root)
    while depth:
        if finder.next_member[depth] == finder.last_member[depth]:
            depth -= 1
            _toggle(finder, finder.path[depth])
            key ^= finder.key[finder.path[depth]]
            continue
        part = finder.path[depth] = finder.member[finder.next_member[depth]]
        finder.next_member[depth] += 1
        steps += 1
        if _is_on_path(finder, part, depth):
            continue
        closing = finder.table[_place_of(finder, key ^ finder.key[part])]
        if closing >= 0 and not _is_on_path(finder, closing, depth + 1):
            finder.path[depth + 1] = closing
            _keep_path(finder, depth + 2, loops)
        elif depth + 1 < loops.width:
            _go_on_with(finder, depth, part)
            depth, key = depth + 1, key ^ finder.key[part]
    return steps


@inline
def _go_on_with(finder: _LoopFinder, depth: int, part: int) -> None:
    """The next part will be a member of the odd check that has the fewest."""
    graph, first, last = finder.graph, 0, 0
    finder.path[depth] = part
    _toggle(finder, part)
    for i in range(depth + 1):
        for edge in range(graph.part_start[finder.path[i]], graph.part_start[finder.path[i] + 1]):
            check = graph.part_check[edge]
            start, end = finder.member_start[check], finder.member_start[check + 1]
            if finder.is_odd[check] and (first == last or end - start < last - first):
                first, last = start, end
    finder.next_member[depth + 1], finder.last_member[depth + 1] = first, last


@inline
def _toggle(finder: _LoopFinder, part: int) -> None:
    for edge in range(finder.graph.part_start[part], finder.graph.part_start[part + 1]):
        finder.is_odd[finder.graph.part_check[edge]] ^= 1


@inline
def _is_on_path(finder: _LoopFinder, part: int, length: int) -> bool:
    is_found = False
    for i in range(length):
        is_found |= finder.path[i] == part
    return is_found


@inline
def _keep_path(finder: _LoopFinder, length: int, loops: Loops) -> None:
    """Unless it is known. Once the root has all that it may, the loop competes with the heaviest."""
    root, cost, hashed, slot = finder.path[0], 0, 0, 0
    for i in range(length):
        cost, hashed = cost + finder.cost[finder.path[i]], hashed ^ hash_of(finder.path[i] + 1)
    for other in range(loops.count[root]):
        if finder.found_hash[other] == hashed:
            return
        slot = other if finder.found_cost[other] > finder.found_cost[slot] else slot
    if loops.count[root] < _MOST_LOOPS:
        slot = loops.count[root]
        loops.count[root] += 1
    elif cost >= finder.found_cost[slot]:
        return
    finder.found_cost[slot], finder.found_hash[slot] = cost, hashed
    for i in range(1, loops.width + 1):
        loops.others[loops.start[root] + slot * loops.width + i - 1] = finder.path[i] if i < length else len(finder.key)
