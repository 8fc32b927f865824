"""Corners of the detector error model format, each with its right answer."""

import numpy as np
import pytest
import stim
from support import KINDS, PRESETS, assert_consistent, assert_same, capacity_shots, compile_dem, sample

from sinter_rlls import codes

pytestmark = pytest.mark.parametrize("kind", KINDS)


@pytest.mark.parametrize(
    ("dem", "syndrome", "prediction", "correction"),
    [
        ("error(0.01) D0\nerror(0.001) D0 L0", [1], [0], [1, 0]),
        ("error(0.001) D0\nerror(0.01) D0 L0", [1], [1], [0, 1]),
        ("error(0.1) D0 D1 L0 ^ D1 D2 L0 L1", [1, 0, 1], [0, 1], [1]),
        ("error(0.1) D0 D0 D1 L0 L0 L0", [0, 1], [1], [1]),
        ("error(0.1) D0 L0\nerror(0.15) D0\nerror(0.11) D0 L0", [1], [1], [0, 0, 1]),
        ("error[a tag ) D5 #](0.1) D1 L0\ndetector[t](1, 2) D2\nlogical_observable L1", [0, 1, 0], [1, 0], [1]),
        (
            "repeat 2 {\nrepeat 2 {\nerror(0.1) D0\nshift_detectors(1, 2) 1\n}\nshift_detectors 1\n}\nerror(0.1) D0 L0",
            [0, 0, 0, 0, 1, 0, 1],
            [1],
            [0, 0, 0, 1, 1],
        ),
        ("error(0) D0 L0\nerror(0.001) D0", [1], [0], [0, 1]),
        ("error(1e-15) D0 L0", [1], [1], [1]),
        ("error(1e-300) D0 L0", [1], [1], [1]),
        ("error(1e-310) D0 L0", [1], [1], [1]),
        ("error(1e-15) D0\nerror(1e-12) D0 L0", [1], [1], [0, 1]),
        ("error(0.5) D0 L0\nerror(0.1) D0", [1], [1], [1, 0]),
        ("error(0.5) D0 L0\nerror(0.1) D0", [0], [0], [0, 0]),
        ("error(0.9) D0 L0\nerror(0.2) D0", [0], [1], [1, 1]),
        ("error(0.9) D0 L0\nerror(0.01) D0", [0], [0], [0, 0]),
        ("error(1) D0 L0\nerror(0.1) D0", [1], [1], [1, 0]),
        ("error(1) D0 L0\nerror(0.1) D0", [0], [1], [1, 1]),
        ("error(1) D0 L0\nerror(1) D0 L0", [0], [0], [1, 1]),
        ("error(0.4) L0\nerror(0.6) L1\nerror(0.1) D0", [1], [0, 1], [0, 1, 1]),
        ("error(0.1) D0 L0\nerror(0.1) D1\nerror(0) D0 D1 L0", [1, 1], [1], [1, 1, 0]),
        ("error(0.1) D2 L0", [0, 0, 1], [1], [1]),
        ("error(0.1) D0", [1], [], [1]),
        ("error(0.7) L0", [], [1], [1]),
        ("detector D1\nlogical_observable L0", [0, 0], [0], []),
        ("repeat 1000000000000 {\nshift_detectors 1000000000000\n}", [], [], []),
        ("", [], [], []),
    ],
)
def test_right_answer(kind, dem, syndrome, prediction, correction):
    compiled = compile_dem(kind, dem)
    assert compiled.decode(syndrome).tolist() == prediction
    result = compiled.decode_detailed(np.array([syndrome], bool))
    assert (result.converged[0], result.corrections[0].tolist()) == (True, correction)
    assert np.isfinite(result.weights[0])
    assert compiled.decode_batch(np.zeros((0, len(syndrome)), bool)).shape == (0, len(prediction))
    assert compiled.decode_detailed(np.zeros((0, len(syndrome)), bool)).corrections.shape == (0, len(correction))


