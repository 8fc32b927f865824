"""Codes and matrices as input, per-shot priors, and the checks on every argument."""

import math
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse
import stim
from support import KINDS, PRESETS, assert_same, block_errors, capacity_shots, compile_dem

from sinter_rlls import AutoDecoder, BlockErrorSampler, QBPDecoder, RLLSDecoder, codes

CODE = codes.named("bb72")
REPETITION = np.eye(4, 5, dtype=int) + np.eye(4, 5, 1, dtype=int)


def effects(paulis):
    x, z = np.isin(paulis, [1, 2]), np.isin(paulis, [2, 3])
    return np.hstack([z @ CODE.hx.T, x @ CODE.hz.T]) % 2, np.hstack([z @ CODE.lx.T, x @ CODE.lz.T]) % 2


def test_the_presets_keep_their_meanings():
    for size in 2, 4, 8, 16, 32:
        for suffix, sweeps in ("", 100), ("_T10", 10), ("_T1000", 1000):
            assert PRESETS[f"rlls_L{size}{suffix}"] == RLLSDecoder(size, sweeps, 0.25, None)
            assert PRESETS[f"rls{suffix}"] == RLLSDecoder(1, sweeps, 0.25, None)
    sweeps = {name: PRESETS[name].max_iter for name in ("qbp", "qbp_T1000", "qbpgd", "bposd0", "bplsd")}
    assert sweeps == {"qbp": 100, "qbp_T1000": 1000, "qbpgd": 10, "bposd0": 100, "bplsd": 100}
    assert pickle.loads(pickle.dumps(PRESETS)) == PRESETS


@pytest.mark.parametrize("kind", KINDS)
def test_a_css_code_gives_paulis_and_agrees_with_its_circuit(kind):
    dem, shots, _ = capacity_shots("bb72", 0.03, 300)
    result = PRESETS[kind].compile_for_css_code(CODE.hx.toarray(), CODE.hz, error_rate=0.03).decode_detailed(shots)
    syndromes, flips = effects(result.corrections)
    assert result.converged.mean() > 0.95
    np.testing.assert_array_equal((syndromes == shots).all(axis=1), result.converged)
    np.testing.assert_array_equal(flips, result.predictions)
    np.testing.assert_allclose(result.weights, np.count_nonzero(result.corrections, axis=1) * math.log(0.97 / 0.01))
    assert (compile_dem(kind, dem).decode_batch(shots) == flips).all(axis=1).mean() > 0.98


@pytest.mark.parametrize("kind", KINDS)
def test_a_pauli_that_is_likelier_than_none_is_the_default(kind):
    rates = np.full((72, 3), 0.01)
    rates[5] = 0.05, 0.8, 0.05
    paulis = np.zeros((2, 72), int)
    paulis[0, 5], paulis[1, 9] = 2, 3
    result = PRESETS[kind].compile_for_css_code(CODE.hx, CODE.hz, rates).decode_detailed(effects(paulis)[0])
    np.testing.assert_array_equal(result.corrections, paulis)
    np.testing.assert_array_equal(result.predictions, effects(paulis)[1])
    np.testing.assert_allclose(result.weights, [0, math.log(0.8 / 0.1) + math.log(97)])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("form", [list, np.float64, scipy.sparse.csc_matrix, scipy.sparse.coo_array])
def test_a_check_matrix_gives_its_columns(kind, form):
    compiled = PRESETS[kind].compile_for_check_matrix(form(REPETITION), error_probabilities=0.1)
    assert compiled.decode([0, 1, 0, 0]).tolist() == [1, 1, 0, 0, 0]
    compiled = PRESETS[kind].compile_for_check_matrix(form(REPETITION), [0.01, 0.01, 0.4, 0.4, 0.4], form(np.eye(1, 5)))
    result = compiled.decode_detailed([[0, 1, 0, 0]])
    assert (result.predictions.tolist(), result.corrections.tolist()) == ([[0]], [[0, 0, 1, 1, 1]])
    assert result.weights[0] == pytest.approx(3 * math.log(1.5))


@pytest.mark.parametrize("kind", KINDS)
def test_priors_apply_to_their_own_shot_alone(kind):
    compiled = PRESETS[kind].compile_for_check_matrix(REPETITION, 0.1)
    priors = [[0, 0, 0.5, 0.5, 0.5], [0.1] * 5, [0.1, 0.1, 0.9, 0.9, 0.9]]
    expected = [[0, 0, 1, 1, 1], [1, 1, 0, 0, 0], [0, 0, 1, 1, 1]]
    assert compiled.decode_batch([[0, 1, 0, 0]] * 3, priors=priors).tolist() == expected
    assert compiled.decode([0, 1, 0, 0], priors=priors[0]).tolist() == expected[0]
    assert compiled.decode([0, 1, 0, 0]).tolist() == expected[1]


