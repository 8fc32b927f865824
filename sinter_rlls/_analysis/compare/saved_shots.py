"""The shots on which just one of two decoders is wrong, on their way to a file for each pair."""

import tempfile
from collections import defaultdict
from pathlib import Path

import stim

from sinter_rlls._analysis.compare.api import Turn
from sinter_rlls._files.atomic import atomic_write
from sinter_rlls._files.shots import Shots, encode_shots

Pair = tuple[str, str]  # The decoder that is wrong, and the one that is right.


class SavedShots:
    """Use it in a `with` block. All pairs wait in one temporary file, as there may be thousands of them."""

    def __init__(self, dem: stim.DetectorErrorModel, paths: dict[Pair, Path]) -> None:
        self._sizes, self._paths = (dem.num_detectors, dem.num_observables), paths
        self._pieces: dict[Pair, list[tuple[int, int]]] = defaultdict(list)  # Where each begins, and its length.

    def __enter__(self) -> "SavedShots":
        self._waiting = tempfile.TemporaryFile()
        return self

    def __exit__(self, *_: object) -> None:
        self._waiting.close()

    def add(self, turn: Turn) -> None:
        for pair, rows in turn.alone.items():
            if pair in self._paths and len(rows):
                text = encode_shots(Shots(turn.events[rows], turn.flips[rows]), "dets", *self._sizes)
                self._pieces[pair].append((self._waiting.tell(), self._waiting.write(text)))

    def write(self, pair: Pair) -> None:
        """Once all shots have been added."""
        with atomic_write(self._paths[pair]) as file:
            for start, length in self._pieces[pair]:
                self._waiting.seek(start)
                file.write(self._waiting.read(length))
