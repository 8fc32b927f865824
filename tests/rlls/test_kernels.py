"""The tuned kernels against the literal decoders of reference.py. Uneven priors keep exact ties out of the way."""

import numpy as np
import pytest
import reference
import stim
from support import compile_dem, sample, uneven

from sinter_rlls import Policy, QBPDecoder, QBPGDDecoder, RLLSDecoder, codes
from sinter_rlls._base.arrays import pack
from sinter_rlls._model.batch import new_batch
from sinter_rlls._model.errors import IndependentErrors
from sinter_rlls._rlls import paths
from sinter_rlls._rlls.policy import Table, full_cells
from sinter_rlls.circuits import code_capacity_circuit


def random_model(nodes, checks, degree, seed):
    """Nodes with all three masks, and some that are binary."""
    rng, lines = np.random.default_rng(seed), []
    for node in range(nodes):
        edges = list(
            zip(rng.choice(checks, degree, replace=False), [1, 2, *rng.integers(1, 4, degree - 2)], strict=True)
        )
        for symbol in (1, 2, 3) if node % 4 else (1,):
            targets = [f"D{check}" for check, mask in edges if reference.anticommutes(symbol, int(mask))]
            lines.append(f"error({rng.uniform(0.03, 0.1) * min(1, 24 / nodes)}) {' '.join(targets)}")
    return stim.DetectorErrorModel("\n".join(lines))


def bicycle():
    code = codes.generalized_bicycle(15, "1 + x + x^4", "1 + x^3 + x^4")
    return uneven(code_capacity_circuit(code, 0.12).detector_error_model(), 1)


MODELS = {
    "css": bicycle,
    "three masks": lambda: random_model(24, 20, 4, seed=2),
    "two chunks": lambda: random_model(16, 24, 11, seed=3),
    "two blocks": lambda: random_model(270, 200, 3, seed=4),
    "many lines": lambda: random_model(530, 400, 3, seed=6),
}


def kernel_output(compiled, shots, wide):
    """Per-shot priors always take the float64 kernel."""
    batch = new_batch(compiled._model.graph, pack(shots), is_detailed=True)
    compiled._engine.decode(batch, compiled._folded.priors if wide else None)
    return list(zip(batch.symbols.tolist(), batch.converged.tolist(), batch.iterations.tolist(), strict=True))


def compiled_with_table(name, list_size, cluster_size, max_iter, tau):
    """Also returns the reference's first arguments: the nodes, their priors, and a table with many ties."""
    dem = MODELS[name]()
    graph = IndependentErrors.from_dem(dem).graph
    cells = full_cells(graph.edges)
    q = np.random.default_rng(5).integers(0, 6, cells.start[-1])
    compiled = compile_dem(RLLSDecoder(list_size, max_iter, tau, Policy([Table.of(graph.edges, q)]), cluster_size), dem)
    return dem, compiled, reference.edge_lists(graph), compiled._folded.priors[0], np.split(q, cells.start[1:-1])


@pytest.mark.parametrize(
    ("name", "list_size", "cluster_size", "max_iter", "tau", "count"),
    [
        ("css", 1, 8, 6, 0.25, 40),
        ("css", 8, 3, 5, 0.25, 30),
        ("css", 3, 2, 5, 2.0, 30),
        ("three masks", 5, 1000, 3, 0.0, 30),
        ("three masks", 20, 2, 4, 0.25, 10),
        ("two chunks", 4, 2, 2, 0.25, 20),
        ("two blocks", 3, 8, 2, 0.25, 4),
        ("many lines", 3, 32, 2, 0.25, 3),
    ],
)
def test_clustered_updates_match_the_reference(name, list_size, cluster_size, max_iter, tau, count, monkeypatch):
    for limit in "_MOST_SCANNED_NODES", "_MOST_SCANNED_FOR_CLUSTERS":
        monkeypatch.setattr(paths, limit, 256 if name == "two blocks" else 1024)
    dem, compiled, nodes, priors, table = compiled_with_table(name, list_size, cluster_size, max_iter, tau)
    shots, _ = sample(dem, count)
    expected = [reference.clustered(nodes, priors, s, table, list_size, cluster_size, max_iter, tau) for s in shots]
    assert max(sweeps for _, _, sweeps in expected) == max_iter
    assert kernel_output(compiled, shots, wide=True) == expected
    assert kernel_output(compiled, shots, wide=False) == expected


@pytest.mark.parametrize(
    ("name", "list_size", "max_iter", "tau", "count"),
    [
        ("css", 1, 6, 0.25, 40),
        ("css", 8, 2, 0.25, 30),
        ("css", 3, 5, 2.0, 30),
        ("three masks", 5, 3, 0.0, 30),
        ("three masks", 40, 1, 0.25, 10),
        ("two chunks", 4, 2, 0.25, 20),
        ("two blocks", 2, 2, 0.25, 4),
    ],
)
def test_rlls_is_algorithm_1(name, list_size, max_iter, tau, count, monkeypatch):
    monkeypatch.setattr(paths, "_MOST_SCANNED_NODES", 256)
    dem, compiled, nodes, priors, table = compiled_with_table(name, list_size, 1, max_iter, tau)
    shots, _ = sample(dem, count)
    expected = [reference.rlls(nodes, priors, shot, table, list_size, max_iter, tau) for shot in shots]
    assert max(sweeps for _, _, sweeps in expected) == max_iter
    assert compiled._engine._narrow == (name != "two chunks")
    assert kernel_output(compiled, shots, wide=True) == expected
    assert kernel_output(compiled, shots, wide=False) == expected


def test_an_alternative_that_ties_with_its_parent_wins_by_fewer_mismatches():
    # Both symbols of the first node are equally likely, and the second solves the syndrome at once.
    dem = "error(0.5) D0 L0\nerror(0.5) D0"
    result = compile_dem(RLLSDecoder(list_size=1, max_iter=3), dem).decode_detailed([[1]])
    assert (result.converged[0], result.iterations[0], result.corrections.sum()) == (True, 1, 1)


@pytest.mark.parametrize("name", ["css", "three masks", "two chunks"])
@pytest.mark.parametrize("decoder", [QBPDecoder(max_iter=6), QBPGDDecoder(max_iter=1)], ids=["qbp", "qbpgd"])
def test_flooding_matches_the_reference(name, decoder):
    dem = MODELS[name]()
    compiled = compile_dem(decoder, dem)
    shots, _ = sample(dem, 25)
    nodes = reference.edge_lists(compiled._model.graph)
    rounds = len(nodes) if isinstance(decoder, QBPGDDecoder) else 1
    expected = [reference.flooding(nodes, compiled._folded.priors[0], s, rounds, decoder.max_iter) for s in shots]
    # Once messages saturate, rounding decides, so only the shots that end early can be compared.
    early = [shot for shot, (_, _, iterations) in enumerate(expected) if iterations <= 6]
    assert sum(expected[shot][2] > 1 for shot in early) >= 3
    for wide in True, False:
        assert kernel_output(compiled, shots[early], wide) == [expected[shot] for shot in early]
