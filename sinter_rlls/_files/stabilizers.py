"""Read all the checks of a CSS code from one text: Pauli strings, or lists under the names of their two types.

The text is JSON, or has a check on each line. A check is a Pauli string, a row of 0 and 1, or a list of its qubits.
"""

import re
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sinter_rlls._files.matrices import MAX_SIDE, parse_json
from sinter_rlls._files.text_matrix import numbered_lines, type_in_heading

_PAULI_STRING = re.compile(r"[+-]?[IXYZ_.]+", re.IGNORECASE)
_LABEL = re.compile(r"\A\s*(?:[A-Za-z]*_?\d+\s*[:=]|\d+[.)]\s|[-*]\s)")  # As in "S1: XXXXIII", or a list's bullet.


class _Check(NamedTuple):
    place: str  # For a message.
    heading: str | None  # "X" or "Z", if it stands under either.
    content: str | list[int]  # A Pauli string, or numbers.


def parse_stabilizers(text: str) -> tuple[sparse.csr_array, sparse.csr_array] | None:
    """The matrices hx and hz, or None if the text has neither Pauli strings nor the names of the types."""
    value, num_qubits = parse_json(text), None
    if isinstance(value, dict):
        checks, num_qubits = _checks_in_object(value), value.get("n", value.get("num_qubits"))
    elif value and all(isinstance(item, str) for item in value):
        checks = _checks_in_list(value, "the list", None)
    else:
        checks = _checks_in_lines(text)
    if not checks:
        return None
    if strings := [check for check in checks if isinstance(check.content, str)]:
        if others := [check for check in checks if not isinstance(check.content, str)]:
            raise ValueError(f"{others[0].place} has numbers, but {strings[0].place} a Pauli string; use one form")
        return _from_strings(checks)
    return _from_numbers(checks, num_qubits if isinstance(num_qubits, int) else None)


def _checks_in_object(fields: dict[str, Any]) -> list[_Check]:
    checks = []
    for key, items in fields.items():
        heading = type_in_heading(key)
        if heading or (re.search("(?i)stab|check|gauge|generator", key) and isinstance(items, list | dict)):
            if not isinstance(items, list) or "gauge" in key.lower():
                raise ValueError(f"{key!r} is not a list of stabilizers; remove it, or write it as one")
            checks += _checks_in_list(items, repr(key), heading)
    if not checks:
        raise ValueError(
            f"this JSON object has the keys {list(fields)[:8]}, and no checks under any; "
            'name its lists "x_stabilizers" and "z_stabilizers"'
        )
    return checks


def _checks_in_list(items: list[Any], name: str, heading: str | None) -> list[_Check]:
    checks = []
    for number, item in enumerate(items):
        place = f"item {number} (counting from 0) of {name}"
        is_numbers = isinstance(item, list) and all(isinstance(x, int | float) and x % 1 == 0 for x in item)
        content = _content_of(item) if isinstance(item, str) else list(map(int, item)) if is_numbers else None
        if content is None:
            raise ValueError(f"{place} is neither a Pauli string nor a list of whole numbers: {str(item)[:40]}")
        checks.append(_Check(place, heading, content))
    return checks


def _checks_in_lines(text: str) -> list[_Check]:
    lines = [(number, line) for number, line in numbered_lines(text) if re.search(r"\w", line)]
    if not any(type_in_heading(line) or isinstance(_content_of(line), str) for _, line in lines):
        return []
    checks, heading = list[_Check](), None
    for number, line in lines:
        if own := type_in_heading(line):
            heading = own
        elif (content := _content_of(line)) is not None:
            checks.append(_Check(f"line {number}", heading, content))
        elif checks or heading or not _is_a_title(line):
            raise ValueError(
                f"line {number}, {line.strip()[:40]!r}, is no check, and no heading such as Hx or Z checks. Write one "
                "Pauli string such as XXXXIII, one row of 0 and 1, or one list of qubits; a comment starts with #"
            )
    return checks


def _is_a_title(line: str) -> bool:
    """Tell one from a first check with a typing mistake, and from the heading of other operators."""
    letters = re.sub(r"[\W\d]", "", line)
    return 2 * len(re.findall("(?i)[IXYZ_]", letters)) < len(letters) and not re.search("(?i)logicals?:|gauge", line)


