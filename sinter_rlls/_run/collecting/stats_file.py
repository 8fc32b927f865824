"""Read and write sinter's CSV files, and mend the one that a killed run left half written."""

import contextlib
import csv
import io
import json
import re
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

import sinter

from sinter_rlls._files.atomic import StrPath
from sinter_rlls._files.text import decode_text
from sinter_rlls._run.growing_file import GrowingFile, growing_file

Totals = dict[str, sinter.TaskStats]  # by strong id

_MALFORMED = (ValueError, TypeError, AssertionError, csv.Error)  # how sinter's reader fails
_MOST_CELL = 100_000  # Characters. Python's csv module, and so `sinter combine`, refuses a cell of over 131,072.


def rows_of(stats: sinter.TaskStats) -> str:
    """The lines for `stats`. Custom counts that overfill a cell go into rows of no shots, which come first."""
    cells: list[Counter[str]] = [Counter()]
    length = 0
    for key, count in stats.custom_counts.items():
        size = len(json.dumps({key: int(count)}))
        if length + size > _MOST_CELL and length:
            cells.append(Counter())
            length = 0
        cells[-1][key], length = count, length + size
    task = stats.strong_id, stats.decoder, stats.json_metadata
    rows = [sinter.TaskStats(*task, custom_counts=cell) for cell in cells[:-1]]
    rows.append(sinter.TaskStats(*task, stats.shots, stats.errors, stats.discards, stats.seconds, cells[-1]))
    return "".join(f"{row.to_csv_line()}\n" for row in rows)


@contextlib.contextmanager
def _long_cells() -> Iterator[None]:
    """Meanwhile, sinter reads cells of any length, such as its own command writes."""
    usual = csv.field_size_limit(2**31 - 1)
    try:
        yield
    finally:
        csv.field_size_limit(usual)


def add_to(totals: Totals, stats: sinter.TaskStats) -> None:
    """Merge `stats` into the total of its task."""
    totals[stats.strong_id] = totals[stats.strong_id] + stats if stats.strong_id in totals else stats


def read_totals(paths: Iterable[StrPath]) -> Totals:
    totals: Totals = {}
    for path in paths:
        for stats in _read(path, Path(path).read_bytes()):
            add_to(totals, stats)
    return totals


@contextlib.contextmanager
def resumed(path: StrPath | None, existing: Iterable[StrPath]) -> Iterator[tuple[Totals, GrowingFile | None]]:
    """The totals of all the files, and the one at `path`, ready for more rows."""
    existing = list(existing)
    totals = read_totals(existing)
    if path is None:
        yield totals, None
        return
    if Path(path).exists() and any(map(Path(path).samefile, existing)):
        raise ValueError(f"{path} would count twice: it is the save_resume_filepath, so drop it from existing data")
    with growing_file(path) as file:
        for stats in _mend(path, file):
            add_to(totals, stats)
        yield totals, file


@_long_cells()
def _mend(path: StrPath, file: GrowingFile) -> list[sinter.TaskStats]:
    """Make the file end in a whole batch, and return its statistics. A file that is not sinter's stays untouched."""
    lines = list(file.lines)
    if not lines and sinter.CSV_HEADER.encode().startswith(file.rest):
        file.keep([])
        file.append(sinter.CSV_HEADER + "\n")
        return []
    if any(b"\0" in line for line in [*lines[:1], file.rest]) and _read(path, b"".join([*lines, file.rest])):
        raise ValueError(f"{path} was saved as UTF-16, so no rows can be added to it; save it as UTF-8")
    notes = []
    if file.rest and lines and _is_torn(file.rest, header=lines[0], earlier=_read(path, b"".join(lines))):
        notes.append(f"dropped the half-written last row {file.rest[:300].decode(errors='replace')!r}")
    elif file.rest:
        lines.append(file.rest)
    # These are rows of `rows_of` whose last one, with their shots, was never written.
    while len(lines) > 1 and len(lines[-1]) > _MOST_CELL // 2 and _read(path, lines[0] + lines[-1])[0].shots == 0:
        notes.append("dropped custom counts of a half-written batch")
        lines.pop()
    saved = _read(path, b"".join(lines))
    file.keep(lines)
    for note in dict.fromkeys(notes):
        print(f"{path}: {note}", file=sys.stderr)
    return saved


def _is_torn(row: bytes, *, header: bytes, earlier: list[sinter.TaskStats]) -> bool:
    """Whether a last row lacks more than its line break, which an editor may have dropped."""
    try:
        columns, fields = csv.reader([header.decode(), row.decode()], strict=True)
        (stats,) = _parse(header + row)
    except _MALFORMED:
        return True
    # A row cut just before its custom counts reads as a whole row that has none.
    counts_expected = any(other.custom_counts for other in earlier if other.decoder == stats.decoder)
    return len(fields) < len(columns) or (counts_expected and row.endswith(b","))


@_long_cells()
def _read(path: StrPath, data: bytes) -> list[sinter.TaskStats]:
    try:
        return _parse(data)
    except _MALFORMED as error:
        if found := re.search(rb'shots[\s"]*([;\t])[\s"]*errors', data[:4096].replace(b"\0", b"")):
            raise ValueError(
                f"{path} has {'semicolons' if found[1] == b';' else 'tabs'} between its cells, as a spreadsheet saves "
                "them, but sinter's files have commas; use the file that sinter wrote, or export it with commas and "
                "decimal points"
            ) from error
        raise ValueError(
            f"{path} is damaged or is not a sinter CSV file ({error}); remove the bad row or name another file"
        ) from error


def _parse(data: bytes) -> list[sinter.TaskStats]:
    """A run that was stopped before it wrote anything leaves an empty file."""
    text = decode_text(data)
    return list(sinter.read_stats_from_csv_files(io.StringIO(text))) if text.strip() else []
