"""The lanes on the whole graph against the literal decoder of reference.py."""

import numpy as np
import pytest
import reference
import stim
from support import capacity_circuit, compile_dem, sample, uneven

from sinter_rlls import AutoDecoder
from sinter_rlls._model.parts import split


@pytest.mark.parametrize("level", ["capacity", "circuit"])
def test_lanes_are_layered_min_sum(level, monkeypatch):
    circuit = capacity_circuit("bb72", 0.04)
    if level == "circuit":
        task = "surface_code:rotated_memory_z"
        circuit = stim.Circuit.generated(task, distance=3, rounds=3, after_clifford_depolarization=0.01)
        monkeypatch.setattr("sinter_rlls._auto.engine._is_like_code_capacity", lambda _: True)  # Several pairs a part.
    dem = uneven(circuit.detector_error_model(), 6, spread=0.25)
    compiled = compile_dem(AutoDecoder(), dem)
    graph, tied = compiled._model.graph, compiled._engine._tied
    units = np.rint(32 * compiled._engine._weights.weight.ravel().clip(0, 50)).astype(int).tolist()
    parts = split(graph)
    mechanisms = graph.symbols[parts.parts]
    checks = mechanisms.detectors.T.tolil().rows.tolist()
    own = [units[part] for part in parts.parts]
    pairs = [(*ends, units[pair]) for ends, pair in zip(parts.ends.tolist(), parts.pairs, strict=True)]
    schedule = [(np.flatnonzero(parts.part_family == f), np.flatnonzero(parts.check_family == f)) for f in (0, 1)]
    assert len(pairs) > len(parts.parts) / 3

    shots, _ = sample(dem, 120)
    result, watched = compiled.decode_detailed(shots), np.flatnonzero(tied.is_watched)
    settled = np.flatnonzero((result.iterations > 0) & (result.iterations <= 7))
    assert len(set(result.iterations[settled])) >= 3
    for shot in settled:
        decisions = reference.min_sum(checks, pairs, own, shots[shot], 0.58, 5, schedule)
        fits = [(d @ mechanisms.detectors % 2 == shots[shot])[watched].all() for d in np.array(decisions, int)]
        sweeps = 1 + fits.index(True)
        assert result.iterations[shot] in ((sweeps,) if sweeps <= 2 else (2 + sweeps,))
        np.testing.assert_array_equal(
            np.int64(decisions[sweeps - 1]) @ mechanisms.observables % 2, result.predictions[shot]
        )
