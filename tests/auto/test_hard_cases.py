"""Models on which whole-graph belief propagation fails, each with its right answer."""

import itertools
import pickle

import numpy as np
import pymatching
import pytest
import scipy.sparse
import stim
from support import all_noise, assert_consistent, assert_same, compile_dem, sample, surface_shots, without_ladder

from benchmarks.trials.codes import product_code
from benchmarks.trials.sampling import Sampler
from sinter_rlls import AutoDecoder
from sinter_rlls._base.arrays import unpack
from sinter_rlls.circuits import memory_circuit


def errors_beside_matching(circuit, count, **options):
    dem = circuit.detector_error_model(**options)
    shots, flips = sample(dem, count)
    result = compile_dem("rlls_auto", dem).decode_detailed(shots)
    assert result.converged.all()
    assert_consistent(dem, shots, result)
    matching = pymatching.Matching.from_detector_error_model(
        circuit.detector_error_model(decompose_errors=True, **options)
    )
    return [int((guess != flips).any(axis=1).sum()) for guess in (result.predictions, matching.decode_batch(shots))]


@pytest.mark.usefixtures("without_confidence")
def test_a_long_experiment_gets_a_correction():
    assert errors_beside_matching(all_noise("repetition_code:memory", 15, 150, 0.015), 8) == [0, 0]


@pytest.mark.parametrize(
    "circuit",
    [
        all_noise("repetition_code:memory", 15, 15, 0.04),
        stim.Circuit.generated(
            "surface_code:rotated_memory_z", distance=21, rounds=1, before_round_data_depolarization=0.12
        ),
    ],
    ids=["repetition", "surface"],
)
def test_near_threshold_it_is_as_good_as_matching(circuit):
    ours, theirs = errors_beside_matching(circuit, 300)
    assert ours <= theirs + 2
    assert theirs > 4


def chain(length):
    return scipy.sparse.diags_array([1.0, 1.0], offsets=[0, 1], shape=(length - 1, length)).tocsr()


@pytest.mark.parametrize(("length", "first", "count"), [(101, 72, 22), (101, 3, 50), (1001, 400, 490), (301, 0, 140)])
def test_a_long_run_of_flips_is_found(length, first, count):
    flips = np.isin(np.arange(length), range(first, first + count)).astype(int)
    compiled = AutoDecoder().compile_for_check_matrix(chain(length), 0.05)
    syndrome = (chain(length) @ flips % 2).astype(int)
    np.testing.assert_array_equal(compiled.decode(syndrome), flips)
    np.testing.assert_array_equal(compiled.decode(syndrome, priors=np.full(length, 0.1)), flips)


def test_events_too_far_apart_for_the_search_are_still_explained():
    """With three checks on each bit, matching does not apply."""
    h = scipy.sparse.diags_array([1.0] * 3, offsets=[0, -1, -2], shape=(90_002, 90_000)).tocsr()
    flips = (np.arange(90_000) % 3 > 0).astype(int)
    syndrome = (h @ flips % 2).astype(int)
    assert syndrome.sum() <= 3
    result = AutoDecoder().compile_for_check_matrix(h, 0.01).decode_detailed([syndrome])
    assert (result.converged[0], result.confidence[0]) == (True, 0)
    np.testing.assert_array_equal(result.corrections[0], flips)


@pytest.mark.parametrize(
    ("length", "check_polynomial", "weight"),
    [
        (23, [0, 2, 5, 8, 9, 10, 11, 12], 3),
        (15, [0, 4, 6, 7], 2),
        (31, [0, 3, 5, 8, 11, 12, 13, 14, 16, 18, 20, 21], 2),
    ],
    ids=["Golay", "BCH 15", "BCH 31"],
)
def test_a_dense_cyclic_code_corrects_up_to_its_distance(length, check_polynomial, weight):
    row = np.isin(np.arange(length), check_polynomial)
    h = np.array([np.roll(row, shift) for shift in range(length - check_polynomial[-1])], int)
    supports = [s for size in range(weight + 1) for s in itertools.combinations(range(length), size)]
    errors = np.array([np.isin(np.arange(length), support) for support in supports], int)
    assert len(np.unique(errors @ h.T % 2, axis=0)) == len(errors)
    np.testing.assert_array_equal(
        AutoDecoder().compile_for_check_matrix(h, 0.01).decode_batch(errors @ h.T % 2), errors
    )


def bacon_shor(distance, p):
    """A Z memory with a detector for each gauge outcome."""
    grid = np.arange(distance**2).reshape(distance, distance)
    gauges = [("X", a, b) for a, b in zip(grid[:-1].flat, grid[1:].flat, strict=True)]
    gauges += [("Z", a, b) for a, b in zip(grid[:, :-1].flat, grid[:, 1:].flat, strict=True)]
    qubits, count = " ".join(map(str, grid.flat)), len(gauges)
    lines = [f"R {qubits}"]
    for cycle in range(distance):
        lines += [f"DEPOLARIZE1({p}) {qubits}", *(f"MPP({p}) {pauli}{a}*{pauli}{b}" for pauli, a, b in gauges)]
        for k, (pauli, _, _) in enumerate(gauges):
            if cycle or pauli == "Z":
                lines.append(f"DETECTOR rec[{k - count}]" + (f" rec[{k - 2 * count}]" if cycle else ""))
    lines.append(f"M({p}) {qubits}")
    for k, (pauli, a, b) in enumerate(gauges):
        if pauli == "Z":
            lines.append(f"DETECTOR rec[{a - grid.size}] rec[{b - grid.size}] rec[{k - count - grid.size}]")
    lines.append("OBSERVABLE_INCLUDE(0) " + " ".join(f"rec[{q - grid.size}]" for q in grid[:, 0]))
    return stim.Circuit("\n".join(lines))


