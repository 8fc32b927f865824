"""`find_schedule`: a short schedule that keeps the distance, chosen by the errors that it gives."""

import itertools
import time
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sinter_rlls._analysis.clock import Clock, time_left
from sinter_rlls._base.checks import check_integer, check_number
from sinter_rlls._circuits.candidates import Candidate, draw_candidates
from sinter_rlls._circuits.hooks import HookFinder
from sinter_rlls._circuits.layers import coloured_layers, default_layers, schedule_of
from sinter_rlls._circuits.light_logicals import distance_bound
from sinter_rlls._circuits.memory import check_experiment
from sinter_rlls._circuits.race import Runner, race, racing_noise
from sinter_rlls._circuits.schedule import Schedule
from sinter_rlls._circuits.solver import Shape
from sinter_rlls._decoders import AutoDecoder
from sinter_rlls.codes import CSSCode

_DRAWING = 0.3  # Of the time. The race has the rest, ...
_ENTERING = 0.3  # ... and of that, so much for compiling its runners.
_MOST_RUNNERS = 32
_HANDICAP = 0.2  # On the log of a rate, for each unit of distance. A race at raised noise hardly sees that.


class Progress(NamedTuple):
    best: Schedule
    words: str


def find_schedule(
    code: CSSCode, seconds: float = 60, seed: int = 0, *, noise: str = "circuit", p: float = 0.002
) -> Schedule:
    """Search for an order of CNOTs under which a memory of this code makes few logical errors, in both bases.

    The result is never worse than what `memory_circuit` uses without one, beyond chance.

    Args:
        code: Any CSS code. Its symmetry, if it has any, is found from the matrices.
        seconds: A limit. The result is the best so far, so it also depends on the machine's speed.
        seed: Fixes the random choices.
        noise: The model to suit: "circuit" or "si1000", as in `memory_circuit`.
        p: Its strength. Schedules are compared there, or at the least higher noise at which errors are quick to count.
    """
    *_, last = search(code, seconds, seed, noise, p)
    return last.best


def search(code: CSSCode, seconds: float, seed: int, noise: str, p: float) -> Iterator[Progress]:
    check_experiment(code, p, noise)
    check_number("seconds", seconds, 0)
    check_integer("seed", seed, 0, 2**64 - 1)
    if noise == "phenomenological" or p == 0:
        raise ValueError(
            "without noise on the gates all schedules are alike; give noise='circuit' or 'si1000', and p above 0"
        )
    start, random, usual = time.monotonic(), np.random.default_rng(seed), schedule_of(default_layers(code), code)
    yield Progress(usual, "starting")
    if code.k == 0 or usual.depth == 0 or seconds == 0:
        return
    # The kernels are compiled before the clock starts.
    AutoDecoder().compile_for_check_matrix([[1]], 0.1)
    code_distance = HookFinder(code, random).light_logicals(None, code.n + 1)[0].weight
    clock, candidates = Clock(time_left(seconds, start)), list[Candidate]()
    for candidate in draw_candidates(code, code_distance, len(coloured_layers(code)), random, clock.share(_DRAWING)):
        candidates.append(candidate)
        yield Progress(
            usual, f"drawn {len(candidates)}; the least depth is {min(own.shape.depth for own in candidates)}"
        )
    if not (entrants := _entrants(candidates)) or clock.left <= 0:
        return

    p = racing_noise(code, entrants[0].schedule, p, noise, random, clock.share(0.15))
    entries, entering = list[tuple[Runner, Shape | None, int]](), clock.share(_ENTERING)
    for schedule, shape in [(usual, None), *((own.schedule, own.shape) for own in entrants[:_MOST_RUNNERS])]:
        if entering.left < 0 and len(entries) > 1:
            break
        runner = Runner(code, schedule, p, noise, random)
        # The timing of the faults can raise the distance above what the hooks suggest.
        distance = min(distance_bound(dem, code_distance, random) for dem in runner.models)
        if all(distance >= other for _, own, other in entries if own == shape):
            runner.take_a_turn()
            entries = [(other, own, d) for other, own, d in entries if own != shape or d == distance]
            entries.append((runner, shape, distance))
        yield Progress(usual, f"entered {len(entries)} for a race at p = {p:.2g}")
    for left in race({runner: -_HANDICAP * distance for runner, _, distance in entries}, clock):
        yield Progress(
            left[0].schedule, f"racing {len(left)} at p = {p:.2g}; the leader has depth {left[0].schedule.depth}"
        )


def _entrants(candidates: list[Candidate]) -> list[Candidate]:
    """Those of the highest distance for their shape. The shapes take turns, and better ones have more."""
    by_shape: dict[Shape, list[Candidate]] = defaultdict(list)
    for candidate in candidates:
        by_shape[candidate.shape].append(candidate)
    lists = []
    for _, own in sorted(by_shape.items()):
        distance = max(candidate.distance for candidate in own)
        lists.append([candidate for candidate in own if candidate.distance == distance])
    turns = [iter(own) for own in lists]
    order = itertools.islice(itertools.cycle(turns[:1] + turns), (len(turns) + 1) * len(candidates))
    return list({own.schedule: own for own in (next(turn, None) for turn in order) if own}.values())
