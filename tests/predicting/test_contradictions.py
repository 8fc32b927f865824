"""`predict` and `count_mistakes` say so when the shots plainly contradict the model."""

import itertools

import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st
from support import all_noise, exact_classes, random_model

from sinter_rlls._base.arrays import pack
from sinter_rlls._cli.main import main
from sinter_rlls._model.dem import flatten
from sinter_rlls._predicting.contradictions import EventMonitor


def contradiction(dem, shots):
    errors, probabilities = flatten(dem)
    monitor = EventMonitor(errors.detectors, probabilities)
    monitor.add(pack(np.array(shots)))
    return monitor.contradiction()


@given(st.integers(0, 10**6), st.integers(1, 6))
def test_just_the_impossible_syndromes_are_called_unexplained(seed, count):
    dem = random_model(seed, 5, count)
    is_possible = exact_classes(dem).sum(axis=1) > 0
    for number, bits in enumerate(itertools.product([0, 1], repeat=5)):
        assert ("no error of the model explains" in (contradiction(dem, [bits[::-1]]) or "")) != is_possible[number]


@pytest.mark.parametrize(("p", "is_silent"), [(0.001, True), (0.003, True), (0.009, True), (0.05, False), (0, False)])
def test_noise_that_is_off_by_a_little_is_no_contradiction(p, is_silent):
    model, device = (all_noise("surface_code:rotated_memory_z", 3, 3, own) for own in (0.003, p))
    shots = device.compile_detector_sampler(seed=0).sample(20_000)
    assert (contradiction(model.detector_error_model(), shots) is None) == is_silent


@pytest.mark.parametrize("decoder", ["rlls_auto", "rlls_stream", "vacuous"])
@pytest.mark.parametrize(
    ("shots", "said"),
    [
        ("000\n" * 99 + "001\n", "D2 fires in 1% of the shots, where the model says 50%"),
        ("110\n010\n001\n", "1 of 3 shots have events that no error of the model explains, most often around D1"),
        ("110\n001\n", None),
    ],
    ids=["herald", "parity", "sound"],
)
def test_the_command_says_one_line_and_still_answers(decoder, shots, said, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    stim.DetectorErrorModel("error(0.01) D0 D1 L0\nerror(0.5) D2").to_file("a.dem")
    (tmp_path / "in").write_text(shots)
    assert main(["predict", "--dem", "a.dem", "--in", "in", "--in_format", "01", "--decoder", decoder]) == 0
    out, err = capsys.readouterr()
    assert out.count("\n") == shots.count("\n")
    assert [said in line for line in err.splitlines()] == ([True] if said else [])
