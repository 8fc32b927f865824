"""One window: decode it, and *commit* the errors that begin before its cut.

All that is kept of them is their *effect*: the observables that they flip, and the *carry*, which is the detectors
that they flip beyond the cut.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from sinter_rlls._auto.engine import AutoEngine
from sinter_rlls._base.arrays import Array, pack, packed_rows, round_up, unpack
from sinter_rlls._jit.compiler import kernel
from sinter_rlls._model.batch import Flips, flip_observables, flips_of, new_batch
from sinter_rlls._model.engine import Engine, Pool
from sinter_rlls._model.errors import IndependentErrors
from sinter_rlls._model.mechanisms import Mechanisms
from sinter_rlls._stream.shortcut import WindowShortcut, serves_a_window

_SYMBOL_BYTES = 1 << 19  # Shots are decoded in slices whose corrections stay in the processor's cache.
_FEWEST_SHOTS = 32  # Of a slice. Fewer would not fill a vector.


class Convergence(NamedTuple):
    """For each shot, over the windows so far."""

    converged: Array
    iterations: Array


class Window:
    """An effect is a row of words: first those of the observables, and then those of the carry.

    Attributes:
        length: Its number of detectors.
        cut: How many of them it settles. The next window starts there.
        is_watched: Of each detector: whether a prediction waits for it.
        solves_all: Whether it explains even the events that no prediction waits for.
    """

    def __init__(self, model: IndependentErrors, engine: Engine, cut: int, open_from: int) -> None:
        """Errors beyond the window may flip the detectors from `open_from` on."""
        self.length, self.cut, self.solves_all = model.graph.num_checks, cut, True
        self._graph, self._engine = model.graph, engine
        self.first_carry_word = -(-model.graph.num_observables // 64)
        self._table = flips_of(self._effects_of(self._graph.symbols))
        # Kernels work from the likeliest shot, in which the errors of probability above 1/2 happen.
        usual = self._effects_of(model.errors[np.flatnonzero(model.probabilities[0] > 0.5)])
        usual_counts = scipy.sparse.csr_array(usual.sum(axis=0, dtype=np.int64)[None])
        self._usual_effect = packed_rows(usual_counts).view(np.uint64)
        self._has_usual_effect = bool(self._usual_effect.any())
        usual_events = model.fold(model.probabilities).syndromes
        self._usual_events = usual_events if usual_events.any() else None
        self.is_watched, self._shortcut = np.ones(self.length, np.bool_), None
        if isinstance(engine, AutoEngine):
            self.is_watched = engine.watched_checks()
            if cut < self.length and serves_a_window((found := engine.landmarks_before(open_from))[1]):
                self._shortcut = WindowShortcut(self._graph, *found, cut, open_from)
        self._slice_shots = max(_FEWEST_SHOTS, _SYMBOL_BYTES // max(1, self._graph.num_active))
        self._symbols = Pool(self._new_symbols)
        self.commit(np.zeros((1, -(-self.length // 8)), np.uint8))  # So that no later shot waits for a kernel.
        _add_effects(self._table, np.zeros(0, np.int64), 0, np.zeros(0, np.int64), self._usual_effect.copy())

    def _effects_of(self, errors: Mechanisms) -> scipy.sparse.csr_array:
        observables, carry = errors.observables.copy(), errors.detectors[:, self.cut :]
        observables.resize((len(errors), 64 * self.first_carry_word))
        carry.resize((len(errors), round_up(self.length - self.cut, 64)))
        is_committed = scipy.sparse.diags_array((errors.first_detectors < self.cut).astype(np.uint8), dtype=np.uint8)
        return (is_committed @ scipy.sparse.hstack([observables, carry], format="csr")).tocsr().sorted_indices()

    def _new_symbols(self) -> Array:
        return np.zeros(round_up(self._slice_shots * self._graph.num_active, 32), np.uint8)

    def neglects(self, following: "Window", count: int) -> bool:
        """Whether it may leave events unexplained that the next window needs, among that one's first `count`."""
        return bool((following.is_watched[:count] & ~self.is_watched[self.cut : self.cut + count]).any())

    def commit_one(self, events: Array, prediction: Array) -> None:
        """Add the effect for one row of booleans to those beyond the cut, and to the prediction."""
        is_plain = self._usual_events is None and not self._has_usual_effect and not self.solves_all
        if self._shortcut and is_plain and self._shortcut.commit_one(events, prediction):
            return
        effect, first_carry = self.commit(pack(events[None]))[0], 64 * self.first_carry_word
        bits = unpack(effect.view(np.uint8), first_carry + self.length - self.cut)
        events[self.cut :] ^= bits[first_carry:].view(np.bool_)
        prediction ^= bits[: len(prediction)]

    def commit(self, events: Array, convergence: Convergence | None = None) -> Array:
        """The effect for each row of bit-packed events. If `convergence` is given, it is brought up to date."""
        effects = np.zeros((len(events), self._usual_effect.shape[1]), np.uint64)
        events = events if self._usual_events is None else events ^ self._usual_events
        if self.cut == self.length and convergence is None:  # The last window needs only a prediction.
            batch = new_batch(self._graph, events, is_detailed=False)
            self._engine.decode(batch, None)
            return np.asarray(batch.predictions ^ self._usual_effect)
        solves_all = self.solves_all or convergence is not None
        rows = self._shortcut(events, effects) if self._shortcut and not solves_all else np.arange(len(events))
        for first in range(0, len(rows), self._slice_shots):
            own, symbols, width = rows[first : first + self._slice_shots], self._symbols.take(), self._graph.num_active
            room = symbols[: len(own) * width].reshape(len(own), width)
            batch = new_batch(self._graph, events[own], is_detailed=solves_all, symbols=room)
            self._engine.decode(batch, None)
            _add_effects(self._table, symbols[: round_up(room.size, 32)].view(np.int64), width, own, effects)
            self._symbols.give_back(symbols)
            if convergence is not None:
                convergence.converged[own] &= batch.converged
                convergence.iterations[own] += batch.iterations
        return np.asarray(effects ^ self._usual_effect)


@kernel
def _add_effects(table: Flips, words: Array, num_nodes: int, rows: Array, effects: Array) -> None:
    """`words` holds a byte for each of those rows and each node. Nearly all are 0, and all are left so."""
    for first in range(0, len(words), 4):
        if words[first] | words[first + 1] | words[first + 2] | words[first + 3]:
            for word in range(first, first + 4):
                place = 8 * word
                while words[word]:
                    if words[word] & 3:
                        flip_observables(
                            table, 4 * (place % num_nodes) + (words[word] & 3), effects[rows[place // num_nodes]]
                        )
                    words[word], place = words[word] >> 8, place + 1
