"""No command loses a file: not to its own output, not to a clash of names, and not to an interrupt."""

import os
import resource
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import sinter
from collect_support import CIRCUIT, PATIENCE, wait_for

from benchmarks.tasks import repetition_codes
from benchmarks.trials.codes import high_rate_code, rotated_surface_code
from sinter_rlls._circuits.search import api, race, report
from sinter_rlls._cli import schedule
from sinter_rlls._cli.main import main
from sinter_rlls.circuits import Schedule, find_schedule


def write_code(code, folder="."):
    Path(folder).mkdir(exist_ok=True)
    for name in "hx", "hz":
        np.savetxt(f"{folder}/{name}.txt", getattr(code, name).toarray(), "%d")
    return ["--hx", f"{folder}/hx.txt", "--hz", f"{folder}/hz.txt"]


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture(autouse=True)
def _inputs_in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    CIRCUIT.to_file("a.stim")
    CIRCUIT.compile_detector_sampler(seed=0).sample_write(200, filepath="a.b8", format="b8", obs_out_filepath="obs")
    write_code(rotated_surface_code(3))


@pytest.mark.parametrize("alias", ["same", "dotted", "symbolic", "hard"])
@pytest.mark.parametrize(
    ("line", "victim"),
    [
        ("fit --dem a.stim --in a.b8 --out", "a.b8"),
        ("fit --dem a.stim --in a.b8 --out", "a.stim"),
        ("predict --dem a.stim --in a.b8 --out", "a.b8"),
        ("predict --circuit a.stim --in a.b8 --sweep obs --out", "obs"),
        ("count_mistakes --dem a.stim --in a.b8 --in_format b8 --obs_in obs --out", "obs"),
        ("schedule --hx hx.txt --hz hz.txt --out", "hz.txt"),
        ("circuit --hx hx.txt --hz hz.txt --p 0.1 --out", "hx.txt"),
        ("train --model a.stim --out", "a.stim"),
        ("estimate --circuits a.stim --save_resume_filepath", "a.stim"),
        ("compare --circuits a.stim --plot", "a.stim"),
        ("budget --circuits a.stim --plot", "a.stim"),
    ],
)
def test_an_output_never_replaces_an_input(line, victim, alias, capsys):
    name = {"same": victim, "dotted": f"../{Path.cwd().name}/{victim}"}.get(alias, "link.png")
    if name == "link.png":
        (os.symlink if alias == "symbolic" else os.link)(victim, name)
    before = contents()
    assert main([*line.split(), name]) == 1
    assert f"{name} is the same file as" in capsys.readouterr().err
    assert contents() == before


def test_nor_one_behind_standard_input_nor_another_output(monkeypatch, capsys):
    before = contents()
    with open("a.b8") as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        assert main(["predict", "--dem", "a.stim", "--out", "a.b8"]) == 1
    assert main(["fit", "--dem", "a.stim", "--in", "a.b8", "--out", "new.png", "--plot", "./new.png"]) == 1
    assert capsys.readouterr().err.count("is the same file as") == 2
    assert contents() == before


def test_two_codes_never_share_a_circuits_name(capsys):
    rest = ["--p", "0.1", "--out_dir", "out"]
    for distance in 3, 5, 3:
        assert main(["circuit", *write_code(rotated_surface_code(distance), f"d{distance}"), *rest]) == 0
    names = [sinter.comma_separated_key_values(str(path))["code"] for path in Path("out").iterdir()]
    assert sorted(name[:-9] for name in names) == ["n25_k1", "n9_k1"]

    for distance, status in (3, 0), (3, 0), (5, 1):
        Path(f"d{distance}/my_hx.txt").write_bytes(Path(f"d{distance}/hx.txt").read_bytes())
        assert main(["circuit", "--hx", f"d{distance}/my_hx.txt", "--hz", f"d{distance}/hz.txt", *rest]) == status
    assert "is the circuit of another code" in capsys.readouterr().err
    assert Path("out/code=my,p=0.1.stim").read_text().startswith("# [[9,1]]")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP, signal.SIGKILL])
def test_a_signal_leaves_no_hidden_file(number):
    before = contents()
    command = [
        sys.executable,
        "-m",
        "sinter_rlls",
        "predict",
        "--dem",
        "a.stim",
        "--decoder",
        "vacuous",
        "--out",
        "obs",
    ]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        process.stdin.write(bytes(1 << 18))  # More than a pipe holds, so the command is at work once this returns.
        process.send_signal(number)
        wait_for(lambda: process.poll() is not None)
    assert process.wait(PATIENCE) == (-number if number == signal.SIGKILL else 128 + number)
    assert contents() == before


class Interrupting(sinter.Decoder):
    def compile_decoder_for_dem(self, *, dem):
        raise KeyboardInterrupt


def test_ctrl_c_in_compare_keeps_the_shots_and_the_plot_that_it_cannot_renew(monkeypatch):
    for name in "ab":
        repetition_codes((3, 0.1)).to_file(f"{name}.dem")
    command = ["compare", "--dem", "a.dem", "b.dem", "--decoders", "vacuous", "mine", "--shots", "500"]
    command += ["--save_shots", "s", "--plot", "plot.svg"]
    monkeypatch.setitem(sinter.BUILT_IN_DECODERS, "mine", sinter.BUILT_IN_DECODERS["pymatching"])
    assert main(command) == 0
    before = contents()
    assert before[Path("s/b,wrong=vacuous,right=mine.dets")]
    monkeypatch.setitem(sinter.BUILT_IN_DECODERS, "mine", Interrupting())
    assert main(command) == 130
    assert contents() == before


def test_compare_saves_more_files_than_may_be_open(monkeypatch):
    names = [f"d{k}" for k in range(18)]
    for name in names:
        monkeypatch.setitem(sinter.BUILT_IN_DECODERS, name, sinter.BUILT_IN_DECODERS["vacuous"])
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (256, limits[1]))
    try:
        assert main(["compare", "--circuits", "a.stim", "--decoders", *names, "--shots", "1", "--save_shots", "s"]) == 0
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert len(list(Path("s").iterdir())) == 18 * 17


SCHEDULE = ["schedule", "--hx", "hx.txt", "--hz", "hz.txt", "--out", "best"]


def interrupt_once(monkeypatch, is_time):
    def search(*arguments):
        for step in api.search(*arguments):
            yield step
            if is_time(step):
                raise KeyboardInterrupt

    monkeypatch.setattr(schedule, "search", search)


def test_ctrl_c_before_the_race_writes_the_best_candidate_and_never_the_fallback(monkeypatch, capsys):
    interrupt_once(monkeypatch, lambda step: step.best.depth == 4)
    assert main([*SCHEDULE, "--seconds", "600"]) == 130
    assert Schedule.load("best").depth == 4
    before = contents()
    assert main([*SCHEDULE, "--seconds", "0"]) == 0
    assert main(["schedule", "--code", "bb72", "--out", "best", "--seconds", "0"]) == 1
    assert "has no schedule of this code" in capsys.readouterr().err
    interrupt_once(monkeypatch, lambda step: True)
    assert main(SCHEDULE) == 130
    assert "best stays as it is" in capsys.readouterr().out
    assert contents() == before


def test_schedule_builds_no_model_that_its_limit_has_no_room_for(monkeypatch, capsys):
    for module in api, race, report:
        monkeypatch.setattr(module, "Runner", None)
    write_code(high_rate_code())
    assert main([*SCHEDULE, "--seconds", "0.5"]) == 0
    assert "give more --seconds" in capsys.readouterr().out
    assert Schedule.load("best").depth <= find_schedule(high_rate_code(), seconds=0).depth
