"""The styles in which people write their noise, and what the compiler makes of each."""

import itertools

import numpy as np
import pytest
import stim
from support import KINDS, PRESETS, assert_consistent, block_errors, capacity_shots, compile_dem, matrices, sample

from sinter_rlls import codes
from sinter_rlls._model.errors import IndependentErrors
from sinter_rlls._model.parts import split

FIVE_QUBIT = ["XZZX_", "_XZZX", "X_XZZ", "ZX_XZ"], ["XXXXX", "ZZZZZ"]
WITH_Y_CHECKS = ["XZZX_", "XY_YX", "X_XZZ", "ZX_XZ"], ["XXXXX", "ZZZZZ"]
XZZX = [("X_ZZ_X" + "_" * 7)[-k:] + ("X_ZZ_X" + "_" * 7)[:-k] for k in range(1, 14)], ["X" * 13, "Z" * 13]


def css_operators(code):
    def strings(matrix, pauli):
        return ["".join(pauli if bit else "_" for bit in row) for row in matrix.toarray()]

    return strings(code.hx, "X") + strings(code.hz, "Z"), strings(code.lx, "X") + strings(code.lz, "Z")


def capacity_dem(checks, logicals, noise, rounds=1):
    """Perfect rounds of checks, with Pauli-target observables. `noise` has {} for the qubits."""
    qubits = " ".join(map(str, range(len(checks[0]))))

    def targets(operator, joint):
        return joint.join(f"{pauli}{qubit}" for qubit, pauli in enumerate(operator) if pauli != "_")

    measure = ["MPP " + targets(check, "*") for check in checks]
    compare = [f"DETECTOR rec[{-k}] rec[{-k - len(checks)}]" for k in range(len(checks), 0, -1)]
    observe = [f"OBSERVABLE_INCLUDE({k}) " + targets(logical, " ") for k, logical in enumerate(logicals)]
    lines = observe + measure + [noise.replace("{}", qubits), *measure, *compare] * rounds + observe
    return stim.Circuit("\n".join(lines)).detector_error_model(approximate_disjoint_errors=True)


CHECKS, LOGICALS = css_operators(codes.named("bb72"))
SURFACE = css_operators(codes.hypergraph_product(*[np.eye(2, 3, dtype=int) + np.eye(2, 3, 1, dtype=int)] * 2))
DEPOLARIZE = "DEPOLARIZE1(0.01) {}"
# Each style, with its numbers of quaternary and binary nodes.
STYLES = {
    "pauli targets": (CHECKS, LOGICALS, DEPOLARIZE, 1, 72, 0),
    "one basis": (CHECKS, LOGICALS[12:], DEPOLARIZE, 1, 72, 0),
    "one detector type": (CHECKS[36:], LOGICALS[12:], DEPOLARIZE, 1, 0, 72),
    "bit flips": (CHECKS, LOGICALS, "X_ERROR(0.01) {}", 1, 0, 72),
    "independent": (CHECKS, LOGICALS, "X_ERROR(0.01) {}\nZ_ERROR(0.005) {}", 1, 0, 144),
    "biased": (CHECKS, LOGICALS, "PAULI_CHANNEL_1(0.001, 0.001, 0.01) {}", 1, 72, 0),
    "uneven": (CHECKS, LOGICALS, "\n".join(f"DEPOLARIZE1({(q + 20) / 5000}) {q}" for q in range(72)), 1, 72, 0),
    "rounds": (CHECKS, LOGICALS, DEPOLARIZE, 3, 216, 0),
    "surface": (*SURFACE, DEPOLARIZE, 1, 13, 0),
    "xzzx": (*XZZX, DEPOLARIZE, 1, 13, 0),
    "five qubits": (*FIVE_QUBIT, DEPOLARIZE, 1, 5, 0),
    "y checks": (*WITH_Y_CHECKS, DEPOLARIZE, 1, 5, 0),
}


def node_counts(dem):
    graph = IndependentErrors.from_dem(dem).graph
    quaternary = int((graph.members[: graph.num_active, 1] >= 0).sum())
    return quaternary, graph.num_active - quaternary


@pytest.mark.parametrize("style", STYLES)
def test_every_single_fault_is_corrected(style):
    dem = capacity_dem(*STYLES[style][:4])
    assert node_counts(dem) == STYLES[style][4:]
    detectors, observables, _ = matrices(dem)
    for kind in KINDS:
        result = compile_dem(kind, dem).decode_detailed(detectors.astype(bool))
        assert_consistent(dem, detectors, result)
        # On the five-qubit code's dense graph, the first solution that belief propagation finds can be a heavy one.
        if len(detectors) > 15 or kind == "rlls_auto":
            assert block_errors(result, observables) == 0, kind


