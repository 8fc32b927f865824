"""`find_weak_spots`, against exhaustive search and against circuits whose distance is known."""

import itertools
import time

import numpy as np
import pytest
import sinter
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from support import all_noise, capacity_circuit, compile_dem, matrices

from sinter_rlls import find_weak_spots
from sinter_rlls._analysis import miscorrected, undetected
from sinter_rlls._cli.main import main

CHAIN = stim.DetectorErrorModel("error(0.1) D0 L0\nerror(0.1) D0 D1\nerror(0.1) D1")


@pytest.fixture(autouse=True, scope="module")
def _little_patience():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(undetected, "_IDLE_GROUPS", 2)
        patch.setattr(undetected, "_IDLE_STEPS", 10)
        patch.setattr(miscorrected, "_IDLE_ROUNDS", 8)
        yield


def effect(dem, errors):
    return [(rows[errors].sum(axis=0) % 2).astype(np.uint8) for rows in matrices(dem)[:2]]


@pytest.mark.parametrize(
    ("circuit", "distance", "verdict"),
    [
        (all_noise("surface_code:rotated_memory_z", 5, 3, 0.001), 5, "exactly 5"),
        (capacity_circuit("bb72", 0.01), 6, "at most 6, an upper bound"),
    ],
    ids=["surface", "bicycle"],
)
def test_both_sets_are_what_they_claim(circuit, distance, verdict):
    spots = find_weak_spots(circuit, seconds=300)
    assert spots.dem == circuit.detector_error_model()
    events, flips = effect(spots.dem, spots.undetected)
    assert (len(spots.undetected), events.any(), flips.any()) == (distance, False, True)
    events, flips = effect(spots.dem, spots.miscorrected)
    assert len(spots.miscorrected) <= 3
    assert (compile_dem("rlls_auto", spots.dem).decode(events) != flips).any()
    assert f"The distance is {verdict}." in str(spots)
    assert "The failure is the circuit's." in str(spots) or 2 * len(spots.miscorrected) > distance
    assert spots == find_weak_spots(circuit, seconds=300)


@settings(max_examples=25)
@given(
    st.lists(st.sets(st.sampled_from(["D0", "D1", "D2", "D3", "D4", "L0", "L1"]), min_size=1), min_size=1, max_size=9)
)
def test_a_tiny_model_gets_its_true_distance(rows):
    dem = stim.DetectorErrorModel("\n".join("error(0.1) " + " ".join(sorted(row)) for row in rows))
    detectors, observables, _ = matrices(dem)
    sets = np.array([*itertools.product([0, 1], repeat=len(rows))])
    sizes = sets[~(sets @ detectors % 2).any(axis=1) & (sets @ observables % 2).any(axis=1)].sum(axis=1)
    found = find_weak_spots(dem, seconds=300).undetected
    assert (found and len(found)) == min(sizes, default=None)


def test_a_fault_is_traced_to_its_gate_qubits_and_tick():
    circuit = stim.Circuit("""
        QUBIT_COORDS(2, 3) 1
        TICK
        TICK
        X_ERROR(0.125) 1
        TICK
        M(0.25) 0 1
        DETECTOR rec[-1] rec[-2]
        OBSERVABLE_INCLUDE(0) rec[-2]
    """)
    report = str(find_weak_spots(circuit, "pymatching"))
    assert "tick 3, M(0.25) 0 (instruction 5): a flip of measurement 0" in report
    report = str(find_weak_spots(stim.Circuit(str(circuit).replace("M(0.25) 0 1", "M(0.25) 0\nM 1")), "pymatching"))
    assert "tick 2, X_ERROR(0.125) 1 (instruction 3): X on qubit 1 at (2, 3)" in report


class ThroughFiles(sinter.Decoder):
    """Predicts no flip, slowly, and has only sinter's older interface."""

    def decode_via_files(self, *, num_shots, obs_predictions_b8_out_path, **_):
        time.sleep(0.001 * num_shots)
        obs_predictions_b8_out_path.write_bytes(bytes(num_shots))


@pytest.mark.parametrize("decoder", ["vacuous", ThroughFiles()], ids=["by name", "through files"])
def test_a_poor_decoder_gets_the_blame(decoder):
    spots = find_weak_spots(CHAIN, decoder, seconds=300)
    assert spots.miscorrected == [0]
    assert "The failure is the decoder's." in str(spots)


def test_with_no_time_there_is_still_a_checked_answer():
    spots = find_weak_spots(CHAIN, seconds=0)
    assert (spots.undetected, len(spots.miscorrected)) == ([0, 1, 2], 2)


@pytest.mark.parametrize(
    ("dem", "words"),
    [
        ("", "it has no observable"),
        ("error(0.1) D0", "it has no observable"),
        ("error(0) D0 L0\nerror(0.1) D0", "no error of the model flips an observable"),
        ("error(0.1) D0 L0\nerror(0.1) D1", "got nothing wrong"),
        ("error(0.1) D0 D1 D2 L0\nerror(0.1) D1", "none were found"),
    ],
)
def test_a_model_with_no_weak_spot_says_so(dem, words):
    spots = find_weak_spots(stim.DetectorErrorModel(dem), seconds=300)
    assert (spots.undetected, spots.miscorrected) == (None, None)
    assert words in str(spots)


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        (["error(0.1) D0"], TypeError, "model must be a stim.Circuit"),
        ([CHAIN, "rlls_autp"], ValueError, "unknown decoder 'rlls_autp'. Did you mean 'rlls_auto'"),
        ([CHAIN, ThroughFiles], TypeError, "an instance of sinter.Decoder"),
        ([CHAIN, "rlls_auto", -1], ValueError, "seconds must be"),
        ([CHAIN, "rlls_auto", 1, 0.5], TypeError, "seed must be"),
    ],
)
def test_bad_arguments_are_named(arguments, error, words):
    with pytest.raises(error, match=words):
        find_weak_spots(*arguments)


def test_the_command_takes_files_and_custom_decoders(tmp_path, capsys, monkeypatch):
    CHAIN.to_file(tmp_path / "chain.dem")
    source = "import sinter\ndef mine():\n    return {'lazy': sinter.BUILT_IN_DECODERS['vacuous']}"
    (tmp_path / "lazy_decoders.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    command = ["weak_spots", "--circuits", str(tmp_path / "chain.dem"), "--decoders", "pymatching", "lazy"]
    assert main([*command, "--custom_decoders_module_function", "lazy_decoders:mine"]) == 0
    matching, lazy = capsys.readouterr().out.split("decoded by lazy")
    assert "gets 2 errors wrong" in matching
    assert "gets 1 error wrong" in lazy
    assert main(command) == 1
    assert "unknown decoder 'lazy'" in capsys.readouterr().err
