"""Quaternary belief propagation at one node, eight edges at a time, with no logarithm and no tanh.

An edge stores d = P(commutes) - P(anticommutes). A check stores the product of d over its edges, signed by its
syndrome bit, so its message t to a node is that product divided by the node's own d.

The same source compiles twice. In float32 ("narrow") each node is one chunk of eight edges, and loops over chunks
vanish. In float64 ("wide") degrees and priors are free.
"""

from typing import NamedTuple

import numpy as np

from sinter_rlls._base.arrays import Array, Sparse, aligned, owners, positions, starts_of
from sinter_rlls._jit.compiler import inline
from sinter_rlls._jit.simd import Vec, fill, four_products, gather8, item_bits, load4, load8, scatter8, store, where
from sinter_rlls._jit.simd import maximum as vmax
from sinter_rlls._jit.simd import minimum as vmin
from sinter_rlls._model.graph import Graph

CHUNK = 8
# Narrow priors are scaled by this, which centres the beliefs in the range of float32.
NARROW_SCALE = 2.0**60
_LEAST_ODDS = 1e-15  # No message in float64 can outweigh less, so rarer errors count as this rare.


class Tanner(NamedTuple):
    """Edges by node, in chunks. Padding has mask 0 and leads to a spare check, whose product stays 0."""

    chunk_start: Array  # For each node, and one more.
    check: Array
    mask: Array
    num_checks: int


