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

from sinter_rlls._base.arrays import pack, unpack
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
    width = detectors + observables + 1
    if form == "01" and len(data) % width == 0:  # The bulkiest format is quicker in NumPy. Stim explains any fault.
        lines = np.frombuffer(data, np.uint8).reshape(-1, width)
        bits = lines[:, :-1] - np.uint8(ord("0"))
        if bits.max(initial=0) <= 1 and (lines[:, -1] == ord("\n")).all():
            return Shots(*map(pack, np.hsplit(bits, [detectors])))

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


def encode_observables(packed: NDArray[np.uint8], form: str, observables: int) -> bytes:
    """Return a batch of observable flips as Stim would write it."""
    if form == "b8":
        return packed.tobytes()
    bits = unpack(packed, observables)
    if form == "ptb64":
        if len(bits) % 64:
            raise ValueError(f"ptb64 holds shots in groups of 64, but {len(bits) % 64} are left over; use b8")
        groups = bits.reshape(len(bits) // 64, 64, observables).transpose(0, 2, 1)
        return pack(groups).tobytes()
    if form == "01":
        return np.pad(bits + ord("0"), ((0, 0), (0, 1)), constant_values=ord("\n")).tobytes()

    # The sparse formats list the 1s, and an extra 1 after each shot marks its end.
    ones = np.flatnonzero(np.pad(bits.view(bool), ((0, 0), (0, 1)), constant_values=True))
    if form == "r8":
        full, rest = np.divmod(np.diff(ones, prepend=-1) - 1, 255)
        runs = np.full(len(ones) + full.sum(), 255, np.uint8)
        runs[np.cumsum(full + 1) - 1] = rest
        return runs.tobytes()
    prefix, end = (b" L", b"\nshot") if form == "dets" else (b",", b"\n")
    words = np.array([*(b"%s%d" % (prefix, index) for index in range(observables)), end])
    text = end + words[ones % (observables + 1)].tobytes().replace(b"\0", b"")
    return text.replace(b"\n,", b"\n")[1:].removesuffix(b"shot")


def encode_as_dets(shots: Shots, detectors: int, observables: int) -> bytes:
    """A line for each shot that names its detection events and its observable flips."""
    lines = []
    for events, flips in zip(unpack(shots.detectors, detectors), unpack(shots.observables, observables), strict=True):
        lines.append(
            " ".join(["shot", *(f"D{k}" for k in events.nonzero()[0]), *(f"L{k}" for k in flips.nonzero()[0])])
        )
    return "".join(f"{line}\n" for line in lines).encode()
