"""A model's errors by where they *begin*, which is at their lowest detector. No `repeat` block is ever unrolled."""

from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse
import stim

from sinter_rlls._base.arrays import Array, Sparse, owners, positions, starts_of
from sinter_rlls._model.dem import LIMITS, FlatModel, RepeatBody, Run, parse
from sinter_rlls._model.mechanisms import Mechanisms
from sinter_rlls._model.strengths import probabilities_of, strengths_of

_MOST_DETECTORS = 1 << 60
_NEVER = -1
_MOST_LOOPS = 16


class Steady(NamedTuple):
    """From here up to `end`, the errors that begin repeat themselves after every `period` detectors."""

    name: Hashable
    period: int
    end: int


class WindowTooLargeError(Exception):
    pass


class _Errors:
    """Those of a run that have a detector, in the order in which they begin."""

    def __init__(self, run: Run, num_observables: int) -> None:
        probabilities, targets = np.asarray(run.probabilities), np.asarray(run.targets, np.int64)
        rows = owners(starts_of(np.asarray(run.counts, np.int64)))
        detectors = _odd(rows[targets >= 0], targets[targets >= 0], len(probabilities), targets.max(initial=0) + 1)
        observables = _odd(rows[targets < 0], ~targets[targets < 0], len(probabilities), num_observables)
        is_seen = np.diff(detectors.indptr) > 0
        self.unseen_flips = observables[~is_seen & (probabilities > 0.5)].sum(axis=0, dtype=np.int64) & 1
        kept = np.flatnonzero(is_seen & (probabilities > 0))
        kept = kept[np.argsort(detectors.indices[detectors.indptr[kept]], kind="stable")]
        self.errors, self.probabilities = Mechanisms(detectors[kept], observables[kept]), probabilities[kept]
        starts, indices = self.errors.detectors.indptr, self.errors.detectors.indices.astype(np.int64)
        self.first, self.last = indices[starts[:-1]], indices[starts[1:] - 1]
        self.span = (int(self.first[0]), int(self.first[-1])) if len(kept) else None
        self.last_flips = np.full(num_observables, _NEVER)  # Of each observable: where its last error begins.
        np.maximum.at(
            self.last_flips, self.errors.observables.indices, self.first[owners(self.errors.observables.indptr)]
        )


def _odd(rows: Array, columns: Array, *shape: int) -> Sparse:
    matrix = scipy.sparse.csr_array((np.ones(len(rows), np.uint8), (rows, columns)), shape)
    matrix.data &= 1
    matrix.eliminate_zeros()
    return matrix


class _Piece(NamedTuple):
    """So many copies of a node, the first at `offset` and each next one `shift` later."""

    node: "_Errors | _Sequence"
    count: int  # type: ignore[assignment]
    offset: int
    shift: int


class _Sequence:
    """The body of a block. Its `span` is the first and the last detector at which any of its errors begins."""

    def __init__(self, pieces: list[_Piece], num_observables: int) -> None:
        flips = (piece.node.unseen_flips for piece in pieces if piece.count % 2)
        self.unseen_flips: Array = sum(flips, np.zeros(num_observables, np.int64)) & 1
        self.pieces = [piece for piece in pieces if piece.node.span]
        spans = [
            (offset + node.span[0], offset + (count - 1) * shift + node.span[1])
            for node, count, offset, shift in self.pieces
            if node.span
        ]
        self.lowest, self.highest = np.array(spans, np.int64).reshape(-1, 2).T
        self.span: tuple[int, int] | None = (int(self.lowest.min()), int(self.highest.max())) if spans else None
        self.last_flips: Array = np.full(num_observables, _NEVER)
        for node, count, offset, shift in self.pieces:
            own = np.where(node.last_flips == _NEVER, _NEVER, node.last_flips + offset + (count - 1) * shift)
            self.last_flips = np.maximum(self.last_flips, own)


def _repeating(body: _Sequence, count: int, offset: int, shift: int) -> _Piece:
    """A loop around nothing but another is one long loop."""
    if len(body.pieces) == 1 and not body.unseen_flips.any():
        inner = body.pieces[0]
        if inner.count * inner.shift == shift > 0 and not inner.node.unseen_flips.any():
            return _Piece(inner.node, count * inner.count, offset + inner.offset, inner.shift)
    return _Piece(body, count, offset, shift)


