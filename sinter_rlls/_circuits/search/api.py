"""`find_schedule`: a short schedule that keeps the distance, chosen by the errors that it gives."""

import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sinter_rlls._analysis.clock import Clock, time_left
from sinter_rlls._base.checks import check_integer, check_number
from sinter_rlls._circuits.layers import coloured_layers, default_layers, schedule_of
from sinter_rlls._circuits.memory import check_experiment
from sinter_rlls._circuits.schedule import Schedule
from sinter_rlls._circuits.search.candidates import Candidate, distance_by_hooks, draw_candidates, entrants_of
from sinter_rlls._circuits.search.hooks import HookFinder
from sinter_rlls._circuits.search.race import Runner, race, racing_noise, seconds_to_race
from sinter_rlls._circuits.search.solver import Shape
from sinter_rlls._decoders.options import AutoDecoder
from sinter_rlls.codes import CSSCode

_DRAWING = 0.3  # Of the time. The race has the rest.
_ENTERING = 0.3  # Of the race's time, for compiling its runners.
_MOST_RUNNERS = 32
_HANDICAP = 0.2  # On the log of a rate, for each unit of distance. A race at raised noise hardly sees that.


class SearchStep(NamedTuple):
    best: Schedule
    words: str


def find_schedule(
    code: CSSCode, seconds: float = 60, seed: int = 0, *, noise: str = "circuit", p: float = 0.002
) -> Schedule:
    """Search for an order of CNOTs under which a memory of this code makes few logical errors, in both bases.

    Beyond chance, the result is never worse than the plain colouring, or than the published schedule of a bivariate
    bicycle code. With no `seconds` it is that.

    Args:
        code: Any CSS code. Its symmetry, if it has any, is found from the matrices.
        seconds: A limit. The result is the best so far, so it also depends on the machine's speed.
        seed: Fixes the random choices.
        noise: The model to suit: "circuit" or "si1000", as in `memory_circuit`.
        p: Its strength. Schedules are compared there, or at the least higher noise at which errors are quick to count.
    """
    *_, last = search(code, seconds, seed, noise, p)
    return last.best


def search(code: CSSCode, seconds: float, seed: int, noise: str, p: float) -> Iterator[SearchStep]:
    check_experiment(code, p, noise)
    check_number("seconds", seconds, 0)
    check_integer("seed", seed, 0, 2**64 - 1)
    if noise == "phenomenological" or p == 0:
        raise ValueError(
            "without noise on the gates all schedules are alike; give noise='circuit' or 'si1000', and p above 0"
        )
    start, random, usual = time.monotonic(), np.random.default_rng(seed), schedule_of(default_layers(code), code)
    yield SearchStep(usual, "starting")
    if code.k == 0 or usual.depth == 0 or seconds == 0:
        return
    # The kernels are compiled before the clock starts.
    AutoDecoder().compile_for_check_matrix([[1]], 0.1)
    finder = HookFinder(code, random)
    code_distance = finder.light_logicals(None, code.n + 1)[0].weight
    clock, best, candidates = Clock(time_left(seconds, start)), usual, list[Candidate]()
    has_time_to_race = seconds_to_race(code) < clock.left
    drawing = clock.share(_DRAWING) if has_time_to_race else clock
    usual_distance = None
    for candidate in draw_candidates(code, code_distance, len(coloured_layers(code)), random, drawing):
        candidates.append(candidate)
        usual_distance = usual_distance or distance_by_hooks(finder, usual, code, code_distance + 1)
        # Until a race has spoken, a candidate must be as shallow as the usual schedule, and keep its distance.
        sound = [own for own in candidates if own.schedule.depth <= usual.depth and own.distance >= usual_distance]
        best = entrants_of(sound)[0].schedule if sound else usual
        yield SearchStep(best, f"drawn {len(candidates)}; the best has depth {best.depth}")
    if not (entrants := entrants_of(candidates)) or not has_time_to_race or clock.left <= 0:
        return

    p = racing_noise(code, code_distance, entrants[0].schedule, p, noise, random, clock.share(0.15))
    entries, entering = list[tuple[Runner, Shape | None, int]](), clock.share(_ENTERING)
    for schedule, shape in [(usual, None), *((own.schedule, own.shape) for own in entrants[:_MOST_RUNNERS])]:
        if entering.left < 0 and len(entries) > 1:
            break
        runner = Runner(code, schedule, p, noise, random)
        # The timing of the faults can raise the distance above what the hooks suggest.
        distance = min(runner.distance_bounds(code_distance, random))
        if all(distance >= other for _, own, other in entries if own == shape):
            runner.take_a_turn()
            entries = [(other, own, d) for other, own, d in entries if own != shape or d == distance]
            entries.append((runner, shape, distance))
        yield SearchStep(best, f"entered {len(entries)} for a race at p = {p:.2g}")
    for left in race({runner: -_HANDICAP * distance for runner, _, distance in entries}, clock):
        # The usual schedule may lead by luck in the first turns. It is the best once it has left the others behind.
        if left[0].schedule != usual or len(left) == 1 or left[0].is_clearly_ahead_of(left[1]):
            best = left[0].schedule
        yield SearchStep(best, f"racing {len(left)} at p = {p:.2g}; the best has depth {best.depth}")
