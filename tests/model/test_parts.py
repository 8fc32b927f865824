"""The two families of detectors are found from the model alone."""

import numpy as np
import pytest

from benchmarks.tasks import colour_code, toric_code
from sinter_rlls import codes
from sinter_rlls._model.errors import IndependentErrors
from sinter_rlls._model.parts import split
from sinter_rlls.circuits import memory_circuit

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
    dem = memory_circuit(CODES[name], 0.003, 3, basis).detector_error_model()
    parts = split(IndependentErrors.from_dem(dem).graph)
    expected = [kind == "XZ".index(basis) for _, kind, _ in dem.get_detector_coordinates().values()]
    assert parts.is_observed[parts.check_family].tolist() == expected
