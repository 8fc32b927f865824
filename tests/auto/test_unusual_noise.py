"""Bias, heralds, logical gates and small circuits, each beside a decoder that is known to be right there."""

import itertools

import numpy as np
import pymatching
import pytest
import scipy.sparse
import stim
from support import all_noise, assert_consistent, assert_same, compile_dem, matrices, sample

from benchmarks.tasks import depolarizing
from benchmarks.trials.circuits import folded_s_gates
from benchmarks.trials.codes import rotated_surface_code
from benchmarks.trials.noise import model_of, with_bias, with_erasure, with_heralds
from benchmarks.trials.sampling import Sampler
from sinter_rlls import AutoDecoder
from sinter_rlls._base.arrays import unpack


def surface(distance, rounds, p):
    return all_noise("surface_code:rotated_memory_z", distance, rounds, p)


def is_wrong(predictions, flips):
    return (predictions != flips).any(axis=1)


def errors_and_own(dem, shots):
    """How many of the `Sample`'s shots are wrong, and in how many of those the true error was 3 nats lighter."""
    compiled = compile_dem("rlls_auto", dem)
    wrong = is_wrong(compiled.decode_batch(shots.events, True, True), shots.flips)
    weights = compiled.decode_detailed(unpack(shots.events[wrong], dem.num_detectors)).weights
    return np.count_nonzero(wrong), np.count_nonzero(weights > shots.weights[wrong] + 3)


def test_pure_y_noise_is_corrected_far_beyond_the_distance():
    code = rotated_surface_code(11)
    flipped = (np.random.default_rng(0).random((200, 121)) < 0.2).astype(int)
    compiled = AutoDecoder().compile_for_css_code(code.hx, code.hz, (0, 0.2, 0))
    result = compiled.decode_detailed(flipped @ scipy.sparse.vstack([code.hx, code.hz]).T % 2)
    np.testing.assert_allclose(result.weights, flipped.sum(axis=1) * np.log(4), atol=1e-6)


@pytest.mark.parametrize(
    ("circuit", "count", "most_errors"),
    [
        (with_bias(depolarizing(rotated_surface_code(11), 0.1), 1e-4, 0.2, 1e-4), 300, 9),
        (with_bias(depolarizing(rotated_surface_code(9), 0.1), 1e-4, 0.15, 1e-4, turned=True), 1000, 12),
        (with_bias(depolarizing("bb144", 0.1), 0.001, 0.1, 0.001), 1500, 15),
        (with_bias(surface(5, 5, 0.001), 1e-4, 0.02, 1e-4), 6000, 55),
    ],
    ids=["surface", "an axis for each qubit", "bicycle", "inside a circuit"],
)
def test_biased_noise_is_used(circuit, count, most_errors):
    dem = model_of(circuit)
    errors, own = errors_and_own(dem, Sampler(dem, 0).sample(count))
    assert errors <= most_errors
    assert own <= most_errors // 2


HERALDED = {
    "erasure": with_erasure(surface(5, 3, 0.002), 0.03),
    "false alarms and bias": with_heralds(surface(5, 3, 0.004), [0.008, 0.016, 0.002, 0.004]),
    "nothing but erasure": with_erasure(surface(5, 3, 0), 0.06),
    "code capacity": with_heralds(depolarizing(rotated_surface_code(5), 0.03), [0.05] * 4, after=["DEPOLARIZE1"]),
}


@pytest.mark.parametrize("name", HERALDED)
def test_heralds_are_used_at_least_as_well_as_by_matching(name):
    circuit = HERALDED[name]
    dem = model_of(circuit)
    shots = Sampler(dem, 0).sample(2000)
    errors, own = errors_and_own(dem, shots)
    matching = pymatching.Matching.from_detector_error_model(
        model_of(circuit, decompose_errors=True), enable_correlations=True
    )
    guesses = matching.decode_batch(
        shots.events, bit_packed_shots=True, bit_packed_predictions=True, enable_correlations=True
    )
    assert 0 < errors <= is_wrong(guesses, shots.flips).sum()
    assert own <= errors / 4


@pytest.mark.parametrize("name", HERALDED)
def test_a_heralded_shot_gets_a_true_correction_whatever_came_before_it(name):
    dem = model_of(HERALDED[name])
    shots, _ = sample(dem, 60)
    compiled = compile_dem("rlls_auto", dem)
    assert compiled._engine._passages
    result = compiled.decode_detailed(shots)
    assert result.converged.all()
    assert_consistent(dem, shots, result)
    assert_same(result, compiled.decode_detailed(shots[::-1]), slice(None, None, -1))
    np.testing.assert_array_equal([compiled.decode(shot) for shot in shots], result.predictions)
    priors = np.tile(matrices(dem)[2], (5, 1))
    assert_consistent(dem, shots[:5], compiled.decode_detailed(shots[:5], priors=priors))


def test_an_erased_bit_takes_the_blame():
    """Two of three bits are erased. The event lies between one of them and the third, which is seldom flipped."""
    circuit = stim.Circuit("""
        HERALDED_ERASE(0.01) 0 1 2
        DETECTOR rec[-3]
        DETECTOR rec[-2]
        DETECTOR rec[-1]
        X_ERROR(0.01) 0 1 2
        M 0 1 2
        DETECTOR rec[-3] rec[-2]
        DETECTOR rec[-2] rec[-1]
        OBSERVABLE_INCLUDE(0) rec[-1]
    """)
    compiled = compile_dem("rlls_auto", model_of(circuit))
    assert compiled.decode_batch([[1, 1, 0, 0, 1], [0, 0, 0, 0, 1]]).tolist() == [[0], [1]]


@pytest.mark.parametrize(
    "circuit",
    [folded_s_gates(5, [0, 1], 0.001), all_noise("color_code:memory_xyz", 5, 3, 0.001)],
    ids=["S gate", "colour"],
)
def test_two_faults_that_hide_each_other_are_found(circuit):
    dem = model_of(circuit)
    detectors = scipy.sparse.csr_array(matrices(dem)[0])
    pairs = np.argwhere(np.triu((detectors @ detectors.T).toarray(), 1) >= 2)
    cells = np.ones(pairs.size, np.uint8), pairs.ravel(), 2 * np.arange(len(pairs) + 1)
    faults = scipy.sparse.csr_array(cells, shape=(len(pairs), dem.num_errors))
    assert len(pairs) > 5000
    assert errors_and_own(dem, Sampler(dem, 0).of_faults(faults))[1] == 0


def test_a_small_circuit_is_decoded_nearly_by_maximum_likelihood():
    dem = surface(3, 2, 0.005).detector_error_model()
    detectors, observables, probabilities = matrices(dem)
    outcomes = np.arange(2 << dem.num_detectors)  # The observable is the highest bit.
    chance = (outcomes == 0).astype(float)
    for effect, p in zip(np.hstack([detectors, observables]).astype(int), probabilities, strict=True):
        chance = (1 - p) * chance + p * chance[outcomes ^ (effect << np.arange(len(effect))).sum()]
    chance = chance.reshape(2, -1)
    likely = np.argsort(-chance.sum(axis=0))[:8000]
    shots = np.array([*itertools.product([0, 1], repeat=dem.num_detectors)])[likely, ::-1]
    guesses = compile_dem("rlls_auto", dem).decode_batch(shots)[:, 0]
    assert chance[1 - guesses, likely].sum() < 1.04 * chance[:, likely].min(axis=0).sum()
