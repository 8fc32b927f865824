"""Make a CSS code from check-matrix files, working out which way round an alist is."""

import os
from collections.abc import Callable, Iterable
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from sinter_rlls._base.binary_matrix import binary_matrix
from sinter_rlls._files.matrices import StoredMatrix, is_binary, parse_matrix, read_matrix
from sinter_rlls._files.stabilizers import parse_stabilizers
from sinter_rlls._files.text import decode_text, errors_about
from sinter_rlls.codes import CSSCode

_MOST_UNCHECKED = 5000  # Qubits. Each is a logical qubit, and pairing their operators takes quadratic time.


def read_css_code(hx_path: str | os.PathLike[str], hz_path: str | os.PathLike[str]) -> CSSCode:
    """Read a code from its two binary check matrices."""
    readings = product(_binary_readings(hx_path, "hx"), _binary_readings(hz_path, "hz"))
    with errors_about(hx_path, hz_path):
        return _with_checks(_only_code(CSSCode, readings))


def read_whole_code(path: str | os.PathLike[str]) -> CSSCode:
    """Read a code from a file of all its checks: one that `stabilizers.py` takes, or a quaternary alist.

    In such an alist, an X check's values are 1 and a Z check's are 2.
    """
    with errors_about(path):
        data = Path(path).read_bytes()
        if not is_binary(data) and (matrices := parse_stabilizers(decode_text(data))):
            return _with_checks(CSSCode(*matrices))
        stored = parse_matrix(data, "checks", Path(path).suffix)
        if not stored.quaternary:
            raise ValueError(
                "this is one binary matrix, and does not say which checks are X; put the headings Hx and Hz above the "
                "two types, or give them with --hx and --hz"
            )
        return _with_checks(_only_code(_split_checks, product(_orientations(stored))))


def _with_checks(code: CSSCode) -> CSSCode:
    unchecked = code.n - len(np.union1d(code.hx.indices, code.hz.indices))
    if unchecked > _MOST_UNCHECKED:
        raise ValueError(
            f"{unchecked:,} of the {code.n:,} qubits are in no check, and the limit is {_MOST_UNCHECKED:,}; "
            "look for missing entries or a mistyped size"
        )
    return code


def _binary_readings(path: str | os.PathLike[str], name: str) -> list[sparse.csr_array]:
    with errors_about(path):
        stored = read_matrix(path, name)
        if stored.quaternary:
            raise ValueError("this is a quaternary alist, which holds a whole code; give it with --checks")
        try:
            return [binary_matrix(matrix, name) for matrix in _orientations(stored)]
        except TypeError as error:
            raise ValueError(error) from error


def _orientations(stored: StoredMatrix) -> list[Any]:
    """List the ways to read a matrix, starting with the likelier: no more checks than qubits."""
    if stored.oriented:
        return [stored.entries]
    return sorted([stored.entries, stored.entries.T], key=lambda matrix: matrix.shape[0])


def _split_checks(entries: sparse.coo_array) -> CSSCode:
    checks = entries.tocsr()
    x_weights, z_weights = (checks == 1).sum(axis=1), (checks == 2).sum(axis=1)
    if (mixed := np.flatnonzero(np.maximum(x_weights, z_weights) != np.diff(checks.indptr))).size:
        raise ValueError(
            f"the values of check {mixed[0]} (counting from 0) are neither all 1 (X) nor all 2 (Z), so this is not a "
            "CSS code; write a Stim circuit for it instead"
        )
    return CSSCode(checks[z_weights == 0] != 0, checks[z_weights > 0] != 0)


def _only_code(build: Callable[..., CSSCode], readings: Iterable[tuple[Any, ...]]) -> CSSCode:
    """Return the one code that the readings give. If none is valid, report what is wrong with the first."""
    codes, errors = [], []
    for reading in readings:
        try:
            codes.append(build(*reading))
        except ValueError as error:
            errors.append(error)
    if not codes:
        raise errors[0]
    for other in codes[1:]:
        if not (_equal(other.hx, codes[0].hx) and _equal(other.hz, codes[0].hz)):
            raise ValueError(
                "an alist does not say which side holds the checks, and here the checks commute either way round "
                f"({codes[0].n} or {other.n} qubits); save the matrices as Matrix Market, npz or dense text"
            )
    return codes[0]


def _equal(left: sparse.csr_array, right: sparse.csr_array) -> bool:
    return bool(left.shape == right.shape and (left != right).nnz == 0)
