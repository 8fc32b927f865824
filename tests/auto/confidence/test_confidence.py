"""A confidence is the log of the odds that the prediction is right."""

import math
from unittest import mock

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from support import (
    all_noise,
    capacity_circuit,
    capacity_shots,
    compile_dem,
    exact_classes,
    matrices,
    number_of,
    random_model,
    sample,
    surface_shots,
    without_ladder,
)

from benchmarks.trials.codes import hypercube_flips
from benchmarks.trials.machines import side_by_side
from sinter_rlls import AutoDecoder
from sinter_rlls._auto.confidence import calibration
from sinter_rlls._model.drawing import FaultDrawer


def exact_confidence(dem, shots, predictions):
    sums = exact_classes(dem)[number_of(shots)]
    is_own = np.arange(sums.shape[1]) == number_of(predictions)[:, None]
    with np.errstate(divide="ignore"):
        return np.maximum(0, np.log((sums * is_own).sum(axis=1)) - np.log((sums * ~is_own).sum(axis=1)))


def without_exact_sums():
    return mock.patch("sinter_rlls._auto.confidence.odds.trellis_of", return_value=None)


@pytest.mark.parametrize("preset", ["rlls_auto_fast", "rlls_auto", "rlls_auto_best"])
@pytest.mark.parametrize(
    ("dem", "fired", "confidence"),
    [
        ("error(0.5) D0 L0\nerror(0.5) D0", 1, 0),
        ("error(0.4) D0 L0\nerror(0.4) D0", 0, math.log(0.36 / 0.16)),
        ("error(0.4) L0\nerror(0.01) D0", 1, math.log(1.5)),
        ("error(0.012) D0\nerror(0.01) D0 L0", 1, math.log(0.012 / 0.988 * 99)),
        ("error(0.1) D0 L0", 1, math.inf),
    ],
)
def test_tiny_models_have_their_exact_odds(preset, dem, fired, confidence):
    assert compile_dem(preset, dem).decode_detailed([[fired]]).confidence[0] == pytest.approx(confidence, abs=1e-9)


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(3, 8), st.integers(1, 16), st.integers(1, 3), st.sampled_from([0.2, 0.9]))
def test_small_random_models_have_their_exact_odds(seed, detectors, errors, observables, most):
    dem = random_model(seed, detectors, errors, observables, most)
    shots, _ = sample(dem, 20)
    result = compile_dem("rlls_auto", dem).decode_detailed(shots)
    np.testing.assert_allclose(result.confidence, exact_confidence(dem, shots, result.predictions), atol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_search_comes_near_the_exact_odds(seed):
    dem = random_model(seed, 16, 45, most=0.06)
    shots, _ = sample(dem, 400)
    with without_ladder(), without_exact_sums():
        result = compile_dem("rlls_auto", dem).decode_detailed(shots)
    exact = exact_confidence(dem, shots, result.predictions)
    ours, true = (1 / (1 + np.exp(confidence)) for confidence in (result.confidence, exact))
    assert 2 / 3 < ours.sum() / true.sum() < 1.5
    assert np.corrcoef(ours, true)[0, 1] > 0.85


def test_an_error_that_no_detector_sees_limits_the_confidence_of_a_large_model():
    dem, shots, _ = surface_shots(5, 0.004, 12_000)
    result = compile_dem("rlls_auto", dem + stim.DetectorErrorModel("error(0.4) L0")).decode_detailed(shots[:50])
    assert np.median(result.confidence) == pytest.approx(math.log(1.5), abs=0.01)


def test_a_shot_with_no_events_has_the_odds_of_the_undetected_errors():
    dem = random_model(0, 16, 45, most=0.06)
    quiet = np.zeros((1, 16), np.uint8)
    result = compile_dem("rlls_auto", dem).decode_detailed(quiet)
    assert result.confidence == pytest.approx(exact_confidence(dem, quiet, result.predictions), abs=0.05)


@pytest.mark.parametrize("threshold", [4, 0.5])
def test_all_shots_of_pure_noise_are_discarded(threshold):
    dem = capacity_circuit("bb72", 0.75).detector_error_model()
    shots = np.packbits(sample(dem, 30)[0], 1, "little")
    compiled = compile_dem(AutoDecoder(min_confidence=threshold), dem)
    assert compiled.decode_shots_bit_packed(bit_packed_detection_event_data=shots)[:, -1].all()


@pytest.mark.parametrize(
    "source", [(surface_shots, 5, 0.004, 12_000), (capacity_shots, "bb72", 0.07, 5000)], ids=["surface", "bicycle"]
)
def test_the_odds_are_calibrated_and_change_no_prediction(source, large_sample):
    dem, shots, flips = source[0](*source[1:])
    compiled = compile_dem("rlls_auto", dem)
    result = compiled.decode_detailed(shots)
    np.testing.assert_array_equal(result.predictions, compiled.decode_batch(shots))
    wrong = (result.predictions != flips).any(axis=1)
    assert np.isfinite(result.confidence).all()
    assert 2 / 3 < (1 / (1 + np.exp(result.confidence))).sum() / wrong.sum() < 1.5
    assert wrong[result.confidence > np.quantile(result.confidence, 8 * wrong.mean())].sum() <= wrong.sum() / 5


def test_a_shot_of_few_events_on_a_small_code_is_not_overrated(large_sample):
    dem, shots, flips = surface_shots(3, 0.005, 200_000)
    _, first, kind = np.unique(number_of(shots), return_index=True, return_inverse=True)
    result = compile_dem("rlls_auto", dem).decode_detailed(shots[first])
    is_sure = result.confidence[kind] > 9
    assert is_sure.mean() > 0.2
    stated = (1 / (1 + np.exp(result.confidence[kind][is_sure]))).sum()
    assert (result.predictions[kind] != flips)[is_sure].sum() <= 2 + 2.5 * stated < 10


def test_the_kept_shots_of_a_concatenated_code_make_about_the_errors_that_they_state(large_sample):
    dem = hypercube_flips(3, 0.02)
    shots, flips = sample(dem, 15_000)
    result = compile_dem("rlls_auto", dem).decode_detailed(shots)
    surest_first = np.argsort(-result.confidence, kind="stable")
    made = np.cumsum((result.predictions != flips).any(axis=1)[surest_first])
    stated = np.cumsum(1 / (1 + np.exp(result.confidence[surest_first])))
    assert (made / stated)[made >= 10].max() < 2.5
    assert made[-1] / stated[-1] > 0.6


@pytest.mark.parametrize(("patches", "has_own_priors"), [(1, False), (1, True), (2, False)])
def test_a_rival_that_winds_through_many_faults_is_found(patches, has_own_priors):
    dem = side_by_side([all_noise("repetition_code:memory", 21, 21, 0.05)] * patches).detector_error_model()
    shots, flips = sample(dem, 200 // patches)
    priors = np.tile(matrices(dem)[2], (len(shots), 1)) if has_own_priors else None
    with mock.patch.object(calibration.Calibration, "apply"):  # It would hide a missed rival.
        result = compile_dem("rlls_auto", dem).decode_detailed(shots, priors=priors)
    is_wrong = (result.predictions != flips).any(axis=1)
    assert is_wrong.sum() > 10
    assert result.confidence[is_wrong].max() < 10 < result.confidence.max()


@pytest.mark.parametrize(
    ("temperature", "unseen", "slack"), [(1, 0, 1.5e-4), (1.5, 0, 1.5e-4), (1.2, 0.002, 0), (4, 0, 6e-4)]
)
def test_the_fit_recovers_a_temperature_and_unseen_odds(temperature, unseen, slack):
    """At a high temperature even sure shots fail often, which hides small unseen odds."""
    rng = np.random.default_rng(0)
    confidence = rng.uniform(0, 20, 200_000)
    odds = np.exp(-confidence / temperature) + unseen * np.exp((12 - confidence) / 4)
    found = calibration.fit(confidence, np.full(len(odds), 96), rng.random(len(odds)) < odds / (1 + odds), 0)
    assert found.temperature == pytest.approx(temperature, abs=0.1)
    assert found.unseen.sum() == pytest.approx(unseen, rel=0.3, abs=slack)


def test_the_sample_follows_the_priors_of_each_node():
    priors = np.array([[0.7, 0.1, 0.1, 0.1], [0.6, 0.4, 0, 0], [0.8, 0.02, 0.03, 0.15]])
    strikes = FaultDrawer(priors, 12).draw(40_000).toarray().reshape(-1, 3, 4)
    symbols = np.bitwise_xor.reduce(strikes % 2 * np.arange(4), axis=2)
    np.testing.assert_allclose((symbols[:, :, None] == np.arange(4)).mean(axis=0), priors, atol=0.008)
