"""Properties over small random models. test_environments.py runs them again with bounds checking."""

import itertools

import numpy as np
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from support import KINDS, assert_consistent, assert_same, compile_dem, matrices, without_ladder

from sinter_rlls._model.dem import flatten
from sinter_rlls._model.errors import IndependentErrors

probabilities = st.sampled_from([0, 1e-15, 0.5, 1]) | st.floats(0, 1) | st.floats(0.001, 0.2)
targets = st.lists(st.sampled_from([f"D{k}" for k in range(5)] + ["L0", "L1"]), min_size=1, max_size=4).map(" ".join)
wide_targets = st.sets(st.integers(0, 17), min_size=9).map(lambda picks: " ".join(f"D{k}" for k in picks))
errors = st.builds("error({!r}) {}".format, probabilities, st.lists(targets, min_size=1, max_size=2).map(" ^ ".join))
triples = st.builds(
    "error({2!r}) {0}\nerror({3!r}) {1}\nerror({4!r}) {0} {1}".format, targets, targets, *[probabilities] * 3
)
lines = st.one_of(
    errors,
    triples,
    st.builds("error({!r}) {}".format, probabilities, wide_targets),
    st.builds("detector(1, 2) D{}".format, st.integers(0, 6)),
    st.builds("shift_detectors(3) {}".format, st.integers(0, 2)),
)
blocks = st.recursive(
    st.lists(lines, max_size=5).map("\n".join),
    lambda inner: st.builds("{}\nrepeat {} {{\n{}\n}}\n{}".format, lines, st.integers(0, 3), inner, lines),
    max_leaves=2,
)
dems = blocks.map(stim.DetectorErrorModel)


@given(dems)
def test_flattening_agrees_with_stim(dem):
    errors, probabilities = flatten(dem)
    detectors, observables, expected = matrices(dem)
    np.testing.assert_array_equal(errors.detectors.toarray(), detectors)
    np.testing.assert_array_equal(errors.observables.toarray(), observables)
    np.testing.assert_array_equal(probabilities, expected)


@given(st.lists(errors | triples, max_size=3).map("\n".join).map(stim.DetectorErrorModel))
def test_the_graph_gives_each_syndrome_its_probability(dem):
    def distribution(choices):
        """Of the XOR of independent choices, each a list of (effect, probability)."""
        total = np.zeros(2**5)
        for outcome in itertools.product(*choices):
            total[np.bitwise_xor.reduce([0, *(effect for effect, _ in outcome)])] += np.prod([p for _, p in outcome])
        return total

    detectors, _, probabilities = matrices(dem)
    powers = 1 << np.arange(dem.num_detectors)
    expected = distribution(
        [[(0, 1 - p), (int(row @ powers), p)] for row, p in zip(detectors, probabilities, strict=True)]
    )
    model = IndependentErrors.from_dem(dem)
    folded, effects = model.fold(model.probabilities), (model.graph.symbols.detectors @ powers).reshape(-1, 4)
    nodes = [list(zip(*node, strict=True)) for node in zip(effects, folded.priors[0], strict=False)]
    np.testing.assert_allclose(distribution([[(int(folded.syndromes.sum()), 1)], *nodes]), expected, atol=1e-12)


@settings(max_examples=30)
@given(dems, st.integers(0, 2**32))
def test_a_converged_correction_reproduces_its_syndrome_and_prediction(dem, seed):
    rng = np.random.default_rng(seed)
    detectors, _, probabilities = matrices(dem)
    happened = rng.random((6, len(probabilities))) < np.where(np.isin(probabilities, [0, 1]), probabilities, 0.3)
    shots = np.vstack([happened @ detectors % 2 > 0, rng.random((4, dem.num_detectors)) < 0.3])
    priors = rng.choice([0, 0.01, 0.5, 0.8, 1], (len(shots), len(probabilities)))
    with without_ladder():
        searching = compile_dem("rlls_auto", dem)
    for kind, compiled in [*((kind, compile_dem(kind, dem)) for kind in KINDS), ("rlls_auto", searching)]:
        result = compiled.decode_detailed(shots)
        assert_consistent(dem, shots, result)
        assert_same(result, compiled.decode_detailed(shots[::-1]), slice(None, None, -1))
        np.testing.assert_array_equal(compiled.decode_batch(shots), result.predictions)
        if kind in ("rlls_auto", "bposd0", "bplsd"):
            assert result.converged[:6].all()
        assert np.isfinite(result.weights[result.converged]).all()
        assert_consistent(dem, shots, compiled.decode_detailed(shots, priors=priors))
