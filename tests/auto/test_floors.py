"""Faults that cancel each other's events, the last resort that finds them, and the bounds on a shot's work."""

import numpy as np
import pytest
from support import compile_dem, surface_shots

from benchmarks import tasks
from benchmarks.trials import circuits
from benchmarks.trials.floors import CancellingSampler
from benchmarks.trials.sampling import Sampler
from sinter_rlls import AutoDecoder
from sinter_rlls._base.arrays import unpack


@pytest.mark.parametrize(
    ("build", "faults"),
    [
        (lambda: circuits.superdense_colour(9, 0.001), 4),
        (lambda: circuits.folded_s_gates(5, [0, 1], 0.001), 2),
        (lambda: tasks.depolarizing("bb288", 0.01), 8),
    ],
    ids=["superdense", "S gate", "bb288"],
)
def test_cancelling_faults_get_no_wrong_answer_that_is_far_too_heavy(build, faults):
    dem = build().detector_error_model()
    sets, compiled = CancellingSampler(dem, 0, faults).sample(8000), compile_dem("rlls_auto", dem)
    events = unpack(sets.events, dem.num_detectors)
    assert events.sum(axis=1).mean() < 0.7 * faults * np.diff(compiled._model.errors.detectors.indptr).mean()
    is_wrong = (compiled.decode_batch(sets.events, True, True) != sets.flips).any(axis=1)
    assert np.count_nonzero(compiled.decode_detailed(events[is_wrong]).weights > sets.weights[is_wrong] + 10) == 0


def test_a_chain_of_measurement_errors_is_found_at_the_same_cost_in_a_long_experiment():
    def solve(rounds):
        dem = tasks.bicycle_memory("bb144", 0.001, rounds).detector_error_model()
        first = {tuple(place): k for k, place in dem.get_detector_coordinates().items()}
        events = np.isin(np.arange(dem.num_detectors), [first[1, 1, 0], first[7, 1, 0]]).astype(np.uint8)
        compiled = compile_dem("rlls_auto", dem)
        assert compiled.decode_detailed([events]).corrections.sum() == 6
        return compiled._engine.trace(events)[-1].work

    assert solve(32) < 1.5 * solve(12)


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
    assert work[-1] > 2 * work[0]


def test_a_shot_that_is_still_at_risk_at_the_bound_has_no_confidence():
    dem, shots, _ = surface_shots(5, 0.008, 60)
    compiled = compile_dem("rlls_auto", dem)
    usual = compiled.decode_detailed(shots)
    compiled._engine._effort.price, compiled._engine._effort.most_restarts = 1e-100, 2
    restarts = np.array([[step.name for step in compiled._engine.trace(shot)].count("restart") for shot in shots])
    assert 2 <= restarts.max() <= 8  # A few places, with two each.
    assert usual.confidence[restarts > 0].mean() > 1
    assert not compiled.decode_detailed(shots).confidence[restarts > 0].any()
