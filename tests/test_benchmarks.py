"""The manual's tables and plots are those of the CSV files, and the benchmarks count rightly."""

import shutil

import numpy as np
import pytest
from PIL import Image

from benchmarks import harness, stamps, tasks
from benchmarks.__main__ import MODULES
from benchmarks.report import numbers, pages, plots, summary_table
from benchmarks.results_files import RESULTS, read_rows, write_rows
from sinter_rlls._jit.sources import PACKAGE


@pytest.mark.parametrize("page", pages.PAGES, ids=lambda path: path.name)
def test_the_tables_of_a_page_are_those_of_the_csv_files(page):
    text = page.read_text(encoding="utf-8")
    assert text == pages.with_fresh_tables(text), "run `make docs`"


def test_each_table_stands_once_and_each_benchmark_has_its_file():
    manual = "".join(page.read_text(encoding="utf-8") for page in pages.PAGES)
    assert sorted(pages.BLOCK.findall(manual)) == sorted(pages.TABLES)
    assert {path.stem for path in RESULTS.glob("*.csv")} == set(MODULES)
    assert {path.stem for path in RESULTS.glob("*.png")} == set(plots.PLOTS)


@pytest.mark.parametrize("name", plots.PLOTS)
def test_a_plot_was_drawn_from_its_csv_file(name):
    with Image.open(RESULTS / f"{name}.png") as picture:
        assert picture.info["Source"] == plots.digest(RESULTS / f"{plots.PLOTS[name][0]}.csv"), "run `make docs`"


def test_rows_come_back_as_they_were_written(tmp_path):
    rows = [{"task": "a, b", "shots": 12_345_678, "seconds": 1.5e-6}, {"task": "c", "shots": np.int64(3)}]
    write_rows(tmp_path / "rows.csv", rows)
    assert read_rows(tmp_path / "rows.csv") == [rows[0], rows[1] | {"seconds": ""}]


def test_a_run_counts_the_errors_of_the_first_shots_and_stops_at_enough():
    shots = harness.Shots(tasks.depolarizing("bb72", 0.01), 3000, seed=0)
    guess_nothing = harness.Contender(lambda events: np.zeros((len(events), 24), np.uint8))
    result = harness.run(guess_nothing, shots, most_errors=20)
    assert 20 <= result.row["errors"] < shots.flips.any(axis=1).sum()
    np.testing.assert_array_equal(result.wrong, shots.flips[: len(result.wrong)].any(axis=1))


def test_rates_are_written_for_reading_and_the_readme_needs_twenty_errors():
    assert [numbers.figure(rate) for rate in (0.1234, 0.01234, 1.26e-5)] == ["12.3%", "1.2%", "1.3e-5"]
    assert [summary_table._cell({"errors": errors, "shots": 1000}) for errors in (19, 20)] == ["", "2%"]
    assert numbers.ratio({"errors": 100, "shots": 1000}, {"errors": 100, "shots": 2000}) == "2.00 (1.50-2.67)"


def test_a_result_is_stale_once_the_code_that_it_measured_has_changed(tmp_path):
    package = shutil.copytree(PACKAGE, tmp_path / "package", ignore=shutil.ignore_patterns("__pycache__"))
    for name in "matching", "paper", "streams":
        (tmp_path / f"{name}.csv").touch()
        stamps.write_stamp(name, stamps.stamp_of(name, package), tmp_path)

    def stale_after(file, old, new):
        text = (package / file).read_text(encoding="utf-8")
        assert old in text
        (package / file).write_text(text.replace(old, new, 1), encoding="utf-8")
        return stamps.stale_results(tmp_path, package)

    assert stale_after("_auto/stages.py", '"""', '# A comment.\n"""Other words. ') == []
    assert stale_after("_stream/buffers.py", "_PROBES = ", "_PROBES = 1") == ["streams"]
    assert stale_after("_auto/stages.py", "row_step > 0", "row_step >= 0") == ["matching", "streams"]


def test_every_result_has_a_stamp():
    assert set(stamps.read_stamps()) == set(MODULES)
