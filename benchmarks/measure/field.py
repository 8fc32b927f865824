"""Errors and time for a shot: our presets beside other decoders, on the same shots and one core.

A decoder stops at its budget of time, or once it has made enough errors, so a slow one decodes only the first shots.
"""

import contextlib
from collections.abc import Iterator
from functools import partial

import stim

from benchmarks import peers, tasks
from benchmarks.harness import Settings, Shots, one_core, ours, run
from benchmarks.results_files import Row

SECONDS = 12  # And three times that on a large model, or for a peer on the full model.
MOST_ERRORS = 500
PUBLIC_SECONDS = 70  # For one of our presets on a published circuit, whose errors are few.
_LEAST_ERRORS = 25  # So that a ratio to a published count says something.


def _presets(*names: str) -> dict[str, peers.Peer]:
    return {name: partial(ours, name) for name in names}


AUTO = _presets("rlls_auto", "rlls_auto_fast", "rlls_auto_best")
FULL_TESSERACT = {"tesseract_full": peers.tesseract(beam=15, orders=16, climbing=True)}
CAPACITY = AUTO | _presets("rlls_L8", "rlls_L8_C8", "rls", "qbpgd")
CAPACITY |= {
    "bposd0": peers.ldpc_decoder("BpOsdDecoder", **peers.SERIAL, osd_method="osd_0"),
    "bposd_cs": peers.ldpc_decoder("BpOsdDecoder", **peers.SERIAL, osd_method="osd_cs", osd_order=10),
    "relay1": peers.relay(1, (-0.1, 0.5)),
    "relay5": peers.relay(5, (-0.1, 0.5)),
    "tesseract_fast": peers.tesseract(beam=5, orders=1, climbing=False),
}
BICYCLE = AUTO | peers.for_circuits()
TOPOLOGICAL = {name: peer for name, peer in BICYCLE.items() if "relay" not in name} | FULL_TESSERACT
TOPOLOGICAL["relay1"] = peers.on_observed_detectors(peers.relay(1, (-0.254, 0.985), 0.35))


def _specialists(shots: Shots) -> dict[str, peers.Peer]:
    """Correlated PyMatching and Chromobius, if they accept the model."""
    found = {}
    with contextlib.suppress(ValueError):
        chromobius = peers.colour_matching(shots.dem)
        found["chromobius"] = lambda _dem: chromobius
    with contextlib.suppress(ValueError):
        matching = peers.matching(shots.circuit)
        found["pymatching"] = lambda _dem: matching
    return found


def _compare(task: str, shots: Shots, contenders: dict, budget: float) -> Iterator[Row]:
    for name, build in contenders.items():
        is_slow = name.endswith("_full") or shots.dem.num_errors > 50_000
        result = run(build(shots.dem), shots, budget * (3 if is_slow else 1), MOST_ERRORS)
        yield {"task": task, "decoder": name, **result.row}


def field(settings: Settings) -> Iterator[Row]:
    full_relay = {"relay5_full": peers.relay(5)}
    experiments = [
        ("[[72,12,6]], 6 rounds, p = 0.004", tasks.bicycle_memory("bb72", 0.004, 6), BICYCLE | full_relay, False),
        ("[[144,12,12]], 12 rounds, p = 0.005", tasks.bicycle_memory("bb144", 0.005, 12), BICYCLE, False),
        ("Colour code, d = 7, p = 0.003", tasks.colour_memory(7, 0.003), TOPOLOGICAL, True),
        ("Surface code, d = 7, p = 0.007", tasks.surface_memory(7, 7, 0.007), TOPOLOGICAL, True),
        ("[[144,12,12]], code capacity, p = 0.08", tasks.depolarizing("bb144", 0.08), CAPACITY, False),
    ]
    with one_core():
        for task, circuit, contenders, is_topological in experiments:
            shots = settings.sample(circuit, 100_000)
            others = _specialists(shots) if is_topological else {}
            yield from _compare(task, shots, contenders | others, SECONDS * settings.scale)


def public(settings: Settings) -> Iterator[Row]:
    """Any circuits, such as those that others have published counts for."""
    with one_core():
        for path in settings.circuits:
            shots = settings.sample(stim.Circuit.from_file(path), 1_000_000)
            for name, build in (_presets("rlls_auto", "rlls_auto_best") | _specialists(shots)).items():
                budget, least = (PUBLIC_SECONDS, _LEAST_ERRORS) if name in AUTO else (SECONDS / 3, 0)
                result = run(build(shots.dem), shots, budget * settings.scale, 2 * MOST_ERRORS, least_errors=least)
                yield {"task": path.stem, "decoder": name, **result.row}