class Timeline:
    def __init__(self, dem: stim.DetectorErrorModel) -> None:
        blocks, nodes = parse(dem, _MOST_DETECTORS), dict[RepeatBody, _Sequence]()
        self.num_detectors, self.num_observables = blocks[-1].detectors, dem.num_observables
        if self.num_detectors > _MOST_DETECTORS:
            raise ValueError(f"the model has over {_MOST_DETECTORS:.0e} detectors; look for a mistyped repeat count")
        for block in blocks:
            pieces = [
                _Piece(_Errors(own, self.num_observables), 1, 0, 0)
                if isinstance(own, Run)
                else _repeating(nodes[own[0]], own[1], own[2], own[0].shift)
                for own in block.pieces
            ]
            nodes[block] = _Sequence(pieces, self.num_observables)
        self._root = nodes[blocks[-1]]
        # Of each observable: how many detectors must be settled before no error is left that flips it.
        self.final_at: Array = self._root.last_flips + 1

    def next_final(self, settled: int) -> int:
        """The next of `final_at`, or the model's end."""
        return int(self.final_at[self.final_at > settled].min(initial=self.num_detectors))

    def middles_of_loops(self) -> list[int]:
        """A detector for each distinct body of the outermost loops."""
        loops = {id(node): offset + count * shift // 2 for node, count, offset, shift in self._root.pieces if count > 1}
        return [middle for middle in loops.values() if middle < self.num_detectors][:_MOST_LOOPS]

    @property
    def unseen_flips(self) -> Array:
        """The likeliest flips by the errors that have no detector."""
        return self._root.unseen_flips.astype(np.uint8)

    def reach(self, start: int, end: int) -> int:
        """The highest detector of the errors that begin in this range, or -1."""
        found = self._select(start, end)
        return max((int((node.last[rows] + offsets).max()) for node, rows, offsets, _ in found), default=-1)

    def errors(self, start: int, end: int, width: int) -> FlatModel:
        """Those that begin in this range, with their detectors counted from its start. All must be below `width`."""
        detectors, observables = ([_odd(*np.zeros((2, 0), np.int64), 0, own)] for own in (width, self.num_observables))
        probabilities = [np.zeros(0)]
        for node, rows, offsets, repeats in self._select(start, end):
            own = node.errors[rows]
            columns = (own.detectors.indices + (offsets - start)[owners(own.detectors.indptr)]).astype(np.int32)
            lists = own.detectors.data, columns, own.detectors.indptr.astype(np.int32)
            detectors.append(scipy.sparse.csr_array(lists, (len(rows), width)))
            observables.append(own.observables)
            probabilities.append(_repeated(node.probabilities[rows], repeats))
        matrices = (scipy.sparse.vstack(own, format="csr") for own in (detectors, observables))
        return FlatModel(Mechanisms(*matrices), np.concatenate(probabilities))

    def _select(self, start: int, end: int) -> Iterator[tuple[_Errors, Array, Array, int]]:
        """Runs, each with rows, the offset of each row, and how often loops that shift nothing repeat them."""
        waiting: list[tuple[_Errors | _Sequence, Array, int]] = [(self._root, np.zeros(1, np.int64), 1)]
        while waiting:
            node, offsets, repeats = waiting.pop()
            if isinstance(node, _Errors):
                rows, which = _ranges(*np.searchsorted(node.first, [start - offsets, end - offsets]))
                if len(rows):
                    yield node, rows, offsets[which], repeats
                continue
            for k in np.flatnonzero((node.highest + offsets.max() >= start) & (node.lowest + offsets.min() < end)):
                child, count, offset, shift = node.pieces[k]
                if not (shift and child.span):
                    waiting.append((child, offsets + offset, repeats * count))
                    continue
                # The first repetition in which an error may begin in the range, and the first beyond.
                bounds = -((offsets + offset + [[child.span[1] - start], [child.span[0] - end]]) // shift)
                turns, which = _ranges(*bounds.clip(0, count))
                if len(turns):
                    waiting.append((child, offsets[which] + offset + turns * shift, repeats))

    def steady_at(self, position: int) -> list[Steady]:
        """For each loop around this detector in which nothing else begins, from the outside in."""
        lowest, highest = self._root.lowest, self._root.highest
        if not ((lowest <= position) & (position <= highest)).any():  # No error begins for a while.
            end = int(lowest[lowest > position].min(initial=self.num_detectors))
            return [Steady(end, 1, end)]
        node: _Errors | _Sequence = self._root
        found, offset, end = list[Steady](), 0, self.num_detectors  # A loop may shift past the last detector.
        while isinstance(node, _Sequence):
            ahead = np.flatnonzero(node.highest + offset >= position)
            if len(ahead) == 0 or (node.lowest[ahead[0]] + offset) > position:
                break
            child, count, first, shift = node.pieces[ahead[0]]
            end = min(end, int(node.lowest[ahead[1:]].min(initial=_MOST_DETECTORS)) + offset)
            offset += first
            if not (shift and child.span) or position <= offset + child.span[1] - shift:
                break
            found.append(Steady((id(child), offset), shift, min(end, offset + count * shift + child.span[0])))
            # An inner loop is steady only until the next repetition of this one begins.
            offset += shift * -((offset + child.span[1] - position) // shift)
            node, end = child, min(end, offset + shift + child.span[0])
        return found


def _ranges(starts: Array, ends: Array) -> tuple[Array, Array]:
    """All the integers of these ranges, and for each the index of its range."""
    if (ends - starts).sum(dtype=np.float64) > LIMITS["errors"]:
        raise WindowTooLargeError
    firsts = starts_of(ends - starts)
    return starts[owners(firsts)] + positions(firsts), owners(firsts)


def _repeated(probabilities: Array, repeats: int) -> Array:
    """The chance that an error happens an odd number of times."""
    if repeats == 1:
        return probabilities
    strengths = float(min(repeats, 10**300)) * strengths_of(probabilities)
    return probabilities_of(strengths, (probabilities > 0.5) & (repeats % 2 == 1))