@pytest.mark.parametrize("kind", KINDS)
def test_priors_choose_between_errors_with_the_same_syndrome(kind):
    compiled = compile_dem(kind, "error(0.1) D0 L0\nerror(0.1) D0")
    assert compiled.decode_batch([[1], [1]], priors=[[0.3, 0.01], [0.01, 0.3]]).tolist() == [[1], [0]]


@pytest.mark.parametrize("kind", ["rlls_L8", "rlls_auto", "qbpgd", "bposd0"])
def test_erasures_are_decoded_without_compiling_again(kind):
    rng = np.random.default_rng(0)
    erased = rng.random((100, 72)) < 0.2
    shots, flips = effects(erased * rng.integers(0, 4, erased.shape))
    compiled = PRESETS[kind].compile_for_css_code(CODE.hx, CODE.hz, 0.15)
    result = compiled.decode_detailed(shots, priors=0.75 * erased)
    assert not result.corrections[~erased].any()
    assert block_errors(result, flips) <= 3
    assert block_errors(compiled.decode_detailed(shots), flips) > 30


@pytest.mark.parametrize("kind", ["rlls_L8", "qbp", "rlls_auto"])
def test_layouts_dtypes_threads_and_pickling_do_not_matter(kind):
    dem, shots, _ = capacity_shots("bb72", 0.05, 2000)
    compiled = compile_dem(kind, dem)
    expected = compiled.decode_detailed(shots)
    frozen = shots.copy()
    frozen.flags.writeable = False
    forms = [shots.astype(bool), np.asfortranarray(shots), shots.astype(">i4"), np.repeat(shots, 2, 1)[:, ::2], frozen]
    with ThreadPoolExecutor(3) as pool:
        for result in pool.map(compiled.decode_detailed, forms):
            assert_same(expected, result)
    assert_same(expected, pickle.loads(pickle.dumps(compiled)).decode_detailed(shots))
    packed = np.asfortranarray(np.packbits(shots, axis=1, bitorder="little"))
    flips = compiled.decode_batch(packed, bit_packed_shots=True, bit_packed_predictions=True)
    np.testing.assert_array_equal(flips, np.packbits(expected.predictions, axis=1, bitorder="little"))


@pytest.mark.parametrize("kind", ["rlls_auto", "rls"])
@pytest.mark.parametrize("dtype", [bool, np.uint8, np.int64, ">i4", np.float16, np.float32, np.float64])
def test_one_shot_alone_gets_its_answer_in_the_batch(kind, dtype):
    dem, shots, _ = capacity_shots("bb72", 0.1, 150)
    compiled = compile_dem(kind, dem)
    expected = compiled.decode_batch(shots)
    np.testing.assert_array_equal(compiled.decode_batch(shots.astype(dtype)), expected)
    np.testing.assert_array_equal([compiled.decode(shot) for shot in shots.astype(dtype)], expected)
    np.testing.assert_array_equal(compiled.decode(np.asfortranarray(shots.astype(dtype))[3]), expected[3])


@pytest.mark.parametrize("kind", KINDS)
def test_a_compiled_decoder_survives_read_only_buffers_and_leaves_its_working_memory_behind(kind):
    dem, shots, _ = capacity_shots("bb72", 0.1, 150)
    compiled = compile_dem(kind, dem)
    size = len(pickle.dumps(compiled))
    expected = compiled.decode_detailed(shots)
    buffers = []
    data = pickle.dumps(compiled, protocol=5, buffer_callback=buffers.append)
    copy = pickle.loads(data, buffers=[bytes(buffer) for buffer in buffers])
    assert_same(expected, copy.decode_detailed(shots))
    np.testing.assert_array_equal(copy.decode(shots[0]), expected.predictions[0])
    assert len(pickle.dumps(compiled)) < min(1.1 * size, 200_000)


