"""Outcomes that exclude each other, and postselection, in all four analyses."""

import numpy as np
import pytest
import sinter
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from support import all_noise

import sinter_rlls
from sinter_rlls._analysis.channels import Channels
from sinter_rlls._analysis.estimate.strikes import draw, rates_of
from sinter_rlls._cli.main import main

CHANCES = st.sampled_from([0, 0.1, 0.24])
NOISE = st.one_of(
    st.builds("HERALDED_ERASE({}) 0 1\nDETECTOR rec[-1]".format, st.sampled_from([0.2, 0.9])),
    st.builds("HERALDED_PAULI_CHANNEL_1({}, {}, {}, {}) 1\nDETECTOR rec[-1]".format, *[CHANCES] * 4),
    st.builds("PAULI_CHANNEL_1({}, {}, {}) 0".format, *[CHANCES] * 3),
    st.builds(("PAULI_CHANNEL_2({}, 0, {}, 0, {}" + ", 0" * 9 + ", {}) 0 1").format, *[CHANCES] * 4),
    st.builds("E({}) X0 Z1\nELSE_CORRELATED_ERROR({}) Y1\nELSE_CORRELATED_ERROR(0.7) X0".format, CHANCES, CHANCES),
    st.just("DEPOLARIZE1(0.1) 0"),
)


@settings(max_examples=25)
@given(st.lists(NOISE, min_size=1, max_size=3))
def test_shots_of_the_errors_are_those_of_the_circuit(noise):
    ending = ["MPP X0*X1 Z0*Z1", "DETECTOR rec[-1]", "OBSERVABLE_INCLUDE(0) rec[-2]"]
    circuit, count = stim.Circuit("\n".join(["H 0\nCX 0 1", "X_ERROR(0.01) 0", *noise, *ending])), 40_000
    errors = Channels(circuit).errors
    ours = errors.shots_from_the_likeliest(draw(rates_of(errors), count, np.random.default_rng(0)))
    stims = circuit.compile_detector_sampler(seed=0).sample(count, separate_observables=True, bit_packed=True)
    first, second = (np.bincount(2 * events[:, 0] + flips[:, 0], minlength=32) for events, flips in (ours, stims))
    assert (abs(first - second) <= 5 * np.sqrt(first + second)).all()


def erased_bits(count, p):
    heralds = [f"DETECTOR rec[-{k + 1}]" for k in range(count)]
    checks = [f"DETECTOR rec[-{k}] rec[-{k + 1}]" for k in range(1, count)]
    qubits = " ".join(map(str, range(count)))
    lines = [f"HERALDED_ERASE({p}) {qubits}", *heralds, f"M {qubits}", *checks, "OBSERVABLE_INCLUDE(0) rec[-1]"]
    return stim.Circuit("\n".join(lines))


def test_erasure_far_below_sampling():
    estimate = sinter_rlls.estimate_error_rate(erased_bits(3, 1e-4))
    assert estimate.rate == pytest.approx(1e-12 / 2, rel=0.35)


@pytest.mark.parametrize(
    ("noise", "expected"),
    [
        ("E[a](0.4) Z0\nELSE_CORRELATED_ERROR[b](0.01) X0", {"a": -2 / 3, "b": 1}),
        ("PAULI_CHANNEL_1[a](0.0196, 0.0004, 0.0196) 0", {"a": 1}),
    ],
)
def test_the_budget_of_a_channel(noise, expected):
    budget = sinter_rlls.error_budget(stim.Circuit(f"{noise}\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]"))
    assert {name: own.value for name, own in budget.sensitivities.items()} == pytest.approx(expected, abs=0.06)


def three_bits():
    """If both checks are postselected, only three flips fail."""
    noise = "X_ERROR(0.2) 0 1 2\nM 0 1 2\nDETECTOR(0, 0, 0, 1) rec[-1] rec[-2]\nDETECTOR(0, 0, 0, 1) rec[-2] rec[-3]"
    return stim.Circuit(noise + "\nOBSERVABLE_INCLUDE(0) rec[-1]")


def test_all_analyses_heed_the_mask_of_a_task():
    task, kept = sinter.Task(circuit=three_bits(), postselection_mask=np.array([3], np.uint8)), 0.8**3 + 0.2**3
    estimate = sinter_rlls.estimate_error_rate(task, "pymatching")
    assert (estimate.rate, estimate.kept) == pytest.approx((0.2**3 / kept, kept), rel=0.25)
    ((_, slope),) = sinter_rlls.error_budget(task, "pymatching").sensitivities.items()
    assert slope.value == pytest.approx(3 / 0.8 * 0.8**3 / kept, abs=0.2)
    result = sinter_rlls.compare_decoders(task, ["pymatching"], 50_000)
    assert (result.errors["pymatching"], result.discards["pymatching"]) == pytest.approx((400, 24_000), rel=0.2)
    assert len(sinter_rlls.find_weak_spots(task, "pymatching").miscorrected) == 3


def test_the_commands_take_the_flags_of_collect(tmp_path, capsys):
    three_bits().to_file(path := tmp_path / "bits.stim")
    common = ["--circuits", str(path), "--decoders", "pymatching"]
    main(["estimate", *common, "--processes", "1", "--quiet", "--postselect_detectors_with_non_zero_4th_coord"])
    assert float(capsys.readouterr().out.splitlines()[1].split(",")[0]) == pytest.approx(0.0154, rel=0.3)
    main(["weak_spots", *common, "--postselected_observables_predicate", "index == 0"])
    assert "each observable that an error flips is postselected" in capsys.readouterr().out


def test_the_confidence_sampler_counts_each_kept_shot_once():
    circuit = all_noise("surface_code:rotated_memory_z", 3, 3, 0.01)
    task = sinter.Task(circuit=circuit, postselection_mask=np.array([1, 0, 0], np.uint8))
    stats = sinter_rlls.ConfidenceSampler(sinter_rlls.AutoDecoder()).compiled_sampler_for_task(task).sample(4000)
    shots, errors = (np.array([stats.custom_counts[f"{name}_{k}"] for k in range(100)]) for name in ("shots", "errors"))
    assert (shots.sum(), errors.sum()) == (4000 - stats.discards, stats.errors)
    assert stats.discards > 0
    assert errors[0] / shots[0] > 5 * errors[4:].sum() / shots[4:].sum()
    with pytest.raises(TypeError, match="AutoDecoder"):
        sinter_rlls.ConfidenceSampler(sinter_rlls.QBPDecoder())


def test_a_sampler_of_sinters_is_not_called_unknown():
    with pytest.raises(ValueError, match="one of sinter's samplers"):
        sinter_rlls.estimate_error_rate(stim.DetectorErrorModel("error(0.1) D0 L0"), "perfectionist")
