"""Read and write sinter's CSV files, and mend the one that a killed run left half written."""

import contextlib
import csv
import io
import json
import os
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

import sinter

StrPath = str | os.PathLike[str]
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
def long_cells() -> Iterator[None]:
    """Meanwhile, sinter reads cells of any length, such as its own command writes."""
    usual = csv.field_size_limit(2**31 - 1)
    try:
        yield
    finally:
        csv.field_size_limit(usual)


def add_to(totals: Totals, stats: sinter.TaskStats) -> None:
    """Merge `stats` into the total of its task."""
    totals[stats.strong_id] = totals[stats.strong_id] + stats if stats.strong_id in totals else stats


@long_cells()
def resume(save_resume_filepath: StrPath | None, existing_data_filepaths: Iterable[StrPath]) -> Totals:
    """Return the totals of all the files, and leave `save_resume_filepath` ready for rows to be appended."""
    existing = [Path(path) for path in existing_data_filepaths]
    saved = [stats for path in existing for stats in _read(path, path.read_bytes())]
    if save_resume_filepath is not None:
        path = Path(save_resume_filepath)
        if path.exists() and any(map(path.samefile, existing)):
            raise ValueError(f"{path} would count twice: it is the save_resume_filepath, so drop it from existing data")
        saved += _mend(path)
    totals: Totals = {}
    for stats in saved:
        add_to(totals, stats)
    return totals


def _mend(path: Path) -> list[sinter.TaskStats]:
    """Make the file end in a whole line, and return its statistics. A file that is not sinter's stays untouched."""
    data = path.read_bytes() if path.exists() else b""
    if sinter.CSV_HEADER.encode().startswith(data):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(sinter.CSV_HEADER + "\n")
        return []
    whole, _, last = data.rpartition(b"\n")
    if not last:
        return _without_unfinished_counts(path, data)
    if whole:
        earlier = _read(path, whole)
        if _is_torn(last, header=whole.partition(b"\n")[0], earlier=earlier):
            os.truncate(path, len(whole) + 1)
            print(f"{path}: dropped the half-written last row {last[:300].decode(errors='replace')!r}", file=sys.stderr)
            return _without_unfinished_counts(path, whole + b"\n")
    saved = _read(path, data)
    with path.open("a") as file:
        file.write("\n")
    return saved


def _without_unfinished_counts(path: Path, data: bytes) -> list[sinter.TaskStats]:
    """Drop the rows of `rows_of` whose last one, with their shots, was never written."""
    saved, lines = _read(path, data), data.splitlines(keepends=True)
    while len(lines) > 1 and len(lines[-1]) > _MOST_CELL // 2 and _parse(lines[0] + lines[-1])[0].shots == 0:
        lines.pop()
    if len(kept := b"".join(lines)) == len(data):
        return saved
    os.truncate(path, len(kept))
    print(f"{path}: dropped the custom counts of a half-written batch", file=sys.stderr)
    return _read(path, kept)


def _is_torn(row: bytes, *, header: bytes, earlier: list[sinter.TaskStats]) -> bool:
    """Whether a last row lacks more than its line break, which an editor may have dropped."""
    try:
        columns, fields = csv.reader([header.decode(), row.decode()], strict=True)
        (stats,) = _parse(header + b"\n" + row)
    except _MALFORMED:
        return True
    # A row cut just before its custom counts reads as a whole row that has none.
    counts_expected = any(other.custom_counts for other in earlier if other.decoder == stats.decoder)
    return len(fields) < len(columns) or (counts_expected and row.endswith(b","))


def _read(path: Path, data: bytes) -> list[sinter.TaskStats]:
    if not data.removeprefix(b"\xef\xbb\xbf").strip():  # As when a run was stopped before it wrote anything.
        return []
    try:
        return _parse(data)
    except _MALFORMED as error:
        raise ValueError(
            f"{path} is damaged or is not a sinter CSV file ({error}); remove the bad row or name another file"
        ) from error


def _parse(data: bytes) -> list[sinter.TaskStats]:
    return list(sinter.read_stats_from_csv_files(io.TextIOWrapper(io.BytesIO(data))))
