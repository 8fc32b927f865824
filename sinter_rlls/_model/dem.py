"""Flatten a Stim detector error model into a sparse matrix, if it is within the size limits."""

from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import scipy.sparse
import stim

from sinter_rlls._base.arrays import Array, Sparse, starts_of

LIMITS = {"errors": 10_000_000, "detectors": 10_000_000, "observables": 1_000_000, "targets": 200_000_000}


def check_size(**sizes: int) -> None:
    """Refuse a model with more of something than LIMITS allows."""
    for what, size in sizes.items():
        if size > LIMITS[what]:
            raise ValueError(
                f"the flattened model has {size:,} {what}, and the limit is {LIMITS[what]:,}; "
                "look for a mistyped index or repeat count, or decode fewer rounds at a time"
            )


def flatten(dem: stim.DetectorErrorModel) -> tuple[Sparse, int, Array]:
    """The model's effects, its number of detectors, and its probabilities.

    The effects have a row for each error of `dem.flattened()`, and a column for each detector and then for each
    observable. The targets of an error are XORed, so `^` and repeated targets leave no trace.
    """
    if not isinstance(dem, stim.DetectorErrorModel):
        raise TypeError(
            f"dem must be a stim.DetectorErrorModel, got {type(dem).__name__}; "
            "a circuit gives one by circuit.detector_error_model()"
        )
    check_size(observables=dem.num_observables)
    # Stim's text is several times faster to walk than its instruction objects, and its counts wrap around at 2**64.
    block = _parse(iter(str(dem.without_tags()).splitlines()))
    check_size(errors=block.errors, targets=block.targets, detectors=block.detectors)
    probabilities, counts, targets = _unroll(block)
    columns = np.where(targets < 0, block.detectors + ~targets, targets).astype(np.int32)
    starts = starts_of(counts).astype(np.int32)
    shape = (block.errors, block.detectors + dem.num_observables)
    effects = scipy.sparse.csr_array((np.ones(len(columns), np.uint8), columns, starts), shape=shape)
    effects.sum_duplicates()
    effects.data &= 1
    effects.eliminate_zeros()
    return effects, block.detectors, probabilities


@dataclass
class _Run:
    """Consecutive errors. A detector is stored as its index in the block, and observable k as ~k."""

    probabilities: "array[float]" = field(default_factory=lambda: array("d"))
    counts: "array[int]" = field(default_factory=lambda: array("q"))
    targets: "array[int]" = field(default_factory=lambda: array("q"))


@dataclass
class _Block:
    """The body of a repeat block or of the model, with the sizes of one flattened pass through it."""

    pieces: list["_Run | tuple[_Block, int, int]"] = field(default_factory=list)  # A repeat: body, count and shift.
    errors: int = 0
    targets: int = 0
    detectors: int = 0
    shift: int = 0


def _parse(lines: Iterator[str]) -> _Block:
    block, run = _Block(), _Run()
    block.pieces.append(run)
    for line in lines:
        words = line.split()
        if not words:
            continue
        if words[0] == "}":
            break
        if words[0].startswith("error"):
            detectors = [int(word[1:]) + block.shift for word in words if word[0] == "D"]
            targets = detectors + [~int(word[1:]) for word in words if word[0] == "L"]
            if detectors and max(detectors) >= block.detectors:
                block.detectors = max(detectors) + 1
                check_size(detectors=block.detectors)
            run.probabilities.append(float(words[0][6:-1]))
            run.counts.append(len(targets))
            run.targets.extend(targets)
            block.errors += 1
            block.targets += len(targets)
        elif words[0].startswith("detector"):
            block.detectors = max(block.detectors, int(words[-1][1:]) + block.shift + 1)
        elif words[0].startswith("shift_detectors"):
            block.shift += int(words[-1])
        elif words[0] == "repeat":
            body, count, run = _parse(lines), int(words[1]), _Run()
            if count and body.errors:
                block.pieces.append((body, count, block.shift))
            if count and body.detectors:
                block.detectors = max(block.detectors, block.shift + (count - 1) * body.shift + body.detectors)
            block.pieces.append(run)
            block.errors += count * body.errors
            block.targets += count * body.targets
            block.shift += count * body.shift
    return block


def _unroll(block: _Block) -> tuple[Array, Array, Array]:
    pieces: list[tuple[Array, Array, Array]] = []
    for piece in block.pieces:
        if isinstance(piece, _Run):
            pieces.append((np.asarray(piece.probabilities), np.asarray(piece.counts), np.asarray(piece.targets)))
            continue
        body, count, shift = piece
        probabilities, counts, targets = _unroll(body)
        # A shift that moves no detector may be of any size, and is left out.
        first, step = (shift, body.shift if count > 1 else 0) if body.detectors else (0, 0)
        shifted = targets + (first + step * np.arange(count))[:, None] * (targets >= 0)
        pieces.append((np.tile(probabilities, count), np.tile(counts, count), shifted.ravel()))
    probabilities, counts, targets = (np.concatenate(column) for column in zip(*pieces, strict=True))
    return probabilities, counts, targets
