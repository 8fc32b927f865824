"""Memory experiments, and the order of their CNOTs."""

import numpy as np
import pytest
import sinter
import stim
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from support import compile_dem, matrices

from benchmarks.tasks import coloured_memory
from sinter_rlls import codes
from sinter_rlls._circuits.layers import default_layers
from sinter_rlls._cli.main import main
from sinter_rlls.circuits import memory_circuit

REPETITION = np.eye(4, 5, dtype=int) + np.eye(4, 5, 1, dtype=int)
SURFACE = codes.hypergraph_product(REPETITION, REPETITION)


@pytest.mark.parametrize("name", ["bb72", "bb90", "bb288"])
def test_a_bicycle_code_has_depth_seven_and_deterministic_detectors(name):
    code = codes.named(name)
    assert len(default_layers(code)) == 7
    assert memory_circuit(code, 0.001, 2).detector_error_model().num_detectors == 2 * code.n


def test_bb72_has_the_mechanisms_of_the_published_circuit():
    """The figures are those of the circuit in trmue/relay, `tests/testdata/bicycle_bivariate/`."""
    dem = memory_circuit(codes.named("bb72"), p=0.003, rounds=6).flattened().detector_error_model()
    assert (dem.num_detectors, dem.num_errors) == (432, 16_164)


@pytest.mark.parametrize("basis", "XZ")
@pytest.mark.parametrize("noise", ["circuit", "phenomenological"])
@pytest.mark.parametrize("rounds", [1, 3])
def test_every_single_fault_is_corrected(basis, noise, rounds):
    circuit = memory_circuit(SURFACE, 0.001, rounds, basis, noise)
    dem = circuit.detector_error_model()
    detectors, observables, _ = matrices(dem)
    np.testing.assert_array_equal(compile_dem("rlls_auto", dem).decode_batch(detectors), observables)
    coordinates = np.array(list(dem.get_detector_coordinates().values()))
    assert np.bincount(coordinates[:, 0].astype(int)).tolist() == [20, *[40] * (rounds - 1), 20]
    assert ("REPEAT" in str(circuit)) == (rounds > 1)


@given(arrays(np.uint8, st.tuples(st.integers(1, 7), st.integers(1, 7)), elements=st.integers(0, 1)))
def test_an_edge_colouring_is_whole_proper_and_as_shallow_as_can_be(h):
    code = codes.CSSCode(np.zeros((0, h.shape[1])), h)
    layers = [layer.z for layer in default_layers(code)]
    assert sorted(edge for layer in layers for edge in layer) == sorted(zip(*h.nonzero(), strict=True))
    assert all(len({edge[end] for edge in layer}) == len(layer) for layer in layers for end in (0, 1))
    assert len(layers) == max(h.sum(axis=0).max(), h.sum(axis=1).max())
    assert coloured_memory(code, 0.01, 2).detector_error_model().num_observables == code.k


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"rounds": 0}, "rounds must be"), ({"basis": "Y"}, "basis must be"), ({"noise": "biased"}, "noise must be")],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        memory_circuit(SURFACE, **{"p": 0.01, "rounds": 2} | arguments)


def test_the_command_writes_exact_probabilities_under_a_name_that_sinter_reads(tmp_path, capsys):
    command = ["circuit", "--code", "bb72", "--p", "0.00123456789", "--basis", "X", "--out_dir", str(tmp_path)]
    assert main(command) == 1
    assert "give --rounds" in capsys.readouterr().err
    assert main([*command, "--rounds", "3"]) == 0
    (path,) = tmp_path.iterdir()
    metadata = {"code": "bb72", "p": 0.00123456789, "rounds": 3, "basis": "X", "noise": "circuit"}
    assert sinter.comma_separated_key_values(str(path)) == metadata
    assert stim.Circuit.from_file(path) == memory_circuit(codes.named("bb72"), 0.00123456789, 3, "X")
