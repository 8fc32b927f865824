"""The two families of detectors are found from the model alone."""

import numpy as np
import pytest
import stim
from support import all_noise, assert_consistent, compile_dem, matrices, sample

from benchmarks.tasks import colour_code, toric_code
from benchmarks.trials.circuits import bacon_shor
from sinter_rlls import codes
from sinter_rlls._model.errors import IndependentErrors
from sinter_rlls._model.parts import split
from sinter_rlls.circuits import find_schedule, memory_circuit

CHAIN = np.eye(2, 3, dtype=int) + np.eye(2, 3, 1, dtype=int)
CODES = {
    "colour, d = 5": colour_code(5),
    "colour, d = 7": colour_code(7),
    "surface, d = 3": codes.hypergraph_product(CHAIN, CHAIN),
    "toric": toric_code(4),
}


@pytest.mark.parametrize("basis", "XZ")
@pytest.mark.parametrize("name", CODES)
def test_the_observed_family_is_the_detectors_of_the_basis_even_at_corners(name, basis):
    colouring = find_schedule(CODES[name], seconds=0)
    dem = memory_circuit(CODES[name], 0.003, 3, basis, schedule=colouring).detector_error_model()
    parts = split(IndependentErrors.from_dem(dem).graph)
    expected = [kind == "XZ".index(basis) for _, kind, _ in dem.get_detector_coordinates().values()]
    assert parts.is_observed[parts.check_family].tolist() == expected


@pytest.mark.parametrize(("distance", "rounds"), [(3, 3), (3, 9), (5, 5), (7, 7)])
def test_the_sides_are_found_despite_a_few_unlikely_edges_between_them(distance, rounds):
    dem = all_noise("surface_code:rotated_memory_z", distance, rounds, 0.003).detector_error_model()
    plain, rng = compile_dem("rlls_auto", dem)._engine._tied, np.random.default_rng(0)
    strays = [f"error(1e-5) D{a} D{b}" for a, b in (rng.choice(dem.num_detectors, 2, False) for _ in range(60))]
    tied = compile_dem("rlls_auto", dem.flattened() + stim.DetectorErrorModel("\n".join(strays)))._engine._tied
    assert len(tied.tie_partner) >= 0.9 * len(plain.tie_partner)


@pytest.mark.parametrize("distance", [5, 9])
def test_a_corner_whose_edges_are_all_unions_is_on_its_own_side(distance):
    tied = compile_dem("rlls_auto", bacon_shor(distance, 0.002).detector_error_model())._engine._tied
    assert np.diff(tied.part_start).max() == 2
    assert tied.is_watched.sum() == (distance - 1) * (distance + 1)


def test_ties_are_cut_just_where_they_say_next_to_nothing():
    weak, strong = (bacon_shor(13, p).detector_error_model() for p in (0.004, 0.0003))
    assert len(compile_dem("rlls_auto", strong)._engine._tied.tie_partner) > 0
    compiled, (shots, _) = compile_dem("rlls_auto", weak), sample(weak, 30)
    assert len(compiled._engine._tied.tie_partner) == 0
    result = compiled.decode_detailed(shots)
    assert result.converged.all()
    assert_consistent(weak, shots, result)
    np.testing.assert_array_equal(result.predictions, compiled.decode_batch(shots))

    # Under a shot's own priors, a pair may be all that can happen.
    detectors = matrices(weak)[0]
    pair = detectors.sum(axis=1).argmax()
    priors = 0.1 * np.eye(1, len(detectors), pair)
    assert compiled.decode_detailed(detectors[[pair]], priors=priors).corrections[0].nonzero()[0].tolist() == [pair]
