"""The model and the decoder under study, and the one question that is put to them: which sets of faults fail?"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import stim

from sinter_rlls._analysis.any_decoder import AnyDecoder, decoder_named
from sinter_rlls._analysis.clock import Clock
from sinter_rlls._analysis.faults import Errors, from_dense, sizes
from sinter_rlls._base.arrays import Array, Sparse
from sinter_rlls._base.memory import require_memory
from sinter_rlls._files.stim_files import decomposed_if_possible, model_of_circuit

# Seconds for a shot. Earlier sets are no guide: half of a logical error can be a thousand times as slow as one fault.
_FIRST_PACE = 0.05


class Models(NamedTuple):
    """What a user's circuit or model stands for."""

    circuit: stim.Circuit | None
    dem: stim.DetectorErrorModel  # Its errors are the ones that are studied. A circuit's is undecomposed.
    for_decoder: stim.DetectorErrorModel  # The one that sinter would give to a decoder.


def models_of(model: Any, allow_gauge_detectors: bool = False) -> Models:
    """`model` may be `Models` already."""
    if isinstance(model, Models):
        return model
    if isinstance(model, stim.DetectorErrorModel):
        return Models(None, model, model)
    if not isinstance(model, stim.Circuit):
        raise TypeError(f"model must be a stim.Circuit or a stim.DetectorErrorModel, got {type(model).__name__}")
    dem = model_of_circuit(model, allow_gauge_detectors)
    return Models(model, dem, decomposed_if_possible(model, dem, allow_gauge_detectors))


def require_memory_to_sample(model: stim.Circuit | stim.DetectorErrorModel, samplers: int = 1) -> None:
    """Stim crashes where it lacks the memory. It keeps whole shots, and for a model also the errors of 1,024."""
    bits = model.num_detectors + model.num_observables
    needed = 128 * (bits + model.num_errors) if isinstance(model, stim.DetectorErrorModel) else 96 * bits
    require_memory(samplers * needed, "sampling whole shots of this experiment", "lower its repeat counts")


def work_of(faults: Any) -> Any:
    """A guess at the cost of decoding a shot with so many faults. Unlike a time, it is the same in every run."""
    return 1 + faults + faults**2 / 4


class Verdicts(NamedTuple):
    """An item for each set of faults."""

    is_wrong: Array
    is_discarded: Array


class Subject:
    """With `from_the_likeliest`, a set names the errors that differ from the likeliest shot, in which all those of a
    probability above 1/2 happen."""

    def __init__(self, model: Any, decoder: Any, from_the_likeliest: bool = False) -> None:
        self.named = decoder_named(decoder)
        self.circuit, self.dem, self._for_decoder = models_of(model)
        self.errors = Errors.of(self.dem)
        self.work = 0.0  # Each verdict adds to it.
        is_usual = (self.errors.probabilities > 0.5) & from_the_likeliest
        self._usual = self.errors.shots(from_dense(is_usual[None])) if is_usual.any() else None
        if self.errors.can_flip_an_observable:
            self._decoder  # noqa: B018  # Compile it now, before any clock runs.

    @cached_property
    def _decoder(self) -> AnyDecoder:
        return AnyDecoder(self.named, self._for_decoder)

    def fails(self, faults: Sparse, clock: Clock | None = None) -> Array:
        """For each set: whether the decoder keeps the shot, and gets an observable wrong."""
        return np.concatenate([np.zeros(0, np.bool_), *(own.is_wrong for own in self.verdicts(faults, clock))])

    def keeps(self, faults: Sparse, clock: Clock | None = None) -> Array:
        return np.concatenate([np.zeros(0, np.bool_), *(~own.is_discarded for own in self.verdicts(faults, clock))])

    def verdicts(self, faults: Sparse, clock: Clock | None = None) -> Iterator[Verdicts]:
        """A batch at a time. None is larger than the time allows, at the pace of the one before."""
        done, count, pace = 0, faults.shape[0], _FIRST_PACE
        while done < count:
            size = self._decoder.batch
            if clock:
                clock.check()
                size = int(max(1, min(size, clock.left / pace)))
            batch = faults if size >= count and not done else faults[done : done + size]
            events, flips = self.errors.shots(batch)
            if self._usual is not None:
                events, flips = events ^ self._usual[0], flips ^ self._usual[1]
            answers = self._decoder.decode(events)
            self.work += float(work_of(sizes(batch).astype(np.float64)).sum())
            done, pace = done + len(events), max(answers.seconds, 1e-6) / len(events)
            yield Verdicts(answers.are_wrong(flips), answers.is_discarded)
