"""`sinter-rlls collect` on one machine."""

import io
import os
import pickle
import re
import signal

import psutil
import pytest
import sinter
import stim
from collect_support import (
    CIRCUIT,
    CUSTOM,
    OURS,
    PATIENCE,
    SINTERS,
    SIXTHS,
    Processes,
    stamps,
    the_error,
    wait_for,
    wait_for_text,
)
from hypothesis import given
from hypothesis import strategies as st

from sinter_rlls._cli.main import main
from sinter_rlls._run.collecting import stats_file
from sinter_rlls._run.collecting.exact_circuit import ExactCircuit, exact_text

TASK = ["--circuits", "d=3.stim", "--max_shots", "300", "--quiet"]
BRIEF = ["--max_batch_seconds", 0.1]
HERE = [*TASK, "--processes", "1"]


@pytest.fixture
def shell(tmp_path, monkeypatch):
    CIRCUIT.to_file(tmp_path / "d=3.stim")
    monkeypatch.chdir(tmp_path)
    with Processes(tmp_path) as processes:
        yield processes


def test_presets_work_beside_custom_decoders_which_win_a_clash(shell):
    out, err = shell.run(*OURS, *HERE, "--decoders", "bposd0", "qbp", "vacuous", *CUSTOM)
    stats = {s.decoder: s for s in sinter.read_stats_from_csv_files(io.StringIO(out))}
    assert {name: s.shots for name, s in stats.items()} == {"bposd0": 300, "qbp": 300, "vacuous": 300}
    assert stats["qbp"].custom_counts.total() == 300
    assert err == ""


def test_a_utf16_circuit_resumes_sinters_torn_file_of_the_plain_one(shell, tmp_path):
    circuit, saved = tmp_path / "d=3.stim", tmp_path / "stats.csv"
    circuit.write_text(str(CIRCUIT).replace("0.123457", "0.123456789"))
    flags = [*HERE, "--decoders", "stamping", *CUSTOM, "--save_resume_filepath", saved]
    flags += ["--postselected_detectors_predicate", "index == 1"]
    shell.run(*SINTERS, "collect", *flags)
    saved.write_bytes(saved.read_bytes()[:-9])
    circuit.write_text(circuit.read_text(), encoding="utf-16")

    out, err = shell.run(*OURS, *flags, "--max_shots", 500)
    (stats,) = sinter.read_stats_from_csv_files(saved)
    assert stats.json_metadata == {"path": "d=3.stim"}
    assert sum(stamps(saved).values()) == 500
    assert out == ""
    assert "half-written" in err


def test_a_gauge_circuit_and_one_that_rounding_would_break_are_collected(shell, tmp_path):
    (tmp_path / "sixths.stim").write_text(SIXTHS)
    (tmp_path / "gauge.stim").write_text(SIXTHS + "\nH 1\nM 1\nDETECTOR rec[-1]")
    flags = ["--circuits", "sixths.stim", "gauge.stim", "--decoders", "vacuous", "--allow_gauge_detectors"]
    stats = sinter.read_stats_from_csv_files(io.StringIO(shell.run(*OURS, *HERE, *flags)[0]))
    assert [own.errors / own.shots for own in stats] == pytest.approx([1 / 3] * 2, abs=0.15)


@given(st.floats(1e-300, 0.75), st.text("a()]#{ \\"), st.floats(-1e30, 1e30))
def test_a_circuit_is_pickled_with_all_its_digits(p, tag, coordinate):
    body = stim.Circuit()
    body.append("DEPOLARIZE1", [0, 1], p, tag=tag)
    body.append("MPP", [stim.PauliString("-XZ")], p)
    body.append("DETECTOR", [stim.target_rec(-1)], [coordinate, 2])
    circuit = stim.Circuit(SIXTHS)
    circuit.append(stim.CircuitRepeatBlock(3, body * 2 + body, tag=tag))
    assert pickle.loads(pickle.dumps(ExactCircuit(exact_text(circuit)))) == circuit


def test_a_decoder_that_raises_is_one_line(shell):
    process = shell.start(*OURS, *HERE, "--decoders", "failing", *CUSTOM, "--max_shots", 10**6)
    assert "ArithmeticError: out of cheese" in the_error(process)


