"""`compare_decoders`: several decoders on the same shots."""

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import sinter
import stim

from sinter_rlls._analysis.any_decoder import AnyDecoder, check_that_it_sees_all_errors, decoder_named
from sinter_rlls._analysis.compare.ledger import Comparison, Ledger
from sinter_rlls._analysis.subject import Models, models_of, require_memory_to_sample
from sinter_rlls._base.arrays import Array
from sinter_rlls._base.checks import check_integer, check_number

_MOST_SHOTS, _MOST_BITS = 1 << 14, 1 << 26  # That are sampled at once.


def compare_decoders(
    model: stim.Circuit | stim.DetectorErrorModel | sinter.Task,
    decoders: Sequence[str] | Mapping[str, str | sinter.Decoder],
    shots: int = 100_000,
    seed: int = 0,
    *,
    seconds: float | None = None,
) -> Comparison:
    """Decode the same shots with each decoder. A small difference then shows far sooner than on separate shots.

    Args:
        model: A circuit, a detector error model, or a `sinter.Task` with its postselection.
        decoders: Names of presets or of sinter's decoders, or a dictionary from names to any `sinter.Decoder`s.
        shots: How many.
        seed: Fixes the shots, on one kind of machine and with one version of Stim.
        seconds: A limit on each decoder's time. One that reaches it has only the first shots.

    >>> dem = stim.DetectorErrorModel("error(0.1) D0 L0 \\n error(0.1) D0 D1 \\n error(0.1) D1")
    >>> result = compare_decoders(dem, ["pymatching", "vacuous"], shots=1000)
    >>> result.errors["pymatching"] < result.errors["vacuous"], result.p_value("pymatching", "vacuous") < 0.001
    (True, True)
    """
    named = _by_name(decoders)
    check_integer("shots", shots, 1, 2**60)
    check_integer("seed", seed, 0, 2**64 - 1)
    if seconds is not None:
        check_number("seconds", seconds, 0)
    with contextlib.closing(Ledger(named)) as ledger:
        for _ in take_turns(models_of(model), named, ledger, shots, seed, math.inf if seconds is None else seconds):
            pass
    return ledger.comparison


def _by_name(decoders: Any) -> dict[str, sinter.Decoder]:
    if not isinstance(decoders, Mapping):
        if not isinstance(decoders, list | tuple) or not all(isinstance(name, str) for name in decoders):
            raise TypeError(f"decoders must be a list of names, or a dictionary {{name: decoder}}, got {decoders!r}")
        if len(set(decoders)) < len(decoders):
            raise ValueError(f"decoders has a name twice: {decoders!r}; to repeat one, give {{name: decoder}}")
        decoders = dict(zip(decoders, decoders, strict=True))
    if not decoders:
        raise ValueError("decoders is empty; name at least one, such as 'rlls_auto'")
    return {name: decoder_named(decoder) for name, decoder in decoders.items()}


class Turn(NamedTuple):
    """One decoder's batch."""

    events: Array
    flips: Array
    alone: dict[tuple[str, str], Array]  # As from `Ledger.add`.


def check_comparable(models: Models, decoders: dict[str, sinter.Decoder]) -> None:
    if models.dem.num_observables == 0:
        raise ValueError("the model has no observables, so no decoder can be wrong; add an OBSERVABLE_INCLUDE")
    require_memory_to_sample(models.dem if models.circuit is None else models.circuit, len(decoders))
    for decoder in decoders.values():
        check_that_it_sees_all_errors(decoder, models.for_decoder)


def take_turns(
    models: Models, decoders: dict[str, sinter.Decoder], ledger: Ledger, shots: int, seed: int, seconds: float
) -> Iterator[Turn]:
    """The decoder that has had the least time goes next, so a slow one holds up no other."""
    check_comparable(models, decoders)
    compiled = {
        name: AnyDecoder(decoder, models.for_decoder, models.postselection) for name, decoder in decoders.items()
    }
    batches = {name: _batches(models, decoder, shots, seed) for name, decoder in compiled.items()}
    while batches:
        name = min(batches, key=ledger.comparison.seconds.__getitem__)
        events, flips = next(batches[name])
        verdicts, spent = compiled[name].judge(events, flips)
        yield Turn(events, flips, ledger.add(name, *verdicts, spent))
        if ledger.comparison.shots[name] == shots or ledger.comparison.seconds[name] >= seconds:
            del batches[name]


def _batches(models: Models, decoder: AnyDecoder, shots: int, seed: int) -> Iterator[tuple[Array, Array]]:
    """Each decoder has a sampler of its own. Stim gives them the same shots, as their seeds and calls are the same."""
    if models.circuit is None:
        sampler, options = models.dem.compile_sampler(seed=seed), {}
    else:
        sampler, options = models.circuit.compile_detector_sampler(seed=seed), {"separate_observables": True}
    count = max(1, min(_MOST_SHOTS, _MOST_BITS // (1 + models.dem.num_detectors)))
    for first in range(0, shots, count):
        events, flips, *_ = sampler.sample(min(count, shots - first), bit_packed=True, **options)
        while len(events):
            size = decoder.batch
            yield events[:size], flips[:size]
            events, flips = events[size:], flips[size:]