@pytest.mark.parametrize("kind", ["bposd0", "bplsd"])
def test_the_identity_as_faults_matrix_stays_sparse(kind):
    count = 20_000
    h = scipy.sparse.kron(scipy.sparse.eye_array(count // 5), REPETITION)
    PRESETS[kind].compile_for_check_matrix(REPETITION, 0.1)  # Imports are not to be counted.
    tracemalloc.start()
    correction = PRESETS[kind].compile_for_check_matrix(h, 0.1).decode(np.eye(1, h.shape[0], 5)[0])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.flatnonzero(correction).tolist() == [5, 6]
    assert peak < count**2 / 8


def test_memory_does_not_grow_with_the_shots():
    compiled = compile_dem("rls", capacity_shots("bb72", 0.05, 2000)[0])
    peaks = []
    for count in 50_000, 500_000:
        shots = np.zeros((count, 72), np.int16)
        tracemalloc.start()
        output = compiled.decode_batch(shots)
        peaks.append(tracemalloc.get_traced_memory()[1] - output.nbytes)
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


def matrix(*args):
    return RLLSDecoder().compile_for_check_matrix(*args)


def css(rate):
    return RLLSDecoder().compile_for_css_code(CODE.hx, CODE.hz, rate)


def auto():
    return AutoDecoder().compile_for_css_code(CODE.hx, CODE.hz, 0.1)


def packed(data):
    return css(0.1).decode_shots_bit_packed(bit_packed_detection_event_data=data)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: RLLSDecoder(list_size=0), ValueError, "list_size must be between 1 and .*, got 0"),
        (lambda: RLLSDecoder(list_size=2.0), TypeError, "list_size must be an integer, got 2.0"),
        (lambda: RLLSDecoder(max_iter=True), TypeError, "max_iter must be an integer, got True"),
        (lambda: RLLSDecoder(tau=math.nan), ValueError, "tau must be a finite number, at least 0, got nan"),
        (lambda: RLLSDecoder(tau="1"), TypeError, "tau must be a number, got '1'"),
        (lambda: RLLSDecoder(policy=3), TypeError, "policy must be None, a Policy or the path .*, got int"),
        (lambda: QBPDecoder(max_iter=-1), ValueError, "max_iter must be between"),
        (lambda: QBPDecoder(discard_unconverged="no"), TypeError, "True or False, got 'no'"),
        (lambda: AutoDecoder(effort=0), ValueError, "effort must be a finite number, between 0.1 and 100, got 0"),
        (lambda: AutoDecoder(threads=0), ValueError, "threads must be between"),
        (lambda: AutoDecoder(seed=-1), ValueError, "seed must be between"),
        (lambda: AutoDecoder(min_confidence=-1), ValueError, "min_confidence must be"),
        (lambda: BlockErrorSampler("rls"), TypeError, "one of sinter_rlls's, .* got 'rls'"),
        (lambda: compile_dem("rls", stim.Circuit()), TypeError, "stim.DetectorErrorModel, got Circuit"),
        (lambda: compile_dem(RLLSDecoder(list_size=2**31 - 1), "error(0.1) D0"), ValueError, "GiB.*smaller list"),
        (lambda: matrix(2 * REPETITION, 0.1), ValueError, "h must hold only 0s and 1s"),
        (lambda: matrix(REPETITION, [0.1] * 4), ValueError, r"5 for the columns of h, got shape \(4,\)"),
        (lambda: matrix(REPETITION, 1.5), ValueError, "from 0 to 1, got 1.5"),
        (lambda: matrix(REPETITION, None), TypeError, "array of probabilities, got NoneType"),
        (lambda: matrix(REPETITION, 0.1, np.eye(4)), ValueError, r"must have 5 columns, .* \(4, 4\)"),
        (lambda: css([0.1, 0.1]), ValueError, r"error_rate must be .* got shape \(2,\)"),
        (lambda: css([0.5, 0.5, 0.5]), ValueError, "at most 1 in error_rate, got 1.5"),
        (lambda: css(0.1).decode([0] * 71), ValueError, r"shape \(72,\), got \(71,\)"),
        (lambda: css(0.1).decode(np.zeros(72, complex)), TypeError, "0s and 1s, got ndarray with dtype complex128"),
        (
            lambda: auto().decode(np.full(72, 0.5)),
            ValueError,
            r"syndrome must hold only 0 and 1, got 0.5 at index \(0,\)",
        ),
        (lambda: auto().decode(np.full(72, np.nan)), ValueError, "only 0 and 1, got nan"),
        (lambda: auto().decode(np.full(72, 2, np.uint8)), ValueError, "only 0 and 1, got 2"),
        (lambda: auto().decode(np.full(72, -1)), ValueError, "only 0 and 1, got -1"),
        (lambda: auto().decode_detailed(np.full((2, 72), 1e-9)), ValueError, "only 0 and 1, got 1e-09"),
        (lambda: css(0.1).decode([0] * 71 + [256]), ValueError, "only 0 and 1, got 256 at index"),
        (lambda: css(0.1).decode_batch([[0] * 72, [0]]), ValueError, "rows differ in length"),
        (lambda: css(0.1).decode_batch(np.zeros((2, 9), np.uint8)), ValueError, "bit_packed_shots=True"),
        (lambda: css(0.1).decode_batch([[0] * 72], "yes"), TypeError, "bit_packed_shots must be True or False"),
        (lambda: css(0.1).decode_detailed([0] * 72), ValueError, r"shape \(shots, 72\) .* got \(72,\)"),
        (lambda: css(0.1).decode_batch([[0] * 72], priors=[0.1] * 72), ValueError, r"priors must have shape \(1, 72\)"),
        (lambda: css(0.1).decode([0] * 72, priors=[math.nan] * 72), ValueError, "from 0 to 1, got nan"),
        (lambda: matrix(REPETITION, 0.1).decode([0] * 4, priors=[0.1]), ValueError, r"shape \(1, 5\)"),
        (lambda: packed(np.zeros((2, 72), np.uint8)), ValueError, r"shape \(shots, 9\) .* got \(2, 72\)"),
        (lambda: packed(np.zeros((2, 9), np.uint16)), TypeError, "uint8, got dtype uint16"),
    ],
)
def test_bad_input_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()
