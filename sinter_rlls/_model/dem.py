"""Flatten a Stim detector error model into a sparse matrix, if it is within the size limits."""

import math
from array import array
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy.sparse
import stim

from sinter_rlls._base.arrays import Array, starts_of
from sinter_rlls._base.memory import TooLargeError, require_memory
from sinter_rlls._model.mechanisms import Mechanisms

LIMITS = {"errors": 10_000_000, "detectors": 10_000_000, "observables": 1_000_000, "targets": 200_000_000}
FEWER_ROUNDS = "decode fewer rounds"
# What merely reading a model takes. A decoder adds its `Footprint`.
_LEAST_BYTES = {"errors": 200, "detectors": 30, "observables": 16, "targets": 20}


class Footprint(NamedTuple):
    """The bytes that a decoder takes while it compiles, as measured on long memories."""

    mechanism: int
    detector: int = 0

    def require(self, mechanisms: int, detectors: int) -> None:
        needed = self.mechanism * mechanisms + self.detector * min(detectors, mechanisms)
        require_memory(needed, "compiling this model", FEWER_ROUNDS)


NO_DECODER = Footprint(0)


def check_size(**sizes: int) -> None:
    """Refuse a model with more of something than LIMITS allows, or than there is memory for."""
    for what, size in sizes.items():
        _check_limit(what, size, LIMITS[what])
    needed = sum(_LEAST_BYTES[what] * size for what, size in sizes.items())
    require_memory(needed, "compiling this model", FEWER_ROUNDS)


def _check_limit(what: str, size: int, limit: int) -> None:
    if size > limit:
        shown = f"{size:,}" if size < 10**30 else f"over 1e{int(math.log10(size))}"
        raise TooLargeError(
            f"the flattened model has {shown} {what}, and the limit is {limit:,}; "
            f"look for a mistyped index or repeat count, or {FEWER_ROUNDS}"
        )


class FlatModel(NamedTuple):
    errors: Mechanisms
    probabilities: Array


def flatten(dem: stim.DetectorErrorModel, footprint: Footprint = NO_DECODER) -> FlatModel:
    """The errors of `dem.flattened()`. The targets of each are XORed, so `^` and repeated targets leave no trace."""
    blocks = parse(dem, LIMITS["detectors"], footprint)
    block = blocks[-1]
    check_size(errors=block.errors, targets=block.targets, detectors=block.detectors)
    footprint.require(block.distinct, block.detectors)
    probabilities, counts, targets = _unroll(blocks)
    columns = np.where(targets < 0, block.detectors + ~targets, targets).astype(np.int32)
    starts = starts_of(counts).astype(np.int32)
    shape = (block.errors, block.detectors + dem.num_observables)
    effects = scipy.sparse.csr_array((np.ones(len(columns), np.uint8), columns, starts), shape=shape)
    effects.sum_duplicates()
    effects.data &= 1
    effects.eliminate_zeros()
    return FlatModel(Mechanisms(effects[:, : block.detectors], effects[:, block.detectors :]), probabilities)


@dataclass
class Run:
    """Consecutive errors. A detector is stored as its index in the block, and observable k as ~k."""

    probabilities: "array[float]" = field(default_factory=lambda: array("d"))
    counts: "array[int]" = field(default_factory=lambda: array("q"))
    targets: "array[int]" = field(default_factory=lambda: array("q"))


@dataclass(eq=False)
class RepeatBody:
    """The body of a repeat block or of the model, with the sizes of one flattened pass through it."""

    pieces: list["Run | tuple[RepeatBody, int, int]"] = field(default_factory=list)  # A repeat: body, count and shift.
    errors: int = 0
    distinct: int = 0  # The errors, without the copies that a repeat makes when it shifts no detector.
    targets: int = 0
    detectors: int = 0
    shift: int = 0


