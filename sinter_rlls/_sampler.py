"""A sinter sampler that counts block errors, as the paper does."""

import time
from collections import Counter
from dataclasses import dataclass

import numpy as np
import sinter

from sinter_rlls._arrays import Array
from sinter_rlls._checks import as_shots
from sinter_rlls._decoders import Decoder
from sinter_rlls._kernels.shots import Batch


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
            dem = task.circuit.detector_error_model(approximate_disjoint_errors=True)
        self._task = task
        self._decoder = decoder.compile_decoder_for_dem(dem=dem)
        self._sampler = task.circuit.compile_detector_sampler()

    def sample(self, suggested_shots: int) -> sinter.AnonTaskStats:
        start, task, decoder = time.monotonic(), self._task, self._decoder
        events, actual = self._sampler.sample(suggested_shots, bit_packed=True, separate_observables=True)
        if task.postselection_mask is not None:
            passed = ~(events & task.postselection_mask).any(axis=1)
            events, actual = events[passed], actual[passed]
        kept, wrong, converged = np.empty((3, len(events)), np.bool_)
        iterations = np.empty(len(events), np.int64)

        def keep(rows: slice, flips: Array, batch: Batch, _probabilities: Array) -> None:
            mistakes = flips ^ actual[rows]
            kept[rows], wrong[rows] = ~decoder._discards(batch), mistakes.any(axis=1)
            converged[rows], iterations[rows] = batch.converged, batch.iterations
            if task.postselected_observables_mask is not None:
                kept[rows] &= ~(mistakes & task.postselected_observables_mask).any(axis=1)

        decoder._run(as_shots("the circuit's shots", events, decoder.num_detectors, True), True, None, keep)
        counts = {"iterations": iterations, "unconverged": ~converged, "wrong_observables": wrong}
        return sinter.AnonTaskStats(
            shots=suggested_shots,
            errors=int((wrong | ~converged)[kept].sum()),
            discards=suggested_shots - int(kept.sum()),
            seconds=time.monotonic() - start,
            custom_counts=+Counter({name: int(values[kept].sum()) for name, values in counts.items()}),
        )
