"""The schedule of a code for which the user names none: the search's first entrant, without a race.

Its clock counts work, so a code always gets the same schedule.
"""

import sys
from collections import OrderedDict

import numpy as np
from tqdm import tqdm

from sinter_rlls._analysis.clock import WorkClock
from sinter_rlls._circuits.layers import Layer, default_layers, has_published_layers, layers_of, schedule_of
from sinter_rlls._circuits.schedule import Schedule, gates_of
from sinter_rlls._circuits.search.candidates import Candidate, distance_by_hooks, draw_candidates, entrants_of
from sinter_rlls._circuits.search.hooks import HookFinder
from sinter_rlls.codes import CSSCode

_WORK = 6.0  # In the seconds of a `WorkClock`.
_MOST_GATES = 12_000  # Of a round. On a larger code, that work would hardly build the formula.
_MOST_REMEMBERED = 64
_remembered: OrderedDict[tuple[int, int, int, bytes], Schedule | None] = OrderedDict()


def layers_by_default(code: CSSCode) -> list[Layer]:
    if has_published_layers(code):
        return default_layers(code)
    key = code.n, code.hx.shape[0], code.hz.shape[0], gates_of(code).tobytes()
    if key not in _remembered:
        _remembered[key] = _first_entrant(code)
        if len(_remembered) > _MOST_REMEMBERED:
            _remembered.popitem(last=False)
    schedule = _remembered[key]
    return default_layers(code) if schedule is None else layers_of(schedule, code)


def _first_entrant(code: CSSCode) -> Schedule | None:
    """None unless it is as shallow as the colouring, and keeps that one's distance."""
    if code.k == 0 or not 0 < len(gates_of(code)) <= _MOST_GATES:
        return None
    random, clock, colouring = np.random.default_rng(0), WorkClock(_WORK), schedule_of(default_layers(code), code)
    finder, sound = HookFinder(code, random), list[Candidate]()
    code_distance = finder.light_logicals(None, code.n + 1)[0].weight
    least_distance = min(code_distance, distance_by_hooks(finder, colouring, code, code_distance + 1))
    layout = {"desc": "Finding a schedule", "bar_format": "{desc}: {percentage:.0f}%", "leave": False, "delay": 0.5}
    with tqdm(total=_WORK, disable=not sys.stderr.isatty(), **layout) as bar:
        shapes = set()
        for candidate in draw_candidates(code, code_distance, colouring.depth, random, clock):
            bar.update(min(_WORK, _WORK - clock.left) - bar.n)
            shapes.add(candidate.shape)
            if candidate.distance >= least_distance:
                sound.append(candidate)
                if candidate.shape == min(shapes) and candidate.distance >= code_distance:
                    break
    return entrants_of(sound)[0].schedule if sound else None
