"""`decode_measurements`, against Stim's converter and against circuits that have the soft values written into them."""

import math
import pickle
import re
from unittest import mock

import numpy as np
import pytest
import stim
from scipy.special import expit
from support import KINDS, PRESETS, all_noise

from sinter_rlls import AutoDecoder
from sinter_rlls._analysis.budget.sources import sources_of
from sinter_rlls._analysis.subject import models_of
from sinter_rlls._cli.main import main
from sinter_rlls._decoders import soft_values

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
    ((_, decoder, changes),) = compiled._by_model(record, is_exact=True)
    changed = decoder._model.changed(changes)
    np.testing.assert_allclose(changed[0], expected._readout.usual)


def test_soft_values_and_losses_do_as_well_as_whole_priors_and_far_better_than_bits():
    compiled, soft = AutoDecoder().compile_for_circuit(noisy(0.035)), soft_records(4000)
    lost = np.where(
        np.random.default_rng(1).random(soft.shape) < 0.08, np.nan, SURFACE.compile_sampler(seed=0).sample(4000)
    )
    for records in soft, lost:
        quick = compiled.decode_measurements(records)
        with mock.patch.object(soft_values, "_NOTABLE", 1.0):
            whole = compiled.decode_measurements(records)
        assert quick.sum() <= whole.sum() + 8 < 0.6 * compiled.decode_measurements(records > 0.5).sum()
        np.testing.assert_array_equal(compiled.decode_measurements(records[100:200]), quick[100:200])