@pytest.mark.parametrize(
    ("dem", "syndrome"),
    [
        ("error(0.1) D0 D1 L0\nerror(0.1) D1 D2\nerror(0.1) D0 D2", [1, 0, 0]),
        ("error(0.1) D0 L0\ndetector D1", [1, 1]),
        ("error(0) D0 L0", [1]),
        ("error(1) D0 L0", [0]),
        ("detector D0", [1]),
    ],
)
def test_a_syndrome_that_no_error_explains_does_not_converge(kind, dem, syndrome):
    result = compile_dem(kind, dem).decode_detailed([syndrome])
    assert not result.converged[0]
    np.testing.assert_equal(result.confidence[0], 0 if kind == "rlls_auto" else np.nan)


def test_decomposition_changes_nothing(kind):
    noise = {"after_clifford_depolarization": 0.01, "before_measure_flip_probability": 0.01}
    circuit = stim.Circuit.generated("surface_code:rotated_memory_x", distance=3, rounds=2, **noise)
    whole, pieces = circuit.detector_error_model(), circuit.detector_error_model(decompose_errors=True)
    assert "^" in str(pieces)
    shots, _ = sample(whole, 200)
    results = [compile_dem(kind, dem).decode_detailed(shots) for dem in (whole, pieces)]
    np.testing.assert_array_equal(results[0].predictions, results[1].predictions)
    assert_consistent(pieces, shots, results[1])


@pytest.mark.parametrize("count", [1, 7, 8, 9, 31, 32, 33, 64, 65, 400])
def test_word_boundaries_and_padding_bits(kind, count):
    compiled = compile_dem(kind, "\n".join(f"error(0.1) D{k} L{count - 1 - k}" for k in range(count)))
    shots = np.random.default_rng(count).random((10, count)) < np.linspace(0, 1, 10)[:, None]
    np.testing.assert_array_equal(compiled.decode_batch(shots), shots[:, ::-1])
    padded = ~np.packbits(~shots, axis=1, bitorder="little")
    packed = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=padded)
    np.testing.assert_array_equal(packed, np.packbits(shots[:, ::-1], axis=1, bitorder="little"))


@pytest.mark.parametrize("p", [1e-3, 1e-7])
def test_saturated_messages_give_no_nan(kind, p):
    code = codes.named("bb144")
    flips = np.isin(np.arange(144), [0, 3, 6, 12])
    syndrome = np.concatenate([np.zeros(72, int), code.hz @ flips % 2])
    compiled = PRESETS[kind].compile_for_css_code(code.hx, code.hz, p)
    result = compiled.decode_detailed([syndrome])
    assert np.isfinite(result.weights[0])
    if kind not in ("qbp", "bposd_circuit"):  # Flooding cannot break this error's symmetry.
        assert result.converged[0]
        assert result.predictions[0].tolist() == [0] * 12 + list(code.lz @ flips % 2)
    for pool in getattr(compiled._engine, "_pools", {}).values():
        with pool.borrow() as state:
            assert not np.isnan(state.paths.log if hasattr(state, "paths") else state.d).any()


def test_a_shot_owes_nothing_to_the_others(kind):
    dem, shots, _ = capacity_shots("bb72", 0.1, 150)
    shots = shots.copy()
    shots[1::5] = 0
    shots[0::25, 0] ^= 1  # Now no error explains these.
    compiled = compile_dem(kind, dem)
    result = compiled.decode_detailed(shots)
    assert not result.converged[0::25].any()
    assert result.converged[1::5].all()
    assert not any(values[1::5].any() for values in (result.corrections, result.predictions, result.iterations))
    assert_consistent(dem, shots, result)
    order = np.random.default_rng(0).permutation(len(shots))
    for rows in np.split(order, [1, 2, 5, 38]):
        assert_same(result, compiled.decode_detailed(shots[rows]), rows)
    np.testing.assert_array_equal(compile_dem(kind, dem).decode_batch(shots), result.predictions)
