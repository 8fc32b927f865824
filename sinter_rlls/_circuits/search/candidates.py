"""Draw schedules that are worth a race: as shallow as can be found, and with hooks that leave a high distance."""

import contextlib
import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sinter_rlls._analysis.clock import Clock, OutOfTimeError
from sinter_rlls._circuits.schedule import Schedule, gates_of, schedule_from
from sinter_rlls._circuits.search.hooks import HookFinder
from sinter_rlls._circuits.search.solver import NoSchedule, Shape, Solver
from sinter_rlls._circuits.search.symmetry import orbit_choices
from sinter_rlls.codes import CSSCode

_SYMMETRIES = 3  # How many of the largest groups are tried, besides a smaller one and none.
_FIRST_CONFLICTS, _MOST_CONFLICTS = 2000, 128_000  # For one question to a solver.
_MISSES = 3  # A solver gives up on better shapes after so many in a row that it cannot decide.
_SHAPES = 3  # That are drawn from.
_LEAST_DRAWS = 8  # From a source, whose distance rises slowly. Where time is short, only the best sources get any.
_ENOUGH = 24  # Schedules of one shape, at its best distance.


class Candidate(NamedTuple):
    schedule: Schedule
    shape: Shape
    distance: int  # By its hooks, as far as the search knows. It is 1 more than the code's if no hook comes near.


@dataclass
class _Source:
    """A solver and a shape, and how far they have come."""

    solver: Solver
    shape: Shape
    distance: int = 0
    conflicts: int = _FIRST_CONFLICTS
    is_at_its_best: bool = False
    is_exhausted: bool = False
    found: list[Candidate] = field(default_factory=list)


def draw_candidates(
    code: CSSCode, code_distance: int, most_depth: int, random: np.random.Generator, clock: Clock
) -> Iterator[Candidate]:
    """It ends with the time, or once it has enough."""
    with contextlib.suppress(OutOfTimeError):
        finder, gates = HookFinder(code, random), gates_of(code)
        ceiling = 1 + code_distance
        sources = _sources(code, most_depth, random, clock.share(0.5))
        seconds_for_hooks = 0.01 + 1.3e-4 * len(gates)  # About what a search for them takes.
        sources = sources[: max(1, int(min(len(sources), clock.left / seconds_for_hooks / _LEAST_DRAWS)))]
        while sources := [source for source in sources if not source.is_exhausted]:
            for source in sources:
                if source.is_at_its_best:
                    source.solver.shuffle(random)
                wanted = source.distance + (not source.is_at_its_best)
                times = source.solver.solve(source.shape, wanted, source.conflicts, clock)
                if isinstance(times, NoSchedule):
                    _after_a_miss(source, may_exist=times is NoSchedule.UNDECIDED)
                    continue
                logicals = [own for own in finder.light_logicals(times, min(ceiling, wanted + 2)) if own.hooks]
                clock.charge(seconds_for_hooks)
                distance = logicals[0].weight if logicals else min(ceiling, wanted + 2)
                for solver in {other.solver for other in sources}:
                    solver.forbid(logicals)
                if distance >= source.distance:
                    source.solver.exclude(times)
                    source.found = [own for own in source.found if own.distance == distance]
                    source.found.append(
                        Candidate(schedule_from(gates, times * random.choice([1, -1])), source.shape, distance)
                    )
                    source.distance = distance
                    source.is_exhausted = len(source.found) >= _ENOUGH and source.is_at_its_best
                    source.is_at_its_best |= distance == ceiling
                    yield source.found[-1]


def _after_a_miss(source: _Source, may_exist: bool) -> None:
    if may_exist and source.conflicts < _MOST_CONFLICTS:
        source.conflicts *= 2
    else:
        source.is_exhausted, source.is_at_its_best, source.conflicts = source.is_at_its_best, True, _FIRST_CONFLICTS


def _sources(code: CSSCode, most_depth: int, random: np.random.Generator, clock: Clock) -> list[_Source]:
    """For the best shapes that have any schedule, the solvers that found one."""
    shapes, choices = _shapes(code, most_depth), orbit_choices(code, random, clock.share(0.2))
    smaller = [orbits for orbits in choices[_SYMMETRIES:-1] if orbits.max() > choices[0].max()][:1]
    chosen, solvers = [*choices[:-1][:_SYMMETRIES], *smaller, choices[-1]], list[Solver]()
    verdicts: dict[tuple[Solver, Shape], bool] = {}  # Whether there is a schedule, where that is known.
    with contextlib.suppress(OutOfTimeError):
        conflicts = _FIRST_CONFLICTS
        while conflicts <= _MOST_CONFLICTS // 8:
            for k, orbits in enumerate(chosen):
                depth = min([most_depth, *(shape.depth + 1 for (_, shape), has_one in verdicts.items() if has_one)])
                if k == len(solvers):
                    solvers.append(Solver(code, orbits, depth, clock))
                _descend(solvers[k], [shape for shape in shapes if shape.depth <= depth], verdicts, conflicts, clock)
            conflicts *= 2
    feasible = [shape for shape in shapes if any(verdicts.get((solver, shape)) for solver in solvers)]
    deeper = [shape for shape in feasible if shape.depth > feasible[0].depth][:1]
    best = list(dict.fromkeys([*feasible[: _SHAPES - 1], *deeper]))
    return [
        _Source(solver, shape)
        for shape in best
        for solver in [own for own in solvers if verdicts.get((own, shape))][:_SYMMETRIES]
    ]


def _descend(
    solver: Solver, shapes: list[Shape], verdicts: dict[tuple[Solver, Shape], bool], conflicts: int, clock: Clock
) -> None:
    """From the worst shape to the best, as each solution is a good start for the next."""
    misses = 0
    for shape in reversed(shapes):
        if (solver, shape) in verdicts or misses == _MISSES:
            continue
        result = solver.solve(shape, 0, conflicts, clock)
        if result is NoSchedule.UNDECIDED:
            misses += 1
        else:
            misses, verdicts[solver, shape] = 0, result is not NoSchedule.IMPOSSIBLE


def _shapes(code: CSSCode, most_depth: int) -> list[Shape]:
    """Best first: those in which qubits wait the least."""
    x_weight, z_weight = (int(np.diff(h.indptr).max(initial=0)) for h in (code.hx, code.hz))
    least = max(x_weight, z_weight, int(np.bincount(gates_of(code)[:, 1]).max()))
    shapes = {
        Shape(depth, max(x_weight, depth - spared), max(z_weight, depth - spared))
        for depth in range(least, most_depth + 1)
        for spared in range(depth)
    }
    counts = code.n, code.hx.shape[0], code.hz.shape[0]
    return sorted(shapes, key=lambda shape: (np.dot(shape, counts), shape))


def distance_by_hooks(finder: HookFinder, schedule: Schedule, code: CSSCode, limit: int) -> int:
    time_of = {gate: time for time, layer in enumerate(schedule.layers) for gate in layer}
    times = np.array([time_of[check, qubit] for check, qubit in gates_of(code).tolist()])
    return min([limit, *(own.weight for own in finder.light_logicals(times, limit) if own.hooks)])


def entrants_of(candidates: list[Candidate]) -> list[Candidate]:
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
