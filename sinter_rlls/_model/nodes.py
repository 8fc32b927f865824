"""Kernels between a user's errors and the nodes: priors one way, and corrections the other.

Probabilities have a row for each shot, or one row for all.
"""

import math
from typing import NamedTuple

from sinter_rlls._base.arrays import Array
from sinter_rlls._jit.compiler import inline, kernel


class NodeErrors(NamedTuple):
    """The errors that make up the mechanism of symbol s of a node are `error[start[i] : start[i + 1]]`, in their
    order in the model, where i is `3 * node + s - 1`."""

    start: Array
    error: Array


@kernel
def fold_errors(nodes: NodeErrors, probabilities: Array, priors: Array) -> None:
    """Fill in the priors of each row and node. An error above 1/2 counts as its absence does."""
    for row in range(len(priors)):
        own = probabilities[row]
        for node in range(priors.shape[1]):
            four = node_priors(nodes, own, node)
            priors[row, node, 0], priors[row, node, 1], priors[row, node, 2], priors[row, node, 3] = four


@inline
def node_priors(nodes: NodeErrors, probabilities: Array, node: int) -> tuple[float, float, float, float]:
    a = _merged(nodes, probabilities, 3 * node)
    b = _merged(nodes, probabilities, 3 * node + 1)
    c = _merged(nodes, probabilities, 3 * node + 2)
    return _symbol_prior(1 - a, b, c), _symbol_prior(a, b, c), _symbol_prior(b, a, c), _symbol_prior(c, a, b)


@inline
def _merged(nodes: NodeErrors, probabilities: Array, mechanism: int) -> float:
    """A mechanism happens when an odd number of its errors do."""
    total = 0.0
    for i in range(nodes.start[mechanism], nodes.start[mechanism + 1]):
        p = min(probabilities[nodes.error[i]], 1 - probabilities[nodes.error[i]])
        total = total + p * (1 - 2 * total)
    return total


@inline
def _symbol_prior(own: float, other: float, third: float) -> float:
    """A symbol is its own mechanism alone, or the two others together."""
    return own * (1 - other) * (1 - third) + (1 - own) * other * third


@kernel
def explain_errors(nodes: NodeErrors, probabilities: Array, symbols: Array, corrections: Array, weights: Array) -> None:
    """Flip in `corrections` the lightest errors that make each symbol, and add up their weights."""
    for shot in range(len(symbols)):
        own = probabilities[min(shot, len(probabilities) - 1)]
        for node in range(symbols.shape[1]):
            if symbols[shot, node] == 0:
                continue
            symbol = int(symbols[shot, node])
            error, weight = _lightest(nodes, own, 3 * node + symbol - 1)
            other, other_weight = _lightest(nodes, own, 3 * node + symbol % 3)
            third, third_weight = _lightest(nodes, own, 3 * node + (symbol + 1) % 3)
            if error >= 0 and weight <= other_weight + third_weight:
                corrections[shot, error] ^= 1
                weights[shot] += weight
            elif other >= 0 and third >= 0:
                corrections[shot, other] ^= 1
                corrections[shot, third] ^= 1
                weights[shot] += other_weight + third_weight
            else:
                weights[shot] = math.inf


@inline
def _lightest(nodes: NodeErrors, probabilities: Array, mechanism: int) -> tuple[int, float]:
    """The error that stands for a mechanism, the first of equals or -1 if there is none, and its weight."""
    best, least = -1, math.inf
    for i in range(nodes.start[mechanism], nodes.start[mechanism + 1]):
        p = probabilities[nodes.error[i]]
        weight = abs(math.log1p(-p) - math.log(p)) if 0 < p < 1 else math.inf
        if best < 0 or weight < least:
            best, least = int(nodes.error[i]), weight
    return best, least


@kernel
def fold_paulis(qubits: Array, paulis: Array, xyz: Array, priors: Array, likeliest: Array) -> None:
    """From each row's and qubit's (px, py, pz), fill in its likeliest Pauli, and the priors of the nodes.

    A node's symbol is the Pauli that turns its qubit's likeliest one into the error. `paulis` says which that is.
    """
    for row in range(len(xyz)):
        for qubit in range(xyz.shape[1]):
            best = 0
            for pauli in range(1, 4):
                best = pauli if _chance(xyz, row, qubit, pauli) > _chance(xyz, row, qubit, best) else best
            likeliest[row, qubit] = best
        for node in range(len(qubits)):
            for symbol in range(4):
                pauli = paulis[node, symbol] ^ likeliest[row, qubits[node]]
                priors[row, node, symbol] = _chance(xyz, row, qubits[node], pauli)


@inline
def _chance(xyz: Array, row: int, qubit: int, pauli: int) -> float:
    if pauli:
        return float(xyz[row, qubit, int(pauli) - 1])
    return float(max(0.0, 1 - (xyz[row, qubit, 0] + xyz[row, qubit, 1] + xyz[row, qubit, 2])))
