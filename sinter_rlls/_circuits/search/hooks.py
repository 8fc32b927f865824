"""The hook errors of a schedule, and the light logical errors that they make.

A fault on an ancilla spreads to the qubits that its check has still to meet: a *hook*. Summed over the rounds, the
faults of a circuit act as single qubits and hooks. So the circuit's distance is at least that of the code with one more
column for each hook, and that small matrix can be searched in milliseconds.
"""

from typing import NamedTuple

import numpy as np

from sinter_rlls._analysis.faults import Errors
from sinter_rlls._analysis.light_logicals.search import glance_at_logicals
from sinter_rlls._base import gf2
from sinter_rlls._base.arrays import Array, ones_at, starts_of
from sinter_rlls._circuits.schedule import gates_of
from sinter_rlls._model.dem import FlatModel
from sinter_rlls._model.mechanisms import Mechanisms
from sinter_rlls.codes import CSSCode


class Hook(NamedTuple):
    """The gates of one check, on the two sides of the fault. Either side may be the earlier."""

    before: frozenset[int]
    after: frozenset[int]


class Logical(NamedTuple):
    weight: int
    hooks: frozenset[Hook]


class HookFinder:
    def __init__(self, code: CSSCode, random: np.random.Generator) -> None:
        self._gates, self._random, self._n = gates_of(code), random, code.n
        self._is_x = self._gates[:, 0] < code.hx.shape[0]
        # The hooks of X checks are X errors. For each qubit: the checks that see those, and the observables.
        self._sides = [(code.hz.T.tocsr(), code.lz.T.tocsr()), (code.hx.T.tocsr(), code.lx.T.tocsr())]

    def light_logicals(self, times: Array | None, limit: int) -> list[Logical]:
        """Some that weigh less than the limit, lightest first. With no `times` for the gates, there are no hooks."""
        found = {logical for side in range(2) for logical in self._of_side(side, times, limit)}
        return sorted(found, key=lambda logical: logical.weight)

    def code_distances(self) -> list[int]:
        """Upper bounds for a memory in the X basis, and for one in the Z basis."""
        return [min(own.weight for own in self._of_side(side, None, self._n + 1)) for side in (1, 0)]

    def _of_side(self, side: int, times: Array | None, limit: int) -> list[Logical]:
        checks, observables = self._sides[side]
        hooks = [] if times is None else self._hooks(np.flatnonzero(self._is_x == (side == 0)), times)
        members = [[qubit] for qubit in range(self._n)] + [self._gates[list(hook.before), 1] for hook in hooks]
        columns = ones_at(np.concatenate(members), starts_of(np.array([*map(len, members)])), self._n)
        effects = Mechanisms(gf2.product(columns, checks), gf2.product(columns, observables))
        errors = Errors(FlatModel(effects, np.full(len(effects), 0.01)))
        sets = glance_at_logicals(errors, errors.possible, self._random, limit)
        return [
            Logical(len(row), frozenset(hooks[column - self._n] for column in row if column >= self._n))
            for row in sets.tolil().rows
        ]

    def _hooks(self, gates: Array, times: Array) -> list[Hook]:
        """A hook of one qubit, or of all but one, is no worse than a fault on that qubit."""
        gates = gates[np.lexsort((times[gates], self._gates[gates, 0]))]
        hooks = []
        for own in np.split(gates, np.flatnonzero(np.diff(self._gates[gates, 0])) + 1):
            for k in range(2, len(own) - 1):
                hooks.append(Hook(*sorted([frozenset(own[:k].tolist()), frozenset(own[k:].tolist())], key=min)))
        return hooks
