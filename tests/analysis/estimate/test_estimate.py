"""`estimate_error_rate` and its command, against rates that are known exactly."""

import csv
import io
import math
import signal
import zlib
from pathlib import Path

import numpy as np
import pytest
import sinter
import stim
from collect_support import PATIENCE, Processes, wait_for_text
from scipy.stats import binom

from benchmarks.tasks import FlaggedVote, bicycle_memory, flagged_code, repetition_codes
from sinter_rlls import estimate_error_rate
from sinter_rlls._analysis import any_decoder
from sinter_rlls._analysis.estimate import curves, jobs, planning, survey
from sinter_rlls._analysis.estimate import strikes as noise
from sinter_rlls._analysis.estimate.splitting import bursts, proposals
from sinter_rlls._analysis.estimate.splitting.cores import cores_of
from sinter_rlls._analysis.estimate.survey import Survey
from sinter_rlls._analysis.faults import Errors, from_dense
from sinter_rlls._analysis.subject import Subject
from sinter_rlls._cli.main import main
from sinter_rlls._run.journal import open_journal

DATA = Path(__file__).parents[2] / "data"


@pytest.fixture(autouse=True)
def _little_precision(monkeypatch, tmp_path):
    monkeypatch.setattr(planning, "_PRECISE", 3.5)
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


@pytest.mark.parametrize("seed", [0, 13])
def test_a_proposal_that_first_finds_nothing_is_tried_again(seed, monkeypatch):
    monkeypatch.setattr(planning, "_PRECISE", 2)
    estimate = estimate_error_rate(repetition_codes((5, 1e-3), (3, 5e-5)), "pymatching", seed=seed)
    assert estimate.low < 1.75e-8 < estimate.high


def test_bursts_share_out_the_failures_among_their_phases(monkeypatch):
    """Each of these codes stands for the failures of a few rounds."""
    monkeypatch.setattr(bursts, "_LEAST_ROUND", 1)
    subject = Subject(repetition_codes(*[(3, 1e-4)] * 7), "pymatching")
    burst = proposals.Proposal(proposals.BURST, level=0.1)
    outcome = jobs.run_job(jobs.Job(0, jobs.DESCEND, 30_000, burst, copies=3), subject, seed=0)
    assert sum(core.weight for core in outcome.cores) / outcome.shots == pytest.approx(7 * 3e-8, rel=0.2)

    work = Survey(subject.errors)
    estimate = work.carry_out(subject, 600, seed=0)
    assert estimate.low < 7 * 3e-8 < estimate.high
    assert proposals.BURST in [proposal.kind for proposal in work.evidence.proposals]


def test_bursts_cover_all_rounds_of_the_watched_errors_and_need_a_long_experiment():
    long, short = (Errors.of(bicycle_memory("bb72", 0.001, rounds).detector_error_model()) for rounds in (7, 2))
    assert (len(bursts.burst_heights(long)), len(bursts.burst_heights(short))) == (6, 0)
    highest = bursts.burst_heights(long).max(axis=0)
    assert highest[np.diff(long.observables.indptr) > 0].min() > 0.5
    assert 0.2 < long.probabilities[highest == 0].sum() / long.probabilities.sum() < 0.4  # Those of Z alone.


def test_the_core_of_an_unlucky_failure_leaves_out_most_other_faults():
    class Unlucky:
        """Fails one in four of the shots that have errors 50 to 53, by a hash of the whole shot."""

        def fails(self, strikes, _clock):
            rows = strikes.toarray()
            return rows[:, 50:54].all(axis=1) & (np.array([zlib.crc32(row.tobytes()) for row in rows]) % 4 == 0)

    random = np.random.default_rng(0)
    shots = from_dense((random.random((200, 100)) < 0.25) | np.isin(np.arange(100), range(50, 54)))
    shots = shots[Unlucky().fails(shots, None)]
    cores = cores_of(shots, Unlucky(), np.full(100, 0.25) * ~np.isin(np.arange(100), range(50, 54)), random, None)
    assert cores.toarray()[:, 50:54].all()
    assert cores.nnz < 0.22 * shots.nnz


def test_the_share_of_kept_shots_is_measured_too():
    estimate = estimate_error_rate(flagged_code(1e-4, 1e-5), FlaggedVote())
    assert estimate.low < 3e-8 < estimate.high <= 3.5 * estimate.low
    assert estimate_error_rate(flagged_code(1e-4, 1e-12), FlaggedVote(), seconds=1).method == "bounds"


def test_a_rate_below_all_floats_says_so(monkeypatch):
    monkeypatch.setattr("sinter_rlls._analysis.estimate.splitting.descent.FAINTEST", 1e-30)
    monkeypatch.setattr("sinter_rlls._analysis.estimate.evidence._SMALLEST", 1e-20)
    estimate = estimate_error_rate(repetition_codes((5, 1e-120)), "pymatching")
    assert (estimate.method, estimate.low, estimate.high) == ("bounds", 0, 1e-20)
    assert "too small for floating-point" in estimate.note


