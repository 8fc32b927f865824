"""Error models: the translation between a user's errors and the symbols of the graph.

Kernels assume that no error is likelier than any error. So the likeliest error of all is *folded* out as an offset:
it is taken off the syndrome before decoding, and put back on the prediction and the correction afterwards.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
import stim

from sinter_rlls._base.arrays import Array, Sparse, owners, pack
from sinter_rlls._base.binary_matrix import binary_matrix
from sinter_rlls._base.checks import as_probabilities
from sinter_rlls._model.changes import Translator, checked_changes, whole_rows
from sinter_rlls._model.dem import NO_DECODER, Footprint, check_size, flatten
from sinter_rlls._model.graph import Graph
from sinter_rlls._model.grouping import group, ungrouped
from sinter_rlls._model.mechanisms import Mechanisms
from sinter_rlls._model.nodes import NodeErrors, explain_errors, fold_errors, fold_paulis
from sinter_rlls.codes import CSSCode


class Folded(NamedTuple):
    """A row for each set of probabilities."""

    priors: Array  # (rows, active nodes, 4). Symbol 0 is the likeliest.
    syndromes: Array  # The offset's, bit-packed.
    predictions: Array  # Likewise.
    unseen: Array  # The priors of the other nodes, which have no check.

    @property
    def all_priors(self) -> Array:
        return np.concatenate([self.priors, self.unseen], axis=1) if self.unseen.size else self.priors


def _folded(graph: Graph, priors: Array, syndromes: Array, predictions: Array) -> Folded:
    active = np.ascontiguousarray(priors[:, : graph.num_active])
    return Folded(active, syndromes, predictions, priors[:, graph.num_active :])


class ErrorModel(ABC):
    """A graph, the user's probabilities, and the way back to the user's terms.

    Methods take probabilities with a leading axis: one row for all shots, or one for each.
    """

    graph: Graph
    probabilities: Array
    predicts_its_correction = False  # Whether the observables are the errors themselves.

    @abstractmethod
    def check_priors(self, priors: Any, num_shots: int) -> Array:
        """A user's per-shot probabilities, checked."""

    @abstractmethod
    def check_changes(self, changes: Any, num_shots: int, is_one_shot: bool) -> Sparse:
        """A user's `prior_changes`, checked, with a flat row for each shot."""

    @abstractmethod
    def changed(self, changes: Sparse) -> Array:
        """The probabilities of each shot, from some of those rows."""

    @abstractmethod
    def fold(self, probabilities: Array) -> Folded: ...

    @abstractmethod
    def explain(self, symbols: Array, probabilities: Array, corrections: Array) -> Array:
        """Fill in zeroed `corrections`. Returns their weights: the log of how much likelier the offset alone is."""


