"""Count what several decoders make of the same shots, each at its own pace."""

import itertools
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sinter_rlls._analysis.statistics import binomial_interval, sign_test
from sinter_rlls._base.arrays import Array

_RIGHT, _WRONG, _DISCARDED = range(3)


@dataclass(frozen=True)
class Comparison:
    """Print the object for two tables. Each attribute but the last has an entry for each decoder's name.

    Attributes:
        shots: How many it decoded. A decoder that ran out of time has only the first shots.
        errors: How many of those it kept and got wrong.
        discards: How many it discarded.
        seconds: The time that it took for all of them, once compiled and warm.
        alone: For (first, second): on how many shots the first was wrong and the second right. Both kept those.
    """

    shots: dict[str, int]
    errors: dict[str, int]
    discards: dict[str, int]
    seconds: dict[str, float]
    alone: dict[tuple[str, str], int]

    def p_value(self, first: str, second: str) -> float:
        """How often two equally good decoders would differ so much: the exact, two-sided sign test."""
        for name in first, second:
            if name not in self.shots:
                raise ValueError(f"{name!r} was not compared; choose from {', '.join(self.shots)}")
        return 1.0 if first == second else sign_test(self.alone[first, second], self.alone[second, first])

    def __str__(self) -> str:
        decoders: list[tuple[str, ...]] = [
            ("Decoder", "Shots", "Discards", "Errors", "Rate", "95% interval", "Time for a shot")
        ]
        for name, shots in self.shots.items():
            errors, kept = self.errors[name], shots - self.discards[name]
            counts = (f"{count:,}" for count in (shots, self.discards[name], errors))
            rate, interval = (
                f"{errors / kept:.3g}" if kept else "",
                "{:.3g} to {:.3g}".format(*binomial_interval(errors, kept)),
            )
            time = f"{1e6 * self.seconds[name] / shots:,.1f} us" if shots else ""
            decoders.append((name, *counts, rate, interval, time))
        pairs: list[tuple[str, ...]] = [
            ("First, second", "Shared shots", "Only first wrong", "Only second wrong", "p-value")
        ]
        for a, b in itertools.combinations(self.shots, 2):
            counts = (f"{count:,}" for count in (min(self.shots[a], self.shots[b]), self.alone[a, b], self.alone[b, a]))
            pairs.append((f"{a}, {b}", *counts, f"{self.p_value(a, b):.2g}"))
        return "\n\n".join(_table(rows) for rows in (decoders, pairs) if len(rows) > 1)


def _table(rows: list[tuple[str, ...]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in rows
    )


class Ledger:
    """A decoder's errors and discards wait in a temporary file for those that are behind. So memory does not grow."""

    def __init__(self, names: Iterable[str]) -> None:
        self._files = {name: tempfile.TemporaryFile() for name in names}  # noqa: SIM115  # Of 4 * shot + verdict.
        shots, errors, discards = (dict.fromkeys(self._files, 0) for _ in range(3))
        pairs = dict.fromkeys(itertools.permutations(self._files, 2), 0)
        self.comparison = Comparison(shots, errors, discards, dict.fromkeys(self._files, 0.0), pairs)

    def add(self, name: str, is_wrong: Array, is_discarded: Array, seconds: float) -> dict[tuple[str, str], Array]:
        """A decoder's next shots. Returns those of them that are now known to count in `alone`, by its keys."""
        old, first, found = self.comparison, self.comparison.shots[name], {}
        own = _WRONG * is_wrong + _DISCARDED * is_discarded
        for other, done in old.shots.items():
            if done > first:
                theirs = self._verdicts(other, first, min(len(own), done - first))
                found[name, other] = np.flatnonzero((own[: len(theirs)] == _WRONG) & (theirs == _RIGHT))
                found[other, name] = np.flatnonzero((own[: len(theirs)] == _RIGHT) & (theirs == _WRONG))
        notable = np.flatnonzero(own)
        self._files[name].seek(0, 2)
        self._files[name].write((4 * (first + notable) + own[notable]).astype(np.int64).tobytes())
        self._files[name].flush()
        self.comparison = Comparison(  # In one step, so that Ctrl-C leaves the counts in agreement.
            old.shots | {name: first + len(own)},
            old.errors | {name: old.errors[name] + int(is_wrong.sum())},
            old.discards | {name: old.discards[name] + int(is_discarded.sum())},
            old.seconds | {name: old.seconds[name] + seconds},
            old.alone | {pair: old.alone[pair] + len(rows) for pair, rows in found.items()},
        )
        return found

    def _verdicts(self, name: str, first: int, count: int) -> Array:
        verdicts = np.full(count, _RIGHT)
        if self.comparison.errors[name] + self.comparison.discards[name]:
            entries = np.memmap(self._files[name], np.int64, "r")
            own = entries[slice(*np.searchsorted(entries, [4 * first, 4 * (first + count)]))]
            verdicts[own // 4 - first] = own % 4
        return verdicts

    def close(self) -> None:
        for file in self._files.values():
            file.close()