def _content_of(line: str) -> str | list[int] | None:
    cells = re.sub(r"""["',;()[\]{}]""", " ", _LABEL.sub("", line)).split()
    if (len(cells) == 1 or all(len(cell) == 1 for cell in cells)) and _PAULI_STRING.fullmatch("".join(cells)):
        return "".join(cells).lstrip("+-").upper()
    if len(cells) == 1 and len(cells[0]) > 2 and not cells[0].strip("01"):
        return list(map(int, cells[0]))
    if cells and all(re.fullmatch(r"-?[0-9]+(\.0*)?", cell) for cell in cells):
        return [int(cell.partition(".")[0]) for cell in cells]
    return None


def _from_strings(checks: list[_Check]) -> tuple[sparse.csr_array, sparse.csr_array]:
    """A sign changes no detection event, so it is dropped."""
    supports: dict[str, list[list[int]]] = {"X": [], "Z": []}
    for place, heading, string in checks:
        if len(string) != len(checks[0].content):
            raise ValueError(
                f"{place} has {len(string)} qubits, but {checks[0].place} has {len(checks[0].content)}; "
                "every Pauli string needs a letter for each qubit"
            )
        paulis = set(string) & set("XYZ")
        if "Y" in paulis or len(paulis) > 1:
            raise ValueError(
                f"{place} is neither all X nor all Z, so this is not a CSS code; write a Stim circuit for it"
            )
        if heading and paulis - {heading}:
            raise ValueError(f"{place} stands among the {heading} checks, but is of the other type; move it")
        for pauli in paulis:
            supports[str(pauli)].append([qubit for qubit, letter in enumerate(string) if letter == pauli])
    return _matrix(supports["X"], len(checks[0].content)), _matrix(supports["Z"], len(checks[0].content))


def _from_numbers(checks: list[_Check], num_qubits: int | None) -> tuple[sparse.csr_array, sparse.csr_array]:
    if unheaded := [check for check in checks if check.heading is None]:
        raise ValueError(f"{unheaded[0].place} does not say if it is an X or a Z check; put it under Hx or Hz")
    rows = [list(map(int, check.content)) for check in checks]
    if all(set(row) <= {0, 1} for row in rows):
        for check, row in zip(checks, rows, strict=True):
            if len(row) != len(rows[0]):
                raise ValueError(f"{check.place} has {len(row)} entries, but {checks[0].place} has {len(rows[0])}")
        supports, num_qubits = [np.flatnonzero(row).tolist() for row in rows], len(rows[0])
    else:
        for check, row in zip(checks, rows, strict=True):
            if len(set(row)) < len(row) or min(row, default=0) < 0:
                raise ValueError(f"{check.place} is neither a row of 0 and 1 nor a list of distinct qubits")
        supports, num_qubits = _counted_from_0(rows, num_qubits)
    x_checks, z_checks = (
        [row for row, check in zip(supports, checks, strict=True) if check.heading == pauli] for pauli in "XZ"
    )
    return _matrix(x_checks, num_qubits), _matrix(z_checks, num_qubits)


def _counted_from_0(rows: list[list[int]], num_qubits: int | None) -> tuple[list[list[int]], int]:
    """Lists may count from 0 or from 1. That shows, as does their number of qubits, if each qubit is in some check."""
    used = {qubit for row in rows for qubit in row}
    first = min(1, min(used))
    num_qubits = max(used) + 1 - first if num_qubits is None else num_qubits
    if max(used) >= first + num_qubits:
        raise ValueError(f"the checks list qubit {max(used)}, but the code is said to have {num_qubits} qubits")
    if len(used) < num_qubits:
        missing = min(set(range(first, first + len(used) + 1)) - used)
        raise ValueError(
            f"the checks list qubits from {min(used)} to {max(used)}, but qubit {missing} is in none; number the "
            "qubits from 0 or 1 without gaps, or write rows of 0 and 1"
        )
    return [[qubit - first for qubit in row] for row in rows], num_qubits


def _matrix(supports: list[list[int]], num_qubits: int) -> sparse.csr_array:
    if max(len(supports), num_qubits) > MAX_SIDE:
        raise ValueError(
            f"the code has {num_qubits:,} qubits and over {len(supports):,} checks; the limit is {MAX_SIDE:,}"
        )
    rows = [row for row, support in enumerate(supports) for _ in support]
    columns = [qubit for support in supports for qubit in support]
    return sparse.csr_array((np.ones(len(rows), np.uint8), (rows, columns)), shape=(len(supports), num_qubits))
