"""The model and the decoder under study, and the one question that is put to them: which sets of faults fail?"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
import sinter
import stim

from sinter_rlls._analysis.any_decoder import AnyDecoder, Verdicts, decoder_named
from sinter_rlls._analysis.channels import Channels, has_channels
from sinter_rlls._analysis.clock import Clock
from sinter_rlls._analysis.faults import Errors, sizes
from sinter_rlls._analysis.postselection import KEEP_ALL, Postselection
from sinter_rlls._base.arrays import Array, Sparse, unpack
from sinter_rlls._base.memory import require_memory
from sinter_rlls._files.stim_files import decomposed_if_possible, model_of_circuit
from sinter_rlls._model.dem import FlatModel
from sinter_rlls._model.mechanisms import Mechanisms

# Seconds for a shot. Earlier sets are no guide: half of a logical error can be a thousand times as slow as one fault.
_FIRST_PACE = 0.05


class Models(NamedTuple):
    """What a user's circuit, model or task stands for."""

    circuit: stim.Circuit | None
    dem: stim.DetectorErrorModel  # Its errors are the ones that are studied. A circuit's is undecomposed.
    for_decoder: stim.DetectorErrorModel  # The one that sinter would give to a decoder.
    postselection: Postselection = KEEP_ALL


def models_of(model: Any, allow_gauge_detectors: bool = False) -> Models:
    """`model` may be `Models` already."""
    if isinstance(model, Models):
        return model
    if isinstance(model, stim.DetectorErrorModel):
        return Models(None, model, model)
    if isinstance(model, sinter.Task):
        return _models_of_task(model, allow_gauge_detectors)
    if not isinstance(model, stim.Circuit):
        raise TypeError(
            f"model must be a stim.Circuit or a stim.DetectorErrorModel, or a sinter.Task, got {type(model).__name__}"
        )
    dem = model_of_circuit(model, allow_gauge_detectors)
    return Models(model, dem, decomposed_if_possible(model, dem, allow_gauge_detectors))


def _models_of_task(task: sinter.Task, allow_gauge_detectors: bool) -> Models:
    circuit = stim.Circuit.from_file(task.circuit_path) if task.circuit is None else task.circuit
    models, dem = models_of(circuit, allow_gauge_detectors), task.detector_error_model
    if dem is not None and (dem.num_detectors, dem.num_observables) != (circuit.num_detectors, circuit.num_observables):
        raise ValueError("the task's model has other detectors or observables than its circuit; make it from that one")
    postselection = Postselection(task.postselection_mask, task.postselected_observables_mask)
    return models._replace(for_decoder=models.for_decoder if dem is None else dem, postselection=postselection)


def require_memory_to_sample(model: stim.Circuit | stim.DetectorErrorModel, samplers: int = 1) -> None:
    """Stim crashes where it lacks the memory. It keeps whole shots, and for a model also the errors of 1,024."""
    bits = model.num_detectors + model.num_observables
    needed = 128 * (bits + model.num_errors) if isinstance(model, stim.DetectorErrorModel) else 96 * bits
    require_memory(samplers * needed, "sampling whole shots of this experiment", "lower its repeat counts")


def work_of(faults: Any) -> Any:
    """A guess at the cost of decoding a shot with so many faults. Unlike a time, it is the same in every run."""
    return 1 + faults + faults**2 / 4


def errors_that_happen(models: Models) -> Errors:
    """Those of the model, unless that only approximates the circuit."""
    is_approximate = models.circuit is not None and has_channels(models.circuit)
    return Channels(models.circuit).errors if is_approximate else Errors.of(models.dem)


class Subject:
    """A set names errors of the model. If `errors` are given, it names those that differ from their likeliest shot."""

    def __init__(self, model: Any, decoder: Any, errors: Errors | None = None) -> None:
        self.named = decoder_named(decoder)
        self.circuit, self.dem, self._for_decoder, self._postselection = models_of(model)
        self.errors = Errors.of(self.dem) if errors is None else errors
        self._shots = self.errors.shots if errors is None else errors.shots_from_the_likeliest
        self.work = 0.0  # Each verdict adds to it.
        if self.errors.can_flip_an_observable:
            self._decoder  # noqa: B018  # Compile it now, before any clock runs.

    @cached_property
    def _decoder(self) -> AnyDecoder:
        return AnyDecoder(self.named, self._for_decoder, self._postselection)

    @cached_property
    def errors_with_checks(self) -> Errors:
        """`errors`, with each postselected observable as one more detector: a set that flips it does not go unseen."""
        errors, mask = self.errors, self._postselection.observables
        if mask is None:
            return errors
        is_checked = unpack(mask, errors.observables.shape[1]) > 0
        checks, others = (errors.observables[:, np.flatnonzero(own)] for own in (is_checked, ~is_checked))
        detectors = scipy.sparse.hstack([errors.detectors, checks], format="csr")
        return Errors(FlatModel(Mechanisms(detectors, others), errors.probabilities))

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
            verdicts, seconds = self._decoder.judge(*self._shots(batch))
            self.work += float(work_of(sizes(batch).astype(np.float64)).sum())
            done, pace = done + batch.shape[0], max(seconds, 1e-6) / batch.shape[0]
            yield verdicts