def test_ctrl_c_fails_and_keeps_the_rows(shell, tmp_path):
    (tmp_path / "slow").touch()
    saved = tmp_path / "stats.csv"
    flags = ["--decoders", "stamping", *CUSTOM, "--max_shots", 10**6, "--save_resume_filepath", saved, *BRIEF]
    process = shell.start(*OURS, *HERE, *flags)
    wait_for_text(saved, "stamping")
    os.killpg(process.pid, signal.SIGINT)
    assert process.communicate(timeout=PATIENCE)[1] == "sinter-rlls: interrupted\n"
    assert process.returncode == 130
    assert stamps(saved)


@pytest.mark.parametrize(
    ("victim", "number", "status", "line"),
    [
        ("worker", signal.SIGKILL, 1, "a worker died (signal 9)"),
        ("collect", signal.SIGTERM, 143, "stopped by signal 15"),
    ],
)
def test_a_signal_ends_the_run_with_its_rows_saved_and_no_process_left(shell, tmp_path, victim, number, status, line):
    (tmp_path / "slow").touch()
    saved = tmp_path / "stats.csv"
    flags = ["--decoders", "stamping", *CUSTOM, "--max_shots", 10**6, "--save_resume_filepath", saved, *BRIEF]
    process = shell.start(*OURS, *TASK, "--processes", 2, *flags)
    wait_for_text(saved, "stamping")
    children = psutil.Process(process.pid).children()
    worker = next(child for child in children if "spawn_main" in " ".join(child.cmdline()))
    os.kill(worker.pid if victim == "worker" else process.pid, number)
    (said,) = process.communicate(timeout=PATIENCE)[1].splitlines()
    assert (process.returncode, line in said) == (status, True)
    wait_for(lambda: not any(child.is_running() and child.status() != "zombie" for child in children))
    assert stamps(saved)


def test_workers_end_when_the_command_is_killed(shell, tmp_path):
    (tmp_path / "slow").touch()
    flags = ["--decoders", "stamping", *CUSTOM, "--max_shots", 10**6, "--save_resume_filepath", "stats.csv"]
    process = shell.start(*OURS, *HERE, *flags, *BRIEF)
    wait_for_text(tmp_path / "stats.csv", "stamping")
    children = psutil.Process(process.pid).children()
    assert any("spawn_main" in " ".join(child.cmdline()) for child in children)
    process.kill()
    wait_for(lambda: not any(child.is_running() and child.status() != "zombie" for child in children))


@pytest.mark.parametrize(
    "flags", [["--postselected_observables_predicate", "index==0"], ["--postselect_detectors_with_non_zero_4th_coord"]]
)
def test_postselection_flags_are_honoured(shell, tmp_path, flags):
    detectors = "DETECTOR(1, 2, 3) rec[-1]\nDETECTOR(1, 2, 3, 1) rec[-2]\nDETECTOR rec[-1]"
    (tmp_path / "d=3.stim").write_text(f"X_ERROR(0.5) 0\nM 0 1\n{detectors}\nOBSERVABLE_INCLUDE(0) rec[-2]")
    (stats,) = sinter.read_stats_from_csv_files(
        io.StringIO(shell.run(*OURS, *HERE, "--decoders", "vacuous", *flags)[0])
    )
    assert stats.errors == 0
    assert 90 < stats.discards < 210


def test_many_custom_counts_make_rows_that_sinter_reads(shell, tmp_path):
    qubits = " ".join(map(str, range(200)))
    observables = "".join(f"OBSERVABLE_INCLUDE({k}) rec[{-k - 1}]\n" for k in range(200))
    (tmp_path / "d=3.stim").write_text(f"X_ERROR(0.5) {qubits}\nM {qubits}\n{observables}")
    flags = [*HERE, "--decoders", "vacuous", "--count_observable_error_combos", "--save_resume_filepath", "stats.csv"]
    shell.run(*OURS, *flags, "--max_shots", 5000)
    (stats,) = sinter.read_stats_from_csv_files(tmp_path / "stats.csv")
    assert (stats.shots, stats.errors, stats.custom_counts.total()) == (5000, 5000, 5000)

    (tmp_path / "stats.csv").write_text(f"{sinter.CSV_HEADER}\n{stats.to_csv_line()}\n{stats_file.rows_of(stats)[:-9]}")
    assert "half-written" in shell.run(*OURS, *flags, "--max_shots", 5100)[1]
    (stats,) = stats_file.read_totals([tmp_path / "stats.csv"]).values()
    assert (stats.shots, stats.custom_counts.total()) == (5100, 5100)


