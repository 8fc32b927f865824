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

from benchmarks.tasks import depolarizing, toric_code
from benchmarks.trials.machines import side_by_side
from sinter_rlls import AutoDecoder, codes, find_weak_spots
from sinter_rlls._analysis.clock import Clock
from sinter_rlls._analysis.faults import Errors, singles
from sinter_rlls._analysis.light_logicals import graphlike, search
from sinter_rlls._analysis.subject import Subject
from sinter_rlls._analysis.weak_spots import miscorrected
from sinter_rlls._analysis.weak_spots.blame import blame
from sinter_rlls._analysis.weak_spots.exclusions import Exclusions
from sinter_rlls._cli.main import main
from sinter_rlls.circuits import memory_circuit

CHAIN = stim.DetectorErrorModel("error(0.1) D0 L0\nerror(0.1) D0 D1\nerror(0.1) D1")


@pytest.fixture(autouse=True, scope="module")
def _little_patience():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "_IDLE_WORK", 0.05)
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


def test_the_decoders_own_correction_counts_as_a_rival():
    """Here the search has no logical error to offer, and the thorough decoder is right."""
    dem = stim.DetectorErrorModel("error(0.1) D0 L0\nerror(0.01) D0")
    subject = Subject(dem, Misled())
    verdict = blame(
        subject, Exclusions(subject.errors), singles(np.array([0]), 2), singles(np.zeros(0, int), 2), Clock(600)
    )
    assert verdict.is_the_decoders
    assert "11 times rarer" in verdict.reason


class Misled(AutoDecoder):
    def compile_decoder_for_dem(self, *, dem):
        return super().compile_decoder_for_dem(dem=stim.DetectorErrorModel("error(0.01) D0 L0\nerror(0.1) D0"))


def test_with_no_time_there_is_still_a_checked_answer():
    spots = find_weak_spots(CHAIN, seconds=0)
    assert (spots.undetected, len(spots.miscorrected), spots.timed_out) == ([0, 1, 2], 2, True)
    assert not find_weak_spots(CHAIN).timed_out


def test_a_search_that_ran_out_of_time_says_so():
    spots = find_weak_spots(capacity_circuit("bb72", 0.01), seconds=0)
    assert (spots.undetected, spots.miscorrected, spots.timed_out) == (None, None, True)
    assert str(spots).count("time ran out before any") == 2
    assert "nothing wrong" not in str(spots)


@pytest.mark.parametrize("slow_shot", [0.002, 0.04])
def test_the_limit_holds_when_shots_become_slow(monkeypatch, slow_shot):
    """Batches have grown on single faults by the time that the larger sets come."""
    now = [0.0]

    class SlowOnLongChains(sinter.Decoder):
        def compile_decoder_for_dem(self, *, dem):
            self.compiled = sinter.BUILT_IN_DECODERS["pymatching"].compile_decoder_for_dem(dem=dem)
            return self

        def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
            events = np.unpackbits(bit_packed_detection_event_data, axis=1).sum(axis=1)
            now[0] += np.where(events > 2, slow_shot, 1e-6).sum()
            return self.compiled.decode_shots_bit_packed(
                bit_packed_detection_event_data=bit_packed_detection_event_data
            )

    for name in "monotonic", "perf_counter":
        monkeypatch.setattr(time, name, lambda: now[0])
    circuit = all_noise("repetition_code:memory", 15, 40, 0.01)
    spots = find_weak_spots(circuit, SlowOnLongChains(), seconds=0.5)
    assert len(spots.miscorrected) <= 8
    assert spots.timed_out
    assert now[0] <= 0.5


def test_blame_compiles_nothing_that_would_pass_the_limit(monkeypatch):
    subject = Subject(stim.DetectorErrorModel("error(0.1) D0 L0\nerror(0.01) D0"), "vacuous")
    monkeypatch.setattr("sinter_rlls._analysis.clock._SECONDS_FOR_AN_ERROR", 400)
    clock, faults, nothing = Clock(600), singles(np.array([1]), 2), singles(np.zeros(0, int), 2)
    assert "No errors were found" in blame(subject, Exclusions(subject.errors), faults, nothing, clock).reason
    assert clock.has_rung
    assert not blame(subject, Exclusions(subject.errors), faults, nothing, Clock(900)).is_the_decoders


@given(st.lists(st.tuples(*[st.integers(0, 11)] * 2, st.sampled_from(["", "", "L0", "L1", "L0 L70"])), min_size=1))
def test_the_shortest_cycle_is_as_short_as_stims(edges):
    lines = [f"error(0.1) D{a} {f'D{b}' * (a != b)} {flips}" for a, b, flips in edges]
    dem = stim.DetectorErrorModel("\n".join(lines))
    errors = Errors.of(dem)
    *_, found = graphlike.shortest_cycles(errors, errors.possible, np.random.default_rng(0))
    assert errors.are_logical(found).all()
    if found.shape[0]:
        assert found.nnz == len(dem.shortest_graphlike_error())
    else:
        with pytest.raises(ValueError, match="Failed to find any graphlike logical errors"):
            dem.shortest_graphlike_error()


