"""Sinter samplers that count more than sinter does: block errors, as the paper does, or errors by confidence."""

import time
from collections import Counter
from dataclasses import dataclass

import numpy as np
import sinter

from sinter_rlls._base.arrays import Array
from sinter_rlls._decoders.compiled import ShotSummaries
from sinter_rlls._decoders.options import AutoDecoder, Decoder
from sinter_rlls._files.stim_files import model_of_circuit

_SLICE_BYTES = 1 << 24  # Of shots at a time.
_HIGHEST_CONFIDENCE = 99


@dataclass(frozen=True)
class CountingSampler(sinter.Sampler):  # type: ignore[misc]
    decoder: Decoder
    _needs_confidence = False

    def __post_init__(self) -> None:
        if not isinstance(self.decoder, Decoder):
            raise TypeError(
                f"decoder must be one of sinter_rlls's, such as sinter_decoders()['rlls_L8'], got {self.decoder!r}"
            )

    def compiled_sampler_for_task(self, task: sinter.Task) -> sinter.CompiledSampler:
        return _CompiledSampler(self, task)

    def _count(self, result: ShotSummaries, is_wrong: Array) -> tuple[int, dict[str, int]]:
        """The errors and the custom counts, of the shots that are kept."""
        raise NotImplementedError


class BlockErrorSampler(CountingSampler):
    """Give it to sinter in place of `decoder`, under a name of its own.

    `errors` then counts the shots that did not converge or have a wrong observable. `custom_counts` has the total
    `iterations`, the shots `unconverged`, and the shots with `wrong_observables`, which are sinter's usual errors.
    Discarded shots count towards none of these.
    """

    def _count(self, result: ShotSummaries, is_wrong: Array) -> tuple[int, dict[str, int]]:
        counts = {"iterations": result.iterations, "unconverged": ~result.converged, "wrong_observables": is_wrong}
        return int((is_wrong | ~result.converged).sum()), {name: int(own.sum()) for name, own in counts.items()}


class ConfidenceSampler(CountingSampler):
    """Give it to sinter in place of `decoder`, under a name of its own. One run then has errors against discards.

    In `custom_counts`, `shots_7` counts the kept shots whose confidence is from 7 up to 8, and `errors_7` the wrong
    ones among them. The last pair, for 99, has all higher confidences too.
    """

    _needs_confidence = True

    def __post_init__(self) -> None:
        if not isinstance(self.decoder, AutoDecoder):
            raise TypeError(f"decoder must be an AutoDecoder, as no other gives a confidence, got {self.decoder!r}")

    def _count(self, result: ShotSummaries, is_wrong: Array) -> tuple[int, dict[str, int]]:
        levels = result.confidence.clip(0, _HIGHEST_CONFIDENCE).astype(np.int64)
        counts = {"shots": np.bincount(levels), "errors": np.bincount(levels[is_wrong])}
        return int(is_wrong.sum()), {f"{name}_{k}": int(n) for name, own in counts.items() for k, n in enumerate(own)}


class _CompiledSampler(sinter.CompiledSampler):  # type: ignore[misc]
    def __init__(self, counter: CountingSampler, task: sinter.Task) -> None:
        dem = task.detector_error_model
        if dem is None:
            dem = model_of_circuit(task.circuit, is_streamed=True)
        self._task, self._counter = task, counter
        self._decoder = counter.decoder.compile_decoder_for_dem(dem=dem)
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
        result = self._decoder._summarise(events, self._counter._needs_confidence)

        mistakes = result.predictions ^ actual
        wrong = mistakes.any(axis=1)
        kept = ~self._decoder._is_discarded(result.converged, result.confidence)
        if task.postselected_observables_mask is not None:
            kept &= ~(mistakes & task.postselected_observables_mask).any(axis=1)
        errors, counts = self._counter._count(ShotSummaries(*(field[kept] for field in result)), wrong[kept])
        return sinter.AnonTaskStats(
            shots=shots,
            errors=errors,
            discards=shots - int(kept.sum()),
            seconds=time.monotonic() - start,
            custom_counts=+Counter(counts),
        )
