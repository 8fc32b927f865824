"""The binary problems that ldpc is given: one for all detectors, or one for the observed ones and one for the rest."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from sinter_rlls._base.arrays import Array
from sinter_rlls._model.graph import Graph
from sinter_rlls._model.parts import split
from sinter_rlls._model.strengths import probabilities_of, strengths_of


class Matrix(NamedTuple):
    is_own: Array  # For each check of the model: whether it is a row.
    columns: Array  # Mechanisms, as rows of `graph.symbols`.
    probabilities: Callable[[Array], Array]  # Of the columns, from the priors of the nodes.


def joint_matrix(graph: Graph) -> list[Matrix]:
    return [Matrix(np.ones(graph.num_checks, np.bool_), graph.columns, partial(_as_independent, graph.columns))]


def _as_independent(columns: Array, prior: Array) -> Array:
    odds = (prior / prior[:, :1]).ravel()[columns]
    return np.asarray(odds / (1 + odds))


def observed_and_other(graph: Graph) -> list[Matrix]:
    """The columns are the parts. Seen from one family of detectors, a pair looks like its part in that family."""
    parts, matrices = split(graph), []
    part = np.concatenate([np.arange(len(parts.parts)), parts.ends.ravel()])
    look_alike = np.concatenate([parts.parts, np.repeat(parts.pairs, 2)])
    for is_chosen in parts.is_watched, ~parts.is_watched:
        is_column = is_chosen[parts.part_family]
        column = (np.cumsum(is_column) - 1)[part[is_column[part]]]
        probabilities = partial(_of_odd_counts, column, look_alike[is_column[part]])
        matrices.append(Matrix(is_chosen[parts.check_family], parts.parts[is_column], probabilities))
    return matrices


def _of_odd_counts(column: Array, symbol: Array, prior: Array) -> Array:
    """For each column: that an odd number of its symbols happen. Those of one node exclude each other."""
    column_and_node, which = np.unique(column * len(prior) + symbol // 4, return_inverse=True)
    from_node = np.minimum(np.bincount(which, prior.ravel()[symbol]), 0.5)
    strengths = np.bincount(column_and_node // len(prior), strengths_of(from_node))
    # Min-sum meets many exact ties. Rounding errors, which float32 drops, should not break them.
    mantissa, exponent = np.frexp(probabilities_of(strengths))
    return np.asarray(np.ldexp(mantissa.astype(np.float32).astype(np.float64), exponent))
