"""Faults that cancel each other's events, the last resort that finds them, and the bounds on a shot's work."""

import numpy as np
import pytest
import stim
from support import compile_dem, surface_shots

from benchmarks import tasks
from benchmarks.trials import circuits
from benchmarks.trials.floors import CancellingSampler, PairSampler
from benchmarks.trials.models import TRIALS
from benchmarks.trials.sampling import Sampler
from sinter_rlls import AutoDecoder
from sinter_rlls._base.arrays import unpack

DENSE = next(trial for trial in TRIALS if trial.name == "capacity-106-y")


@pytest.mark.parametrize(
    ("build", "faults"),
    [
        (lambda: circuits.superdense_colour(9, 0.001), 4),
        (lambda: circuits.folded_s_gates(5, [0, 1], 0.001), 2),
        (lambda: tasks.depolarizing("bb288", 0.01), 8),
    ],
    ids=["superdense", "S gate", "bb288"],
)
@pytest.mark.usefixtures("without_confidence")
def test_cancelling_faults_get_no_wrong_answer_that_is_far_too_heavy(build, faults):
    dem = build().detector_error_model()
    sets, compiled = CancellingSampler(dem, 0, faults).sample(8000), compile_dem("rlls_auto", dem)
    events = unpack(sets.events, dem.num_detectors)
    assert events.sum(axis=1).mean() < 0.7 * faults * np.diff(compiled._model.errors.detectors.indptr).mean()
    is_wrong = (compiled.decode_batch(sets.events, True, True) != sets.flips).any(axis=1)
    assert np.count_nonzero(compiled.decode_detailed(events[is_wrong]).weights > sets.weights[is_wrong] + 10) == 0


@pytest.mark.usefixtures("without_confidence")
def test_a_chain_of_measurement_errors_is_found_at_the_same_cost_in_a_long_experiment():
    def solve(rounds):
        dem = tasks.bicycle_memory("bb144", 0.001, rounds).detector_error_model()
        first = {tuple(place): k for k, place in dem.get_detector_coordinates().items()}
        events = np.isin(np.arange(dem.num_detectors), [first[1, 1, 0], first[7, 1, 0]]).astype(np.uint8)
        compiled = compile_dem("rlls_auto", dem)
        assert compiled.decode_detailed([events]).corrections.sum() == 6
        return compiled._engine.trace(events)[-1].work

    assert solve(32) < 1.5 * solve(12)


def test_a_heavy_shot_of_a_plain_graph_gets_the_lightest_answer_and_no_restart():
    """An estimate at low noise decodes little else than such shots."""
    compiled = compile_dem("rlls_auto", tasks.repetition_codes((25, 0.01)))
    flips = np.random.default_rng(0).random((200, 25)) < 0.4
    shots = flips[:, 1:] ^ flips[:, :-1]
    weights = flips.sum(axis=1)
    np.testing.assert_array_equal(
        compiled.decode_detailed(shots).corrections.sum(axis=1), np.minimum(weights, 25 - weights)
    )
    steps = [step.name for shot in shots for step in compiled._engine.trace(shot)]
    assert steps.count("matching") > 100
    assert not {"restart", "last resort"} & set(steps)


def test_a_matching_that_merges_parallel_errors_does_not_end_the_search():
    """To matching, 13 bits with two errors each are lighter than the other 12."""
    ends = ["D0 L0", *(f"D{k} D{k + 1}" for k in range(23)), "D23"]
    lines = [f"error(0.01) {own}" for own in ends] + [f"error(0.009) {ends[k]} L{k + 1}" for k in range(13)]
    compiled = compile_dem("rlls_auto", stim.DetectorErrorModel("\n".join(lines)))
    assert compiled.decode_detailed([np.arange(24) == 12]).corrections.sum() == 12


