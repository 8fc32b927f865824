"""Codes that `sinter_rlls.codes` does not name."""

import itertools

import numpy as np
import stim

from sinter_rlls.codes import CSSCode, hypergraph_product

Cell = tuple[int, int]


def plaquettes(rows: range, columns: range) -> dict[Cell, tuple[str, list[Cell | None]]]:
    """The checks of a rotated surface code on these cells. Its X checks reach the top and the bottom.

    Each has its type, and its corners in an order whose hook errors do no harm; None where there is no qubit.
    """
    checks = {}
    for i, j in itertools.product(range(rows.start - 1, rows.stop), range(columns.start - 1, columns.stop)):
        kind = "XZ"[(i + j) % 2]
        steps = [(0, 0), (0, 1), (1, 0), (1, 1)] if kind == "X" else [(0, 0), (1, 0), (0, 1), (1, 1)]
        corners = [(i + a, j + b) if i + a in rows and j + b in columns else None for a, b in steps]
        is_inside = columns.start <= j < columns.stop - 1 if kind == "X" else rows.start <= i < rows.stop - 1
        if is_inside:
            checks[i, j] = kind, corners
    return checks


def rotated_surface_code(distance: int) -> CSSCode:
    cells = list(itertools.product(range(distance), repeat=2))
    checks = plaquettes(range(distance), range(distance)).values()
    return CSSCode(*([[c in corners for c in cells] for kind, corners in checks if kind == own] for own in "XZ"))


def product_code() -> CSSCode:
    """[[98,18,4]]: the hypergraph product of the cyclic [7,3,4] code with itself."""
    classical = _circulant(7, [0, 1, 3])
    return hypergraph_product(classical, classical)


def lifted_product(size: int, exponents: list[list[int]]) -> CSSCode:
    """The lifted product of a matrix of cyclic shifts with its own conjugate transpose."""
    shifts = np.array([[np.roll(np.eye(size, dtype=int), k, axis=1) for k in row] for row in exponents])
    conjugate = shifts.transpose(1, 0, 3, 2)

    def lifted(blocks: np.ndarray, copies: int, order: str) -> np.ndarray:
        """The Kronecker product with an identity, on the side that `order` gives, with each shift written out."""
        product = np.einsum(f"ijab,kl->{order}", blocks, np.eye(copies, dtype=int))
        return product.reshape(len(blocks) * copies * size, -1)

    rows, columns = shifts.shape[:2]
    hx = np.hstack([lifted(shifts, columns, "ikajlb"), lifted(conjugate, rows, "kialjb")])
    hz = np.hstack([lifted(shifts, columns, "kialjb"), lifted(conjugate, rows, "ikajlb")])
    return CSSCode(hx, hz)


def _circulant(size: int, exponents: list[int]) -> np.ndarray:
    return sum(np.roll(np.eye(size, dtype=int), k, axis=1) for k in exponents)


def bicycle_70() -> CSSCode:
    """[[70,8]]: a generalised bicycle code with checks of weight 8."""
    return generalised_bicycle(35, [0, 15, 16, 18], [0, 1, 24, 27])


def generalised_bicycle(size: int, first: list[int], second: list[int]) -> CSSCode:
    """From the exponents of two circulants. With checks of weight 10 or more, BP seldom converges."""
    a, b = _circulant(size, first), _circulant(size, second)
    return CSSCode(np.hstack([a, b]), np.hstack([b.T, a.T]))


def high_rate_code() -> CSSCode:
    """[[372,130]]: 4 by 12 blocks of cyclic shifts of 31 places, so checks of weight 12."""
    size, root, twist = 31, 6, 3  # The root has order 6.
    hx = [[m * pow(root, k - j, size) for m in (1, twist) for k in range(6)] for j in range(4)]
    hz = [[-m * pow(root, j - k, size) for m in (twist, 1) for k in range(6)] for j in range(4)]
    return CSSCode(*(np.block([[_circulant(size, [k]) for k in row] for row in rows]) for rows in (hx, hz)))


def hypercube_flips(levels: int, p: float) -> stim.DetectorErrorModel:
    """Bit flips on the [[6,4,2]] code, concatenated with itself: [[216,64,8]] for three levels."""
    parity, inner = np.ones((1, 6), int), _circulant(6, [0, 1])[[0, 1, 3, 4]]
    checks, logicals = parity, inner
    for _ in range(levels - 1):
        checks = np.vstack([np.kron(np.eye(6, dtype=int), checks), np.kron(parity, logicals)])
        logicals = np.kron(inner, logicals)
    names = np.array([f"D{k}" for k in range(len(checks))] + [f"L{k}" for k in range(len(logicals))])
    columns = np.vstack([checks, logicals]).T
    return stim.DetectorErrorModel("\n".join(f"error({p}) {' '.join(names[column > 0])}" for column in columns))
