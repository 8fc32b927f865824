"""Error models: the translation between a user's errors and the symbols of the graph.

Kernels assume that no error is likelier than any error. So the likeliest error of all is *folded* out as an offset:
it is taken off the syndrome before decoding, and put back on the prediction and the correction afterwards.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
import stim

from sinter_rlls._base.arrays import Array, Sparse, pack, starts_of
from sinter_rlls._base.binary_matrix import binary_matrix
from sinter_rlls._base.checks import as_probabilities
from sinter_rlls._model.dem import check_size, flatten
from sinter_rlls._model.graph import Graph
from sinter_rlls._model.grouping import group
from sinter_rlls._model.mechanisms import Mechanisms
from sinter_rlls.codes import CSSCode


class Folded(NamedTuple):
    """A row for each set of probabilities."""

    priors: Array  # (rows, active nodes, 4). Symbol 0 is the likeliest.
    syndromes: Array  # The offset's, bit-packed.
    predictions: Array  # Likewise.


class ErrorModel(ABC):
    """A graph, the user's probabilities, and the way back to the user's terms.

    Methods take probabilities with a leading axis: one row for all shots, or one for each.
    """

    graph: Graph
    probabilities: Array

    @abstractmethod
    def check_priors(self, priors: Any, num_shots: int) -> Array:
        """A user's per-shot probabilities, checked."""

    @abstractmethod
    def fold(self, probabilities: Array) -> Folded: ...

    @abstractmethod
    def explain(self, symbols: Array, probabilities: Array) -> tuple[Array, Array]:
        """Each shot's correction, and its weight: the log of how much likelier the offset alone is."""


class IndependentErrors(ErrorModel):
    """Errors that happen or not, independently: those of a DEM, or the columns of a check matrix."""

    def __init__(self, errors: Mechanisms, probabilities: Array) -> None:
        mechanisms, mechanism_of = errors.merged()
        self.errors = errors
        self.probabilities = probabilities.astype(np.float64)[None]
        self.graph = Graph.arranged(mechanisms, group(mechanisms))
        self._by_mechanism = np.argsort(mechanism_of, kind="stable")
        self._counts = np.bincount(mechanism_of, minlength=len(mechanisms))
        self._members = self.graph.members[: self.graph.num_active]

    @classmethod
    def from_dem(cls, dem: stim.DetectorErrorModel) -> "IndependentErrors":
        effects, num_detectors, probabilities = flatten(dem)
        return cls(Mechanisms(effects[:, :num_detectors], effects[:, num_detectors:]), probabilities)

    @classmethod
    def from_matrices(cls, h: Any, error_probabilities: Any, faults_matrix: Any) -> "IndependentErrors":
        h = binary_matrix(h, "h")
        check_size(detectors=h.shape[0], errors=h.shape[1])
        count = h.shape[1]
        if faults_matrix is None:
            faults_matrix = scipy.sparse.eye_array(count)
        faults = binary_matrix(faults_matrix, "faults_matrix")
        if faults.shape[1] != count:
            raise ValueError(f"faults_matrix must have {count} columns, as h has, got shape {faults.shape}")
        probabilities = as_probabilities("error_probabilities", error_probabilities)
        if probabilities.shape not in ((), (count,)):
            raise ValueError(
                f"error_probabilities must be one number, or {count} for the columns of h, "
                f"got shape {probabilities.shape}"
            )
        return cls(Mechanisms(h.T.tocsr(), faults.T.tocsr()), np.broadcast_to(probabilities, count))

    def check_priors(self, priors: Any, num_shots: int) -> Array:
        probabilities = as_probabilities("priors", priors)
        if probabilities.shape != (num_shots, len(self.errors)):
            raise ValueError(
                f"priors must have shape ({num_shots}, {len(self.errors)}), a probability for each shot and error, "
                f"got {probabilities.shape}"
            )
        return probabilities

    def fold(self, probabilities: Array) -> Folded:
        # A mechanism happens when an odd number of its errors do. The biases 1 - 2p of those errors multiply.
        with np.errstate(divide="ignore"):
            log_bias = np.log1p(-2 * np.minimum(probabilities, 1 - probabilities))
        merged = -np.expm1(self._reduce(np.add, log_bias[:, self._by_mechanism], absent=0)) / 2
        a, b, c = np.moveaxis(merged[:, self._members], 2, 0)
        # A symbol is its own mechanism alone, or the two others together.
        ways = (1 - a, b, c), (a, b, c), (b, a, c), (c, a, b)
        priors = np.stack([own * (1 - y) * (1 - z) + (1 - own) * y * z for own, y, z in ways], axis=2)
        return Folded(priors, *_effects(self.errors, probabilities > 0.5))

    def explain(self, symbols: Array, probabilities: Array) -> tuple[Array, Array]:
        # Of the errors that make up a mechanism, the lightest stands for it, and of equals the first.
        with np.errstate(divide="ignore"):
            weights = np.abs(np.log1p(-probabilities) - np.log(probabilities))[:, self._by_mechanism]
        lightest = self._reduce(np.minimum, weights, absent=np.inf)
        is_lightest = weights == np.repeat(lightest[:, :-1], self._counts, axis=1)
        error = self._reduce(np.minimum, np.where(is_lightest, self._by_mechanism, len(self.errors)), absent=0)

        # A symbol is its own mechanism alone, or its node's two others together, whichever is lighter. From here on
        # there is a row for each symbol that is not 0, and a column for each of its node's three mechanisms.
        shot, node = np.nonzero(symbols)
        row = np.minimum(shot, len(probabilities) - 1)[:, None]
        members, own = self._members[node], np.arange(1, 4) == symbols[shot, node][:, None]
        costs = lightest[row, members]
        alone = np.where(own, costs, 0).sum(axis=1) <= np.where(own, 0, costs).sum(axis=1)
        used = own == alone[:, None]
        corrections = np.zeros((len(symbols), len(self.errors)), np.uint8)
        shot = np.broadcast_to(shot[:, None], used.shape)[used]
        corrections[shot, error[row, members][used]] = 1
        return corrections ^ (probabilities > 0.5), np.bincount(shot, costs[used], minlength=len(symbols))

    def _reduce(self, operation: np.ufunc, values: Array, absent: float) -> Array:
        """Combine the errors of each mechanism. A last column, `absent`, serves the index -1."""
        padded = np.concatenate([values, np.full((len(values), 1), absent, values.dtype)], axis=1)
        return np.asarray(operation.reduceat(padded, starts_of(self._counts), axis=1))