def tanner_of(edges: Sparse) -> Tanner:
    """Lay out a graph's matrix of masks, which has a row for each node."""
    chunk_start = starts_of(-(-np.diff(edges.indptr) // CHUNK))
    # An edge keeps its position within its node, counted from the start of the node's first chunk.
    slots = CHUNK * chunk_start[owners(edges.indptr)] + positions(edges.indptr)
    check, mask = (aligned((CHUNK * int(chunk_start[-1]),), np.uint32) for _ in range(2))
    check[:] = edges.shape[1]
    check[slots], mask[slots] = edges.indices, edges.data
    return Tanner(chunk_start.astype(np.uint32), check, mask, int(edges.shape[1]))


def widest(tanner: Tanner) -> int:
    """The most edges of any node, padding included."""
    return CHUNK * int(np.diff(tanner.chunk_start).max(initial=1))


def fits_narrow(graph: Graph, priors: Array) -> bool:
    """Whether float32 keeps every product in range, and resolves every prior to better than one percent."""
    least_prior = priors[0, :, 1:][graph.members[: graph.num_active] >= 0].min(initial=1)
    return bool(
        graph.degrees.max(initial=0) <= CHUNK and graph.check_degrees.max(initial=0) <= 32 and least_prior >= 1e-5
    )


def kernel_priors(priors: Array, narrow: bool) -> Array:
    """The priors in the working precision."""
    if narrow:
        return np.ascontiguousarray(priors * NARROW_SCALE, np.float32)
    return np.ascontiguousarray(np.where(priors > 0, np.maximum(priors, _LEAST_ODDS), 0), np.float64)


@inline
def is_narrow(values: Array) -> bool:
    return bool(item_bits(values) == 32)


@inline
def chunks_of(tanner: Tanner, node: int, values: Array) -> tuple[int, int]:
    """A node's first chunk and its number of chunks. `values` is any array of the working precision."""
    if is_narrow(values):
        return int(node), 1
    return int(tanner.chunk_start[node]), int(tanner.chunk_start[node + 1]) - int(tanner.chunk_start[node])


@inline
def anticommutes(symbol: int, mask: int) -> int:
    return 0b0110 >> (symbol & mask) & 1


@inline
def inside_limits(t: Vec, values: Array) -> Vec:
    """A check's messages, kept strictly inside (-1, 1)."""
    limit = 1 - 2.0**-24 if is_narrow(values) else 1 - 2.0**-53
    return vmax(vmin(t, limit), -limit)


@inline
def _agreement(t: Vec, values: Array) -> tuple[Vec, Vec]:
    t = inside_limits(t, values)
    return 1 + t, 1 - t


@inline
def receive(
    tanner: Tanner, node: int, prior: Array, product: Array, d: Array, place: int, t: Array, belief: Array
) -> None:
    """Set `t` to the messages from a node's checks, and `belief` to its four unnormalised beliefs.

    The node's own messages stand in `d` from chunk `place` on.
    """
    first, count = chunks_of(tanner, node, d)
    store(belief, 0, load4(prior, (node, 0)))
    for i in range(count):
        edge = CHUNK * (first + i)
        incoming = gather8(product, tanner.check, edge) / load8(d, CHUNK * (place + i))
        store(t, CHUNK * i, incoming)
        agree, differ = _agreement(incoming, d)
        mask = load8(tanner.mask, edge)
        # Symbol 1 commutes with mask 2 alone, 2 with 1, and 3 with 3. Padding has t = 0 and counts for nothing.
        factors = four_products(
            agree, where(mask == 2, agree, differ), where(mask == 1, agree, differ), where(mask == 3, agree, differ)
        )
        store(belief, 0, load4(belief, 0) * factors)
        if count > 1:
            store(belief, 0, load4(belief, 0) / (belief[0] + belief[1] + belief[2] + belief[3]))


@inline
def reply(tanner: Tanner, edge: int, incoming: Vec, belief: Array) -> Vec:
    """The new d of a chunk of edges: the belief with each edge's own incoming message taken out."""
    agree, differ = _agreement(incoming, belief)
    mask = load8(tanner.mask, edge)
    b0, b1, b2, b3 = belief[0], belief[1], belief[2], belief[3]
    commuting = (b0 + where(mask == 1, b2, where(mask == 2, b1, b3))) * differ
    anticommuting = (where(mask == 2, b2, b1) + where(mask == 3, b2, b3)) * agree
    return new_message(commuting, anticommuting, belief)


@inline
def new_message(commuting: Vec, anticommuting: Vec, values: Array) -> Vec:
    """An edge's d. The next update divides by it, and rounding leaves it either 0 or far above the nudge added here."""
    return (commuting - anticommuting) / (commuting + anticommuting) + (1e-12 if is_narrow(values) else 1e-20)


@inline
def send(tanner: Tanner, node: int, product: Array, d: Array, place: int, t: Array, belief: Array) -> None:
    """Write a node's new messages at chunk `place` of `d`, and bring its checks' products up to date."""
    first, count = chunks_of(tanner, node, d)
    for i in range(count):
        edge = CHUNK * (first + i)
        incoming = load8(t, CHUNK * i)
        outgoing = reply(tanner, edge, incoming, belief)
        store(d, CHUNK * (place + i), outgoing)
        scatter8(product, tanner.check, edge, incoming * outgoing)


@inline
def multiply_in(tanner: Tanner, node: int, product: Array, d: Array, place: int) -> None:
    """Multiply the products of a node's checks by its messages."""
    first, count = chunks_of(tanner, node, d)
    for i in range(count):
        edge = CHUNK * (first + i)
        scatter8(product, tanner.check, edge, gather8(product, tanner.check, edge) * load8(d, CHUNK * (place + i)))


@inline
def first_messages(tanner: Tanner, prior: Array, product: Array, d: Array) -> None:
    """Set the start of `d` to what the priors alone say, and `product` to match, for an empty syndrome."""
    for check in range(len(product)):
        product[check] = check < tanner.num_checks
    for node in range(len(prior)):
        first, count = chunks_of(tanner, node, d)
        for edge in range(CHUNK * first, CHUNK * (first + count), CHUNK):
            store(d, edge, reply(tanner, edge, fill(load8(d, edge), 0), prior[node]))
        multiply_in(tanner, node, product, d, first)


@inline
def best_two(belief: Array) -> tuple[int, int]:
    """The symbols with the largest belief and the next largest. A tie goes to the lower symbol."""
    swap_low, swap_high = np.int64(belief[1] > belief[0]), np.int64(belief[3] > belief[2])
    low, high = swap_low, 2 + swap_high
    if belief[high] > belief[low]:
        return int(high), int(high ^ 1 if belief[high ^ 1] > belief[low] else low)
    return int(low), int(high if belief[high] > belief[low ^ 1] else low ^ 1)
