"""`decode_measurements`, against Stim's converter and against circuits that have the soft values written into them."""

import math
import pickle

import numpy as np
import pytest
import stim
from scipy.special import expit
from support import KINDS, PRESETS, all_noise

from sinter_rlls import AutoDecoder, _records
from sinter_rlls._cli.main import main

SURFACE = stim.Circuit.generated(
    "surface_code:rotated_memory_z", distance=3, rounds=3, after_clifford_depolarization=0.004
)
SWEPT = stim.Circuit("""
    CX sweep[0] 0 sweep[1] 2
    X 1
    X_ERROR(0.1) 0 1 2
    MPP(0.05) Z0*Z1 !Z1*Z2
    DETECTOR rec[-2]
    DETECTOR rec[-1]
    M(0.02) 0 1 2
    DETECTOR rec[-5] rec[-3] rec[-2]
    DETECTOR rec[-4] rec[-2] rec[-1]
    OBSERVABLE_INCLUDE(0) rec[-3]
""")


def noisy(p):
    return stim.Circuit(str(SURFACE).replace("MR ", f"MR({p}) ").replace("\nM ", f"\nM({p}) "))


def soft_records(count):
    outcomes = SURFACE.compile_sampler(seed=0).sample(count)
    return expit(2 * (2.0 * outcomes - 1 + np.random.default_rng(0).normal(0, 0.55, outcomes.shape)) / 0.55**2)


@pytest.mark.parametrize("dtype", [bool, np.uint8, np.float32])
@pytest.mark.parametrize("kind", ["rlls_auto", "bposd0", "rlls_stream"])
def test_bits_give_what_stims_converter_and_decode_batch_give(kind, dtype):
    bits, sweeps = np.split(np.random.default_rng(0).random((300, 7)) < 0.5, [5], axis=1)
    events, raw = SWEPT.compile_m2d_converter().convert(measurements=bits, sweep_bits=sweeps, separate_observables=True)
    expected = PRESETS[kind].compile_decoder_for_dem(dem=SWEPT.detector_error_model()).decode_batch(events) ^ raw
    compiled = PRESETS[kind].compile_for_circuit(SWEPT)
    np.testing.assert_array_equal(compiled.decode_measurements(bits.astype(dtype), sweeps), expected)
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(compiled)).decode_measurements(bits[7], sweeps[7]), expected[7]
    )


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "rlls_L8"])  # Its list takes any first solution.
def test_soft_values_outvote_bits_even_where_the_circuit_has_no_noise(kind):
    circuit = stim.Circuit("M 0 1 2\nDETECTOR rec[-3] rec[-2]\nDETECTOR rec[-2] rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-3]")
    records = [[0.6, 0.6, 0.01], [0.99, 0.4, 0.4], [np.nan, np.nan, 0.99], [0.9, 0.9, 0.2], [0, 0, 0]]
    assert PRESETS[kind].compile_for_circuit(circuit).decode_measurements(records).ravel().tolist() == [0, 1, 1, 1, 0]


def test_a_soft_value_replaces_the_measurements_own_noise_and_no_other():
    compiled = AutoDecoder().compile_for_circuit(
        stim.Circuit("X_ERROR(0.1) 0\nM(0.2) 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    )
    observables, confidence = compiled.decode_measurements([[0], [0.05], [0.95], [np.nan]], return_confidence=True)
    assert observables.ravel().tolist() == [0, 0, 1, 0]
    assert confidence == pytest.approx([math.log(0.74 / 0.26), *[math.log(0.86 / 0.14)] * 2, 0], abs=1e-9)


def test_changes_are_those_of_a_circuit_with_the_values_written_in():
    circuit = all_noise("repetition_code:memory", 3, 4, 0.01) + stim.Circuit(
        "M(0.1) 0\nCX rec[-1] 2\nM 2\nDETECTOR rec[-1] rec[-2] rec[-4]"
    )
    record = np.random.default_rng(0).uniform(0.01, 0.4, (1, circuit.num_measurements))
    written, values = stim.Circuit(), iter(record[0])
    for line in circuit.flattened():
        for targets in line.target_groups() if line.num_measurements else [line.targets_copy()]:
            written.append(line.name, targets, [next(values)] if line.num_measurements else line.gate_args_copy())
    compiled, expected = (AutoDecoder().compile_for_circuit(own) for own in (circuit, written))
    changed = compiled._model_for(_records._AS_USUAL)._model.changed(compiled._changes(record, is_exact=True)[1])
    np.testing.assert_allclose(changed[0], expected._readout.usual)


def test_soft_values_and_losses_do_as_well_as_whole_priors_and_far_better_than_bits():
    compiled, soft = AutoDecoder().compile_for_circuit(noisy(0.035)), soft_records(4000)
    lost = np.where(
        np.random.default_rng(1).random(soft.shape) < 0.08, np.nan, SURFACE.compile_sampler(seed=0).sample(4000)
    )
    for records in soft, lost:
        quick, whole = (
            compiled.decode_measurements(records),
            compiled.decode_measurements(records, return_confidence=True)[0],
        )
        assert quick.sum() <= whole.sum() + 8 < 0.6 * compiled.decode_measurements(records > 0.5).sum()
        np.testing.assert_array_equal(compiled.decode_measurements(records[100:200]), quick[100:200])


@pytest.mark.parametrize(
    ("records", "sweeps", "message"),
    [
        (np.zeros((2, 4)), None, r"\(shots, 5\).*shot 0 lacks measurement 4"),
        ([[0] * 5, [0, np.nan, 0, 1.5, 0]], None, "shot 1, measurement 3 has 1.5"),
        ([[0, -np.inf, 0, 0, 0]], None, "shot 0, measurement 1"),
        ([[0, 0, 2, 0, 0]], None, "shot 0, measurement 2"),
        (np.zeros((2, 5)), np.zeros((2, 3)), r"sweep_bits must have shape \(2, 2\)"),
        (np.zeros((1, 5)), [[0, 0.5]], "only 0 and 1"),
    ],
)
def test_bad_records_are_refused_with_their_place(records, sweeps, message):
    with pytest.raises(ValueError, match=message):
        AutoDecoder().compile_for_circuit(SWEPT).decode_measurements(records, sweeps)


def test_the_commands_read_records(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    noisy(0.035).to_file("a.stim")
    compiled, soft = AutoDecoder().compile_for_circuit(noisy(0.035)), soft_records(2500)
    np.save("a.npy", soft)
    assert main(["count_mistakes", "--circuit", "a.stim", "--in", "a.npy"]) == 0
    assert capsys.readouterr().out == f"{compiled.decode_measurements(soft).sum()} / 2500\n"
    soft[2400, 7] = 3
    np.save("a.npy", soft)
    assert main(["predict", "--circuit", "a.stim", "--in", "a.npy"]) == 1
    assert "shot 2400, measurement 7" in capsys.readouterr().err

    SWEPT.to_file("b.stim")
    bits, sweeps = np.split(np.random.default_rng(0).random((64, 7)) < 0.5, [5], axis=1)
    expected = "".join(
        f"{flip}\n" for (flip,) in AutoDecoder().compile_for_circuit(SWEPT).decode_measurements(bits, sweeps)
    )
    for form in "01", "b8", "dets":
        for name, data in ("in", bits), ("sweep", sweeps):
            stim.write_shot_data_file(data=data, path=name, format=form, num_measurements=data.shape[1])
        files = ["--in", "in", "--in_format", form, "--sweep", "sweep", "--sweep_format", form]
        assert main(["predict", "--circuit", "b.stim", *files, "--out", "out"]) == 0
        assert (tmp_path / "out").read_text() == expected
