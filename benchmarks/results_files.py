"""A benchmark's CSV file: a header, and a row of plain numbers and names for each measurement."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import sinter

from sinter_rlls._files.atomic import atomic_write

ROOT = Path(__file__).parent.parent
RESULTS = ROOT / "benchmarks" / "results"
SCRATCH = ROOT / "out"
Row = dict[str, Any]


def write_rows(path: Path, rows: Iterable[Row]) -> None:
    """Print each row as soon as it is known. The file is replaced only once all are."""
    cells = []
    for row in rows:
        cells.append({key: f"{value:.4g}" if isinstance(value, float) else value for key, value in row.items()})
        print(", ".join(f"{key}={value}" for key, value in cells[-1].items()), flush=True)
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(key for row in cells for key in row)), lineterminator="\n")
    writer.writeheader()
    writer.writerows(cells)
    with atomic_write(path) as file:
        file.write(text.getvalue().encode())


def read_rows(path: Path) -> list[Row]:
    with path.open(encoding="utf-8", newline="") as file:
        return [{key: _parsed(cell) for key, cell in row.items()} for row in csv.DictReader(file)]


def results_of(benchmark: str) -> list[Row]:
    return read_rows(RESULTS / f"{benchmark}.csv")


def read_paper_stats(path: Path) -> dict[tuple[str, str, float], sinter.TaskStats]:
    """The one file that sinter writes, by code, preset and p."""
    stats = sinter.read_stats_from_csv_files(path) if path.exists() else []
    return {(*stat.decoder.split(":"), stat.json_metadata["p"]): stat for stat in stats}


def _parsed(cell: str) -> int | float | str:
    for kind in int, float:
        try:
            return kind(cell)
        except ValueError:
            pass
    return cell


def grouped(rows: list[Row], column: str) -> dict[Any, list[Row]]:
    """The rows for each value of a column, in their order."""
    return {value: [row for row in rows if row[column] == value] for value in (row[column] for row in rows)}
