"""Collect light logicals through all watched parts of a model, with a bound on the work.

1. Elimination, outwards from a random part, finds logicals of the classes near it. Annealing makes them light.
2. A logical is carried to the parts beside it, by a loop and more annealing, until all parts have one.
3. Logicals wander, so that each part gets many.
"""

from sinter_rlls._auto.confidence.logicals.basis import Basis, take_in
from sinter_rlls._auto.confidence.logicals.chain import (
    LONGEST_CHAIN,
    Chain,
    add_loop,
    anneal,
    clear_chain,
    random_bits,
    set_chain,
)
from sinter_rlls._auto.confidence.logicals.loops import Loops
from sinter_rlls._auto.local.state import hash_of
from sinter_rlls._auto.tied_graph import PARTS, Sizes, TiedGraph
from sinter_rlls._base.arrays import Array
from sinter_rlls._jit.compiler import inline, kernel, step
from sinter_rlls._jit.interrupts import interruptible
from sinter_rlls._jit.structs import Bytes, Int32s, Int64s, Reads, Struct, Writes, sized

_WORK = 5_000_000  # Of the first step, and of the third: parts eliminated, and steps of annealing.
_WORK_PER_PART = 20_000  # The same, for a small model.
_SWEEPS = 8  # Of one annealing.
_SLACK = 8  # Halvings. A logical is kept if it is within so much of the lightest through one of its parts.
_HELD = 1 << 20  # A cost that keeps a part in the chain.
_LEAST_CHECKS = 128  # Of an elimination.
_MOST_FAILURES = 32  # Eliminations that find no logical, in a row.


def _room(sizes: Sizes) -> int:
    return min(1 << 21, 2048 * sizes.parts) + 32 * sizes.parts