@pytest.mark.parametrize("kind", ["qbpgd", "rlls_auto"])
def test_a_non_css_code_is_decoded_with_its_correlations(kind):
    """The [[13,1,5]] XZZX code corrects two Ys. With X and Z decoded apart they would weigh four."""
    dem = capacity_dem(*XZZX, DEPOLARIZE)
    detectors, observables, _ = matrices(dem)
    pairs = np.array(list(itertools.combinations(np.flatnonzero(detectors.sum(axis=1) == 4), 2)))
    result = compile_dem(kind, dem).decode_detailed(detectors[pairs].sum(axis=1) % 2 > 0)
    assert block_errors(result, observables[pairs].sum(axis=1) % 2) == 0
    assert (result.corrections.sum(axis=1) == 2).all()


@pytest.mark.parametrize("channel", [(0.02, 0.02, 0.02), (0.01, 0.03, 0.2)])
def test_a_nodes_priors_are_its_pauli_channel(channel):
    model = IndependentErrors.from_dem(capacity_dem(*FIVE_QUBIT, f"PAULI_CHANNEL_1{channel} {{}}"))
    priors = np.sort(model.fold(model.probabilities).priors[0], axis=1)
    np.testing.assert_allclose(priors, [[*channel, 1 - sum(channel)]] * 5, rtol=1e-9)


def test_overlapping_triples_are_chosen_to_cover_the_most():
    # D0, D1 and D0 D1 form a triple too, but it would spoil the three others.
    parts = ["D0", "D2", "D0 D2", "D1", "D3", "D1 D3", "D0 D1", "D4", "D0 D1 D4"]
    assert node_counts(stim.DetectorErrorModel("\n".join(f"error(0.1) {part}" for part in parts))) == (3, 0)


@pytest.mark.parametrize("kind", ["rlls_L8", "rlls_auto"])
def test_the_order_of_detectors_and_errors_hardly_matters(kind):
    dem, shots, flips = capacity_shots("bb72", 0.05, 2000)
    rng = np.random.default_rng(1)
    detectors, observables, probabilities = matrices(dem)
    rows, columns = rng.permutation(len(probabilities)), rng.permutation(72)
    compiled = PRESETS[kind].compile_for_check_matrix(
        detectors[rows][:, columns].T, probabilities[rows], observables[rows].T
    )
    assert compiled._model.graph.num_active == 72
    usual = block_errors(compile_dem(kind, dem).decode_detailed(shots), flips)
    assert 0.75 * usual < block_errors(compiled.decode_detailed(shots[:, columns]), flips) < 1.25 * usual


@pytest.mark.parametrize("task", ["repetition_code:memory", "surface_code:rotated_memory_z", "color_code:memory_xyz"])
def test_every_preset_decodes_circuit_level_noise(task):
    noise = {"after_clifford_depolarization": 0.004, "before_measure_flip_probability": 0.004}
    circuit = stim.Circuit.generated(task, distance=3, rounds=3, before_round_data_depolarization=0.01, **noise)
    dem = circuit.detector_error_model()
    shots, flips = sample(dem, 600)
    for name in [*KINDS, "rlls_L32_T10", "rlls_auto_fast", "rlls_auto_best"]:
        result = compile_dem(name, dem).decode_detailed(shots)
        assert_consistent(dem, shots, result)
        share = 0.8 if name == "bposd_circuit" else 0.7  # Unscaled flooding is weak on the tiny, dense colour code.
        assert (result.predictions != flips).sum() < share * flips.sum(), name


def test_circuit_level_ys_become_pairs_across_two_families():
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=5, rounds=5, after_clifford_depolarization=0.01
    )
    model = IndependentErrors.from_dem(circuit.detector_error_model())
    graph, parts = model.graph, split(model.graph)
    assert sorted(np.bincount(parts.check_family)) == [4 * 12, 6 * 12]
    assert graph.symbols.degrees[parts.parts].max() == 2
    assert (np.sort(parts.part_family[parts.ends]) == [0, 1]).all()
    assert len(parts.parts) + len(parts.pairs) == len(graph.mechanisms)


@pytest.mark.parametrize(
    ("dem", "cause"),
    [
        ("repeat 1000000000 {\nerror(0.1) D0\n}", "1,000,000,000 errors"),
        ("repeat 4294967296 {\nrepeat 4294967296 {\nerror(0.1) D0\n}\n}", "18,446,744,073,709,551,616 errors"),
        ("error(0.1) D4000000000", "4,000,000,001 detectors"),
        ("detector D4000000000", "4,000,000,001 detectors"),
        ("repeat 1000 {\nerror(0.1) D0\nshift_detectors 1000000\n}", "999,000,001 detectors"),
        ("error(0.1) L4000000000", "4,000,000,001 observables"),
    ],
)
def test_a_model_beyond_the_limits_is_refused(dem, cause):
    with pytest.raises(ValueError, match=f"{cause}, and the limit is"):
        compile_dem("rlls_auto", dem)
