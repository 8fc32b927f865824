"""`Schedule`: the layers of a round, their file, and whether they measure a given code."""

import os
import re
from collections import Counter
from collections.abc import Iterable
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from sinter_rlls._base.arrays import Array, Sparse
from sinter_rlls._files.atomic import atomic_write
from sinter_rlls._files.text import decode_text, errors_about
from sinter_rlls.codes import CSSCode

Gate = tuple[int, int]
_FORMAT = 1
_HEADING = "sinter-rlls schedule"


class Schedule:
    """The order in which the checks of a CSS code meet their qubits, in one round.

    Args:
        layers: Each is a list of CNOTs that happen at once, as (check, qubit). The checks are the rows of `hx` and
            then those of `hz`, and both they and the qubits count from 0.

    >>> schedule = Schedule([[(0, 0), (1, 2)], [(0, 1), (1, 3)], [(0, 2), (1, 0)], [(0, 3), (1, 1)]])
    >>> schedule.depth, schedule.layers[0]
    (4, ((0, 0), (1, 2)))
    """

    def __init__(self, layers: Iterable[Iterable[tuple[int, int]]]) -> None:
        try:
            self._layers = tuple(tuple(sorted(map(_gate, layer))) for layer in layers)
        except TypeError as error:
            raise TypeError(
                f"layers must be a list of lists of (check, qubit), such as [[(0, 3), (1, 2)]]: {error}"
            ) from None

    @property
    def layers(self) -> tuple[tuple[Gate, ...], ...]:
        return self._layers

    @property
    def depth(self) -> int:
        """The number of layers."""
        return len(self._layers)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Schedule) and self._layers == other._layers

    def __hash__(self) -> int:
        return hash(self._layers)

    def __repr__(self) -> str:
        return f"<Schedule of {sum(map(len, self._layers))} CNOTs in {self.depth} layers>"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a text file, whole or not at all."""
        with atomic_write(path) as file:
            file.write(text_of(self).encode())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Schedule":
        with errors_about(path):
            lines = [line.partition("#")[0].strip() for line in decode_text(Path(path).read_bytes()).split("\n")]
            (_, heading), *rest = [(number, line) for number, line in enumerate(lines, 1) if line] or [(0, "")]
            if not (found := re.fullmatch(rf"{_HEADING} (\d+)", " ".join(heading.split()))):
                raise ValueError(f"this is no schedule: one begins with the line `{_HEADING} {_FORMAT}`")
            if int(found[1]) != _FORMAT:
                raise ValueError(f"the schedule has format {found[1]}, which needs a later release of sinter-rlls")
            for number, line in rest:
                if not re.fullmatch(r"layer(\s+[0-9]+:[0-9]+)*", line):
                    raise ValueError(
                        f"line {number} is not of the form `layer CHECK:QUBIT CHECK:QUBIT ...`: {line[:60]!r}"
                    )
        return cls(
            [[(int(check), int(qubit)) for check, qubit in re.findall(r"(\d+):(\d+)", line)] for _, line in rest]
        )


def _gate(value: Any) -> Gate:
    items = tuple(value)
    if len(items) != 2 or not all(isinstance(item, Integral) and not isinstance(item, bool) for item in items):
        raise TypeError(f"got {value!r}")
    return int(items[0]), int(items[1])


def text_of(schedule: Schedule) -> str:
    lines = [f"{_HEADING} {_FORMAT}", "# CHECK:QUBIT, from 0. The checks are the rows of hx, and then those of hz."]
    lines += [" ".join(["layer", *(f"{check}:{qubit}" for check, qubit in layer)]) for layer in schedule.layers]
    return "\n".join(lines) + "\n"


def gates_of(code: CSSCode) -> Array:
    """A row of (check, qubit) for each, in order."""
    checks = scipy.sparse.vstack([code.hx, code.hz], format="csr").sorted_indices()
    return np.column_stack(checks.nonzero()).astype(np.int64)


def schedule_from(gates: Array, times: Array) -> Schedule:
    """With a layer for each distinct time."""
    return Schedule(gates[times == time].tolist() for time in np.unique(times))


def check_schedule(schedule: Any, code: CSSCode) -> None:
    """Refuse one that would not measure each check of this code."""
    if not isinstance(schedule, Schedule):
        raise TypeError(f"schedule must be a Schedule, such as Schedule.load(path), got {type(schedule).__name__}")
    num_x, num_checks = code.hx.shape[0], code.hx.shape[0] + code.hz.shape[0]

    def named(check: int) -> str:
        row = f"row {check} of hx" if check < num_x else f"row {check - num_x} of hz"
        return f"check {check} ({row})" if 0 <= check < num_checks else f"check {check}"

    wanted, time_of = {(check, qubit) for check, qubit in gates_of(code).tolist()}, dict[Gate, int]()
    for time, layer in enumerate(schedule.layers):
        for check, qubit in layer:
            if (check, qubit) not in wanted:
                raise ValueError(
                    f"layer {time} of the schedule joins {named(check)} to qubit {qubit}, but this code of "
                    f"{num_checks} checks and {code.n} qubits does not; is it for another code, or another order of "
                    "rows or columns?"
                )
            if (check, qubit) in time_of:
                raise ValueError(f"the schedule joins {named(check)} to qubit {qubit} twice; remove one of the two")
            time_of[check, qubit] = time
        for side in 1, 0:
            for item, count in Counter(gate[side] for gate in layer).most_common(1):
                if count > 1:
                    gates = " and ".join(f"{named(c)} with qubit {q}" for c, q in layer if (c, q)[side] == item)
                    what = f"qubit {item}" if side else f"the ancilla of check {item}"
                    raise ValueError(
                        f"layer {time} of the schedule uses {what} twice: {gates}; move one to another layer"
                    )
    for check, qubit in sorted(wanted - time_of.keys())[:1]:
        raise ValueError(
            f"the schedule is missing the gate between {named(check)} and qubit {qubit}, and "
            f"{len(wanted) - len(time_of) - 1} more; add them, or check that it is for this code"
        )
    for x, z in _disturbing(schedule, code)[:1]:
        shared = sorted(qubit for check, qubit in wanted if check == x and (z, qubit) in wanted)
        first = [qubit for qubit in shared if time_of[x, qubit] < time_of[z, qubit]]
        raise ValueError(
            f"in the schedule, {named(x)} and {named(z)} disturb each other. They share the qubits {shared}, and the X "
            f"check comes first on an odd number of those: qubit {', qubit '.join(map(str, first))}. "
            "Reverse their order on one"
        )


def _disturbing(schedule: Schedule, code: CSSCode) -> list[tuple[int, int]]:
    """The X and Z checks of which the first comes earlier on an odd number of the qubits that they share."""
    num_x, num_checks = code.hx.shape[0], code.hx.shape[0] + code.hz.shape[0]
    earlier: Sparse = scipy.sparse.csr_array((num_x, code.n), dtype=np.int64)
    counts: Sparse = scipy.sparse.csr_array((num_x, num_checks - num_x), dtype=np.int64)
    for layer in schedule.layers:
        cells = np.array(layer, np.int64).reshape(-1, 2).T
        now = scipy.sparse.csr_array((np.ones(len(layer), np.int64), tuple(cells)), (num_checks, code.n))
        counts, earlier = counts + earlier @ now[num_x:].T, earlier + now[:num_x]
    counts.data &= 1
    return sorted((int(x), num_x + int(z)) for x, z in zip(*counts.nonzero(), strict=True))
