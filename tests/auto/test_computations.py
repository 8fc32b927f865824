"""The clearance on several patches, and on merges."""

import itertools
from unittest import mock

import numpy as np
import pymatching
import pytest
import scipy.sparse
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_consistent, compile_dem, matrices, sample

from benchmarks import tasks
from benchmarks.trials import circuits
from benchmarks.trials.machines import side_by_side
from sinter_rlls import AutoDecoder, WindowDecoder
from sinter_rlls._auto.shortcuts.landmarks import STEP, _no_landmarks
from sinter_rlls.circuits import memory_circuit

MACHINES = {
    "surgery": lambda p: circuits.lattice_surgery(5, p),
    "patches": lambda p: side_by_side([tasks.surface_memory(5, rounds, p) for rounds in (3, 5, 4)]),
    "torus": lambda p: circuits.floquet(9, 2, p / 3),
    "tori": lambda p: side_by_side([memory_circuit(tasks.toric_code(5), p, 2), tasks.surface_memory(5, 3, p)]),
    "long": lambda p: tasks.surface_memory(5, 30, p / 2),
    "mixed": lambda p: side_by_side([tasks.surface_memory(5, 5, p), tasks.colour_memory(3, p)]),
}


def without_clearance():
    return mock.patch("sinter_rlls._auto.engine.landmarks_of", return_value=_no_landmarks())


@pytest.mark.parametrize("name", MACHINES)
def test_a_computation_makes_the_errors_of_the_full_search_with_far_less_of_it(name):
    dem = MACHINES[name](0.002).detector_error_model()
    shots, flips = sample(dem, 4000)
    with without_clearance():
        full = compile_dem("rlls_auto", dem)
    results = []
    for compiled in compile_dem("rlls_auto", dem), full:
        with compiled._engine._pool.borrow() as work:
            work.block.all_work = 0
        results.append(((compiled.decode_batch(shots) != flips).any(axis=1), work.block.all_work))
    (wrong, work), (full_wrong, full_work) = results
    assert (wrong & ~full_wrong).sum() <= 3
    assert work < 0.8 * full_work


@pytest.mark.parametrize("name", MACHINES)
def test_corrections_follow_the_predictions_wherever_a_shot_is_clear(name):
    """With so little caution, the shortcut and the search often disagree."""
    dem = MACHINES[name](0.009).detector_error_model()
    shots, compiled = sample(dem, 500)[0], compile_dem(AutoDecoder(effort=0.1), dem)
    result = compiled._details(shots, with_confidence=False)
    np.testing.assert_array_equal(result.predictions, compiled.decode_batch(shots))
    assert result.converged.all()
    assert_consistent(dem, shots, result)


def test_changes_reach_the_patch_that_they_are_in():
    dem = MACHINES["patches"](0.002).detector_error_model()
    (h, _, usual), random = matrices(dem), np.random.default_rng(0)
    is_changed = random.random((300, len(usual))) < 0.02
    priors = np.where(is_changed, 0.4, usual)
    shots = ((random.random(priors.shape) < priors) @ h % 2).astype(np.uint8)
    compiled = compile_dem("rlls_auto", dem)
    expected = compiled.decode_batch(shots, priors=priors)
    assert (compiled.decode_batch(shots) != expected).sum() > 50
    assert (compiled.decode_batch(shots, prior_changes=scipy.sparse.csr_array(0.4 * is_changed)) != expected).sum() <= 5


def test_observables_may_number_hundreds():
    dem = tasks.repetition_codes(*[(9, 0.004)] * 200)
    shots, flips = sample(dem, 200)
    with mock.patch("sinter_rlls._auto.engine._has_use_for_lists", return_value=False):
        compiled = compile_dem("rlls_auto", dem)
    assert len(compiled._engine._landmarks.margin) == 200
    assert flips[:, 128:].any()
    np.testing.assert_array_equal(compiled.decode_batch(shots), flips)


