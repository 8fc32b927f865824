"""What a decoder implements: an engine lays the graph out for its kernels, and owns their working memory."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Generic, Protocol, TypeVar, runtime_checkable

from sinter_rlls._base.arrays import Array
from sinter_rlls._model.batch import Batch, OddsChanges

T = TypeVar("T")


class Engine(Protocol):
    def decode(self, batch: Batch, priors: Array | None) -> None:
        """Fill in the batch's results, under the model's priors or under folded priors for each shot."""


@runtime_checkable
class OneShotEngine(Protocol):
    def decode_one(self, syndrome: Array) -> Array | None:
        """A short way for one shot of the right length. Returns its prediction, or None to ask for the long way."""


@runtime_checkable
class WeighingEngine(Engine, Protocol):
    """One whose confidences are odds."""

    def undetected_odds(self) -> float:
        """Of a logical error in a shot with no events, as far as the engine knows them."""


@runtime_checkable
class ChangingEngine(Protocol):
    @property
    def takes_changes(self) -> bool:
        """Whether `decode_changed` serves this model. If not, shots need whole priors."""

    def decode_changed(self, batch: Batch, changes: OddsChanges) -> None: ...


class Pool(Generic[T]):
    """Working memory that is kept between calls, and never lent to two threads at once."""

    def __init__(self, make: Callable[[], T]) -> None:
        self._make = make
        self._idle: list[T] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return Pool, (self._make,)  # Working memory does not travel.

    @contextmanager
    def borrow(self) -> Iterator[T]:
        item = self.take()
        yield item
        self.give_back(item)

    def take(self) -> T:
        try:
            return self._idle.pop()
        except IndexError:
            pass
        return self._make()

    def give_back(self, item: T) -> None:
        """Not after an exception: an interrupted kernel leaves its memory half written."""
        self._idle.append(item)
