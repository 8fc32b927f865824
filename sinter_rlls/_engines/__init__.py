"""Engines lay a graph out for one family of kernels, and own their working memory."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Generic, Protocol, TypeVar

import numpy as np

from sinter_rlls._arrays import Array, Sparse, owners
from sinter_rlls._kernels.shots import Batch, Flips

T = TypeVar("T")


class Engine(Protocol):
    def decode(self, batch: Batch, priors: Array | None) -> None:
        """Fill in the batch's results, under the model's priors or under folded priors for each shot."""


class Pool(Generic[T]):
    """Working memory that is kept between calls, and never lent to two threads at once."""

    def __init__(self, make: Callable[[], T]) -> None:
        self._make = make
        self._idle: list[T] = []

    @contextmanager
    def borrow(self) -> Iterator[T]:
        try:
            item = self._idle.pop()
        except IndexError:
            item = self._make()
        yield item
        self._idle.append(item)  # Not after an exception: an interrupted kernel leaves its memory half written.


def flips_of(observables: Sparse) -> Flips:
    """Rows of observables as sparse bit sets. The indices must be sorted."""
    row, word = owners(observables.indptr), observables.indices >> 6
    first = np.flatnonzero((np.diff(row, prepend=-1) != 0) | (np.diff(word, prepend=-1) != 0))
    bits = np.bitwise_or.reduceat(np.uint64(1) << (observables.indices & 63).astype(np.uint64), first)
    start = np.searchsorted(row[first], np.arange(observables.shape[0] + 1))
    return Flips(start.astype(np.uint32), word[first].astype(np.uint32), bits)
