"""Simulated annealing of one logical, the *chain*. Each move adds a loop, so the chain never leaves its class."""

from sinter_rlls._auto.confidence.logicals.loops import Loops
from sinter_rlls._auto.local.state import hash_of
from sinter_rlls._auto.tied_graph import PARTS
from sinter_rlls._jit.compiler import inline, step
from sinter_rlls._jit.simd import lowest_bit
from sinter_rlls._jit.structs import Int32s, Struct, sized

LONGEST_CHAIN = 256
CHAIN_ROOM = LONGEST_CHAIN + 8  # With one loop more.
_MOST_HALVINGS = 12  # Of a move's chance. A dearer one is never made.


class Chain(Struct):
    cost: Int32s = PARTS  # Of each part: what flipping it adds to `total`. Its sign changes while the chain has it.
    place: Int32s = PARTS  # Of each part: 1 more than its index in `parts`, or 0.
    parts: Int32s = sized(CHAIN_ROOM)
    size: int
    total: int
    best_parts: Int32s = sized(CHAIN_ROOM)  # The lightest chain of an annealing.
    draws: int  # The number of random numbers so far.


@inline
def random_bits(chain: Chain) -> int:
    """31 of them."""
    chain.draws += 1
    return hash_of(chain.draws) >> 20 & 0x7FFFFFFF


@inline
def toggle(chain: Chain, part: int) -> None:
    chain.total += chain.cost[part]
    chain.cost[part] = -chain.cost[part]
    if chain.place[part]:
        chain.size -= 1
        last = chain.parts[chain.place[part] - 1] = chain.parts[chain.size]
        chain.place[last], chain.place[part] = chain.place[part], 0
    else:
        chain.parts[chain.size] = part
        chain.size = chain.place[part] = chain.size + 1


@step
def clear_chain(chain: Chain) -> None:
    """Costs may then be changed."""
    while chain.size:
        toggle(chain, chain.parts[chain.size - 1])


@inline
def set_chain(chain: Chain, parts: Int32s, first: int, size: int) -> None:
    """Make it so many of these parts, from the `first` on."""
    clear_chain(chain)
    add_to_chain(chain, parts, first, size)


@step
def add_to_chain(chain: Chain, parts: Int32s, first: int, size: int) -> None:
    for i in range(first, first + size):
        toggle(chain, parts[i])


@inline
def add_loop(chain: Chain, loops: Loops, part: int, loop: int) -> None:
    """`loop` is its place in `loops.others`."""
    toggle(chain, part)
    for i in range(loop, loop + loops.width):
        if loops.others[i] < len(loops.count):
            toggle(chain, loops.others[i])


@step
def anneal(chain: Chain, loops: Loops, sweeps: int, halving: int, ends_lightest: bool) -> int:
    """A sweep has a step for each part. Returns the number of steps.

    A move is half as likely for each `halving` of its cost. The chain may end as the lightest that it has been.
    """
    least, best_size = chain.total, _save_as_best(chain)
    steps = sweeps * chain.size if len(loops.others) else 0
    for _ in range(steps):
        part = chain.parts[random_bits(chain) * chain.size >> 31]
        loop = choose_loop(chain, loops, part, halving, 0)
        if loop >= 0 and chain.size + loops.width <= LONGEST_CHAIN:
            add_loop(chain, loops, part, loop)
            if chain.total < least:
                least, best_size = chain.total, _save_as_best(chain)
    if ends_lightest and chain.total > least:
        set_chain(chain, chain.best_parts, 0, best_size)
    return steps


@inline
def _save_as_best(chain: Chain) -> int:
    for i in range(chain.size):
        chain.best_parts[i] = chain.parts[i]
    return chain.size


@inline
def choose_loop(chain: Chain, loops: Loops, part: int, halving: int, most: int) -> int:
    """Each loop's cost is lowered at random, and the cheapest wins if it then adds less than `most`. Else it is -1."""
    cost, others, width = chain.cost, loops.others, loops.width
    chosen, least, loop = -1, most - cost[part], loops.start[part]
    for _ in range(loops.count[part]):
        change = cost[others[loop]] + cost[others[loop + 1]] + cost[others[loop + 2]]
        for i in range(loop + 3, loop + width):
            change += cost[others[i]]
        chain.draws += 1
        bits = hash_of(chain.draws)
        change -= halving * (16 * lowest_bit(bits >> 4 | 1 << _MOST_HALVINGS) + (bits & 15)) >> 4
        chosen, least, loop = loop if change < least else chosen, min(least, change), loop + width
    return chosen