def parse(dem: stim.DetectorErrorModel, most_detectors: int, footprint: Footprint = NO_DECODER) -> list[RepeatBody]:
    """The blocks that hold errors, each after those inside it, and last the model. Nesting may be of any depth."""
    if not isinstance(dem, stim.DetectorErrorModel):
        raise TypeError(
            f"dem must be a stim.DetectorErrorModel, got {type(dem).__name__}; "
            "a circuit gives one by circuit.detector_error_model()"
        )
    check_size(observables=dem.num_observables)
    footprint.require(min(len(dem), dem.num_errors), 0)  # Millions of lines are slow to read.
    # Stim's text is several times faster to walk than its instruction objects, and its counts wrap around at 2**64.
    return _parse(str(dem.without_tags()).splitlines(), most_detectors)


def _parse(lines: list[str], most_detectors: int) -> list[RepeatBody]:
    block, run = RepeatBody(), Run()
    around: list[tuple[RepeatBody, int]] = []  # The open blocks, each with the count of the repeat that it has begun.
    block.pieces.append(run)
    for line in lines:
        words = line.split()
        if not words:
            continue
        if words[0].startswith("error"):
            detectors = [int(word[1:]) + block.shift for word in words if word[0] == "D"]
            targets = detectors + [~int(word[1:]) for word in words if word[0] == "L"]
            if detectors and max(detectors) >= block.detectors:
                block.detectors = max(detectors) + 1
                _check_limit("detectors", block.detectors, most_detectors)
            run.probabilities.append(float(words[0][6:-1]))
            run.counts.append(len(targets))
            run.targets.extend(targets)
            block.errors += 1
            block.distinct += 1
            block.targets += len(targets)
        elif words[0].startswith("detector"):
            block.detectors = max(block.detectors, int(words[-1][1:]) + block.shift + 1)
        elif words[0].startswith("shift_detectors"):
            block.shift += int(words[-1])
        elif words[0] == "repeat":
            around.append((block, int(words[1])))
            block, run = RepeatBody(), Run()
            block.pieces.append(run)
        elif words[0] == "}":
            body, (block, count), run = block, around.pop(), Run()
            if count and body.errors:
                block.pieces.append((body, count, block.shift))
            if count and body.detectors:
                block.detectors = max(block.detectors, block.shift + (count - 1) * body.shift + body.detectors)
            block.pieces.append(run)
            block.errors += count * body.errors
            block.distinct += (count if body.shift else min(1, count)) * body.distinct
            block.targets += count * body.targets
            block.shift += count * body.shift
    return _inside_out(block)


def _inside_out(model: RepeatBody) -> list[RepeatBody]:
    blocks = [model]
    for block in blocks:  # The list grows as we go.
        blocks.extend(piece[0] for piece in block.pieces if not isinstance(piece, Run))
    return blocks[::-1]


def _unroll(blocks: list[RepeatBody]) -> tuple[Array, Array, Array]:
    unrolled: dict[RepeatBody, tuple[Array, Array, Array]] = {}
    for block in blocks:
        unrolled[block] = _unroll_one(block, unrolled)
    return unrolled[blocks[-1]]


def _unroll_one(
    block: RepeatBody, unrolled: dict[RepeatBody, tuple[Array, Array, Array]]
) -> tuple[Array, Array, Array]:
    pieces: list[tuple[Array, Array, Array]] = []
    for piece in block.pieces:
        if isinstance(piece, Run):
            pieces.append((np.asarray(piece.probabilities), np.asarray(piece.counts), np.asarray(piece.targets)))
            continue
        body, count, shift = piece
        probabilities, counts, targets = unrolled.pop(body)
        # A shift that moves no detector may be of any size, and is left out.
        first, step = (shift, body.shift if count > 1 else 0) if body.detectors else (0, 0)
        shifted = targets + (first + step * np.arange(count))[:, None] * (targets >= 0)
        pieces.append((np.tile(probabilities, count), np.tile(counts, count), shifted.ravel()))
    probabilities, counts, targets = (np.concatenate(column) for column in zip(*pieces, strict=True))
    return probabilities, counts, targets
