"""Read rows of numbers from text that a person, a script or a spreadsheet wrote."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# A spreadsheet's error value, such as #N/A or #DIV/0!, is a bad cell. Taken for a comment, it could hide a whole row.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])|%|//")
_TRUTH = re.compile(r"\b(?:(true)|false)\b", re.IGNORECASE)
_DECORATION = str.maketrans("", "", "\"'[]")


class Row(NamedTuple):
    line: int
    values: NDArray[np.float64]


def number_rows(text: str, split_bits: bool = True) -> list[Row]:
    """Return the rows of numbers, without blank lines, comments, titles, and a table's column and row labels.

    With `split_bits`, a line such as 0110 is a row of four entries.
    """
    rows: list[Row] = []
    header: list[str] = []
    for line, content in enumerate(text.split("\n"), start=1):
        cells = _cells(content)
        if not cells:
            continue
        if split_bits and len(cells) == 1 and not cells[0].strip("01"):
            cells = list(cells[0])
        if not rows and _is_heading(cells):
            header = cells
            continue
        if len(cells) == len(header) and not header[0]:  # An empty corner stands above row labels.
            cells = cells[1:]
        try:
            rows.append(Row(line, np.array(cells, dtype=np.float64)))
        except ValueError:
            cell = next(cell for cell in cells if not _is_number(cell))
            problem = f"{cell[:30]!r} is not a number (a comment starts with #)" if cell else "a cell is empty; write 0"
            raise ValueError(f"line {line}: {problem}") from None
    if not rows:
        raise ValueError("found no rows of numbers")
    return rows


def _cells(line: str) -> list[str]:
    line = _TRUTH.sub(lambda word: "1" if word[1] else "0", line)
    line = _COMMENT.split(line, maxsplit=1)[0].translate(_DECORATION).rstrip(" \t,;").lstrip(" ")
    # A comma is a decimal mark only where something else separates the cells.
    if ";" in line:
        return [cell.strip() for cell in line.replace(",", ".").split(";")]
    if "," in line and not re.search(r"\d\t+\d", line):
        return [cell.strip() for cell in line.split(",")]
    return line.replace(",", ".").split()


def _is_heading(cells: list[str]) -> bool:
    """Tell a title or column labels from a first row of data, even one with a typing mistake."""
    labels = cells if cells[0] else cells[1:]
    if len(cells) > 2 and labels == [str(column) for column in range(len(labels))]:
        return True
    bits = sum(_is_number(cell) and float(cell) in (0, 1) for cell in cells)
    return 2 * bits <= len(cells) and not all(_is_number(cell) for cell in cells if cell)


def _is_number(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return True
