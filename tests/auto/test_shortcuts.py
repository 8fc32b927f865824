"""The ways to a prediction without a search, and priors that change from shot to shot."""

from unittest import mock

import numpy as np
import pymatching
import pytest
import scipy.sparse
import stim
from support import KINDS, all_noise, assert_consistent, assert_same, compile_dem, matrices, surface_shots

from sinter_rlls import AutoDecoder, codes
from sinter_rlls._auto import matching
from sinter_rlls._auto.shortcuts.landmarks import _no_landmarks


def without_clearance():
    return mock.patch("sinter_rlls._auto.engine.landmarks_of", return_value=_no_landmarks())


def test_clear_shots_skip_the_search_and_get_its_predictions():
    dem, shots, _ = surface_shots(7, 0.002, 3000)
    compiled = compile_dem("rlls_auto", dem)
    with without_clearance():
        expected = compile_dem("rlls_auto", dem).decode_batch(shots)
    np.testing.assert_array_equal(compiled.decode_batch(shots), expected)
    assert 0 < sum(bool(compiled._engine.trace(shot)) for shot in shots[:300]) < 100


@pytest.mark.usefixtures("without_confidence")
def test_a_correction_follows_the_class_of_a_clear_shot():
    """With so little caution, the shortcut and the search often disagree."""
    dem, shots, _ = surface_shots(5, 0.012, 1500)
    compiled = compile_dem(AutoDecoder(effort=0.1), dem)
    result = compiled.decode_detailed(shots)
    with without_clearance():
        assert (compile_dem(AutoDecoder(effort=0.1), dem).decode_batch(shots) != result.predictions).any()
    np.testing.assert_array_equal(result.predictions, compiled.decode_batch(shots))
    assert result.converged.all()
    assert_consistent(dem, shots, result)


def test_the_table_of_recent_syndromes_changes_no_prediction():
    dem, shots, _ = surface_shots(3, 0.005, 4000)
    compiled = compile_dem("rlls_auto", dem)
    compiled.decode_batch(shots, priors=np.full((len(shots), dem.num_errors), 0.2))  # These must not be remembered.
    expected = compile_dem("rlls_auto", dem).decode_detailed(shots).predictions
    for _ in range(2):
        np.testing.assert_array_equal(compiled.decode_batch(shots), expected)


def changes_and_priors(dem, count, values, seed=0):
    rng, priors = np.random.default_rng(seed), np.tile(matrices(dem)[2], (count, 1))
    columns = np.array([rng.choice(dem.num_errors, 10, replace=False) for _ in range(count)]).ravel()
    rows, new = np.repeat(np.arange(count), 10), rng.choice(values, 10 * count)
    priors[rows, columns] = new
    return scipy.sparse.coo_array((new, (rows, columns)), priors.shape), priors


@pytest.mark.parametrize("values", [[0.5, 0.3, 0.01], [0, 0.2], [0.9, 1, 0.1]])
@pytest.mark.parametrize(("distance", "p"), [(3, 0.005), (5, 0.004)])
def test_changes_give_the_predictions_of_whole_priors(values, distance, p):
    dem = surface_shots(distance, p, 4000 if distance == 3 else 12_000)[0]
    changes, priors = changes_and_priors(dem, 400, values)
    shots = ((np.random.default_rng(1).random(priors.shape) < priors) @ matrices(dem)[0] % 2).astype(np.uint8)
    compiled = compile_dem("rlls_auto", dem)
    plain, expected = compiled.decode_batch(shots), compiled.decode_batch(shots, priors=priors)
    assert (expected != plain).any()
    np.testing.assert_array_equal(compiled.decode_batch(shots, prior_changes=changes), expected)
    np.testing.assert_array_equal(compiled.decode_detailed(shots, prior_changes=changes).predictions, expected)
    np.testing.assert_array_equal(compiled.decode(shots[7], prior_changes=changes.tocsr()[[7]]), expected[7])
    np.testing.assert_array_equal(compiled.decode_batch(shots), plain)


@pytest.mark.parametrize("name", KINDS)
def test_every_decoder_takes_changes(name):
    compiled = compile_dem(name, "error(0.01) D0 L0\nerror(0.01) D0 D1\nerror(0.01) D1")
    changes = scipy.sparse.csr_array([[1e-9, 0.4, 0.4], [0, 0, 0]])
    result = compiled.decode_detailed([[1, 0], [1, 0]], prior_changes=changes)
    assert_same(result, compiled.decode_detailed([[1, 0], [1, 0]], priors=[[1e-9, 0.4, 0.4], [0.01] * 3]))
    assert result.weights[0] != result.weights[1]
    np.testing.assert_array_equal(compiled.decode_batch([[1, 0], [1, 0]], prior_changes=changes), result.predictions)