@pytest.mark.usefixtures("without_confidence")
def test_gauge_detectors_cost_no_accuracy():
    ours, theirs = errors_beside_matching(bacon_shor(5, 0.008), 2000, allow_gauge_detectors=True)
    assert ours <= theirs
    assert ours < 40


def test_a_chain_of_free_errors_takes_memory_in_proportion_to_its_length():
    def chain(length):
        return f"repeat {length} {{\nerror(0.5) D0 D1\nerror(0.01) D0 L0\nshift_detectors 1\n}}"

    assert len(pickle.dumps(compile_dem("rlls_auto", chain(2000)))) < 5 * len(
        pickle.dumps(compile_dem("rlls_auto", chain(500)))
    )
    dem = stim.DetectorErrorModel(chain(200))
    shots, _ = sample(dem, 20)
    result = compile_dem("rlls_auto", dem).decode_detailed(shots)
    assert result.converged.all()
    assert_consistent(dem, shots, result)


def test_priors_may_make_a_free_error_costly():
    compiled = compile_dem("rlls_auto", "error(0.5) D0 D1 L0\nerror(0.1) D0\nerror(0.1) D1")
    assert compiled.decode([1, 1]).tolist() == [1]
    assert compiled.decode([1, 1], priors=[1e-4, 0.1, 0.1]).tolist() == [0]


@pytest.mark.parametrize("p", [1e-3, 1e-9, 1e-40])
def test_the_search_works_at_any_scale_of_probabilities(p):
    dem, shots, flips = surface_shots(5, 0.003, 300)
    compiled = compile_dem("rlls_auto", dem)
    result = compiled.decode_detailed(shots, priors=np.full((300, dem.num_errors), p))
    assert result.converged.all()
    assert (result.predictions != flips).sum() <= 8


def test_a_pair_explains_what_its_impossible_parts_cannot():
    with without_ladder():
        compiled = compile_dem("rlls_auto", "error(0) D0 L0\nerror(0.1) D1\nerror(0.1) D0 D1 L0")
    result = compiled.decode_detailed([[1, 0], [1, 1]])
    assert result.corrections.tolist() == [[0, 1, 1], [0, 0, 1]]
    assert compiled.decode_batch([[1, 0], [1, 1]]).tolist() == [[1], [1]]


@pytest.mark.parametrize("name", ["rlls_auto", "rlls_auto_best"])
def test_a_search_owes_nothing_to_the_shots_before_it(name):
    dem, shots, _ = surface_shots(5, 0.008, 60)
    compiled = compile_dem(name, dem)
    result = compiled.decode_detailed(shots)
    assert_same(result, compiled.decode_detailed(shots[::-1]), slice(None, None, -1))
    np.testing.assert_array_equal([compiled.decode(shot) for shot in shots], result.predictions)
    priors = np.tile(compiled._model.probabilities, (60, 1))
    assert (compiled.decode_batch(shots, priors=priors) != result.predictions).sum() <= 1
    assert_same(result, compiled.decode_detailed(shots))


@pytest.mark.parametrize("seed", range(6))
def test_a_tiny_model_with_no_families_gets_the_likelier_of_two_faults(seed):
    dem = all_noise("color_code:memory_xyz", 3, 3, 0.003).detector_error_model()
    compiled = compile_dem(AutoDecoder(seed=seed), dem)
    # D2 alone is twelve times as likely as D2 with L0.
    assert compiled.decode(np.arange(dem.num_detectors) == 2).tolist() == [0]


@pytest.mark.usefixtures("without_confidence")
def test_a_model_with_no_families_seldom_gets_an_answer_heavier_than_the_error():
    dem = all_noise("color_code:memory_xyz", 5, 5, 0.003).detector_error_model()
    shots, _, errors = dem.compile_sampler(seed=0).sample(20_000, return_errors=True)
    probabilities = np.array([error.args_copy()[0] for error in dem.flattened() if error.type == "error"])
    result = compile_dem("rlls_auto", dem).decode_detailed(shots)
    is_heavier = result.weights > errors @ np.log(1 / probabilities - 1) + 2
    assert np.count_nonzero(is_heavier) <= 20


@pytest.mark.usefixtures("without_confidence")
def test_few_faults_that_cancel_each_others_events_seldom_get_a_heavy_wrong_answer():
    """Such a shot ends in its first legs, so the first focus must have the parts with just some of their events."""
    dem = memory_circuit(product_code(), 0.001, 2).detector_error_model()
    shots, compiled = Sampler(dem, 0).sample_in_batches(20_000), compile_dem("rlls_auto", dem)
    is_wrong = (compiled.decode_batch(shots.events, True, True) != shots.flips).any(axis=1)
    answers = compiled.decode_detailed(unpack(shots.events[is_wrong], dem.num_detectors))
    assert np.count_nonzero(answers.weights > shots.weights[is_wrong] + 3) <= 7
