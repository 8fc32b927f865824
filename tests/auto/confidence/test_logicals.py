"""The catalogue of light logicals, and the confidences of safe shots that follow from it."""

import itertools

import numpy as np
import pytest
import scipy.sparse
import stim
from support import capacity_circuit, compile_dem, matrices, random_model, sample, without_ladder

from benchmarks import tasks
from benchmarks.trials import circuits
from sinter_rlls._auto.confidence.class_sums import class_sums, trellis_of
from sinter_rlls._auto.confidence.logicals.loops import loops_of


def effects(graph):
    """Of each part, as one integer of its checks and its label."""
    checks = np.split(graph.part_check, graph.part_start[1:-1])
    return [
        sum(1 << int(check) for check in own) << 64 | int(label) % 2**64
        for own, label in zip(checks, graph.label, strict=True)
    ]


def sum_of(values, chosen):
    total = 0
    for own in chosen:
        total ^= values[own]
    return total


@pytest.mark.parametrize("seed", range(3))
def test_the_loops_are_all_short_sets_without_an_effect_that_do_not_split(seed):
    with without_ladder():
        graph = compile_dem("rlls_auto", random_model(seed, 9, 30, most=0.02))._engine._tied
    values = effects(graph)
    loops, parts = loops_of(graph, np.ones(len(values), np.int32), np.arange(len(values))), range(len(values))
    found = [
        {
            frozenset({part, *own} - {len(values)})
            for own in loops.others[loops.start[part] :][: loops.count[part] * loops.width]
            .reshape(-1, loops.width)
            .tolist()
        }
        for part in parts
    ]
    assert all(sum_of(values, loop) == 0 for own in found for loop in own)
    for size in 3, 4:
        for loop in itertools.combinations(parts, size):
            halves = [sum_of(values, half) for half in itertools.combinations(loop, 2)]
            splits = size == 4 and any(half >> 64 == 0 or half in values for half in halves)
            if sum_of(values, loop) == 0 and not splits:
                assert all(frozenset(loop) in found[part] or loops.count[part] == 48 for part in loop)
    assert loops.count.any()


@pytest.mark.parametrize(
    ("circuit", "distance"),
    [
        (lambda: circuits.lattice_surgery(3, 0.001), 3),
        (lambda: circuits.floquet(6, 2, 0.001), 3),
        (lambda: tasks.bicycle_memory("bb72", 0.001, 2), 6),
    ],
    ids=["surgery", "torus", "bicycle"],
)
def test_the_catalogue_has_logicals_through_all_parts_and_down_to_the_distance(circuit, distance):
    engine = compile_dem("rlls_auto", circuit().detector_error_model())._engine
    catalogue, graph = engine._catalogue, engine._tied
    logicals, values = np.split(catalogue.parts, catalogue.start[1:-1]), effects(graph)
    assert all(0 < sum_of(values, own) < 2**64 for own in logicals)
    assert min(map(len, logicals)) == distance
    is_watched = graph.is_watched[graph.part_check[graph.part_start[:-1]]] > 0
    assert (np.diff(catalogue.list_start)[is_watched] > 0).mean() > 0.99


def test_the_undetected_odds_are_near_the_exact_ones():
    compiled = compile_dem("rlls_auto", tasks.surface_memory(3, 4, 0.001).detector_error_model())
    graph, quiet = compiled._model.graph, np.zeros((1, -(-compiled.num_detectors // 8)), np.uint8)
    sums = class_sums(trellis_of(graph, 1 << 26), 1, compiled._folded.all_priors, quiet)[0]
    assert compiled._engine.undetected_odds() == pytest.approx(sums[1] / sums[0], rel=0.3)


def test_safe_shots_are_told_apart_and_the_safest_gain_with_the_distance():
    quiet = []
    for distance in 5, 7:
        dem = tasks.surface_memory(distance, distance, 0.001).detector_error_model()
        compiled = compile_dem("rlls_auto", dem)
        quiet.append(compiled.decode_detailed(np.zeros((1, dem.num_detectors), bool)).confidence[0])
    assert quiet == pytest.approx([26.6, 37.3], abs=0.5)
    confidence = compiled.decode_detailed(sample(dem, 500)[0]).confidence
    assert confidence.max() <= quiet[1]
    assert np.unique(confidence.round(2), return_counts=True)[1].max() < 50


@pytest.mark.parametrize("prior", [0.45, 0.25])
def test_a_rival_that_only_the_shots_priors_make_likely_is_found(prior):
    dem = capacity_circuit("bb72", 0.01).detector_error_model()
    (h, _, usual), compiled = matrices(dem), compile_dem("rlls_auto", dem)
    catalogue, model = compiled._engine._catalogue, compiled._model.graph
    parts = compiled._engine._tied.part_symbol[catalogue.parts[catalogue.start[0] : catalogue.start[1]]]
    logical = [np.flatnonzero((h == row).all(axis=1))[0] for row in model.symbols.detectors[parts].toarray()]
    priors = np.where(np.isin(np.arange(len(usual)), logical), prior, usual)[None]
    quiet, expected = np.zeros((1, dem.num_detectors), bool), 6 * np.log(1 / prior - 1)
    for given in {"priors": priors}, {"prior_changes": scipy.sparse.csr_array(priors * (priors == prior))}:
        assert compiled.decode_detailed(quiet, **given).confidence == pytest.approx(expected, abs=0.15)


def test_a_model_with_no_logical_has_an_empty_catalogue():
    chain = stim.DetectorErrorModel("error(0.01) D0 L0\n" + "".join(f"error(0.01) D{k} D{k + 1}\n" for k in range(40)))
    assert compile_dem("rlls_auto", chain)._engine._catalogue.distance == 0
