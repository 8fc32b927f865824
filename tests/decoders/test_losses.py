"""Records with lost qubits, from a device that really skips gates, and fitted models beside records."""

import re

import numpy as np
import pytest
import stim
from support import all_noise

from benchmarks.lossy_device import lossy_records
from sinter_rlls import AutoDecoder
from sinter_rlls._cli.main import main
from sinter_rlls._model.dem import flatten
from sinter_rlls.circuits import memory_circuit
from sinter_rlls.codes import named


def surface(p, distance=3):
    return all_noise("surface_code:rotated_memory_z", distance, distance, p)


def without_resets():
    """A repetition code whose ancillas keep their state, so that a lost one stays lost."""
    lines = ["R 0 1 2 3 4 5 6 7 8"]
    for t in range(4):
        lines += ["CX 0 1 2 3 4 5 6 7 2 1 4 3 6 5 8 7", "X_ERROR(0.002) 0 2 4 6 8", "X 0 2 4 6 8", "M(0.002) 1 3 5 7"]
        lines += [f"DETECTOR rec[-{k}]" + f" rec[-{k + 8}]" * (t > 1) for k in range(1, 5)]
    lines += ["M 0 2 4 6 8", "OBSERVABLE_INCLUDE(0) rec[-1]"]
    lines += [f"DETECTOR rec[-{k}] rec[-{k + 1}] rec[-{k + 5}] rec[-{k + 9}]" for k in range(1, 5)]
    return stim.Circuit("\n".join(lines))


@pytest.mark.parametrize(
    ("build", "loss", "shots"),
    [
        (lambda: surface(0.001, 5), 0.01, 1200),
        (lambda: memory_circuit(named("bb72"), 0.0002, 2, noise="si1000"), 0.008, 300),
        (without_resets, 0.05, 3000),
    ],
    ids=["CX", "CZ on a bicycle code", "no resets"],
)
def test_a_lost_qubit_counts_for_the_gates_that_it_missed(build, loss, shots):
    circuit = build()
    records, compiled = lossy_records(circuit, loss, shots), AutoDecoder().compile_for_circuit(circuit)
    lost, unreadable = (
        compiled.decode_measurements(own).any(axis=1) for own in (records, np.nan_to_num(records, nan=0.5))
    )
    assert unreadable.sum() >= 20
    assert lost.sum() < 0.6 * unreadable.sum()
    np.testing.assert_array_equal(
        compiled.decode_measurements(records[:20], return_confidence=True)[0].any(axis=1), lost[:20]
    )


def test_bits_with_a_fitted_model_get_the_answers_of_that_model():
    circuit, fitted = surface(0.001), all_noise("surface_code:rotated_memory_z", 3, 3, 0.02).detector_error_model()
    records = surface(0.02).compile_sampler(seed=0).sample(2000)
    events, flips = circuit.compile_m2d_converter().convert(measurements=records, separate_observables=True)
    expected = AutoDecoder().compile_decoder_for_dem(dem=fitted).decode_batch(events) ^ flips
    np.testing.assert_array_equal(
        AutoDecoder().compile_for_circuit(circuit, dem=fitted).decode_measurements(records), expected
    )
    assert (AutoDecoder().compile_for_circuit(circuit).decode_measurements(records) != expected).any()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text + "\ndetector D500", "501 detectors"),
        (lambda text: text.replace(" L0", "") + "\nlogical_observable L0", "other observables"),
        (lambda text: re.sub(r"D(\d+)", lambda found: f"D{int(found[1]) * 37 % 120}", text), "no fault of"),
    ],
)
def test_a_model_of_another_circuit_is_refused(change, message):
    circuit = surface(0.001, 5)
    dem = stim.DetectorErrorModel(change(str(circuit.detector_error_model().flattened())))
    with pytest.raises(ValueError, match=message):
        AutoDecoder().compile_for_circuit(circuit, dem=dem)


def test_neither_losses_nor_soft_values_leak_into_a_fit(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    gates = {"code_task": "repetition_code:memory", "distance": 5, "rounds": 3}
    device, rough = (stim.Circuit.generated(**gates, after_clifford_depolarization=p) for p in (0.03, 0.003))
    records, random = lossy_records(device, 0.02, 6000), np.random.default_rng(0)
    signals = 2 * records - 1 + random.normal(0, 0.55, records.shape)
    np.save("records.npy", 1 / (1 + np.exp(-2 * signals / 0.55**2)))
    rough.to_file("rough.stim")
    main(["fit", "--circuit", "rough.stim", "--in", "records.npy", "--out", "fitted.dem"])
    fitted = flatten(stim.DetectorErrorModel.from_file("fitted.dem")).probabilities.sum()
    assert fitted == pytest.approx(flatten(device.detector_error_model()).probabilities.sum(), rel=0.1)
    capsys.readouterr()
    main(["count_mistakes", "--circuit", "rough.stim", "--dem", "fitted.dem", "--in", "records.npy"])
    assert int(capsys.readouterr().out.split()[0]) < 120


def test_an_unreadable_outcome_leaves_the_other_bits_their_own_flips():
    circuit = stim.Circuit("X_ERROR(0.01) 0\nM(0.2) 0 0 1\nDETECTOR rec[-3]\nOBSERVABLE_INCLUDE(0) rec[-2]")
    compiled = AutoDecoder().compile_for_circuit(circuit)
    plain, with_unreadable = (
        compiled.decode_measurements([1, 1, last], return_confidence=True)[1] for last in (0, 0.5)
    )
    assert with_unreadable == pytest.approx(plain)
