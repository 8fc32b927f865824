"""CSS codes: your own, the usual families, and well-known ones by name.

>>> code = named("bb144")
>>> code.n, code.k
(144, 12)
"""

import re
from collections.abc import Callable, Sequence
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse

from sinter_rlls._base import gf2
from sinter_rlls._base.binary_matrix import binary_matrix

__all__ = [
    "NAMES",
    "CSSCode",
    "bivariate_bicycle",
    "generalized_bicycle",
    "hypergraph_product",
    "named",
    "quasi_cyclic",
]


class CSSCode:
    """A CSS code, given by dense or SciPy sparse check matrices with a row a check and a column a qubit.

    Checks may be redundant, and a matrix may have no rows. `hx`, `hz`, `lx` and `lz` are uint8 CSR arrays.

    >>> CSSCode([[1, 1, 1, 1]], [[1, 1, 1, 1]])
    <CSSCode [[4,2]]>
    """

    _bicycle_terms: tuple[list[sparse.csr_array], ...] = ()  # Of A and of B, if `bivariate_bicycle` made the code.

    def __init__(self, hx: Any, hz: Any) -> None:
        self.hx = binary_matrix(hx, "hx")
        self.hz = binary_matrix(hz, "hz")
        if self.hx.shape[1] != self.hz.shape[1] or self.n == 0:
            raise ValueError(
                "hx and hz must have the same, positive number of columns (one for each qubit), "
                f"got shapes {self.hx.shape} and {self.hz.shape}"
            )
        x_rows, z_rows = gf2.product(self.hx, self.hz.T).nonzero()
        if x_rows.size:
            raise ValueError(
                f"row {x_rows[0]} of hx and row {z_rows[0]} of hz (counting from 0) do not commute: they share an odd "
                f"number of qubits (such pairs: {x_rows.size}); check that the matrices belong to one code, "
                "with a row for each check"
            )

    @property
    def n(self) -> int:
        """The number of physical qubits."""
        return int(self.hx.shape[1])

    @cached_property
    def k(self) -> int:
        """The number of logical qubits."""
        return self.n - gf2.rank(self.hx) - gf2.rank(self.hz)

    @cached_property
    def lx(self) -> sparse.csr_array:
        """The logical X operators, k by n."""
        return gf2.kernel_modulo(self.hz, self.hx)

    @cached_property
    def lz(self) -> sparse.csr_array:
        """The logical Z operators, k by n, paired with `lx`: `lx @ lz.T` is the identity mod 2."""
        unpaired = gf2.kernel_modulo(self.hx, self.hz)
        return gf2.product(gf2.inverse(gf2.product(unpaired, self.lx.T)), unpaired)

    def __repr__(self) -> str:
        return f"<CSSCode [[{self.n},{self.k}]]>"


def bivariate_bicycle(x_order: int, y_order: int, a: str, b: str) -> CSSCode:
    """The code `hx = [A | B]`, `hz = [B^T | A^T]` of two polynomials in cyclic shifts x and y of the given orders.

    >>> bivariate_bicycle(6, 6, "x^3 + y + y^2", "y^3 + x + x^2")
    <CSSCode [[72,12]]>
    """
    left, right = (_circulant(polynomial, x=x_order, y=y_order) for polynomial in (a, b))
    code = _two_block([left, right], [right.T, left.T])
    terms = [[_circulant(term, x=x_order, y=y_order) for term in polynomial.split("+")] for polynomial in (a, b)]
    if code.hx.nnz == x_order * y_order * sum(map(len, terms)):  # No term is 0, or cancels another.
        code._bicycle_terms = tuple(terms)
    return code


def generalized_bicycle(size: int, a: str, b: str) -> CSSCode:
    """The code `hx = [A | B]`, `hz = [B^T | A^T]` of two circulants, given as polynomials in the cyclic shift x.

    >>> generalized_bicycle(5, "1 + x", "1 + x^2")
    <CSSCode [[10,2]]>
    """
    return quasi_cyclic(size, [[a]], b)


def quasi_cyclic(size: int, a: Sequence[Sequence[str]], b: str) -> CSSCode:
    """The code `hx = [A | b I]`, `hz = [b^T I | A^T]` of a matrix `a` of circulants and one more circulant `b`.

    Each circulant is a polynomial in the cyclic shift x of order `size`; "0" is an empty block.

    >>> quasi_cyclic(3, [["1", "x"], ["x^2", "1"]], "1 + x")
    <CSSCode [[12,2]]>
    """
    if any(isinstance(row, str) for row in a) or len({len(row) for row in a}) != 1 or not len(a[0]):
        raise ValueError(f"a must be a list of equally long lists of polynomials, such as [['1', 'x']], got {a!r}")
    blocks = sparse.block_array([[_circulant(polynomial, x=size) for polynomial in row] for row in a])
    diagonal = _circulant(b, x=size)
    return _two_block(
        [blocks, sparse.block_diag([diagonal] * len(a))], [sparse.block_diag([diagonal.T] * len(a[0])), blocks.T]
    )