class PauliErrors(ErrorModel):
    """An I, X, Y or Z on each qubit of a CSS code: 0 to 3, as Stim numbers them. Their product is their XOR."""

    def __init__(self, code: CSSCode, error_rate: Any) -> None:
        check_size(errors=3 * code.n, detectors=code.hx.shape[0] + code.hz.shape[0])
        self._n = n = code.n
        rates = as_probabilities("error_rate", error_rate)
        if rates.shape == (3,) and n == 3:
            raise ValueError("three error rates are ambiguous for three qubits; give (px, py, pz) for each qubit")
        if rates.shape not in ((), (n,), (3,), (n, 3)):
            raise ValueError(
                f"error_rate must be a depolarizing probability, {n} of them, (px, py, pz), or {n} such rows, "
                f"got shape {rates.shape}"
            )
        shape = (1, n, 3) if rates.shape[-1:] == (3,) else (1, n)
        self.probabilities = _check_sums("error_rate", np.broadcast_to(rates, shape).astype(np.float64))
        paulis = Mechanisms(_anticommuting(code.hx, code.hz), _anticommuting(code.lx, code.lz))
        self.graph = Graph.arranged(paulis, np.arange(3 * n).reshape(3, n).T)
        members = self.graph.members[: self.graph.num_active]
        self._qubit = members[:, 0] % n
        self._pauli = np.pad(members // n + 1, ((0, 0), (1, 0))).astype(np.uint8)  # Of each node and symbol.

    def check_priors(self, priors: Any, num_shots: int) -> Array:
        probabilities = as_probabilities("priors", priors)
        if probabilities.shape not in ((num_shots, self._n), (num_shots, self._n, 3)):
            raise ValueError(
                f"priors must have shape ({num_shots}, {self._n}) for depolarizing probabilities, or "
                f"({num_shots}, {self._n}, 3) for (px, py, pz), got {probabilities.shape}"
            )
        return _check_sums("priors", probabilities)

    def fold(self, probabilities: Array) -> Folded:
        priors, offset = self._priors(probabilities)
        chosen = np.concatenate([offset == pauli for pauli in (1, 2, 3)], axis=1)
        return Folded(priors, *_effects(self.graph.mechanisms, chosen))

    def explain(self, symbols: Array, probabilities: Array) -> tuple[Array, Array]:
        # A symbol is the Pauli that turns its qubit's likeliest one into the correction.
        priors, offset = self._priors(probabilities)
        shot, node = np.nonzero(symbols)
        row, symbol = np.minimum(shot, len(priors) - 1), symbols[shot, node]
        corrections = np.zeros((len(symbols), self._n), np.uint8)
        corrections[shot, self._qubit[node]] = self._pauli[node, symbol]
        with np.errstate(divide="ignore"):
            weights = np.log(priors[row, node, 0]) - np.log(priors[row, node, symbol])
        return corrections ^ offset, np.bincount(shot, weights, minlength=len(symbols))

    def _priors(self, probabilities: Array) -> tuple[Array, Array]:
        """The folded priors of the nodes, and the likeliest Pauli on each qubit."""
        xyz = probabilities if probabilities.ndim == 3 else np.repeat(probabilities[..., None] / 3, 3, axis=2)
        channel = np.concatenate([np.maximum(0, 1 - xyz.sum(axis=2, keepdims=True)), xyz], axis=2)
        offset = channel.argmax(axis=2).astype(np.uint8)
        return np.take_along_axis(channel[:, self._qubit], self._pauli ^ offset[:, self._qubit, None], axis=2), offset


def _check_sums(name: str, probabilities: Array) -> Array:
    if probabilities.ndim == 3 and (total := probabilities.sum(axis=2).max(initial=0)) > 1 + 1e-6:
        raise ValueError(f"px + py + pz must be at most 1 in {name}, got {total}")
    return probabilities


def _anticommuting(x_type: Sparse, z_type: Sparse) -> Sparse:
    """Rows for X on each qubit, then Y, then Z; columns for the X-type operators and then the Z-type ones."""
    no_x, no_z = (scipy.sparse.csr_array(matrix.shape, dtype=np.uint8) for matrix in (x_type, z_type))
    blocks = [[no_x, x_type, x_type], [z_type, z_type, no_z]]
    return scipy.sparse.block_array(blocks).T.tocsr().sorted_indices()


def _effects(mechanisms: Mechanisms, chosen: Array) -> tuple[Array, Array]:
    """The bit-packed syndrome and observable flips of each row of chosen mechanisms."""
    rows = scipy.sparse.csr_array(chosen.astype(np.uint8))
    return pack((rows @ mechanisms.detectors).toarray() & 1), pack((rows @ mechanisms.observables).toarray() & 1)