class Collector(Struct):
    graph: Reads[TiedGraph]
    loops: Reads[Loops]
    chain: Writes[Chain]
    basis: Writes[Basis]
    halving: int  # As in `anneal`.
    work: int
    recent_work: int  # Since Ctrl-C last had its turn.
    shortest: int  # The size of a logical that elimination has found.
    stamp: int
    num_carried: int  # Of the logicals.
    # Of each part:
    part_stamp: Int64s = PARTS
    lightest: Int32s = PARTS  # The number of the lightest logical through it, or 0.
    is_retried: Bytes = PARTS
    latest: Int32s = PARTS  # The number of the last logical through it.
    # The logicals, from 1 on:
    count: int
    start: Int32s = sized(lambda n: _room(n) // 2 + 2)
    total: Int32s = sized(lambda n: _room(n) // 2 + 2)
    parts: Int32s = sized(_room)
    hashes: Int64s = sized(1 << 18)  # Of most of them, to know them again.


def collect(collector: Collector, watched: Array, share: float) -> None:
    """`watched` lists the parts of the families that have observables. `share` is a factor on the work."""
    _collect(collector, watched, int(share * min(_WORK, _WORK_PER_PART * len(watched))))


@kernel
def _collect(collector: Collector, watched: Array, work: int) -> None:
    chain, failures = collector.chain, 0
    collector.shortest = LONGEST_CHAIN
    while collector.work < work and _has_room(collector, 0.3):
        # Half of the time only light parts count. In a circuit they are the simple ones, whose cycles are short.
        root, other = watched[random_bits(chain) % len(watched)], watched[random_bits(chain) % len(watched)]
        most_cost = max(chain.cost[root], chain.cost[other]) if random_bits(chain) & 1 else _HELD
        _eliminate_around(collector, root, most_cost, True)
    _carry_logicals(collector)
    for part in watched:
        if collector.lightest[part] == 0 and failures < _MOST_FAILURES:
            _eliminate_around(collector, part, _HELD, False)
            _carry_logicals(collector)
            failures = 0 if collector.lightest[part] else failures + 1
    collector.work = 0
    while collector.work < work and _has_room(collector, 1):
        _wander(collector, watched[random_bits(chain) % len(watched)])


@inline
def _has_room(collector: Collector, share: float) -> bool:
    used = max(collector.start[collector.count + 1], 2 * collector.count)
    return bool(used + LONGEST_CHAIN < share * len(collector.parts))


@inline
def _spend(collector: Collector, work: int) -> None:
    collector.work += work
    collector.recent_work = interruptible(collector.recent_work + work)


@step
def _eliminate_around(collector: Collector, root: int, most_cost: int, may_skip: bool) -> None:
    """Breadth first, through the parts that cost no more. It ends with twice the checks that the first logical took."""
    graph, basis, chain = collector.graph, collector.basis, collector.chain
    stamp = collector.part_stamp[root] = collector.stamp = collector.stamp + 1
    position, last = 0, len(basis.check)
    skipped = random_bits(chain) % 4 * may_skip  # Eighths of the parts. Other bases give other cycles.
    basis.count = 0
    take_in(basis, root)
    while position < min(basis.count, last):
        first, end = graph.check_start[basis.check[position]], graph.check_start[basis.check[position] + 1]
        turn, position = random_bits(chain), position + 1
        for i in range(end - first):
            part = graph.check_part[first + (turn + i) % (end - first)]
            if collector.part_stamp[part] == stamp or chain.cost[part] > most_cost:
                continue
            collector.part_stamp[part] = stamp
            size = take_in(basis, part) if random_bits(chain) % 8 >= skipped else 0
            if size:
                last, collector.shortest = min(last, max(2 * position, _LEAST_CHECKS)), min(collector.shortest, size)
            if 0 < size <= collector.shortest * (1.5 if collector.lightest[part] else 3):
                _lighten_cycle(collector, size)
        _spend(collector, (end - first) * (1 + basis.count // 512))


@inline
def _lighten_cycle(collector: Collector, size: int) -> None:
    set_chain(collector.chain, collector.basis.cycle, 0, size)
    _anneal(collector, 2 * _SWEEPS, True)
    _keep_chain(collector)


@inline
def _anneal(collector: Collector, sweeps: int, ends_lightest: bool) -> None:
    loops = collector.loops
    steps = anneal(collector.chain, loops, sweeps, collector.halving, ends_lightest)
    _spend(collector, steps * (4 + loops.count[collector.chain.parts[0]]) // 16)


@step
def _carry_logicals(collector: Collector) -> None:
    """Each logical in turn is carried on from those of its parts for which it is the lightest."""
    loops = collector.loops
    while collector.num_carried < collector.count:
        logical = collector.num_carried = collector.num_carried + 1
        for entry in range(collector.start[logical], collector.start[logical + 1]):
            part = collector.parts[entry]
            if collector.lightest[part] != logical:
                continue
            for i in range(loops.count[part] * loops.width):
                other = loops.others[loops.start[part] + i]
                if other < len(loops.count) and _may_gain(collector, other, logical):
                    _load(collector, logical)
                    add_loop(collector.chain, loops, part, loops.start[part] + i - i % loops.width)
                    _settle_through(collector, other, False)


@inline
def _may_gain(collector: Collector, part: int, logical: int) -> bool:
    """A part that has a logical gets one more try, and only from a far lighter one."""
    own = collector.lightest[part]
    if own:
        lead = collector.total[own] - collector.total[logical] - collector.chain.cost[part]
        if lead <= _SLACK * collector.halving or collector.is_retried[part]:
            return False
        collector.is_retried[part] = True
    return _has_room(collector, 1)


@inline
def _wander(collector: Collector, part: int) -> None:
    logical = collector.latest[part] if random_bits(collector.chain) & 1 else collector.lightest[part]
    _spend(collector, 1)
    if logical:
        _load(collector, logical)
        _settle_through(collector, part, True)


@inline
def _load(collector: Collector, logical: int) -> None:
    first = collector.start[logical]
    set_chain(collector.chain, collector.parts, first, collector.start[logical + 1] - first)


@step
def _settle_through(collector: Collector, part: int, is_wandering: bool) -> None:
    """Anneal the chain while it holds on to this part, and keep the result."""
    chain = collector.chain
    held = _HELD * (chain.place[part] > 0)
    chain.cost[part] += held
    _anneal(collector, _SWEEPS, not is_wandering)
    if is_wandering:
        anneal(chain, collector.loops, 2, 0, True)  # To the nearest minimum.
    chain.cost[part] -= held
    _keep_chain(collector)


@step
def _keep_chain(collector: Collector) -> None:
    """If it is new and light. The chain is left empty."""
    chain, hashed, is_light = collector.chain, 0, False
    for i in range(chain.size):
        own = collector.lightest[chain.parts[i]]
        hashed ^= hash_of(chain.parts[i] + 1)
        is_light |= own == 0 or chain.total < collector.total[own] + _SLACK * collector.halving
    place = hashed & len(collector.hashes) - 1
    if is_light and chain.size <= LONGEST_CHAIN and collector.hashes[place] != hashed and _has_room(collector, 1):
        logical = collector.count = collector.count + 1
        first = collector.start[logical]
        collector.hashes[place], collector.total[logical] = hashed, chain.total
        collector.start[logical + 1] = first + chain.size
        for i in range(chain.size):
            part = collector.parts[first + i] = chain.parts[i]
            collector.latest[part] = logical
            if collector.lightest[part] == 0 or chain.total < collector.total[collector.lightest[part]]:
                collector.lightest[part] = logical
    clear_chain(chain)
