"""A sinter sampler that counts block errors, as the paper does."""

import time
from collections import Counter
from dataclasses import dataclass

import sinter

from sinter_rlls._decoders.options import Decoder
from sinter_rlls._files.stim_files import model_of_circuit

_SLICE_BYTES = 1 << 24  # Of shots at a time.


@dataclass(frozen=True)
class BlockErrorSampler(sinter.Sampler):  # type: ignore[misc]
    """Give it to sinter in place of `decoder`, under a name of its own.

    `errors` then counts the shots that did not converge or have a wrong observable. `custom_counts` has the total
    `iterations`, the shots `unconverged`, and the shots with `wrong_observables`, which are sinter's usual errors.
    Discarded shots count towards none of these.
    """

    decoder: Decoder

    def __post_init__(self) -> None:
        if not isinstance(self.decoder, Decoder):
            raise TypeError(
                f"decoder must be one of sinter_rlls's, such as sinter_decoders()['rlls_L8'], got {self.decoder!r}"
            )

    def compiled_sampler_for_task(self, task: sinter.Task) -> sinter.CompiledSampler:
        return _CompiledSampler(self.decoder, task)


class _CompiledSampler(sinter.CompiledSampler):  # type: ignore[misc]
    def __init__(self, decoder: Decoder, task: sinter.Task) -> None:
        dem = task.detector_error_model
        if dem is None:
            dem = model_of_circuit(task.circuit, is_streamed=True)
        self._task = task
        self._decoder = decoder.compile_decoder_for_dem(dem=dem)
        self._sampler = task.circuit.compile_detector_sampler()
        self._slice_shots = max(1, _SLICE_BYTES // (1 + dem.num_detectors))
        if dem.num_detectors != task.circuit.num_detectors:
            raise ValueError(
                f"the task's circuit has {task.circuit.num_detectors} detectors and its detector error model has "
                f"{dem.num_detectors}; make the model from that circuit"
            )

    def sample(self, suggested_shots: int) -> sinter.AnonTaskStats:
        total = sinter.AnonTaskStats()
        for done in range(0, suggested_shots, self._slice_shots):
            total += self._sample_slice(min(self._slice_shots, suggested_shots - done))
        return total

    def _sample_slice(self, shots: int) -> sinter.AnonTaskStats:
        start, task = time.monotonic(), self._task
        events, actual = self._sampler.sample(shots, bit_packed=True, separate_observables=True)
        if task.postselection_mask is not None:
            passed = ~(events & task.postselection_mask).any(axis=1)
            events, actual = events[passed], actual[passed]
        result = self._decoder._summarise(events)

        mistakes = result.predictions ^ actual
        wrong = mistakes.any(axis=1)
        kept = ~self._decoder._is_discarded(result.converged, result.confidence)
        if task.postselected_observables_mask is not None:
            kept &= ~(mistakes & task.postselected_observables_mask).any(axis=1)
        counts = {"iterations": result.iterations, "unconverged": ~result.converged, "wrong_observables": wrong}
        return sinter.AnonTaskStats(
            shots=shots,
            errors=int((wrong | ~result.converged)[kept].sum()),
            discards=shots - int(kept.sum()),
            seconds=time.monotonic() - start,
            custom_counts=+Counter({name: int(values[kept].sum()) for name, values in counts.items()}),
        )
