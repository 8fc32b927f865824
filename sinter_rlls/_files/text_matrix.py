"""Read rows of numbers from text that a person, a script or a spreadsheet wrote."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# A spreadsheet's error value, such as #N/A or #DIV/0!, is a bad cell. Taken for a comment, it could hide a whole row.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])|%|//")
_TRUTH = re.compile(r"\b(?:(true)|false)\b", re.IGNORECASE)
_DECORATION = str.maketrans("", "", "\"'[]")
_CHECKS = r"(?:h|s|pcm|parity|checks?|stabs?|stabili[sz]ers?|generators?|supports?)*"
_ROW = re.compile(r"\[[^][]*]")
# Two rows or more with only commas between them, or one in an outer pair of brackets. A code's [[7,1,3]] is no row.
_ROWS_IN_BRACKETS = re.compile(
    rf"(?!\[\[ *\d+ *, *\d+ *(?:, *\d+ *)?]](?<!\D[01]]]))"
    rf"(?:\[\s*(?:{_ROW.pattern}[\s,;]*)+]|(?:{_ROW.pattern}[\s,;]*)+{_ROW.pattern})"
)
_END_OF_STATEMENT = re.compile(r"\A[ \t]*(?:,\s*dtype *= *[\w.'\"]+)?[ \t)]*")


class Row(NamedTuple):
    line: int
    values: NDArray[np.float64]


def number_rows(text: str, split_bits: bool = True) -> list[Row]:
    """Return the rows of numbers, without blank lines, comments, titles, and a table's column and row labels.

    With `split_bits`, a line such as 0110 is a row of four entries.
    """
    rows: list[Row] = []
    header: list[str] = []
    for line, content in numbered_lines(text):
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
            if type_in_heading(content):
                problem = f"{content.strip()[:30]!r} heads more checks; give a file of both types with --checks"
            raise ValueError(f"line {line}: {problem}") from None
    if not rows:
        raise ValueError("found no rows of numbers; Pauli strings go with --checks")
    return rows


def type_in_heading(words: str) -> str | None:
    """ "X" or "Z", if these words head the checks of that type, as Hx, z_stabilizers and "X-type checks (6):" do."""
    words = re.sub(r"\(.*?\)|np\.|numpy\.|array|matrix|[\W_]", "", words.lower())
    found = re.fullmatch(rf"(?:the)?{_CHECKS}([xz])(?:type)?{_CHECKS}", words)
    return found[1].upper() if found else None


def numbered_lines(text: str) -> list[tuple[int, str]]:
    """The lines without their comments. Where brackets enclose rows, each row is a line, however it was wrapped."""
    text = "\n".join(_COMMENT.split(line, maxsplit=1)[0] for line in text.split("\n"))
    lines, number, done = list[tuple[int, str]](), 1, 0
    for rows in _ROWS_IN_BRACKETS.finditer(text):
        before = text[done : rows.start()]
        if done and not re.search(r"[^\W\d_]", before):  # No heading stands between the two.
            raise ValueError(
                f"line {number + before.count(chr(10))}: a second list of rows begins; keep one matrix in a file, or "
                "put the headings Hx and Hz above the two and give the file with --checks"
            )
        lines += _outside_of_brackets(before, number, is_after=done > 0)
        number, done = number + before.count("\n"), rows.start()
        for row in _ROW.finditer(text, rows.start(), rows.end()):
            number, done = number + text.count("\n", done, row.start()), row.start()
            lines.append((number, row[0].replace("\n", " ")))
        number, done = number + text.count("\n", done, rows.end()), rows.end()
    return lines + _outside_of_brackets(text[done:], number, is_after=done > 0)


def _outside_of_brackets(text: str, first_number: int, is_after: bool) -> list[tuple[int, str]]:
    """Without the end of a Python statement, such as `, dtype=int)`."""
    return list(enumerate((_END_OF_STATEMENT.sub("", text) if is_after else text).split("\n"), first_number))


def _cells(line: str) -> list[str]:
    line = _TRUTH.sub(lambda word: "1" if word[1] else "0", line)
    line = line.translate(_DECORATION).rstrip(" \t,;").lstrip(" ")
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