class IndependentErrors(ErrorModel):
    """Errors that happen or not, independently: those of a DEM, or the columns of a check matrix."""

    def __init__(self, errors: Mechanisms, probabilities: Array, is_grouped: bool = True) -> None:
        """Without grouping, each mechanism is a node of its own. A changed probability then changes one symbol."""
        mechanisms, mechanism_of = errors.merged()
        self.errors = errors
        self.probabilities = np.array(probabilities[None], np.float64, order="C")
        self.graph = Graph.arranged(mechanisms, group(mechanisms) if is_grouped else ungrouped(mechanisms))
        # A row for each mechanism that lists its errors, and an empty last row for the members that are -1.
        entries = np.ones(len(errors), np.uint8), (mechanism_of, np.arange(len(errors)))
        errors_of = scipy.sparse.csr_array(entries, shape=(len(mechanisms) + 1, len(errors)))
        by_node = errors_of[self.graph.members.ravel()].sorted_indices()
        self._nodes = NodeErrors(by_node.indptr.astype(np.uint32), by_node.indices.astype(np.uint32))

    @classmethod
    def from_dem(cls, dem: stim.DetectorErrorModel, footprint: Footprint = NO_DECODER) -> "IndependentErrors":
        return cls(*flatten(dem, footprint))

    @classmethod
    def from_matrices(cls, h: Any, error_probabilities: Any, faults_matrix: Any) -> "IndependentErrors":
        h = binary_matrix(h, "h")
        check_size(detectors=h.shape[0], errors=h.shape[1])
        count = h.shape[1]
        faults = binary_matrix(
            scipy.sparse.eye_array(count) if faults_matrix is None else faults_matrix, "faults_matrix"
        )
        if faults.shape[1] != count:
            raise ValueError(f"faults_matrix must have {count} columns, as h has, got shape {faults.shape}")
        probabilities = as_probabilities("error_probabilities", error_probabilities)
        if probabilities.shape not in ((), (count,)):
            raise ValueError(
                f"error_probabilities must be one number, or {count} for the columns of h, "
                f"got shape {probabilities.shape}"
            )
        model = cls(Mechanisms(h.T.tocsr(), faults.T.tocsr()), np.broadcast_to(probabilities, count))
        model.predicts_its_correction = faults_matrix is None
        return model

    def check_priors(self, priors: Any, num_shots: int) -> Array:
        probabilities = as_probabilities("priors", priors)
        if probabilities.shape != (num_shots, len(self.errors)):
            raise ValueError(
                f"priors must have shape ({num_shots}, {len(self.errors)}), a probability for each shot and error, "
                f"got {probabilities.shape}"
            )
        return probabilities

    def check_changes(self, changes: Any, num_shots: int, is_one_shot: bool) -> Sparse:
        return checked_changes(changes, num_shots, [(len(self.errors),)], is_one_shot)

    def changed(self, changes: Sparse) -> Array:
        return whole_rows(self.probabilities[0], changes)

    @cached_property
    def translator(self) -> Translator:
        return Translator(self.graph, self._nodes, self.probabilities[0])

    def fold(self, probabilities: Array) -> Folded:
        priors = np.empty((len(probabilities), len(self.graph.members), 4))
        fold_errors(self._nodes, probabilities, priors)
        return _folded(self.graph, priors, *_effects(self.errors, probabilities > 0.5))

    def explain(self, symbols: Array, probabilities: Array, corrections: Array) -> Array:
        weights, offset = np.zeros(len(symbols)), probabilities > 0.5
        if offset.any():
            corrections[:] = offset
        explain_errors(self._nodes, probabilities, symbols, corrections, weights)
        return weights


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
        members = self.graph.members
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

    def check_changes(self, changes: Any, num_shots: int, is_one_shot: bool) -> Sparse:
        rows = checked_changes(changes, num_shots, [(self._n,), (self._n, 3)], is_one_shot)
        if rows.shape[1] > self._n:  # Check the sums of just the qubits that change.
            qubits, which = np.unique(owners(rows.indptr) * self._n + rows.indices // 3, return_inverse=True)
            xyz = self._xyz(self.probabilities)[0, qubits % self._n]
            xyz[which, rows.indices % 3] = rows.data
            _check_sums("prior_changes", xyz[None])
        return rows

    def changed(self, changes: Sparse) -> Array:
        if changes.shape[1] > self._n:
            return whole_rows(self._xyz(self.probabilities).ravel(), changes).reshape(-1, self._n, 3)
        if self.probabilities.ndim == 2:
            return whole_rows(self.probabilities[0], changes)
        rows = np.repeat(self.probabilities, changes.shape[0], axis=0)
        rows[owners(changes.indptr), changes.indices] = changes.data[:, None] / 3
        return rows

    def fold(self, probabilities: Array) -> Folded:
        priors, offset = self._priors(probabilities)
        chosen = np.concatenate([offset == pauli for pauli in (1, 2, 3)], axis=1)
        return _folded(self.graph, priors, *_effects(self.graph.mechanisms, chosen))

    def explain(self, symbols: Array, probabilities: Array, corrections: Array) -> Array:
        # A symbol is the Pauli that turns its qubit's likeliest one into the correction.
        priors, offset = self._priors(probabilities)
        shot, node = np.nonzero(symbols)
        row, symbol = np.minimum(shot, len(priors) - 1), symbols[shot, node]
        corrections[shot, self._qubit[node]] = self._pauli[node, symbol]
        corrections ^= offset
        with np.errstate(divide="ignore"):
            weights = np.log(priors[row, node, 0]) - np.log(priors[row, node, symbol])
        return np.bincount(shot, weights, minlength=len(symbols))

    def _priors(self, probabilities: Array) -> tuple[Array, Array]:
        """The folded priors of the nodes, and the likeliest Pauli on each qubit."""
        rows, xyz = len(probabilities), self._xyz(probabilities)
        priors, offset = np.empty((rows, len(self._qubit), 4)), np.empty((rows, self._n), np.uint8)
        fold_paulis(self._qubit, self._pauli, xyz, priors, offset)
        return priors, offset

    def _xyz(self, probabilities: Array) -> Array:
        if probabilities.ndim == 3:
            return probabilities
        return np.broadcast_to(probabilities[..., None] / 3, (len(probabilities), self._n, 3))


def _check_sums(name: str, probabilities: Array) -> Array:
    if probabilities.ndim == 3 and (total := (probabilities @ np.ones(3)).max(initial=0)) > 1 + 1e-6:
        raise ValueError(f"px + py + pz must be at most 1 in {name}, got {total}")
    return probabilities


def _anticommuting(x_type: Sparse, z_type: Sparse) -> Sparse:
    """Rows for X on each qubit, then Y, then Z; columns for the X-type operators and then the Z-type ones."""
    no_x, no_z = (scipy.sparse.csr_array(matrix.shape, dtype=np.uint8) for matrix in (x_type, z_type))
    blocks = [[no_x, x_type, x_type], [z_type, z_type, no_z]]
    return scipy.sparse.block_array(blocks).T.tocsr().sorted_indices()


def _effects(mechanisms: Mechanisms, chosen: Array) -> tuple[Array, Array]:
    """The bit-packed syndrome and observable flips of each row of chosen mechanisms."""
    if not chosen.any():
        syndrome_bytes, prediction_bytes = (-(-m.shape[1] // 8) for m in (mechanisms.detectors, mechanisms.observables))
        return np.zeros((len(chosen), syndrome_bytes), np.uint8), np.zeros((len(chosen), prediction_bytes), np.uint8)
    rows = scipy.sparse.csr_array(chosen.astype(np.uint8))
    return pack((rows @ mechanisms.detectors).toarray() & 1), pack((rows @ mechanisms.observables).toarray() & 1)