@pytest.mark.parametrize(
    "change",
    [
        "sys.modules['sinter._collection._mux_sampler'] = None",
        "del sinter._collection._sampler_ramp_throttled.RampThrottledSampler.__init__",
    ],
)
def test_another_sinter_is_named_and_still_decodes(shell, change):
    decode = "import sinter_rlls; assert sinter_rlls.QBPDecoder().compile_for_check_matrix([[1]], 0.1).decode([1])"
    script = f"import sinter, sys; {change}; {decode}; from sinter_rlls._cli.main import main; sys.exit(main())"
    assert "pip install 'sinter==1.16.*'" in the_error(shell.start("-c", script, "collect", *HERE, "--decoders", "qbp"))
    for command in ["compare", "--shots", 10], ["budget", "--seconds", 0], ["estimate", "--seconds", 0]:
        assert "vacuous" in shell.run("-c", script, *command, "--circuits", "d=3.stim", "--decoders", "vacuous")[0]


def test_help_shows_our_flags_and_sinters(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["collect", "--help"])
    out = capsys.readouterr().out
    assert "--scheduler ADDRESS" in out
    assert "--postselected_detectors_predicate" in out


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--bogus"], "unrecognized arguments: --bogus"),
        (["--max_errors", "many"], "--max_errors: invalid int value"),
        (["--processes", "0"], "--processes must be a positive integer"),
        (["--decoders", "rlls_atuo"], "unknown decoder 'rlls_atuo'. Did you mean 'rlls_auto'? Most want"),
        (["--circuits", "absent.stim"], "absent.stim"),
        (["--metadata_func", "{"], "not valid Python"),
        (["--metadata_func", "nonsense"], "d=3.stim: --metadata_func"),
        (["--custom_decoders_module_function", "absent:decoders"], "No module named 'absent'"),
        (["--save_resume_filepath", "d=3.stim"], "is the same file as --circuits d=3.stim"),
        (["--allowed_cpu_affinity_ids", "range(9000, 9002)"], "gives [9000, 9001], but the cores"),
        (["--scheduler", ""], "--scheduler is empty"),
        (["--scheduler", "", "--processes", "auto"], "--processes cannot apply"),
        (["--scheduler", "", "--proc=2"], "--processes cannot apply"),
        (["--scheduler", "", "--allowed_cpu_affinity_ids", "0"], "--allowed_cpu_affinity_ids cannot apply"),
    ],
)
def test_a_mistake_is_one_line(shell, capsys, flags, cause):
    assert main(["collect", *TASK, "--decoders", "vacuous", *flags]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


def test_max_shots_is_required(shell, capsys):
    assert main(["collect", "--circuits", "d=3.stim", "--decoders", "vacuous"]) == 1
    assert "--max_shots is required" in capsys.readouterr().err


def test_only_the_scheduler_flag_needs_dask(shell):
    hide = "import sys; sys.modules['dask'] = sys.modules['distributed'] = None"
    command = ["-c", f"{hide}; from sinter_rlls._cli.main import main; sys.exit(main())", "collect"]
    assert "vacuous" in shell.run(*command, *HERE, "--decoders", "vacuous")[0]
    assert "sinter-rlls[dask]" in the_error(shell.start(*command, *TASK, "--decoders", "vacuous", "--scheduler", ""))


def test_workers_are_pinned_to_the_cores_that_are_allowed(shell, tmp_path):
    (tmp_path / "slow").touch()
    core = max(os.sched_getaffinity(0))
    flags = ["--decoders", "stamping", *CUSTOM, "--max_shots", 10**6, "--save_resume_filepath", "stats.csv"]
    shell.start(*OURS, *HERE, *flags, "--allowed_cpu_affinity_ids", core, *BRIEF)
    wait_for_text(tmp_path / "stats.csv", '}"\n')
    assert os.sched_getaffinity(int(next(iter(stamps(tmp_path / "stats.csv"))).split()[0])) == {core}


def test_every_flag_of_sinters_command_is_ours_too(shell, capsys):
    with pytest.raises(SystemExit):
        main(["collect", "--help"])
    sinters = set(re.findall(r"(?m)^  (--\w+)", shell.run(*SINTERS, "collect", "--help")[0]))
    assert len(sinters) > 15
    assert sinters <= set(re.findall(r"--\w+", capsys.readouterr().out))
