"""A decoder that is compiled for a model's file, and decodes a file of shots a batch at a time."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
import sinter
import stim

from sinter_rlls._analysis.any_decoder import AnyDecoder
from sinter_rlls._analysis.subject import models_of
from sinter_rlls._base.arrays import Array, pack
from sinter_rlls._base.memory import advising
from sinter_rlls._decoders.options import IN_WINDOWS, Decoder
from sinter_rlls._decoders.records import BadRecordError
from sinter_rlls._decoders.whole_shots import WholeShotDecoder
from sinter_rlls._decoders.window_options import WindowDecoder
from sinter_rlls._files.shot_file import ShotFile
from sinter_rlls._files.shots import batch_size
from sinter_rlls._files.stim_files import read_circuit, read_circuit_or_model, read_model
from sinter_rlls._files.text import errors_about
from sinter_rlls._model.dem import check_size, flatten
from sinter_rlls._model.errors import IndependentErrors
from sinter_rlls._predicting.contradictions import EventMonitor
from sinter_rlls._stream.timeline import Timeline

_MOST_MONITORED = 20_000  # Detectors of a stream, whose memory must not grow with its length.


class Predicted(NamedTuple):
    """A batch. All three are bit-packed observables."""

    answers: Array  # What `predict` writes: the predicted flips, or a record's observables after correction.
    predictions: Array  # The predicted flips.
    flips: Array  # The true ones, as far as the input has them.


class Predictor(ABC):
    """No shot is discarded.

    Attributes:
        batch: How many shots each batch has, but the last.
        seconds: The time of decoding so far.
    """

    num_observables: int
    batch: int
    monitor: EventMonitor
    seconds = 0.0

    @abstractmethod
    def batches(self) -> Iterator[Predicted]: ...


class EventPredictor(Predictor):
    """For detection events. `has_flips` says that each shot ends with its observable flips."""

    def __init__(
        self, decoder: sinter.Decoder, model_path: str, allow_gauge_detectors: bool, events: ShotFile, has_flips: bool
    ) -> None:
        self._predict: Callable[[Array], Array]
        if isinstance(decoder, Decoder):  # Ours need no decomposition, which is slow.
            dem = _read_for(decoder, model_path, allow_gauge_detectors)
            compiled = decoder.compile_decoder_for_dem(dem=dem)
            self._predict = lambda shots: compiled.decode_batch(shots, True, True)
            self.monitor = _monitor_of(compiled) if isinstance(compiled, WholeShotDecoder) else _monitor_of_start(dem)
        else:
            model = read_circuit_or_model(model_path)
            with errors_about(model_path):
                dem = models_of(model, allow_gauge_detectors).for_decoder
                check_size(detectors=dem.num_detectors, observables=dem.num_observables)
                other, (errors, probabilities) = AnyDecoder(decoder, dem), flatten(dem)
            self._predict = lambda shots: other.decode(shots).predictions
            self.monitor = EventMonitor(errors.detectors, probabilities)
        self._events, self._has_flips = events, has_flips
        self._num_detectors, self.num_observables = dem.num_detectors, dem.num_observables
        self.batch = batch_size(dem.num_detectors + dem.num_observables)

    def batches(self) -> Iterator[Predicted]:
        for shots in self._events.shots(
            self._num_detectors, self.num_observables if self._has_flips else 0, self.batch
        ):
            self.monitor.add(shots.detectors)
            start = time.perf_counter()
            predictions = self._predict(shots.detectors)
            self.seconds += time.perf_counter() - start
            yield Predicted(predictions, predictions, shots.observables)


class RecordPredictor(Predictor):
    """For measurement records, which tell their own observable flips."""

    def __init__(
        self,
        decoder: Decoder,
        circuit_path: str,
        dem_path: str | None,
        allow_gauge_detectors: bool,
        records: ShotFile,
        sweeps: ShotFile | None,
    ) -> None:
        circuit = read_circuit(circuit_path)
        dem = read_model(dem_path, allow_gauge_detectors) if dem_path else None
        with errors_about(circuit_path):
            self._compiled = decoder.compile_for_circuit(circuit, dem=dem, allow_gauge_detectors=allow_gauge_detectors)
            self._compiled._check_that_records_suffice(has_sweep_bits=sweeps is not None)
        self._records, self._sweeps, self._circuit = records, sweeps, circuit
        self.num_observables, self.monitor = circuit.num_observables, _monitor_of(self._compiled)
        self.batch = batch_size(circuit.num_measurements + circuit.num_sweep_bits)

    def batches(self) -> Iterator[Predicted]:
        for records, sweeps, first in record_batches(self._circuit, self._records, self._sweeps, self.batch):
            with errors_about_records(self._records, first):
                start = time.perf_counter()
                answers = pack(self._compiled.decode_measurements(records, sweeps))
                self.seconds += time.perf_counter() - start
            events, flips = self._compiled._convert(records, None if sweeps is None else pack(sweeps))
            if records.dtype.kind != "f" or np.isin(records, (0, 1)).all():  # Soft values bring their own noise.
                self.monitor.add(events)
            yield Predicted(answers, answers ^ flips, flips)


def record_batches(
    circuit: stim.Circuit, records: ShotFile, sweeps: ShotFile | None, batch: int
) -> Iterator[tuple[Array, Array | None, int]]:
    """Each with its sweep bits, and the number of its first shot."""
    done, all_sweeps = 0, sweeps.rows(circuit.num_sweep_bits, batch) if sweeps else iter([])
    for own, own_sweeps in zip_longest(records.rows(circuit.num_measurements, batch), all_sweeps):
        if sweeps and (own is None or own_sweeps is None or len(own) != len(own_sweeps)):
            raise ValueError(f"--in and --sweep differ in their number of shots, after the first {done}")
        yield own, own_sweeps, done
        done += len(own)


@contextmanager
def errors_about_records(records: ShotFile, first_shot: int) -> Iterator[None]:
    with errors_about(str(records)):
        try:
            yield
        except BadRecordError as error:
            raise BadRecordError(first_shot + error.args[0], *error.args[1:]) from None


def _read_for(decoder: Decoder, path: str, allow_gauge_detectors: bool) -> stim.DetectorErrorModel:
    if isinstance(decoder, WindowDecoder):
        return read_model(path, allow_gauge_detectors, is_streamed=True)
    with advising(IN_WINDOWS):
        return read_model(path, allow_gauge_detectors)


def _monitor_of(compiled: WholeShotDecoder) -> EventMonitor:
    assert isinstance(compiled._model, IndependentErrors)
    return EventMonitor(compiled._model.errors.detectors, compiled._model.probabilities[0])


def _monitor_of_start(dem: stim.DetectorErrorModel) -> EventMonitor:
    timeline = Timeline(dem)
    end = min(_MOST_MONITORED, timeline.num_detectors)
    errors, probabilities = timeline.errors(0, end, max(end, timeline.reach(0, end) + 1))
    return EventMonitor(errors.detectors[:, :end], probabilities)