@pytest.mark.parametrize(
    ("records", "sweeps", "message"),
    [
        (np.zeros((2, 4)), np.zeros((2, 2)), r"\(shots, 5\).*shot 0 lacks measurement 4"),
        ([[0] * 5, [0, np.nan, 0, 1.5, 0]], [0, 0], "shot 1, measurement 3 has 1.5"),
        ([[0, -np.inf, 0, 0, 0]], [0, 0], "shot 0, measurement 1"),
        ([[0, 0, 2, 0, 0]], [0, 0], "shot 0, measurement 2"),
        (np.zeros((2, 5)), np.zeros((2, 3)), r"sweep_bits must have shape \(2, 2\)"),
        (np.zeros((1, 5)), [[0, 0.5]], "only 0 and 1"),
        (np.zeros((2, 5)), None, "has 2 sweep bits.*give each shot's"),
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


def test_obs_in_has_the_flips_that_stim_writes(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    noisy(0.02).to_file("a.stim")
    noisy(0.02).compile_sampler(seed=0).sample_write(2000, filepath="records")
    noisy(0.02).compile_m2d_converter().convert_file(
        measurements_filepath="records", detection_events_filepath="events", obs_out_filepath="obs"
    )
    said = []
    for flags in "--dem a.stim --in events --obs_in obs", "--circuit a.stim --in records --obs_in obs":
        assert main(["count_mistakes", *flags.split()]) == 0
        said.append(capsys.readouterr())
    assert main(["count_mistakes", "--circuit", "a.stim", "--in", "records"]) == 0
    assert said == [capsys.readouterr()] * 2
    assert 0 < int(said[0].out.split()[0]) < (tmp_path / "obs").read_text().count("1") / 3
    (tmp_path / "obs").write_text("0\n" * 2000)
    assert main(["count_mistakes", *flags.split()]) == 0
    assert "differs from the records' own observables" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("circuit", "cause"),
    [
        (SWEPT, "has 2 sweep bits"),
        (
            stim.Circuit("OBSERVABLE_INCLUDE(1) Z0\nX_ERROR(0.1) 0\nM 1\nOBSERVABLE_INCLUDE(1) Z0"),
            "observable 1 .* Pauli",
        ),
    ],
)
def test_records_that_do_not_tell_the_observables_are_refused(circuit, cause, tmp_path, capsys):
    compiled = AutoDecoder().compile_for_circuit(circuit)
    assert not compiled.decode(np.zeros(circuit.num_detectors)).any()
    with pytest.raises(ValueError, match=cause):
        compiled.decode_measurements(np.zeros(circuit.num_measurements))
    circuit.to_file(tmp_path / "a.stim")
    assert main(["predict", "--circuit", str(tmp_path / "a.stim"), "--in", "never read"]) == 1
    assert re.search(cause, capsys.readouterr().err)


@pytest.mark.parametrize("steps", [255, 100])
def test_soft_values_that_were_rounded_do_as_well_as_clipped_ones(steps):
    compiled, stored = AutoDecoder().compile_for_circuit(noisy(0.035)), np.round(soft_records(8000) * steps) / steps
    clipped = compiled.decode_measurements(stored.clip(0.5 / steps, 1 - 0.5 / steps))
    assert np.isin(stored, (0, 1)).mean() > 0.3
    assert (compiled.decode_measurements(stored) != clipped).sum() < 0.15 * clipped.sum()


def test_a_bit_is_rounded_beside_soft_values_of_its_instruction_and_hard_beside_those_of_another():
    checks = "DETECTOR rec[-1] rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]"
    together, apart = (stim.Circuit(f"{own}\n{checks}") for own in ("M(0.2) 0 1", "M(0.2) 0\nTICK\nM(0.2) 1"))
    assert AutoDecoder().compile_for_circuit(together).decode_measurements([0, 0.99]) == [0]
    assert AutoDecoder().compile_for_circuit(apart).decode_measurements([0, 0.99]) == [1]


def test_a_masked_entry_is_lost_in_a_record_and_refused_elsewhere():
    compiled, bits = AutoDecoder().compile_for_circuit(noisy(0.01)), SURFACE.compile_sampler(seed=0).sample(500)
    mask = np.random.default_rng(0).random(bits.shape) < 0.1
    masked, expected = np.ma.array(bits ^ mask, mask=mask), compiled.decode_measurements(np.where(mask, np.nan, bits))
    for records in masked, list(masked):
        np.testing.assert_array_equal(compiled.decode_measurements(records), expected)
    with pytest.raises(ValueError, match="shots has masked entries"):
        compiled.decode_batch(masked[:, : compiled.num_detectors])
    with pytest.raises(ValueError, match="h has masked entries"):
        AutoDecoder().compile_for_check_matrix(masked, 0.1)


@pytest.mark.parametrize("tag", ["", "[mine]", "[0]"])
def test_a_gauge_takes_no_soft_value_and_no_share_of_a_budget(tag):
    circuit = stim.Circuit(f"""
        R{tag} 0 1 2
        MX{tag} 0
        X_ERROR(0.1) 1
        M(0.2) 0 1 2
        DETECTOR rec[-3]
        DETECTOR rec[-3] rec[-2] rec[-1]
        OBSERVABLE_INCLUDE(0) rec[-1]
    """)
    with pytest.raises(ValueError, match="in Python allow_gauge_detectors=True"):
        AutoDecoder().compile_for_circuit(circuit)
    readout = AutoDecoder().compile_for_circuit(circuit, allow_gauge_detectors=True)._readout
    assert readout.mechanism_of[0] == -1
    assert readout.mechanisms.detectors[readout.mechanism_of[2:]].toarray().tolist() == [[0, 1], [0, 1]]
    sources = sources_of(models_of(circuit, allow_gauge_detectors=True), "kind")
    assert sources.names == ["X_ERROR(0.1)", "M(0.2)"]


def test_a_confidence_changes_no_prediction_and_only_rlls_auto_has_one():
    records = soft_records(4000)
    compiled = AutoDecoder().compile_for_circuit(noisy(0.035))
    observables, confidence = compiled.decode_measurements(records, return_confidence=True)
    np.testing.assert_array_equal(observables, compiled.decode_measurements(records))
    assert confidence[observables[:, 0] == 1].mean() < confidence.mean() / 2
    other = PRESETS["qbp"].compile_for_circuit(noisy(0.035))
    assert np.isnan(other.decode_measurements(records[:5], return_confidence=True)[1]).all()
    assert np.isnan(other.decode_detailed(np.zeros((1, other.num_detectors))).confidence).all()
