"""Priors of which each shot changes a few. The work for a shot is in proportion to its changes."""

from typing import Any

import numpy as np
import scipy.sparse

from sinter_rlls._base.arrays import Array, Sparse, owners
from sinter_rlls._jit.compiler import kernel
from sinter_rlls._model.batch import OddsChanges
from sinter_rlls._model.engine import Pool
from sinter_rlls._model.graph import Graph
from sinter_rlls._model.nodes import NodeErrors, node_priors


def checked_changes(changes: Any, num_shots: int, shapes: list[tuple[int, ...]], is_one_shot: bool) -> Sparse:
    """A user's `prior_changes`, with a flat row for each shot. `shapes` are those that one shot's priors may have."""
    if not scipy.sparse.issparse(changes):
        raise TypeError(
            f"prior_changes must be a SciPy sparse array, got {type(changes).__name__}; pass whole rows as priors"
        )
    allowed = [(num_shots, *shape) for shape in shapes] + shapes * is_one_shot
    if changes.shape not in allowed:
        raise ValueError(
            f"prior_changes must have shape {' or '.join(map(str, allowed))}, as priors would, got {changes.shape}"
        )
    if changes.dtype.kind not in "iuf":
        raise TypeError(f"prior_changes must hold probabilities, got dtype {changes.dtype}")
    _refuse_padding(changes)
    if changes.ndim != 2 or changes.shape[0] != num_shots or changes.shape not in allowed[: len(shapes)]:
        width = int(np.prod(changes.shape if changes.shape in shapes else changes.shape[1:]))
        changes = changes.tocoo().reshape((num_shots, width))
    rows = changes.tocsr()
    if len(rows.indices) and not 0 <= rows.indices.min() <= rows.indices.max() < rows.shape[1]:
        raise ValueError(f"prior_changes has an entry outside its {rows.shape[1]} columns")
    if not rows.has_canonical_format or (changes.format == "coo" and rows.nnz < changes.nnz):
        rows = _without_repeats(changes.tocoo())
    if len(wrong := np.flatnonzero(~((rows.data >= 0) & (rows.data <= 1)))):
        raise ValueError(
            f"prior_changes must hold probabilities from 0 to 1, got {rows.data[wrong[0]]} for shot "
            f"{owners(rows.indptr)[wrong[0]]}, column {rows.indices[wrong[0]]}"
        )
    return rows


def _refuse_padding(changes: Any) -> None:
    """Two of SciPy's forms fill their blocks or diagonals with zeros, which look like probabilities of 0."""
    is_padded = changes.format == "dia" or (changes.format == "bsr" and changes.blocksize != (1, 1))
    if is_padded and np.count_nonzero(changes.tocoo().data) < changes.nnz:
        raise ValueError(
            f"prior_changes is in {changes.format.upper()} form and stores zeros, which may be padding or "
            "probabilities of 0; build it as a csr_array or coo_array that holds just the changes"
        )


def _without_repeats(cells: Any) -> Sparse:
    """SciPy would add up an entry that is given twice. Here it counts once, if its values agree."""
    order = np.lexsort((cells.col, cells.row))
    row, column, value = cells.row[order], cells.col[order], cells.data[order]
    is_repeat = np.append(False, (np.diff(row) == 0) & (np.diff(column) == 0))
    if len(clashes := np.flatnonzero(is_repeat & (value != np.roll(value, 1)))):
        k = clashes[0]
        raise ValueError(
            f"prior_changes has both {value[k - 1]} and {value[k]} for shot {row[k]}, column {column[k]}; give it one"
        )
    return scipy.sparse.csr_array((value[~is_repeat], (row[~is_repeat], column[~is_repeat])), cells.shape)


def whole_rows(usual: Array, changes: Sparse) -> Array:
    """`usual` is one flat row."""
    rows = np.tile(usual, (changes.shape[0], 1))
    rows[owners(changes.indptr), changes.indices] = changes.data
    return rows


class Translator:
    """From changed probabilities of independent errors to changed odds of symbols."""

    def __init__(self, graph: Graph, nodes: NodeErrors, probabilities: Array) -> None:
        self._nodes, self._usual, self._has_checks = nodes, probabilities, graph.symbols.degrees > 0
        self._node_of = np.full(len(probabilities), -1, np.int32)
        self._node_of[nodes.error] = owners(nodes.start.astype(np.int64)) // 3
        self._pool = Pool(probabilities.copy)

    def applies_to(self, changes: Sparse) -> bool:
        """Not if an error passes 1/2, as the shot then has another offset."""
        return bool(((changes.data > 0.5) == (self._usual[changes.indices] > 0.5)).all())

    def translate(self, changes: Sparse, rows: slice) -> OddsChanges:
        start = changes.indptr[rows.start : rows.stop + 1].astype(np.int64)
        own = slice(start[0], start[-1])
        errors, values = changes.indices[own].astype(np.int64), changes.data[own].astype(np.float64)
        result = OddsChanges(start - start[0], np.zeros(3 * len(errors), np.int32), np.zeros(3 * len(errors)))
        with self._pool.borrow() as probabilities:
            _translate(self._nodes, self._node_of, self._has_checks, probabilities, errors, values, result)
        return result


@kernel
def _translate(
    nodes: NodeErrors,
    node_of: Array,
    has_checks: Array,
    probabilities: Array,
    errors: Array,
    values: Array,
    result: OddsChanges,
) -> None:
    """`result.start` comes in as that of `errors`. A shot's `values` change places with the model's, and back."""
    first = count = 0
    for shot in range(len(result.start) - 1):
        end = result.start[shot + 1]
        for i in range(first, end):
            probabilities[errors[i]], values[i] = values[i], probabilities[errors[i]]
        for i in range(first, end):
            node = node_of[errors[i]]
            if node < 0:
                continue
            priors = node_priors(nodes, probabilities, node)
            for symbol in range(1, 4):
                result.symbol[count], result.odds[count] = 4 * node + symbol, priors[symbol] / priors[0]
                count += has_checks[4 * node + symbol]
        for i in range(first, end):
            probabilities[errors[i]] = values[i]
        first, result.start[shot + 1] = end, count