@settings(max_examples=25)
@given(st.lists(st.integers(1, 6), min_size=2, max_size=6), st.integers(0, 10**6))
def test_a_clear_shot_on_a_star_with_many_sides_has_the_lightest_class(arms, seed):
    """The arms' ends are the sides. Two solutions differ by all errors of an even set of arms."""
    lines, count = [], 1
    for side, length in enumerate(arms):
        path = ["D0", *(f"D{count + k}" for k in range(length + 1)), f"L{side}"]
        lines, count = (
            lines + [f"error(0.01) {a} {b}" for a, b in itertools.pairwise(path)],
            count + length + 1,
        )
    dem = stim.DetectorErrorModel("\n".join(lines))
    with mock.patch("sinter_rlls._auto.engine._is_like_code_capacity", return_value=False):
        compiled = compile_dem("rlls_auto", dem)
    landmarks, (h, observables, _) = compiled._engine._landmarks, matrices(dem)
    assert landmarks.width[0] == round(STEP * np.log(99)) * (sum(sorted(arms)[:2]) + 4)
    arm = np.repeat(np.arange(len(arms)), np.add(arms, 2))
    sets = np.array([own for own in np.ndindex(*[2] * len(arms)) if sum(own) % 2 == 0])
    for errors in np.random.default_rng(seed).random((40, len(arm))) < 0.2:
        solutions, events = errors ^ sets[:, arm], (errors @ h % 2).astype(np.uint8)
        if not compiled._engine.trace(events):
            np.testing.assert_array_equal(
                compiled.decode(events), solutions[solutions.sum(axis=1).argmin()] @ observables % 2
            )


def grid_on_a_torus(width, height, random):
    """Its observables are cut where the grid closes, and then moved by some detectors."""
    checks = np.arange(width * height).reshape(width, height)
    gauge, lines = random.integers(4, size=checks.size), []
    for axis in range(2):
        for place, first in np.ndenumerate(checks):
            last = np.roll(checks, -1, axis)[place]
            flips = (place[axis] == checks.shape[axis] - 1) << axis ^ gauge[first] ^ gauge[last]
            lines.append(f"error(0.002) D{first} D{last}" + "".join(f" L{k}" for k in range(2) if flips >> k & 1))
    return stim.DetectorErrorModel("\n".join(lines))


@settings(max_examples=12)
@given(st.integers(5, 9), st.integers(5, 9), st.integers(0, 10**6))
def test_a_clear_shot_on_a_torus_has_the_class_of_the_lightest_matching(width, height, seed):
    random = np.random.default_rng(seed)
    dem = grid_on_a_torus(width, height, random)
    with mock.patch("sinter_rlls._auto.engine._is_like_code_capacity", return_value=False):
        compiled = compile_dem("rlls_auto", dem)
    periods = np.sort(compiled._engine._landmarks.circles.period) / round(STEP * np.log(499))
    np.testing.assert_allclose(periods, sorted([width, height]), rtol=0.04)
    h = matrices(dem)[0]
    shots = ((random.random((100, 2 * width * height)) < 0.025) @ h % 2).astype(np.uint8)
    is_clear = np.array([not compiled._engine.trace(events) for events in shots])
    assert is_clear.sum() > 20
    expected = pymatching.Matching.from_detector_error_model(dem).decode_batch(shots)
    np.testing.assert_array_equal(compiled.decode_batch(shots)[is_clear], expected[is_clear])


def test_windows_clear_a_torus_too():
    dem = memory_circuit(tasks.toric_code(5), 0.001, 20).detector_error_model()
    shots, flips = sample(dem, 1000)
    windows = compile_dem(WindowDecoder(step=4), dem)
    assert windows._plan[1]._shortcut is not None
    assert flips.any(axis=1).mean() > 0.3
    assert (windows.decode_batch(shots) != flips).any(axis=1).sum() <= 2


def test_only_the_unclear_stretch_of_a_long_experiment_is_searched():
    dem = tasks.surface_memory(5, 70, 0.001).detector_error_model()
    shots, compiled = sample(dem, 30)[0], compile_dem("rlls_auto", dem)
    with without_clearance():
        full = compile_dem("rlls_auto", dem)
    sizes = [
        (own[0].parts, full._engine.trace(shot)[0].parts) for shot in shots if (own := compiled._engine.trace(shot))
    ]
    assert len(sizes) > 5
    assert np.median([own / whole for own, whole in sizes]) < 0.5
    np.testing.assert_array_equal(compiled.decode_batch(shots), full.decode_batch(shots))