def test_a_trace_has_the_steps_of_a_shot_and_changes_nothing():
    dem, shots, _ = surface_shots(5, 0.008, 60)
    compiled = compile_dem("rlls_auto_best", dem)
    predictions = compiled.decode_batch(shots)
    traces = [compiled._engine.trace(shot) for shot in shots]
    assert {step.name for trace in traces for step in trace} >= {"leg", "restart", "challenge", "class sums"}
    for trace, prediction in zip(traces, predictions, strict=True):
        if trace:
            assert (trace[0].name, trace[-1].unsatisfied, trace[-1].label != 0) == ("first leg", 0, prediction[0])
            assert [step.work for step in trace] == sorted(step.work for step in trace)
    np.testing.assert_array_equal(compiled.decode_batch(shots), predictions)


def test_work_rises_smoothly_with_the_effort():
    dem = circuits.superdense_colour(5, 0.003).detector_error_model()
    shots = unpack(Sampler(dem, 0).sample(600).events, dem.num_detectors)
    work = [
        compile_dem(AutoDecoder(effort=effort), dem)._details(shots, with_confidence=False).iterations.sum()
        for effort in (0.5, 1, 2, 4, 7, 8, 16)
    ]
    steps = np.array(work[1:]) / work[:-1]
    assert 0.95 < steps.min() <= steps.max() < 2.5
    assert work[-1] > 1.5 * work[0]


def test_a_shot_that_is_still_at_high_risk_at_the_bound_has_no_confidence():
    dem = DENSE.dem
    sample, compiled = Sampler(dem, 0).sample(150), compile_dem("rlls_auto", dem)
    shots = unpack(sample.events, dem.num_detectors)
    usual = compiled.decode_detailed(shots)
    compiled._engine._effort.most_restarts = 0
    cut_short = compiled.decode_detailed(shots)
    is_too_heavy = cut_short.weights > sample.weights + 10
    assert is_too_heavy.sum() >= 3
    assert not cut_short.confidence[is_too_heavy].any()
    assert usual.confidence[is_too_heavy].mean() > 1


def test_a_dense_code_under_bias_gets_the_restarts_that_it_needs():
    dem = DENSE.dem
    sample = Sampler(dem, 1).sample(500)
    predictions = compile_dem("rlls_auto", dem).decode_batch(sample.events, True, True)
    assert (predictions != sample.flips).any(axis=1).sum() <= 2  # Without restarts, about 23.


@pytest.mark.parametrize(
    "build", [lambda: circuits.folded_s_gates(5, [0, 1, 0, 1, 0], 0.001), lambda: circuits.superdense_colour(5, 0.001)]
)
def test_no_two_close_faults_get_a_far_heavier_answer_even_without_restarts(build):
    dem = build().detector_error_model()
    pairs, compiled = PairSampler(dem, 0).sample_in_batches(50_000), compile_dem("rlls_auto", dem)
    compiled._engine._effort.most_restarts = 0
    is_wrong = (compiled.decode_batch(pairs.events, True, True) != pairs.flips).any(axis=1)
    weights = compiled._details(unpack(pairs.events[is_wrong], dem.num_detectors), with_confidence=False).weights
    assert not (weights > pairs.weights[is_wrong] + 3).any()


def test_a_quieter_model_has_a_lower_price_of_risk_and_the_same_one_each_time():
    def levels(p, effort=1):
        dem = circuits.superdense_colour(5, p).detector_error_model()
        return compile_dem(AutoDecoder(effort=effort), dem)._engine._effort.levels

    assert levels(0.003) < levels(0.001) < levels(0.0001)
    assert levels(0.001) == levels(0.001) < levels(0.001, effort=8)


def test_restarts_take_about_their_share_of_the_work_on_fresh_shots():
    dem = circuits.superdense_colour(7, 0.0005).detector_error_model()
    compiled = compile_dem("rlls_auto", dem)
    with compiled._engine._pool.borrow() as work:
        ledger, block = work.stages.search.assessor.ledger, work.block
    ledger[:], block.all_work = 0, 0
    compiled.decode_batch(Sampler(dem, 5).sample_in_batches(20_000).events, True, True)
    assert 0.3 < ledger.sum() / block.all_work < 0.65