def test_changes_for_a_css_code_are_depolarizing_probabilities():
    code, erased = codes.named("bb72"), np.random.default_rng(0).random((50, 72)) < 0.2
    compiled = AutoDecoder().compile_for_css_code(code.hx, code.hz, 0.001)
    x, z = np.random.default_rng(1).integers(2, size=(2, *erased.shape)) * erased
    shots = np.hstack([z @ code.hx.T, x @ code.hz.T]) % 2
    expected = compiled.decode_batch(shots, priors=np.where(erased, 0.75, 0.001))
    changes = scipy.sparse.csr_array(0.75 * erased)
    np.testing.assert_array_equal(compiled.decode_batch(shots, prior_changes=changes), expected)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (np.zeros((1, 2)), "sparse"),
        (scipy.sparse.csr_array((1, 3)), r"shape \(1, 2\)"),
        (scipy.sparse.csr_array((2, 2)), r"shape \(1, 2\)"),
        (scipy.sparse.csr_array([[0, 1.5]]), "1.5 for shot 0, column 1"),
        (scipy.sparse.csr_array([[np.nan, 0]]), "nan for shot 0"),
        (scipy.sparse.csr_array([[1j, 0]]), "dtype"),
        (scipy.sparse.bsr_array([[0.5, 0]], blocksize=(1, 2)), "BSR form and stores zeros"),
        (scipy.sparse.dia_array(([[0.0, 0.0]], [1]), (1, 2)), "DIA form and stores zeros"),
        (scipy.sparse.coo_array(([0.25, 0.5], ([0, 0], [1, 1])), (1, 2)), "both 0.25 and 0.5 for shot 0, column 1"),
    ],
)
def test_bad_changes_are_refused(changes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        compile_dem("rlls_auto", "error(0.1) D0\nerror(0.1) D0 L0").decode_batch([[1]], prior_changes=changes)


def matcher_of(dem):
    with compile_dem("rlls_auto", dem)._engine._pool.borrow() as work:
        return work.matcher._edges


@pytest.mark.parametrize(
    "changes",
    [
        scipy.sparse.coo_array(([0.3, 0.3], ([0, 0], [1, 1])), (1, 2)),
        scipy.sparse.csr_array(([0.3, 0.3], [1, 1], [0, 2]), (1, 2)),
        scipy.sparse.csc_array(([0.3, 0.3], [0, 0], [0, 0, 2]), (1, 2)),
        *(scipy.sparse.csr_array([[0, 0.3]]).asformat(form) for form in ("bsr", "dia", "dok", "lil")),
    ],
    ids=lambda changes: changes.format,
)
def test_a_change_means_the_same_in_any_form_and_if_it_is_given_twice(changes):
    compiled = compile_dem("rlls_auto", "error(0.4) D0\nerror(0.1) D0 L0")
    result = compiled.decode_detailed([[1]], prior_changes=changes)
    assert_same(result, compiled.decode_detailed([[1]], priors=[[0.4, 0.3]]))


def test_matching_accepts_a_model_with_many_errors_near_one_half():
    rng, dem = np.random.default_rng(0), stim.DetectorErrorModel()
    for error in all_noise("surface_code:rotated_memory_z", 5, 5, 0.005).detector_error_model().flattened():
        if error.type == "error":
            dem.append("error", 0.4999 if rng.random() < 0.5 else error.args_copy(), error.targets_copy())
    with mock.patch("sinter_rlls._auto.rewrites.parts._DOMINANT", np.inf):
        matcher = matcher_of(dem)
    assert min(edge["weight"] for *_, edge in matcher._for_the_model.edges()) > 1e-4
    events = np.eye(1, matcher._for_the_model.num_detectors, dtype=np.uint8)[0]
    assert len(matcher._for_the_model.decode_to_edges_array(events, enable_correlations=True))


def test_only_the_lack_of_a_matching_is_forgiven():
    ring = "\n".join(f"error(0.1) D{k} D{(k + 1) % 400}" for k in range(400))
    with mock.patch.object(matching, "_CALL_WORK", 1):
        compiled, odd = compile_dem("rlls_auto", ring), np.eye(1, 400, dtype=np.uint8)
    assert not compiled.decode_detailed(odd).converged[0]
    complaint = mock.patch.object(pymatching.Matching, "decode_to_edges_array", side_effect=ValueError("other"))
    with complaint, pytest.raises(ValueError, match="other"):
        compiled.decode_detailed(odd)
