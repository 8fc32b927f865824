"""The layers of CNOTs that a code gets without a schedule, and the way between layers and schedules."""

from collections import defaultdict
from typing import NamedTuple

from scipy import sparse

from sinter_rlls._circuits.schedule import Schedule
from sinter_rlls.codes import CSSCode

# Bravyi et al., arXiv:2308.07915: the term that each type of check acts through in each layer. For an X check the
# terms 0 to 5 are those of A and then of B, and for a Z check those of B and then of A, transposed.
_X_TERMS = None, 1, 4, 3, 5, 0, 2
_Z_TERMS = 3, 5, 0, 1, 2, 4, None


class Layer(NamedTuple):
    """CNOTs that share no qubit, as (row of that type's matrix, data qubit)."""

    x: list[tuple[int, int]]
    z: list[tuple[int, int]]


def layers_of(schedule: Schedule, code: CSSCode) -> list[Layer]:
    num_x = code.hx.shape[0]
    return [
        Layer([gate for gate in layer if gate[0] < num_x], [(c - num_x, qubit) for c, qubit in layer if c >= num_x])
        for layer in schedule.layers
    ]


def schedule_of(layers: list[Layer], code: CSSCode) -> Schedule:
    return Schedule([*layer.x, *((code.hx.shape[0] + check, qubit) for check, qubit in layer.z)] for layer in layers)


def coloured_layers(code: CSSCode) -> list[Layer]:
    """All X checks, and then all Z checks."""
    return [Layer(x, []) for x in _coloured(code.hx)] + [Layer([], z) for z in _coloured(code.hz)]


def has_published_layers(code: CSSCode) -> bool:
    return [len(terms) for terms in code._bicycle_terms] == [3, 3]


def default_layers(code: CSSCode) -> list[Layer]:
    """Depth 7 for a bivariate bicycle code with three terms a side, and otherwise the colouring."""
    if not has_published_layers(code):
        return coloured_layers(code)
    (a, b), half = code._bicycle_terms, code.n // 2
    x_terms = [_entries(term, 0) for term in a] + [_entries(term, half) for term in b]
    z_terms = [_entries(term.T, 0) for term in b] + [_entries(term.T, half) for term in a]
    return [
        Layer([] if x is None else x_terms[x], [] if z is None else z_terms[z])
        for x, z in zip(_X_TERMS, _Z_TERMS, strict=True)
    ]


def _entries(matrix: sparse.sparray, first_qubit: int) -> list[tuple[int, int]]:
    checks, qubits = matrix.nonzero()
    return list(zip(checks.tolist(), (qubits + first_qubit).tolist(), strict=True))


def _coloured(matrix: sparse.csr_array) -> list[list[tuple[int, int]]]:
    """Colour the edges with as many colours as the largest degree, by König's alternating paths."""
    # For each colour, the vertex at the other end. Check c is vertex ~c, and a qubit is its own number.
    across: dict[int, dict[int, int]] = defaultdict(dict)

    def first_free(vertex: int) -> int:
        return min(set(range(len(across[vertex]) + 1)) - across[vertex].keys())

    for check, qubit in _entries(matrix, 0):
        colour, other = first_free(~check), first_free(qubit)
        # Free `colour` at the qubit: swap the two colours along the path that starts there.
        path, vertex, here = [], qubit, colour
        while here in across[vertex]:
            path.append((vertex, across[vertex][here], here))
            vertex, here = across[vertex][here], colour + other - here
        for start, end, old in path:
            del across[start][old], across[end][old]
        for start, end, old in [*path, (~check, qubit, other)]:
            across[start][colour + other - old], across[end][colour + other - old] = end, start
    layers = defaultdict(list)
    for check in range(matrix.shape[0]):
        for colour, qubit in across[~check].items():
            layers[colour].append((check, qubit))
    return [layers[colour] for colour in sorted(layers)]
