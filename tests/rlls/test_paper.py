"""The worked examples of arXiv:2606.20926, and a few cheap points of its tables."""

import math

import numba
import numpy as np
import pytest
from support import capacity_shots, compile_dem

from sinter_rlls import Policy, RLLSDecoder, codes
from sinter_rlls._model.errors import PauliErrors
from sinter_rlls._rlls import paths as steps
from sinter_rlls._rlls import search
from sinter_rlls._rlls.policy import Table, full_cells
from sinter_rlls._rlls.schedule import assign_keys


@pytest.mark.parametrize(
    ("code", "p", "decoder", "published"),
    [
        ("bb144", 0.05, "qbp", 3.06),
        ("bb144", 0.05, "rls_T10", 1.67),
        ("bb144", 0.08, "rls_T10", 2.73),
        ("bb144", 0.05, "rlls_L16_T10", 1.30),
        ("bb288", 0.06, "qbpgd", 5.46),
        ("bb288", 0.06, "rls", 2.21),
        ("bb288", 0.06, "rlls_L8", 2.02),
        ("a5", 0.04, "qbp_T1000", 2.43),
        ("a5", 0.04, "rls", 1.61),
        ("a5", 0.05, "rlls_L8", 1.50),
    ],
)
def test_mean_iterations(code, p, decoder, published):
    dem, shots, _ = capacity_shots(code, p, 5000)
    iterations = compile_dem(decoder, dem).decode_detailed(shots).iterations
    assert abs(iterations.mean() - published) < 0.06 * published + 3 * iterations.std() / math.sqrt(len(shots))


def toy_code():
    """Example 1's code is the hypergraph product of rings of two and three bits."""
    ring2, ring3 = np.ones((2, 2), int), np.eye(3, dtype=int) + np.roll(np.eye(3, dtype=int), -1, axis=1)
    hx = np.hstack([np.kron(np.eye(2, dtype=int), ring3), np.kron(ring2, np.eye(3, dtype=int))])
    hz = np.hstack([np.kron(ring2, np.eye(3, dtype=int)), np.kron(np.eye(2, dtype=int), ring3.T)])
    return codes.CSSCode(hx, hz)


def test_example_1():
    code = toy_code()

    def syndrome(paulis):
        return [*(code.hx @ np.isin(paulis, [2, 3]) % 2), *(code.hz @ np.isin(paulis, [1, 2]) % 2)]

    events = syndrome(["IXYZ".index(pauli) for pauli in "IXIZYIIXZIYI"])
    assert events == [0, 1, 1, 1, 1, 0, 1, 1, 0, 1, 1, 0]
    result = RLLSDecoder().compile_for_css_code(code.hx, code.hz, 0.1).decode_detailed([events])
    assert result.converged[0]
    assert syndrome(result.corrections[0]) == events


@numba.njit
def start_and_select(decoder, prior, order, unsatisfied):
    assign_keys(decoder.schedule, order)
    steps.prepare(decoder.tanner, decoder.schedule, decoder.paths, prior)
    steps.copy_path(decoder.paths, 2, 0)
    for check in unsatisfied:
        steps.fire(decoder.schedule, decoder.paths, 0, check)
    steps.select(decoder.schedule, decoder.paths, 1, decoder.node)


@numba.njit
def branch_and_prune(decoder):
    return search.prune(decoder, 1, search.branch(decoder, 1), 1, 0)


def test_example_2():
    code = toy_code()
    model = PauliErrors(code, 0.1)
    v7 = model._qubit.tolist().index(6)
    cells = full_cells(model.graph.edges)
    q = np.arange(cells.start[-1]) == cells.start[v7] + 13
    decoder = RLLSDecoder(list_size=2, policy=Policy([Table.of(model.graph.edges, q)]))
    engine = decoder.compile_for_css_code(code.hx, code.hz, 0.1)._engine
    state = engine._new_state(narrow=True)
    paths, candidates = state.paths, state.candidates

    unsatisfied = np.array([0, 6, 8])  # X check 1, and Z checks 1 and 3.
    start_and_select(state, *(rows[0] for rows in engine._priors), unsatisfied)
    assert paths.cell[0, v7] - cells.start[v7] == 13
    assert state.node[0] == v7

    scores = np.array([1.45, 0.20, 1.05, -0.70])  # Of I, X, Y and Z.
    paths.belief[0] = np.exp(scores)[model._pauli[v7]]
    candidates.likelihood[0] = state.rivals[0] = 1
    assert branch_and_prune(state) == 2
    assert -np.log(candidates.likelihood[:2]) == pytest.approx([0, 0.40], abs=1e-6)
    assert model._pauli[v7, paths.symbol[:2, v7]].tolist() == [0, 2]
    assert paths.mismatches[:2].tolist() == [3, 1]
    affected = np.flatnonzero(paths.cell[0, :12] != paths.cell[1, :12])
    assert sorted(model._qubit[affected] + 1) == [1, 3, 4, 6, 7, 8, 9, 10]

    # With no incoming messages, the new ones are the marginals of the scores with both LLRs lowered by 0.65.
    i, x, y, z = np.exp(scores - 0.65 * np.array([1, 0, -1, 0]))
    to_x_checks, to_z_checks = (i + x - y - z) / (i + x + y + z), (i + z - x - y) / (i + x + y + z)
    sent = paths.log[8 * paths.place[1, v7] :][:4]
    assert sent == pytest.approx([to_x_checks, to_x_checks, to_z_checks, to_z_checks], abs=1e-6)
