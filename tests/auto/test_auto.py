"""What is particular to AutoDecoder. The other test files hold it to the promises of all decoders."""

import numpy as np
import pytest
import stim
from support import (
    assert_consistent,
    assert_same,
    block_errors,
    capacity_shots,
    compile_dem,
    matrices,
    sample,
)

from sinter_rlls import AutoDecoder


@pytest.mark.parametrize(("code", "p", "count", "share"), [("bb144", 0.08, 6000, 0.6), ("a5", 0.08, 3000, 0.25)])
@pytest.mark.usefixtures("without_confidence")
def test_it_makes_fewer_errors_than_rlls(code, p, count, share):
    dem, shots, flips = capacity_shots(code, p, count)
    auto, rlls = (
        block_errors(compile_dem(name, dem).decode_detailed(shots), flips) for name in ("rlls_auto", "rlls_L8")
    )
    assert auto <= share * rlls


@pytest.mark.usefixtures("without_confidence")
def test_effort_buys_accuracy_with_work():
    dem, shots, flips = capacity_shots("a5", 0.1, 800)
    results = [compile_dem(f"rlls_auto{suffix}", dem).decode_detailed(shots) for suffix in ("_fast", "", "_best")]
    errors, work = [block_errors(result, flips) for result in results], [r.iterations.sum() for r in results]
    assert errors[0] > errors[1] > errors[2]
    assert work[0] < work[1] < work[2]


def test_work_is_bounded():
    dem, shots, _ = capacity_shots("bb72", 0.1, 150)
    unexplained = shots[:3] ^ np.eye(3, 72, dtype=np.uint8)
    # The ladder's rungs, and then the search with 32 lanes: its legs, 32 restarts, and after each two challenges.
    ladder, search = 2 + 5 + 2 * 10 + 8 * 24 + 32 * 240, 32 * (3 + 5 * 6 + 32 * (3 + 5 + 6) + 33 * 2 * 12)
    work = compile_dem("rlls_auto", dem).decode_detailed(unexplained).iterations
    assert ladder < work.min() <= work.max() <= ladder + search


def test_a_result_depends_on_the_seed_and_not_on_threads_or_blocks():
    dem, shots, _ = capacity_shots("bb72", 0.07, 5000)
    result = compile_dem(AutoDecoder(seed=7), dem).decode_detailed(shots)
    assert_same(result, compile_dem(AutoDecoder(seed=7, threads=3), dem).decode_detailed(shots))
    assert (result.iterations != compile_dem(AutoDecoder(seed=8), dem).decode_detailed(shots).iterations).any()


def test_a_class_of_many_solutions_beats_one_lighter_solution():
    ways = [f"error(0.1) D0 D{k} L0\nerror(0.1) D{k}" for k in (1, 2, 3)]  # Each has odds 1/81.
    compiled = compile_dem("rlls_auto_best", "\n".join(["error(0.014) D0", *ways]))
    assert compiled.decode([1, 0, 0, 0]).tolist() == [1]


def test_discarding_by_confidence_lowers_the_error_rate():
    dem, shots, flips = capacity_shots("bb144", 0.08, 6000)
    compiled = compile_dem(AutoDecoder(min_confidence=5), dem)
    result = compiled.decode_detailed(shots)
    output = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=np.packbits(shots, 1, "little"))
    kept, wrong = output[:, -1] == 0, (result.predictions != flips).any(axis=1)
    np.testing.assert_array_equal(kept, result.confidence >= 5)
    assert kept.mean() > 0.9
    assert wrong[kept].mean() < 0.1 * wrong.mean()


def test_elimination_answers_where_no_trajectory_does():
    rng = np.random.default_rng(0)
    h = rng.random((70, 90)) < 0.4  # Far too dense for belief propagation.
    shots = rng.integers(0, 2, (5, 90)) @ h.T % 2
    result = AutoDecoder(effort=0.1).compile_for_check_matrix(h, 0.1).decode_detailed(shots)
    assert result.converged.all()
    assert np.median(result.confidence) == 0
    np.testing.assert_array_equal(result.corrections @ h.T % 2, shots)


def test_corrections_cover_the_detectors_that_no_observable_needs():
    task = "surface_code:rotated_memory_z"
    dem = stim.Circuit.generated(task, distance=5, rounds=3, after_clifford_depolarization=0.01).detector_error_model()
    shots, _ = sample(dem, 300)
    compiled = compile_dem("rlls_auto", dem)
    assert compiled._engine._tied.is_watched.sum() < dem.num_detectors
    result = compiled.decode_detailed(shots)
    assert result.converged.all()
    assert_consistent(dem, shots, result)
    np.testing.assert_array_equal(result.predictions, compiled.decode_batch(shots))
    p = matrices(dem)[2]
    np.testing.assert_allclose(result.weights, result.corrections @ np.log((1 - p) / p))
    assert result.weights.mean() < 1.1 * p @ np.log((1 - p) / p)  # The mean weight of the true error.


def test_a_class_that_the_ladder_chose_stands_when_details_are_wanted():
    """The lightest solution is in the other class."""
    ways = [f"error(0.1) D0 D{k} L0\nerror(0.1) D{k}" for k in (1, 2, 3)]
    compiled = compile_dem("rlls_auto_best", "\n".join(["error(0.014) D0", *ways]))
    assert compiled.decode_detailed([[1, 0, 0, 0]]).predictions.tolist() == [[1]]
