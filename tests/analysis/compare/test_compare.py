"""`compare_decoders` and its command."""

import contextlib
import itertools
import math
import re
from pathlib import Path

import numpy as np
import pytest
import sinter
import stim
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.tasks import FlaggedVote, flagged_code, repetition_codes
from sinter_rlls import compare_decoders, error_budget, estimate_error_rate, find_weak_spots
from sinter_rlls._analysis import any_decoder
from sinter_rlls._analysis.any_decoder import check_that_it_sees_all_errors
from sinter_rlls._analysis.compare.ledger import Ledger
from sinter_rlls._analysis.statistics import sign_test
from sinter_rlls._cli.main import main


@given(st.integers(0, 10**6), st.lists(st.tuples(st.sampled_from("abc"), st.integers(1, 30)), max_size=12))
def test_the_ledger_counts_as_whole_arrays_would_at_any_pace(seed, turns):
    verdicts = dict(zip("abc", np.random.default_rng(seed).integers(3, size=(3, 360)), strict=True))
    with contextlib.closing(Ledger("abc")) as ledger:
        for name, count in turns:
            own = verdicts[name][ledger.comparison.shots[name] :][:count]
            ledger.add(name, own == 1, own == 2, 1.0)
    result = ledger.comparison
    for a, b in itertools.permutations("abc", 2):
        own, shared = verdicts[a][: result.shots[a]], min(result.shots[a], result.shots[b])
        assert (result.errors[a], result.discards[a]) == ((own == 1).sum(), (own == 2).sum())
        assert result.alone[a, b] == ((verdicts[a] == 1) & (verdicts[b] == 0))[:shared].sum()


@pytest.mark.parametrize(("first", "second"), [(0, 10), (5, 5), (3, 9), (620, 500)])
def test_the_sign_test(first, second):
    tail = sum(math.comb(first + second, k) for k in range(min(first, second) + 1))
    assert sign_test(first, second) == pytest.approx(min(1, 2 * tail / 2 ** (first + second)))
    assert sign_test(0, 0) == 1


def test_equal_decoders_fail_on_the_same_shots_and_discards_count_apart():
    decoders = {"a": "pymatching", "b": sinter.BUILT_IN_DECODERS["pymatching"], "flagged": FlaggedVote()}
    result = compare_decoders(flagged_code(0.1, 0.25), decoders, shots=40_000)
    assert result.errors["a"] == result.errors["b"] == pytest.approx(0.028 * 40_000, rel=0.15)
    assert (set(result.alone.values()), result.p_value("a", "b")) == ({0}, 1)
    assert result.discards == {"a": 0, "b": 0, "flagged": pytest.approx(30_000, rel=0.03)}
    assert result.errors["flagged"] == pytest.approx(0.028 * 10_000, rel=0.3)


class Slow(sinter.Decoder):
    """A shot takes a second of the test's own clock. It presses Ctrl-C after so many."""

    def __init__(self, monkeypatch, patience=np.inf):
        self.now, self.patience = 0.0, patience
        monkeypatch.setattr(any_decoder.time, "perf_counter", lambda: self.now)

    def compile_decoder_for_dem(self, *, dem):
        return self

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        self.now += len(bit_packed_detection_event_data)
        if self.now > self.patience:
            raise KeyboardInterrupt
        return np.zeros((len(bit_packed_detection_event_data), 1), np.uint8)


def test_a_slow_decoder_stops_at_the_limit_and_the_others_go_on(monkeypatch):
    result = compare_decoders(repetition_codes((3, 0.1)), {"slow": Slow(monkeypatch), "b": "pymatching"}, seconds=20)
    assert 20 <= result.shots["slow"] < 30 < result.shots["b"] == 100_000


def test_ctrl_c_prints_and_draws_what_is_known(monkeypatch, tmp_path, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sinter.BUILT_IN_DECODERS, "slow", Slow(monkeypatch, patience=10))
    repetition_codes((3, 0.1)).to_file("a.dem")
    assert main(["compare", "--dem", "a.dem", "--decoders", "slow", "pymatching", "--plot", "a.svg"]) == 130
    assert re.search(r"pymatching +100,000", capsys.readouterr().out)
    assert "pymatching" in Path("a.svg").read_text()


def test_saved_shots_are_those_that_one_decoder_alone_gets_wrong(monkeypatch, tmp_path, capsys):
    monkeypatch.chdir(tmp_path)
    repetition_codes((3, 0.1)).to_file("a.dem")
    assert (
        main(
            ["compare", "--dem", "a.dem", "--decoders", "vacuous", "pymatching", "--save_shots", "s", "--shots", "2000"]
        )
        == 0
    )
    count = int(capsys.readouterr().out.splitlines()[-1].split()[3])
    recount = [
        "count_mistakes",
        "--dem",
        "a.dem",
        "--in",
        "s/a,wrong=vacuous,right=pymatching.dets",
        "--in_format",
        "dets",
    ]
    for name, mistakes in ("vacuous", count), ("pymatching", 0):
        assert main([*recount, "--in_includes_appended_observables", "--decoder", name]) == 0
        assert capsys.readouterr().out == f"{mistakes} / {count}\n"
    assert count > 100


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": stim.DetectorErrorModel("error(0.1) D0")}, "no observables"),
        ({"decoders": "pymatching"}, "list of names"),
        ({"decoders": []}, "empty"),
        ({"decoders": ["rls", "rls"]}, "twice"),
        ({"decoders": ["rlls_atuo"]}, "Did you mean 'rlls_auto'"),
        ({"shots": 0}, "shots must be"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        compare_decoders(**{"model": repetition_codes((3, 0.1)), "decoders": ["pymatching"]} | arguments)


def test_without_noise_no_decoder_is_wrong():
    result = compare_decoders(stim.Circuit("M 0\nOBSERVABLE_INCLUDE(0) rec[-1]"), ["rlls_auto", "vacuous"], 100)
    assert result.errors == {"rlls_auto": 0, "vacuous": 0}


@pytest.mark.parametrize("name", ["pymatching", "pymatching-correlated"])
def test_matching_is_refused_a_model_of_which_it_would_ignore_errors(name, tmp_path, monkeypatch, capsys):
    dem = stim.DetectorErrorModel("error(0.1) D0 D1\nerror(0.1) D2 L0\nerror[a](0.1) D0 D1 L0 D2")
    for tool in estimate_error_rate, error_budget, find_weak_spots, lambda model, own: compare_decoders(model, [own]):
        with pytest.raises(ValueError, match=r"would ignore .*decompose_errors=True"):
            tool(dem, name)
    decomposed = stim.DetectorErrorModel(str(dem).replace("L0 D2", "^ D2 L0") + "\nerror(0) D0 D1 D2")
    check_that_it_sees_all_errors(sinter.BUILT_IN_DECODERS[name], decomposed)

    monkeypatch.chdir(tmp_path)
    Path("a.stim").write_text("M(0.1) 0\n" + "DETECTOR rec[-1]\n" * 3 + "OBSERVABLE_INCLUDE(0) rec[-1]")
    for line in "collect --max_shots 1 --circuits", "estimate --dem", "budget --dem", "compare --dem", "predict --dem":
        assert main([*line.split(), "a.stim", "--decoder", name]) == 1
        assert "matching does not apply: use rlls_auto" in capsys.readouterr().err
