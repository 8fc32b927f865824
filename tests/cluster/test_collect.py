"""`sinter-rlls collect` on one machine."""

import io
import os
import signal

import pytest
import sinter
from collect_support import (
    CIRCUIT,
    CUSTOM,
    OURS,
    PATIENCE,
    SINTERS,
    Processes,
    stamps,
    the_error,
    wait_for_text,
)

from sinter_rlls._cli.main import main

TASK = ["--circuits", "d=3.stim", "--max_shots", "300", "--quiet"]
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


def test_a_decoder_that_raises_is_one_line(shell):
    assert "ArithmeticError: out of cheese" in the_error(shell.start(*OURS, *HERE, "--decoders", "failing", *CUSTOM))


def test_ctrl_c_fails_and_keeps_the_rows(shell, tmp_path):
    (tmp_path / "slow").touch()
    saved = tmp_path / "stats.csv"
    flags = ["--decoders", "stamping", *CUSTOM, "--max_shots", 10**6, "--save_resume_filepath", saved]
    process = shell.start(*OURS, *HERE, *flags)
    wait_for_text(saved, "stamping")
    os.killpg(process.pid, signal.SIGINT)
    assert process.communicate(timeout=PATIENCE)[1] == "sinter-rlls: interrupted\n"
    assert process.returncode == 130
    assert stamps(saved)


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
        (["--decoders", "rlls_L7"], "rlls_L8"),
        (["--circuits", "absent.stim"], "absent.stim"),
        (["--metadata_func", "{"], "not valid Python"),
        (["--metadata_func", "nonsense"], "d=3.stim: --metadata_func"),
        (["--custom_decoders_module_function", "absent:decoders"], "No module named 'absent'"),
        (["--save_resume_filepath", "d=3.stim"], "not a sinter CSV file"),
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
