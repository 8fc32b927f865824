"""One shot of a repetition code, as the local search goes through it. `docs/algorithm.md` draws and explains it."""

from collections.abc import Iterator
from unittest import mock

import numpy as np
import stim

from benchmarks.harness import Settings, compiled
from benchmarks.results_files import Row
from benchmarks.trials.noise import uneven
from benchmarks.trials.sampling import Sampler
from sinter_rlls._base.arrays import unpack

CHECKS, ROUNDS = 10, 7


def _model() -> stim.DetectorErrorModel:
    """Detector `CHECKS * round + place`. Errors flip a qubit between two places, or a measurement."""
    lines = []
    for first in range(0, CHECKS * ROUNDS, CHECKS):
        lines += [
            f"D{first} L0",
            *(f"D{k} D{k + 1}" for k in range(first, first + CHECKS - 1)),
            f"D{first + CHECKS - 1}",
        ]
    lines += [f"D{k} D{k + CHECKS}" for k in range(CHECKS * (ROUNDS - 1))]
    return uneven(stim.DetectorErrorModel("\n".join(f"error(0.06) {targets}" for targets in lines)), 0.2)


def worked_shot(settings: Settings) -> Iterator[Row]:
    """The simplest shot that the legs get wrong, and that a challenge mends."""
    dem = _model()
    with mock.patch("sinter_rlls._auto.engine._is_like_code_capacity", return_value=False):
        whole, legs_alone = compiled("rlls_auto", dem), compiled("rlls_auto", dem)
    legs_alone._engine._effort.most_restarts = legs_alone._engine._effort.rival_margin = 0
    # The picture has no room for class sums, restarts or matching.
    whole._engine._effort.close = whole._engine._effort.most_restarts = 0
    whole._engine._effort.work_per_event = legs_alone._engine._effort.work_per_event = 10**6
    sample = Sampler(dem, settings.seed).sample(100_000)
    shots = unpack(sample.events, dem.num_detectors)
    is_mended = (whole.decode_batch(shots) == sample.flips) & (legs_alone.decode_batch(shots) != sample.flips)
    for events in sorted(shots[is_mended.ravel()], key=np.sum):
        steps, before = whole._engine.trace(events), legs_alone._engine.trace(events)[-1]
        after = steps[-1]
        if after.cost < before.cost - 32 and {step.name for step in steps} == {"first leg", "leg", "challenge"}:
            break
    else:
        raise RuntimeError("no shot was mended by a challenge alone; raise the noise")
    yield from _panel("The first focus", whole, events, steps[0].parts, with_answer=False)
    yield from _panel("After the legs", legs_alone, events, before.parts, with_answer=True)
    yield from _panel("After a challenge", whole, events, after.parts, with_answer=True)


def _panel(title: str, decoder, events: np.ndarray, num_parts: int, with_answer: bool) -> Iterator[Row]:
    """A row for each event, and for each part of the focus. A part with one check has it at both ends."""
    decoder._engine.trace(events)
    with decoder._engine._pool.borrow() as work:
        graph, focus, incumbent = work.stages.graph, work.stages.search.focus, work.stages.search.incumbent
    panel = {"panel": title, "weight": incumbent.cost / work.stages.costs.unit if with_answer else ""}
    yield from (panel | {"kind": "event", "first": check, "last": check} for check in np.flatnonzero(events))
    for part in range(1, num_parts + 1):
        checks = graph.part_check[slice(*graph.part_start[focus.global_part[part] :][:2])]
        kind = "answer" if with_answer and incumbent.is_on[part] else "focus"
        yield panel | {"kind": kind, "first": checks[0], "last": checks[-1]}
