"""Read and write Stim's shot formats a batch at a time. A batch is bit-packed, with a row for each shot."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from itertools import islice
from pathlib import Path
from typing import BinaryIO, NamedTuple, TextIO

import numpy as np
import stim
from numpy.typing import NDArray

from sinter_rlls._base.arrays import unpack
from sinter_rlls._files.text import text_stream

FORMATS = ("01", "b8", "r8", "ptb64", "hits", "dets")


class Shots(NamedTuple):
    detectors: NDArray[np.uint8]
    observables: NDArray[np.uint8]


def batch_size(bits: int) -> int:
    """Choose how many shots to hold at once: a few million bits, in the groups of 64 that ptb64 stores."""
    return 64 * max(1, min(256, (1 << 16) // max(1, bits)))


def read_shots(
    file: BinaryIO, name: str, form: str, detectors: int, observables: int, batch: int, letter: str = "D"
) -> Iterator[Shots]:
    """Yield batches of exactly `batch` shots, a multiple of 64, and then the rest. Errors call the file `name`.

    With the letter M, the detectors are measurements or sweep bits.
    """
    contents = f"{detectors} bits" if letter == "M" else f"{detectors} detectors and {observables} observables"
    done = 0
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        try:
            take = _cutter(file, form, detectors + observables, stack)
            while data := take(batch):
                data = data.replace(b"M", b"D") if (form, letter) == ("dets", "M") else data
                shots = _parse(data, form, detectors, observables, Path(folder, "shots"))
                done += len(shots.detectors)
                yield shots
        except (ValueError, RuntimeError) as error:
            raise ValueError(
                f"{name} is cut short, or is not {form} data with {contents} "
                f"a shot (within shots {done + 1} to {done + batch}): {error}"
            ) from error


def _parse(data: bytes, form: str, detectors: int, observables: int, scratch: Path) -> Shots:
    scratch.write_bytes(data)  # Stim parses only files.
    parts = stim.read_shot_data_file(
        path=scratch,
        format=form,
        num_detectors=detectors,
        num_observables=observables,
        separate_observables=True,
        bit_packed=True,
    )
    scratch.unlink()  # Some file systems flush a file that is overwritten.
    return Shots(*parts)


def _cutter(file: BinaryIO, form: str, bits: int, stack: ExitStack) -> Callable[[int], bytes]:
    """Make a function that returns the bytes of the next so many shots."""
    if form == "r8":
        return partial(_take_runs, file, bytearray(), bits)
    if form in ("b8", "ptb64"):
        if bits == 0:
            raise ValueError("this format cannot count shots that have no bits; use 01")
        return lambda count: file.read(count * ((bits + 7) // 8) if form == "b8" else count * bits // 8)
    text = stack.enter_context(text_stream(file))
    return partial(_take_lines, text, form, bits)


def _take_lines(text: TextIO, form: str, bits: int, count: int) -> bytes:
    """Without the spaces and tabs at either end. Only in 01 does a line's length show that it is whole."""
    longest = 12 * bits + 4096
    source = iter(partial(text.readline, longest), "")
    is_blank_a_shot = form == "hits" or (form == "01" and bits == 0)
    lines = list(islice(source if is_blank_a_shot else filter(str.strip, source), count))
    for line in lines:
        if not line.endswith("\n") and (len(line) == longest or form != "01" or len(line.strip(" \t")) != bits):
            raise ValueError("a line is too long, or the last one is cut short or does not end with a newline")
    return "".join([line.strip(" \t\n") + "\n" for line in lines]).encode("ascii", errors="replace")


def _take_runs(file: BinaryIO, pending: bytearray, bits: int, count: int) -> bytes:
    """Cut r8 data, where a byte is so many 0s and then a 1 (255 is just 0s) and an extra 1 ends each shot."""
    wanted = count * (bits + 1)
    while True:
        runs = np.frombuffer(bytes(pending), np.uint8)
        end = int(np.searchsorted(np.cumsum(np.minimum(runs, 254) + 1, dtype=np.int64), wanted)) + 1
        if end <= len(pending) or not (more := file.read(max(count, len(pending) // 2))):
            del pending[:end]
            return runs[:end].tobytes()
        pending += more


def encode_shots(shots: Shots, form: str, detectors: int, observables: int) -> bytes:
    """A batch as Stim writes it. In ptb64 it must have a multiple of 64 shots."""
    if form == "ptb64" and len(shots.detectors) % 64:
        raise ValueError(f"ptb64 holds shots in groups of 64, but {len(shots.detectors) % 64} are left over; use b8")
    bits = np.hstack([unpack(shots.detectors, detectors), unpack(shots.observables, observables)]).view(np.bool_)
    with tempfile.TemporaryDirectory() as folder:  # Stim writes only files.
        path = Path(folder, "shots")
        stim.write_shot_data_file(
            data=bits, path=path, format=form, num_detectors=detectors, num_observables=observables
        )
        return path.read_bytes()


def encode_observables(packed: NDArray[np.uint8], form: str, observables: int) -> bytes:
    return encode_shots(Shots(packed[:, :0], packed), form, 0, observables)
