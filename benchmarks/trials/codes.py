"""Codes that `sinter_rlls.codes` does not name."""

import itertools

import numpy as np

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
    classical = sum(np.roll(np.eye(7, dtype=int), shift, axis=1) for shift in (0, 1, 3))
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
