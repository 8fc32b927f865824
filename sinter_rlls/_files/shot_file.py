"""A file of shots as a command's flags name it: by a path, or "-" for standard input, and perhaps a format."""

import io
import os
import re
import sys
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sinter_rlls._base.arrays import Array, unpack
from sinter_rlls._base.memory import require_memory
from sinter_rlls._files.shots import Shots, read_shots
from sinter_rlls._files.text import errors_about

_BYTES_FOR_A_BIT = 0.5  # The least that a batch takes: as it is read, and as it is parsed.


class ShotFile(NamedTuple):
    path: str
    given_form: str | None
    usual_form: str

    def __str__(self) -> str:
        return "standard input" if self.path == "-" else self.path

    @property
    def form(self) -> str:
        return self.given_form or self.usual_form

    def shots(self, detectors: int, observables: int, batch: int, letter: str = "D") -> Iterator[Shots]:
        """As `read_shots` gives them."""
        needed = batch * (detectors + observables) * _BYTES_FOR_A_BIT
        require_memory(needed, "reading these shots", "push them into a stream, from Python")
        with open(sys.stdin.fileno() if self.path == "-" else self.path, "rb", closefd=self.path != "-") as file:
            if detectors + observables == 0 and letter == "D" and _has_bits(file, self.form):
                raise ValueError(
                    f"the model is empty or has no observables, so it cannot describe the shots of {self}; "
                    "check --dem, and the command that wrote that file"
                )
            if self.given_form is None and self.usual_form == "b8":
                _refuse_text(file, str(self))
            yield from read_shots(file, str(self), self.form, detectors, observables, batch, letter)

    def rows(self, width: int, batch: int) -> Iterator[Array]:
        """Unpacked measurements or sweep bits, from one of Stim's formats or from a .npy file."""
        if self.given_form != "npy" and (self.given_form or not self.path.lower().endswith(".npy")):
            yield from (unpack(own.detectors, width) for own in self.shots(width, 0, batch, "M"))
            return
        with errors_about(str(self)):
            try:
                if self.path == "-":
                    array = np.load(io.BytesIO(sys.stdin.buffer.read()))
                else:
                    array = np.load(self.path, mmap_mode="r")
            except (ValueError, EOFError) as error:
                raise ValueError(
                    f"this is no whole .npy file of numbers ({error}); write one with numpy.save"
                ) from None
            if not isinstance(array, np.ndarray) or array.ndim != 2:
                raise ValueError(f"expected one array of shape (shots, {width}), as from numpy.save")
        yield from (np.array(array[first : first + batch]) for first in range(0, len(array), batch))

    def number_of_shots(self, bits: int) -> int | None:
        """Where the size of the file tells."""
        shot_bytes = {"b8": -(-bits // 8), "01": bits + 1, "ptb64": bits / 8}.get(self.form)
        return round(os.path.getsize(self.path) / shot_bytes) if shot_bytes and os.path.isfile(self.path) else None


def _has_bits(file: io.BufferedReader, form: str) -> bool:
    """Whether the file begins with more than shots of no bits."""
    return bool(re.search({"b8": rb"(?s).", "ptb64": rb"(?s).", "r8": rb"[^\0]"}.get(form, rb"\d"), file.peek(256)))


def _refuse_text(file: io.BufferedReader, name: str) -> None:
    """Nearly any bytes are valid b8, so a forgotten --in_format would give nonsense without a word."""
    if re.fullmatch(rb"[\d\r\n\t ,shotDLM]{4,}", file.peek(256)[:256]):
        raise ValueError(f"{name} looks like text, but the default format is b8; give --in_format")