def test_the_search_of_a_graph_stops_at_the_limit_with_what_it_has(monkeypatch):
    monkeypatch.setattr(graphlike, "_STEPS", 1)
    errors = Errors.of(depolarizing(toric_code(5), 0.01).detector_error_model())
    found, is_exact = search.find_light_logicals(errors, errors.possible, np.random.default_rng(0), Clock(-1))
    assert (errors.are_logical(found).tolist(), is_exact) == ([True], False)


@pytest.mark.parametrize(("name", "distance"), [("bb72", 6), ("bb144", 10)])
def test_annealing_reaches_the_published_bound_of_a_bicycle_circuit(name, distance, monkeypatch):
    monkeypatch.setattr(search, "_IDLE_WORK", 0.25)
    errors = Errors.of(memory_circuit(codes.named(name), 0.001, 2).detector_error_model())
    found = search.find_light_logicals(errors, errors.possible, np.random.default_rng(0), Clock(np.inf)).sets
    assert errors.are_logical(found).all()
    assert found[:1].nnz == distance


def test_a_model_of_large_errors_may_have_no_undetected_set():
    dem = stim.DetectorErrorModel("error(0.1) D0 D1 D2 L0\nerror(0.1) D1 D2 D3\nerror(0.1) D0 D3 L0")
    assert find_weak_spots(dem, seconds=300).undetected is None


def flagged_patches(postselected):
    """Five bits, whose observable is number 0, beside two bits with observable 1."""
    circuit = side_by_side([repetition_circuit("X_ERROR(0.01)", bits) for bits in (5, 2)])
    return sinter.Task(circuit=circuit, postselected_observables_mask=np.array([postselected], np.uint8))


@pytest.mark.parametrize(("postselected", "undetected", "miscorrected"), [(0, 2, 1), (1, 2, 1), (2, 5, 3)])
def test_a_set_that_flips_a_postselected_observable_is_no_weak_spot(postselected, undetected, miscorrected):
    spots = find_weak_spots(flagged_patches(postselected), "pymatching", seconds=300)
    assert (len(spots.undetected), len(spots.miscorrected)) == (undetected, miscorrected)


def test_nothing_can_fail_if_all_observables_are_postselected():
    spots = find_weak_spots(flagged_patches(3), "pymatching")
    assert (spots.undetected, spots.miscorrected) == (None, None)
    assert "is postselected" in str(spots)


def repetition_circuit(noise, bits=5):
    qubits = " ".join(map(str, range(bits)))
    heralds = "".join(f"DETECTOR rec[-{k + 1}]\n" for k in range(bits)) * noise.startswith("HERALDED")
    checks = "".join(f"DETECTOR rec[-{k}] rec[-{k + 1}]\n" for k in range(1, bits))
    return stim.Circuit(f"{noise} {qubits}\n{heralds}M {qubits}\n{checks}OBSERVABLE_INCLUDE(0) rec[-1]")


@pytest.mark.parametrize("noise", ["HERALDED_ERASE(0.1)", "HERALDED_PAULI_CHANNEL_1(0.05, 0.05, 0, 0)"])
def test_an_erasure_has_one_outcome_and_never_goes_undetected(noise):
    spots = find_weak_spots(repetition_circuit(noise), seconds=300)
    assert spots.undetected is None
    assert "there are none" in str(spots)
    assert len(spots.miscorrected) == 5
    assert effect(spots.dem, spots.miscorrected)[0][:5].all()  # Each qubit is erased once.
    assert "The failure is the circuit's." in str(spots)


def test_beside_erasures_other_noise_sets_the_distance():
    circuit = stim.Circuit("X_ERROR(0.01) 0 1 2 3 4") + repetition_circuit("HERALDED_ERASE(0.1)")
    spots = find_weak_spots(circuit, seconds=300)
    assert "The distance is exactly 5." in str(spots)
    assert len(spots.miscorrected) == 3


@pytest.mark.parametrize(
    "noise", ["E(0.1) X0\nELSE_CORRELATED_ERROR(0.1) X1", f"PAULI_CHANNEL_2(0.01, 0, 0, 0.01{', 0' * 11}) 0 1"]
)
def test_two_outcomes_of_one_channel_are_no_undetected_set(noise):
    """Qubits 0 and 1 would go undetected together, as do 2, 3 and 4."""
    checks = "DETECTOR rec[-5] rec[-4]\nDETECTOR rec[-3] rec[-2]\nDETECTOR rec[-2] rec[-1]"
    circuit = stim.Circuit(f"{noise}\nX_ERROR(0.1) 2 3 4\nM 0 1 2 3 4\n{checks}\nOBSERVABLE_INCLUDE(0) rec[-5] rec[-1]")
    assert len(find_weak_spots(circuit, seconds=300).undetected) == 3
    assert len(find_weak_spots(stim.Circuit("X_ERROR(0.1) 0") + circuit, seconds=300).undetected) == 2


def test_the_errors_of_a_noisy_pad_are_traced_to_it():
    circuit = stim.Circuit("""
        M(0.125) 0
        REPEAT 2 {
            MPAD(0.25) 0 1
            MPAD 0
        }
        DETECTOR rec[-7] rec[-2]
        OBSERVABLE_INCLUDE(0) rec[-7]
    """)
    report = str(find_weak_spots(circuit, "pymatching"))
    assert "M(0.125) 0 (instruction 0): a flip of measurement 0" in report
    assert "MPAD(0.25) (instruction 1, repetition 1, instruction 0): a flip of measurement 5" in report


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
