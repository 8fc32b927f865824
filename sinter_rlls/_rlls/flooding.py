"""Flooding quaternary BP (QBP), and the same with guided decimation (QBPGD, arXiv:2312.10950)."""

from functools import partial
from typing import NamedTuple

import numpy as np

from sinter_rlls._base.arrays import Array, aligned
from sinter_rlls._jit.compiler import inline, kernel
from sinter_rlls._jit.interrupts import interruptible
from sinter_rlls._jit.simd import bits, load4, load8, store
from sinter_rlls._model.batch import Batch, Flips, fired, flips_of, report_symbols
from sinter_rlls._model.engine import Pool
from sinter_rlls._model.graph import Graph
from sinter_rlls._rlls.messages import (
    CHUNK,
    Tanner,
    anticommutes,
    best_two,
    chunks_of,
    first_messages,
    fits_narrow,
    kernel_priors,
    multiply_in,
    receive,
    reply,
    tanner_of,
)

_FROZEN_ODDS = 1e-10  # Of each other symbol, at a decimated node.


class Flood(NamedTuple):
    """Settings and working memory. QBP is one round; QBPGD freezes a node after each round that fails."""

    tanner: Tanner
    rounds: int
    max_iter: int  # In each round.
    first_d: Array  # Of each edge, before any syndrome.
    first_product: Array  # Of each check, before any syndrome.
    d: Array
    product: Array
    sign: Array  # Of each check: -1 if it fired, and 0 for the spare one.
    residual: Array
    incoming: Array  # Of each edge.
    prior: Array  # Of each node, from here on.
    belief: Array
    symbol: Array
    frozen: Array


class FloodingEngine:
    def __init__(self, graph: Graph, priors: Array, *, rounds: int, max_iter: int) -> None:
        self._rounds, self._max_iter = rounds, max_iter
        self._tanner = tanner_of(graph.edges)
        self._narrow = fits_narrow(graph, priors)
        self._priors = kernel_priors(priors, self._narrow)
        self._flips = flips_of(graph.symbols.observables)
        self._pools = {narrow: Pool(partial(self._new_flood, narrow)) for narrow in (True, False)}

    def decode(self, batch: Batch, priors: Array | None) -> None:
        with self._pools[self._narrow and priors is None].borrow() as flood:
            priors = self._priors if priors is None else kernel_priors(priors, narrow=False)
            decode_batch(flood, priors, self._flips, batch)

    def _new_flood(self, narrow: bool) -> Flood:
        real = np.float32 if narrow else np.float64
        edges, checks, nodes = self._tanner.check.shape, (self._tanner.num_checks + 1,), self._priors.shape[1]
        return Flood(
            self._tanner,
            self._rounds,
            self._max_iter,
            first_d=aligned(edges, real),
            first_product=aligned(checks, real),
            d=aligned(edges, real),
            product=aligned(checks, real),
            sign=aligned(checks, real),
            residual=aligned(checks, np.uint8),
            incoming=aligned(edges, real),
            prior=aligned((nodes, 4), real),
            belief=aligned((nodes, 4), real),
            symbol=aligned((nodes,), np.uint8),
            frozen=aligned((nodes,), np.uint8),
        )


@kernel
def decode_batch(flood: Flood, priors: Array, flips: Flips, batch: Batch) -> None:
    """Decode each shot. `priors` is (shots, nodes, 4), or has one row for all shots."""
    work = 0
    for shot in range(len(batch.syndromes)):
        prior = priors[min(shot, len(priors) - 1)]
        if shot < len(priors):
            first_messages(flood.tanner, prior, flood.first_product, flood.first_d)
        mismatches, iterations = _start(flood, prior, batch, shot), 0
        while mismatches and iterations < flood.rounds * flood.max_iter:
            if iterations and iterations % flood.max_iter == 0:
                _decimate(flood)
            mismatches = _iterate(flood, mismatches)
            iterations += 1
            work = interruptible(work + len(prior))
        batch.converged[shot], batch.iterations[shot] = mismatches == 0, iterations
        report_symbols(batch, flips, shot, flood.symbol, len(prior))


@inline
def _start(flood: Flood, prior: Array, batch: Batch, shot: int) -> int:
    mismatches = 0
    for check in range(flood.tanner.num_checks):
        event = fired(batch, shot, check)
        flood.residual[check], flood.sign[check] = event, 1 - 2 * event
        flood.product[check] = flood.sign[check] * flood.first_product[check]
        mismatches += event
    for edge in range(0, len(flood.d), CHUNK):
        store(flood.d, edge, load8(flood.first_d, edge))
    for node in range(len(prior)):
        store(flood.prior, (node, 0), load4(prior, (node, 0)))
        flood.symbol[node] = flood.frozen[node] = 0
    return mismatches


@inline
def _iterate(flood: Flood, mismatches: int) -> int:
    """Update all nodes from the same messages. Returns the new number of unsatisfied checks."""
    tanner = flood.tanner
    for node in range(len(flood.symbol)):
        first, _ = chunks_of(tanner, node, flood.d)
        incoming = flood.incoming[CHUNK * first :]
        receive(tanner, node, flood.prior, flood.product, flood.d, first, incoming, flood.belief[node])
    for check in range(tanner.num_checks):
        flood.product[check] = flood.sign[check]
    for node in range(len(flood.symbol)):
        first, count = chunks_of(tanner, node, flood.d)
        belief = flood.belief[node]
        for chunk in range(first, first + count):
            store(flood.d, CHUNK * chunk, reply(tanner, CHUNK * chunk, load8(flood.incoming, CHUNK * chunk), belief))
        multiply_in(tanner, node, flood.product, flood.d, first)
        contenders = bits(load4(belief, 0) >= belief[flood.symbol[node]])
        if contenders & (contenders - 1):
            change = flood.symbol[node] ^ best_two(belief)[0]
            flood.symbol[node] ^= change
            for edge in range(CHUNK * first, CHUNK * (first + count)):
                flips = anticommutes(change, tanner.mask[edge])
                mismatches += flips * (1 - 2 * flood.residual[tanner.check[edge]])
                flood.residual[tanner.check[edge]] ^= flips
    return mismatches


@inline
def _decimate(flood: Flood) -> None:
    """Freeze the free node with the largest normalised belief at its hard decision."""
    surest, least_doubt = 0, 4.0
    for node in range(len(flood.symbol)):
        belief, symbol = flood.belief[node], flood.symbol[node]
        doubt = (belief[symbol ^ 1] + belief[symbol ^ 2] + belief[symbol ^ 3]) / belief[symbol]
        if doubt < least_doubt and not flood.frozen[node]:
            surest, least_doubt = node, doubt
    flood.frozen[surest] = 1
    prior = flood.prior[surest]
    scale = prior[0]
    for symbol in range(4):
        if symbol == flood.symbol[surest]:
            prior[symbol] = scale
        elif prior[symbol]:  # What was impossible stays so.
            prior[symbol] = scale * _FROZEN_ODDS
