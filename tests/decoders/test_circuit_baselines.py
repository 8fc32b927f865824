"""`bposd_circuit` and `bplsd_circuit`, against ldpc on a circuit that has only the detectors of the memory's basis."""

import ldpc
import numpy as np
import pytest
import scipy.sparse
import stim
from support import assert_consistent, compile_dem, matrices, sample

from sinter_rlls import BPOSDDecoder, codes
from sinter_rlls.circuits import memory_circuit

CLASSES = {"bposd_circuit": ldpc.BpOsdDecoder, "bplsd_circuit": ldpc.BpLsdDecoder}


@pytest.mark.parametrize("basis", "XZ")
@pytest.mark.parametrize("name", CLASSES)
def test_it_is_ldpc_on_the_observed_detectors_with_the_parallel_schedule(name, basis):
    circuit, other = memory_circuit(codes.named("bb72"), 0.002, 2, basis), int(basis == "X")
    dem = circuit.detector_error_model()
    lines = [line for line in str(circuit).splitlines() if f"DETECTOR(0, {other}," not in line]
    detectors, observables, probabilities = matrices(stim.Circuit("\n".join(lines)).detector_error_model())
    is_kept = np.array([kind != other for _, kind, _ in dem.get_detector_coordinates().values()])
    shots, _ = sample(dem, 60)
    decoder = compile_dem(name, dem)

    (problem,) = decoder._engine._pool.take()
    ours = problem._decoder
    assert (type(ours), ours.schedule, ours.ms_scaling_factor, ours.max_iter) == (CLASSES[name], "parallel", 1, 100)
    # Where two mechanisms together look like a third, the model counts that towards the third.
    np.testing.assert_allclose(np.sort(ours.error_channel), np.sort(probabilities), rtol=0.02)
    checks = scipy.sparse.csr_matrix(detectors.T.astype(np.uint8))
    theirs = CLASSES[name](checks, error_channel=list(probabilities), max_iter=100, bp_method="minimum_sum")
    expected = np.array([theirs.decode(shot[is_kept]) for shot in shots]) @ observables % 2
    predictions = decoder.decode_batch(shots)
    assert (predictions != expected).any(axis=1).sum() <= 1  # The order of the columns breaks ties.
    assert predictions.any(axis=1).sum() > 10
    np.testing.assert_array_equal(decoder.decode_batch(shots * is_kept), predictions)

    result = decoder.decode_detailed(shots)  # A whole correction explains the other detectors too.
    assert result.converged.all()
    np.testing.assert_array_equal(result.predictions, predictions)
    assert_consistent(dem, shots, result)


def test_the_option_is_a_flag():
    with pytest.raises(TypeError, match="circuit_level"):
        BPOSDDecoder(circuit_level="yes")
