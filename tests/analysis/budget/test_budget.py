"""`error_budget` and its command, against sensitivities that are known exactly."""

import math
from pathlib import Path

import numpy as np
import pytest
import stim
from scipy.stats import binom
from support import compile_dem, matrices

from benchmarks.tasks import FlaggedVote, flagged_code, repetition_codes
from sinter_rlls import error_budget
from sinter_rlls._analysis.budget import api as budget
from sinter_rlls._analysis.budget.sources import sources_of
from sinter_rlls._analysis.estimate import planning
from sinter_rlls._analysis.estimate.strikes import rates_of
from sinter_rlls._analysis.faults import Errors
from sinter_rlls._analysis.subject import models_of
from sinter_rlls._cli.main import main

CIRCUIT = stim.Circuit("""
    X_ERROR[reset](0.03) 0 1 2
    DEPOLARIZE2(0.1) 0 1
    Z_ERROR(0.2) 2
    REPEAT 2 {
        X_ERROR(0.02) 2
    }
    MPP(0.05) Z0 Z1 Z2
    DETECTOR rec[-3] rec[-2]
    DETECTOR rec[-2] rec[-1]
    OBSERVABLE_INCLUDE(0) rec[-3]
""")


@pytest.fixture(autouse=True)
def _little_precision(monkeypatch, tmp_path):
    monkeypatch.setattr(planning, "_PRECISE", 3.5)
    monkeypatch.setattr(budget, "_PRECISE", 0.3)
    monkeypatch.setattr(budget, "_PRECISE_SHARE", 0.3)
    monkeypatch.chdir(tmp_path)


def assert_holds(result, truths):
    assert result.sensitivities.keys() == truths.keys()
    for name, (value, low, high) in result.sensitivities.items():
        assert abs(value - truths[name]) <= 0.7 * (high - low) < 0.43, name


def test_sensitivities_far_below_sampling():
    codes = (3, 1e-5), (3, 2e-5)
    rate = sum(binom.sf(n // 2, n, p) for n, p in codes)
    result = error_budget(repetition_codes(*codes), "pymatching")
    assert_holds(result, {f"error({p:g})": n * p * binom.pmf(n // 2, n - 1, p) / rate for n, p in codes})
    assert result.rate.method == "estimated"


def test_sensitivities_at_high_noise_are_the_slopes_of_the_exact_rate(monkeypatch):
    monkeypatch.setattr(budget, "_PRECISE", 0.02)
    decoder = compile_dem("rlls_auto", CIRCUIT.detector_error_model())

    def log_rate(old, factor):
        head, p = old[:-1].split("(")
        detectors, flips, chances = matrices(
            stim.Circuit(str(CIRCUIT).replace(old, f"{head}({float(p) * factor})")).detector_error_model()
        )
        sets = np.arange(2 ** len(chances))[:, None] >> np.arange(len(chances)) & 1
        is_wrong = (decoder.decode_batch(sets @ detectors % 2) != sets @ flips % 2).any(axis=1)
        return math.log(np.where(sets, chances, 1 - chances).prod(axis=1) @ is_wrong)

    names = "X_ERROR[reset](0.03)", "DEPOLARIZE2(0.1)", "Z_ERROR(0.2)", "X_ERROR(0.02)", "MPP(0.05)"
    truths = {name: (log_rate(name, 1.01) - log_rate(name, 1 / 1.01)) / (2 * math.log(1.01)) for name in names}
    truths["reset"] = truths.pop(names[0])
    result = error_budget(CIRCUIT)
    assert_holds(result, truths)
    assert result.sensitivities["Z_ERROR(0.2)"] == (0, 0, 0)
    assert list(result.sensitivities.values()) == sorted(result.sensitivities.values(), reverse=True)


def test_noise_that_only_changes_the_share_of_kept_shots_has_no_bearing():
    assert_holds(error_budget(flagged_code(0.02, 0.1), FlaggedVote()), {"error(0.02)": 2, "error(0.1)": 0})


def test_qubits_and_kinds_share_the_same_noise():
    models = models_of(CIRCUIT)
    by_kind, by_qubit = (sources_of(models, grouping) for grouping in ("kind", "qubit"))
    np.testing.assert_allclose(by_kind.slopes.sum(axis=1), by_qubit.slopes.sum(axis=1), rtol=1e-6)
    totals = dict(zip(by_qubit.names, rates_of(Errors.of(models.dem)) @ by_qubit.slopes, strict=True))
    assert totals["qubit 0"] == pytest.approx(totals["qubit 1"])
    assert totals["qubit 2"] == pytest.approx(0.03 / 0.94 + 2 * 0.02 / 0.96 + 0.05 / 0.9, rel=1e-4)


@pytest.mark.parametrize("text", ["M 0\nOBSERVABLE_INCLUDE(0) rec[-1]", "M(0.1) 0\nDETECTOR rec[-1]", ""])
def test_where_nothing_can_fail_there_is_no_budget(text):
    result = error_budget(stim.Circuit(text))
    assert (result.rate.rate, result.sensitivities) == (0, {})
    assert "no budget" in str(result)


def test_without_a_rate_there_are_no_figures():
    ((value, low, high),) = error_budget(repetition_codes((25, 0.01)), "pymatching", 0.05).sensitivities.values()
    assert (math.isnan(value), low, high) == (True, -math.inf, math.inf)


def test_the_command_prints_and_draws_by_qubit(capsys):
    CIRCUIT.to_file("a$_$.stim")
    CIRCUIT.detector_error_model().to_file("a.dem")
    command = ["budget", "--decoder", "pymatching", "--processes", "1", "--group_by", "qubit", "--circuits"]
    assert main([*command, "a$_$.stim", "--plot", "budget.svg"]) == 0
    assert sorted(line[:7] for line in capsys.readouterr().out.splitlines()[-4:-1]) == [f"qubit {k}" for k in range(3)]
    assert "qubit 2" in Path("budget.svg").read_text()
    assert main([*command, "a.dem"]) == 1
    assert "has no qubits" in capsys.readouterr().err
