import re
import sys
from pathlib import Path

import numpy as np
import pytest
import stim

from sinter_rlls._cli.main import main
from sinter_rlls._files.shots import FORMATS
from sinter_rlls._predicting import predictors

# Each detector has a mechanism of its own, so observable i is predicted exactly when detector i fires.
DETECTORS, OBSERVABLES = 12, 9
DEM = "".join(f"error(0.1) D{i}" + (f" L{i}\n" if i < OBSERVABLES else "\n") for i in range(DETECTORS))
EVENTS = np.random.default_rng(0).random((192, DETECTORS)) < 0.3
PREDICTIONS = EVENTS[:, :OBSERVABLES]
TRUTH = PREDICTIONS.copy()
TRUTH[[0, 70, 70, 191], [0, 1, 2, 8]] ^= True


@pytest.fixture(autouse=True)
def _small_batches_in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(predictors, "batch_size", lambda bits: 64)
    monkeypatch.chdir(tmp_path)
    Path("model.dem").write_text(DEM)


def write(path, form, detectors=None, observables=None):
    parts = {"num_detectors": detectors, "num_observables": observables}
    parts = {name: part for name, part in parts.items() if part is not None}
    sizes = {name: part.shape[1] for name, part in parts.items()}
    stim.write_shot_data_file(data=np.hstack(list(parts.values())), path=path, format=form, **sizes)
    return Path(path).read_bytes()


def run(line):
    command, *options = line.split()
    return main([command, "--dem", "model.dem", "--decoder", "rls", *options])


@pytest.mark.parametrize("form", FORMATS)
def test_predict_in_each_format(form):
    expected = write("expected", form, observables=PREDICTIONS)
    for truth, flag in ((None, ""), (TRUTH, "--in_includes_appended_observables")):
        write("in", form, EVENTS, truth)
        assert run(f"predict --in in --in_format {form} --out out --out_format {form} {flag}") == 0
        assert Path("out").read_bytes() == expected


def test_predict_defaults_to_b8_on_standard_input_and_01_on_standard_output(monkeypatch, capsysbinary):
    write("in", "b8", EVENTS)
    with open("in") as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        assert run("predict --enable_correlations") == 0
    assert capsysbinary.readouterr().out == write("expected", "01", observables=PREDICTIONS)


@pytest.mark.parametrize("form", FORMATS)
def test_count_mistakes_with_a_file_of_observables(form, capsys):
    write("in", "r8", EVENTS)
    write("obs", form, observables=TRUTH)
    assert run(f"count_mistakes --in in --in_format r8 --obs_in obs --obs_in_format {form}") == 0
    assert capsys.readouterr() == ("3 / 192\n", "")


@pytest.mark.parametrize(("shots", "expected"), [(0, "0 / 0\n"), (71, "2 / 71\n")])
def test_count_mistakes_with_appended_observables(shots, expected, capsys):
    write("in", "01", EVENTS[:shots], TRUTH[:shots])
    assert run("count_mistakes --in in --in_includes_appended_observables --out out --time") == 0
    assert Path("out").read_text() == expected
    assert re.fullmatch(r"Total decoding time: \d+us\nDecoding time per shot: \S+us\n", capsys.readouterr().err)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("predict --in cut.b8", "cut.b8 is cut short"),
        ("predict --in cut.b8 --out out", "cut.b8 is cut short"),
        ("predict --in in.01", "looks like text"),
        ("predict --in in.01 --in_format 01 --in_includes_appended_observables", "12 detectors and 9 observables"),
        ("predict --in missing", "missing: No such file"),
        ("predict --in in.01 --decoder unheard_of", "unheard_of"),
        ("predict --in in.01 --dem huge.dem", "limit"),
        ("predict --in in.01 --in_format 01 --dem empty.dem", "the model is empty"),
        ("predict --in cut.b8 --dem empty.dem", "the model is empty"),
        ("count_mistakes --in in.01 --obs_in long.01 --dem empty.dem", "the model is empty"),
        ("predict --in in.01 --in_format 01 --dem blind.dem --in_includes_appended_observables", "in.01 is cut short"),
        ("count_mistakes --in in.01", "give --obs_in"),
        ("count_mistakes --obs_in -", "both be standard input"),
        ("count_mistakes --in in.01 --obs_in short.01", "--obs_in ends after 128 shots"),
        ("count_mistakes --in in.01 --obs_in long.01", "--in ends after 192 shots"),
    ],
)
def test_a_mistake_gets_one_line_and_no_output(line, message, capsys):
    Path("cut.b8").write_bytes(write("cut.b8", "b8", EVENTS)[:-1])
    Path("empty.dem").write_text("# Nothing.")
    Path("blind.dem").write_text("error(0.1) L0")
    Path("huge.dem").write_text("error(0.1) D4000000000")
    write("in.01", "01", EVENTS)
    write("short.01", "01", observables=TRUTH[:128])
    write("long.01", "01", observables=np.vstack([TRUTH, TRUTH]))
    assert run(line) == 1
    out, err = capsys.readouterr()
    assert message in err
    assert (out, err.count("\n"), Path("out").exists()) == ("", 1, False)
