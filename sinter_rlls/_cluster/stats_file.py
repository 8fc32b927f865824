"""Read sinter's CSV files before a run, and mend the one that a killed run left half written."""

import csv
import io
import os
import sys
from collections.abc import Iterable
from pathlib import Path

import sinter

StrPath = str | os.PathLike[str]
Totals = dict[str, sinter.TaskStats]  # by strong id

_MALFORMED = (ValueError, TypeError, AssertionError, csv.Error)  # how sinter's reader fails


def add_to(totals: Totals, stats: sinter.TaskStats) -> None:
    """Merge `stats` into the total of its task."""
    totals[stats.strong_id] = totals[stats.strong_id] + stats if stats.strong_id in totals else stats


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
        return _read(path, data)
    if whole:
        earlier = _read(path, whole)
        if _is_torn(last, header=whole.partition(b"\n")[0], earlier=earlier):
            os.truncate(path, len(whole) + 1)
            print(f"{path}: dropped the half-written last row {last.decode(errors='replace')!r}", file=sys.stderr)
            return earlier
    saved = _read(path, data)
    with path.open("a") as file:
        file.write("\n")
    return saved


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
    try:
        return _parse(data)
    except _MALFORMED as error:
        raise ValueError(
            f"{path} is damaged or is not a sinter CSV file ({error}); remove the bad row or name another file"
        ) from error


def _parse(data: bytes) -> list[sinter.TaskStats]:
    return list(sinter.read_stats_from_csv_files(io.TextIOWrapper(io.BytesIO(data))))
