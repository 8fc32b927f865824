"""`estimate_error_rate` and its command, against rates that are known exactly."""

import csv
import io
import math
import signal
from pathlib import Path

import numpy as np
import pytest
import sinter
import stim
from collect_support import PATIENCE, Processes, wait_for_text
from scipy.stats import binom

from benchmarks.tasks import repetition_codes
from sinter_rlls import estimate_error_rate
from sinter_rlls._analysis import noise, schedule
from sinter_rlls._analysis.journal import Journal
from sinter_rlls._cli.main import main

DATA = Path(__file__).parent.parent / "data"


@pytest.fixture(autouse=True)
def _little_precision(monkeypatch, tmp_path):
    monkeypatch.setattr(schedule, "_PRECISE", 3.5)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("codes", "method"),
    [([(5, 0.1)], "sampled"), ([(9, 1e-3)], "estimated"), ([(15, 0.005), (3, 1e-7)], "estimated")],
    ids=["common", "rare", "floor"],
)
def test_the_interval_holds_the_exact_rate(codes, method):
    estimate = estimate_error_rate(repetition_codes(*codes), "pymatching", seed=1)
    assert estimate.low < sum(binom.sf(n // 2, n, p) for n, p in codes) < estimate.high <= 3.5 * estimate.low
    assert estimate.method == method


def test_a_seed_fixes_the_result():
    first, again, other = (estimate_error_rate(repetition_codes((3, 1e-5)), seed=seed) for seed in (0, 0, 1))
    assert first == again != other


def test_without_time_there_are_only_bounds():
    estimate = estimate_error_rate(repetition_codes((25, 0.01)), "pymatching", seconds=0.05)
    assert estimate.method == "bounds"
    assert estimate.low <= 4.65e-20 <= estimate.high
    assert str(estimate).startswith("Only bounds")


@pytest.mark.parametrize("dem", ["", "error(0.1) D0", "error(0) D0 L0"])
def test_where_nothing_can_fail_the_rate_is_zero(dem):
    estimate = estimate_error_rate(stim.DetectorErrorModel(dem))
    assert (estimate.rate, estimate.high, estimate.method) == (0, 0, "exact")


def test_a_decoder_that_never_fails_gets_a_bound():
    estimate = estimate_error_rate(stim.DetectorErrorModel("error(0.1) D0 L0"), "pymatching")
    assert (estimate.rate, estimate.low, estimate.method) == (0, 0, "bounds")
    assert estimate.high < 1e-4


@pytest.mark.parametrize("arguments", [{"decoder": "nobody"}, {"seconds": -1}, {"seed": 0.5}, {"model": "a.stim"}])
def test_bad_arguments_are_named(arguments):
    with pytest.raises((ValueError, TypeError), match=next(iter(arguments))):
        estimate_error_rate(**{"model": repetition_codes((3, 0.1))} | arguments)


def test_thinned_and_joined_strikes_are_fair_shots():
    rates, random = np.array([0.5, 0.1]), np.random.default_rng(0)
    fewer = noise.thinned(noise.draw(rates, 40_000, random), np.array([0.2, 1]), random)
    strikes = noise.joined(fewer, noise.draw(np.array([0, 0.3]), 40_000, random)).toarray()
    np.testing.assert_allclose((strikes % 2).mean(axis=0), -np.expm1(-2 * np.array([0.1, 0.4])) / 2, rtol=0.05)


COMMAND = ["estimate", "--decoders", "pymatching", "--processes", "1", "--metadata_func", "auto", "--quiet"]

# A test that runs in the background would pass on an ignored SIGINT.
WITH_CTRL_C = """import runpy, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
runpy.run_module("sinter_rlls", run_name="__main__")"""


def test_the_command_saves_resumes_and_plots(capsys):
    repetition_codes((3, 1e-5)).to_file("p=0.00001.dem")
    sampled = sinter.TaskStats("id", "pymatching", {"p": 0.1}, shots=1000, errors=28)
    Path("stats.csv").write_text(f"{sinter.CSV_HEADER}\n{sampled.to_csv_line()}\n")
    command = [*COMMAND, "--circuits", "p=0.00001.dem", "--save_resume_filepath", "work.jsonl"]
    assert main(command) == 0
    output, saved = capsys.readouterr().out, Path("work.jsonl").read_bytes()
    (row,) = csv.DictReader(io.StringIO(output))
    assert float(row["low"]) < 3e-10 < float(row["high"])
    assert "shots" not in row

    Path("work.jsonl").write_bytes(saved + saved[:40])  # As after a kill in the middle of a line.
    assert main([*command, "--plot", "plot.svg", "--existing_data_filepaths", "stats.csv"]) == 0
    assert (capsys.readouterr().out, Path("work.jsonl").read_bytes()) == (output, saved)
    assert all(word in Path("plot.svg").read_text() for word in ("sampled", "estimated"))

    assert main([*command[:-1], "stats.csv"]) == 1
    assert "stats.csv, line 1" in capsys.readouterr().err
    assert sinter.read_stats_from_csv_files("stats.csv") == [sampled]


def test_ctrl_c_keeps_the_work_and_prints_what_is_known(tmp_path):
    repetition_codes((101, 0.001)).to_file("p=0.001.dem")
    with Processes(tmp_path) as shell:
        process = shell.start("-c", WITH_CTRL_C, *COMMAND, "--circuits", "p=0.001.dem", "--save_resume_filepath", "w")
        wait_for_text(tmp_path / "w", '"action": "heat"')
        process.send_signal(signal.SIGINT)
        (row,) = csv.DictReader(io.StringIO(process.communicate(timeout=PATIENCE)[0]))
    assert (process.returncode, row["method"]) == (130, "bounds")
    assert math.fsum(own.seconds for own in next(iter(Journal("w").outcomes.values()))) > 0


def test_a_journal_of_format_1_still_opens():
    Path("work.jsonl").write_bytes((DATA / "estimate-format-1.jsonl").read_bytes())
    (outcomes,) = Journal("work.jsonl").outcomes.values()
    assert {own.action for own in outcomes} == {"sample", "heat", "descend"}
    assert any(own.cores for own in outcomes)
