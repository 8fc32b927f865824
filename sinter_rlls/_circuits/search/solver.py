"""Valid schedules as the solutions of a formula, for a SAT solver.

Each orbit of gates has a layer, written as one variable for each "its layer is at least t". Each two orbits that meet
at a check or a qubit have one more, "the first is earlier". An X check and a Z check commute if the X check is the
earlier on an even number of their qubits.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from pysat.formula import IDPool
from pysat.solvers import Glucose4

from sinter_rlls._analysis.clock import Clock
from sinter_rlls._base.arrays import Array
from sinter_rlls._circuits.schedule import gates_of
from sinter_rlls._circuits.search.hooks import Hook, Logical
from sinter_rlls.codes import CSSCode

_CONFLICTS_AT_ONCE = 1000  # Between two looks at the clock.
_SECONDS_FOR_A_CLAUSE, _SECONDS_FOR_A_STEP = 3e-6, 1e-7  # For a `WorkClock`.


class Shape(NamedTuple):
    """Z checks use the first layers, and X checks the last. An ancilla that waits less suffers less."""

    depth: int
    x_layers: int
    z_layers: int


class NoSchedule(Enum):
    IMPOSSIBLE = auto()
    UNDECIDED = auto()  # More conflicts might still find one.


class Solver:
    """It knows the schedules of up to `most_depth` layers in which the gates of each orbit share a layer."""

    def __init__(self, code: CSSCode, orbits: Array, most_depth: int, clock: Clock) -> None:
        self.orbits, self._most_depth, self._names, self._sat = orbits, most_depth, IDPool(), Glucose4()
        self._count, gates, num_x = int(orbits.max()) + 1, gates_of(code), code.hx.shape[0]
        self._at_least = np.array([[self._names.id((k, t)) for t in range(most_depth + 1)] for k in range(self._count)])
        self._is_x = np.isin(np.arange(self._count), orbits[gates[:, 0] < num_x])
        self._sat.append_formula(
            [[literal] for literal in [*self._at_least[:, 0].tolist(), *(-self._at_least[:, -1]).tolist()]]
        )
        self._sat.append_formula(
            np.column_stack([self._at_least[:, :-1].ravel(), -self._at_least[:, 1:].ravel()]).tolist()
        )
        self._orbit_of: list[int] = orbits.tolist()
        self._forbidden: set[tuple[int, frozenset[int]]] = set()

        at_check, at_qubit = defaultdict(list), defaultdict(list)
        for (check, qubit), orbit in zip(gates.tolist(), orbits.tolist(), strict=True):
            at_check[check].append(orbit)
            at_qubit[qubit].append((check, orbit))
        meetings = defaultdict[tuple[int, int], set[int]](set)  # For two checks: where the first is the earlier.
        for own in at_check.values():
            clock.check()
            for first, second in itertools.combinations(own, 2):
                self._earlier(first, second)
        for pairs in at_qubit.values():
            clock.check()
            for (x, first), (z, second) in itertools.combinations(pairs, 2):
                meetings[x, z] ^= {self._earlier(first, second)}
        for literals in {frozenset(own) for (x, z), own in meetings.items() if x < num_x <= z}:
            self._require_even(sorted(literals))
        clock.charge(_SECONDS_FOR_A_CLAUSE * (self._sat.nof_clauses() + 4 * len(gates)))

    def _earlier(self, first: int, second: int) -> int:
        """The literal for two orbits. They never share a layer."""
        if first > second:
            return -self._earlier(second, first)
        if ("earlier", first, second) not in self._names.obj2id:
            literal, (a, b) = self._names.id(("earlier", first, second)), self._at_least[[first, second]].tolist()
            for t in range(self._most_depth):
                self._sat.add_clause([-literal, -a[t], b[t + 1]])
                self._sat.add_clause([literal, -b[t], a[t + 1]])
        return int(self._names.id(("earlier", first, second)))

    def _require_even(self, literals: list[int]) -> None:
        while len(literals) > 4:  # Each link of a chain stands for the parity of three.
            link = self._names.id(("parity", self._names.top))
            self._require_even([*literals[:3], link])
            literals = [*literals[3:], link]
        for signs in itertools.product([1, -1], repeat=len(literals)):
            if signs.count(-1) % 2:
                self._sat.add_clause([sign * literal for sign, literal in zip(signs, literals, strict=True)])

    def forbid(self, logicals: Iterable[Logical]) -> None:
        """From now on, a schedule of a greater distance than a logical error's weight lacks one of its hooks."""
        for weight, hooks in logicals:
            literals = frozenset(-self._hook(hook) for hook in hooks)
            if (weight, literals) not in self._forbidden:
                self._forbidden.add((weight, literals))
                self._sat.add_clause([-self._names.id(("beyond", weight)), *literals])

    def _hook(self, hook: Hook) -> int:
        """A variable that is true in each schedule that has the hook."""
        sides = frozenset(frozenset(map(self._orbit_of.__getitem__, side)) for side in hook)
        if sides not in self._names.obj2id:
            orders = [self._earlier(first, second) for first, second in itertools.product(*sides)]
            for sign in 1, -1:
                self._sat.add_clause([self._names.id(sides), *(sign * literal for literal in orders)])
        return int(self._names.id(sides))

    def exclude(self, times: Array) -> None:
        """That schedule is not given again."""
        own = np.zeros(self._count, np.int64)
        own[self.orbits] = times
        rows = np.arange(self._count)
        self._sat.add_clause([*(-self._at_least[rows, own]).tolist(), *self._at_least[rows, own + 1].tolist()])

    def shuffle(self, random: np.random.Generator) -> None:
        """Otherwise the next solution is near the last."""
        self._sat.set_phases((np.arange(1, self._names.top + 1) * random.choice([-1, 1], self._names.top)).tolist())

    def solve(self, shape: Shape, distance: int, conflicts: int, clock: Clock) -> Array | NoSchedule:
        """The layer of each gate, or why there is none."""
        assumptions = [self._shape(shape), *(self._names.id(("beyond", weight)) for weight in range(distance))]
        for _ in range(-(-conflicts // _CONFLICTS_AT_ONCE)):
            clock.check()
            self._sat.conf_budget(_CONFLICTS_AT_ONCE)
            before = self._sat.accum_stats()
            is_satisfiable = self._sat.solve_limited(assumptions, expect_interrupt=True)
            done = {name: count - before[name] for name, count in self._sat.accum_stats().items()}
            clock.charge(_SECONDS_FOR_A_STEP * (done["propagations"] + 100 * done["conflicts"] + self._names.top))
            if is_satisfiable:
                is_true = np.array(self._sat.get_model()) > 0
                return np.asarray(is_true[self._at_least[self.orbits, 1:] - 1].sum(axis=1))
            if is_satisfiable is not None:
                return NoSchedule.IMPOSSIBLE
        return NoSchedule.UNDECIDED

    def _shape(self, shape: Shape) -> int:
        if ("shape", shape) not in self._names.obj2id:
            first, end = np.where(self._is_x, [[shape.depth - shape.x_layers], [shape.depth]], [[0], [shape.z_layers]])
            rows, selector = np.arange(self._count), self._names.id(("shape", shape))
            for literal in [*self._at_least[rows, first].tolist(), *(-self._at_least[rows, end]).tolist()]:
                self._sat.add_clause([-selector, literal])
        return int(self._names.id(("shape", shape)))