def hypergraph_product(h1: Any, h2: Any) -> CSSCode:
    """The hypergraph product of two classical codes, given by their check matrices.

    >>> repetition = [[1, 1, 0], [0, 1, 1]]
    >>> hypergraph_product(repetition, repetition)
    <CSSCode [[13,1]]>
    """
    h1, h2 = binary_matrix(h1, "h1"), binary_matrix(h2, "h2")
    m1, n1, m2, n2 = (sparse.eye_array(size) for size in (*h1.shape, *h2.shape))
    return _two_block([sparse.kron(h1, n2), sparse.kron(m1, h2.T)], [sparse.kron(n1, h2), sparse.kron(h1.T, m2)])


def named(name: str) -> CSSCode:
    """Build one of the codes in `NAMES`, whatever the case of its letters."""
    if not isinstance(name, str):
        raise TypeError(f"a code's name must be a string, got {name!r}")
    if name.lower() not in _NAMED:
        raise ValueError(f"unknown code {name!r}; choose one of {', '.join(NAMES)}")
    return _NAMED[name.lower()]()


def _two_block(hx: list[sparse.sparray], hz: list[sparse.sparray]) -> CSSCode:
    return CSSCode(sparse.hstack(hx), sparse.hstack(hz))


def _circulant(polynomial: str, **orders: int) -> sparse.csr_array:
    """Evaluate a polynomial over GF(2) at commuting cyclic shifts, whose names and orders are the keywords."""
    if not isinstance(polynomial, str):
        raise TypeError(f"a polynomial must be a string such as '1 + x^2', got {polynomial!r}")
    for variable, order in orders.items():
        if not isinstance(order, Integral) or order < 1:
            raise ValueError(f"the order of the shift {variable} must be a positive integer, got {order!r}")
    shape = tuple(orders.values())
    cells = np.arange(np.prod(shape)).reshape(shape)
    factor = rf"([{''.join(orders)}])(?:\^(-?\d+))?"

    total = sparse.csr_array((cells.size, cells.size), dtype=np.uint8)
    for term in "".join(polynomial.replace("**", "^").split()).split("+"):
        if not re.fullmatch(rf"0|1|{factor}(\*?{factor})*", term):
            raise ValueError(
                f"cannot read the term {term!r} of {polynomial!r}: expected a polynomial in "
                f"{' and '.join(orders)}, such as '1 + x + x^3'"
            )
        if term != "0":
            columns = cells
            for variable, power in re.findall(factor, term):
                columns = np.roll(columns, -int(power or 1), axis=list(orders).index(variable))
            total += sparse.csr_array((np.ones(cells.size, np.uint8), (cells.ravel(), columns.ravel())))
    total.data &= 1
    return total


def _b1() -> CSSCode:
    diagonals = ["x^27", "x^54", "1", "0", "0", "0", "0"]
    return quasi_cyclic(63, [[diagonals[row - column] for column in range(7)] for row in range(7)], "1 + x + x^6")


def _c2() -> CSSCode:
    classical = _circulant("1 + x^2 + x^5", x=31)
    return hypergraph_product(classical, classical)


_NAMED: dict[str, Callable[[], CSSCode]] = {
    # Bravyi et al.
    "bb72": lambda: bivariate_bicycle(6, 6, "x^3 + y + y^2", "y^3 + x + x^2"),
    "bb90": lambda: bivariate_bicycle(15, 3, "x^9 + y + y^2", "1 + x^2 + x^7"),
    "bb108": lambda: bivariate_bicycle(9, 6, "x^3 + y + y^2", "y^3 + x + x^2"),
    "bb144": lambda: bivariate_bicycle(12, 6, "x^3 + y + y^2", "y^3 + x + x^2"),
    "bb288": lambda: bivariate_bicycle(12, 12, "x^3 + y^2 + y^7", "y^3 + x + x^2"),
    "bb360": lambda: bivariate_bicycle(30, 6, "x^9 + y + y^2", "y^3 + x^25 + x^26"),
    "bb756": lambda: bivariate_bicycle(21, 18, "x^3 + y^10 + y^17", "y^5 + x^3 + x^19"),
    # Panteleev and Kalachev, arXiv:1904.02703
    "a5": lambda: generalized_bicycle(90, "1 + x^28 + x^80 + x^89", "1 + x^2 + x^21 + x^25"),
    "b1": _b1,
    "c2": _c2,
}

NAMES = tuple(_NAMED)