def test_when_descents_are_slow_the_time_goes_to_sampling():
    """On a clock of the test's own, on which a shot takes 0.1 ms and any other job longer than the limit."""
    subject = Subject(repetition_codes((3, 0.005)), "pymatching")
    work = Survey(subject.errors)
    while job := work.next_job(30, work.seconds):
        assert job.number >= 0 or work.next_job(30, work.seconds) is None  # Or another worker would use up the limit.
        if job.action == jobs.SAMPLE:
            work.add(jobs.run_job(job._replace(seconds=math.inf), subject, 0)._replace(seconds=1e-4 * job.shots))
        else:
            work.add(jobs.Outcome(job.number, job.action, job.seconds, is_done=False))
    assert work.estimate.method == "sampled"
    assert sum(own.seconds for own in work.outcomes if own.action != jobs.SAMPLE) <= survey._FIRST_SHARE * 30


def test_batches_grow_for_a_decoder_with_a_slow_set_up(monkeypatch):
    now = [0.0]

    class SlowToStart(sinter.Decoder):
        def decode_via_files(self, *, num_shots, obs_predictions_b8_out_path, **_):
            now[0] += 0.2 + 1e-5 * num_shots
            obs_predictions_b8_out_path.write_bytes(bytes(9 * num_shots))  # With spare bytes, which sinter ignores.

    monkeypatch.setattr(any_decoder.time, "perf_counter", lambda: now[0])
    decoder = any_decoder.AnyDecoder(SlowToStart(), repetition_codes((3, 0.1)))
    for _ in range(12):
        assert not decoder.decode(np.zeros((decoder.batch, 1), np.uint8)).predictions.any()
    assert 50_000 < decoder.batch < 100_000


def test_a_seed_fixes_the_result():
    first, again, other = (
        estimate_error_rate(repetition_codes((3, 1e-5)), "pymatching", seed=seed) for seed in (0, 0, 1)
    )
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


def saved_outcomes(path):
    with open_journal(path) as journal:
        (task,) = journal.saved
        return journal.outcomes_of([task])


def test_the_command_saves_resumes_and_plots(capsys):
    repetition_codes((3, 1e-5)).to_file("p=0.00001.dem")
    sampled = sinter.TaskStats("id", "pymatching", {"p": 0.1}, shots=1000, errors=28)
    Path("stats.csv").write_text(f"{sinter.CSV_HEADER}\n{sampled.to_csv_line()}\n")
    command = [*COMMAND, "--circuits", "p=0.00001.dem", "--save_resume_filepath", "work.jsonl"]
    assert main(command) == 0
    output, saved = capsys.readouterr().out, Path("work.jsonl").read_bytes()
    (row,) = csv.DictReader(io.StringIO(output))
    assert 1.5e-10 < float(row["rate"]) < 6e-10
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
    assert math.fsum(own.seconds for own in saved_outcomes("w")) > 0


def test_a_journal_of_format_1_still_opens():
    Path("work.jsonl").write_bytes((DATA / "estimate-format-1.jsonl").read_bytes())
    outcomes = saved_outcomes("work.jsonl")
    assert {own.action for own in outcomes} == {"sample", "heat", "descend"}
    assert any(own.cores for own in outcomes)


def test_a_job_counts_once_and_a_journal_has_one_run_at_a_time(capsys):
    once = (DATA / "estimate-format-1.jsonl").read_bytes()
    Path("once").write_bytes(once)
    Path("twice").write_bytes(2 * once)
    assert saved_outcomes("twice") == saved_outcomes("once")
    repetition_codes((3, 0.1)).to_file("p=0.1.dem")
    with open_journal("once"):
        assert main([*COMMAND, "--circuits", "p=0.1.dem", "--save_resume_filepath", "once"]) == 1
    assert "in use by another run" in capsys.readouterr().err
    assert Path("once").read_bytes() == once


@pytest.mark.parametrize(("rate", "for_a_round"), [(1e-20, 1e-21), (0.2, (1 - 0.6**0.1) / 2)])
def test_a_rate_for_a_round(rate, for_a_round):
    point = curves.Point("a", {}, curves.RateEstimate(rate, rate, rate, "sampled", ""))
    assert curves.in_units(point, 10, 1).estimate.rate == pytest.approx(for_a_round, rel=1e-9, abs=0)


def test_a_plot_takes_sinters_units_an_empty_csv_and_any_words(capsys):
    repetition_codes((3, 0.1)).to_file("p=0.1,r=3,cost=$5_$6.dem")
    Path("empty.csv").touch()
    command = [*COMMAND, "--circuits", "p=0.1,r=3,cost=$5_$6.dem", "--plot", "plot.svg", "--failure_unit_name", "round"]
    assert main([*command, "--failure_units_per_shot_func", "m.rounds"]) == 1
    assert "--failure_units_per_shot_func failed on" in capsys.readouterr().err
    assert main([*command, "--failure_units_per_shot_func", "m.r", "--existing_data_filepaths", "empty.csv"]) == 0
    assert "per round" in Path("plot.svg").read_text()


def test_many_curves_all_differ_and_exact_points_alone_make_a_plot():
    sampled, exact = curves.RateEstimate(0.1, 0.05, 0.2, "sampled", ""), curves.RateEstimate(0, 0, 0, "exact", "")
    (axes,) = curves.draw_curves([curves.Point(f"d{k}", {"p": 1}, sampled) for k in range(20)], "p").axes
    assert len({tuple(line.get_color()) for line in axes.get_legend().get_lines()[:20]}) == 20
    figure = curves.draw_curves([curves.Point("a", {"p": 1}, exact)], "p")
    figure.savefig("exact.svg")
    assert "Every rate is exactly 0" in Path("exact.svg").read_text()
