"""The README's tables: on each task, our two presets beside the strongest rivals that we know of."""

from benchmarks.published import GARI, TCBP_JOBS, TESSERACT
from benchmarks.report.field_tables import published_row
from benchmarks.report.numbers import duration, figure
from benchmarks.results_files import Row, results_of

FEWEST_ERRORS = 20  # A figure that rests on fewer is left out.
_SI1000 = {
    "bb72_memZ_r6_si1000_p0.002": "[[72,12,6]]",
    "bb108_memZ_r10_si1000_p0.002": "[[108,8,10]]",
    "bb144_memZ_r12_si1000_p0.002": "[[144,12,12]]",
    "colour_superdense_d9_si1000_p0.002": "Colour, d = 9",
    "colour_superdense_d11_si1000_p0.002": "Colour, d = 11",
    "surface_d7_si1000_p0.002": "Surface, d = 7",
    "surface_d11_si1000_p0.002": "Surface, d = 11",
}


def _find(name: str, **cells) -> Row:
    return next((row for row in results_of(name) if cells.items() <= row.items()), {})


def _cell(row: Row) -> str:
    if row.get("errors", 0) < FEWEST_ERRORS:
        return ""
    return figure(row["errors"] / row["shots"]) + (f", {duration(row['seconds'])}" if row.get("seconds") else "")


def _ours(name: str, **cells) -> list[str]:
    return [_cell(_find(name, decoder=preset, **cells)) for preset in ("rlls_auto", "rlls_auto_best")]


def _published(counts: tuple) -> str:
    return _cell(published_row(counts))


def yardstick():
    yield "SI1000 at p = 0.002", "`rlls_auto`", "`rlls_auto_best`", "TCBP+JOBS (published)", "Tesseract (published)"
    for task, title in _SI1000.items():
        yield title, *_ours("public", task=task), _published(TCBP_JOBS[task]), _published(TESSERACT[task])


def summary():
    yield "Task", "`rlls_auto`", "`rlls_auto_best`", "Rival", "Its figures"
    for task in "d = 5, p = 0.001", "d = 7, p = 0.005":
        rival = _cell(_find("matching", task=task, decoder="pymatching"))
        yield f"Surface, {task}", *_ours("matching", task=task), "Correlated PyMatching", rival
    task = "Lattice surgery, d = 5"
    rival = _cell(_find("matching", task=task, decoder="pymatching"))
    yield f"{task}, p = 0.001", *_ours("matching", task=task), "Correlated PyMatching", rival
    yield (
        "[[144,12,12]], 12 rounds, p = 0.005",
        *_ours("headline", p=0.005),
        "GARI (published)",
        _published(GARI[0.005]),
    )
    task = "[[144,12,12]], code capacity, p = 0.08"
    yield task, *_ours("field", task=task), "Relay-BP-5", _cell(_find("field", task=task, decoder="relay5"))
    task = "sycamore_d5_r05"
    rival = "Tensor network (published)", _cell(_find("hardware", task=task, decoder="tensor_network_contraction"))
    yield "Sycamore's shots, d = 5, fitted model", *_ours("hardware", task=task, model="fitted"), *rival


TABLES = [yardstick, summary]
