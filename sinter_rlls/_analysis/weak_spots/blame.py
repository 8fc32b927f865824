"""Say whether a failure is the decoder's or the circuit's, by the other errors that give the same detection events."""

import contextlib
import math
from typing import NamedTuple

import numpy as np

from sinter_rlls._analysis.clock import Clock, OutOfTimeError, seconds_to_compile
from sinter_rlls._analysis.faults import Errors, from_dense, sizes, stack
from sinter_rlls._analysis.subject import Subject
from sinter_rlls._analysis.weak_spots.exclusions import Exclusions
from sinter_rlls._base import gf2
from sinter_rlls._base.arrays import Sparse
from sinter_rlls._decoders.options import AutoDecoder
from sinter_rlls._decoders.whole_shots import WholeShotDecoder

_CLOSE = math.log(2)  # The sums over two classes can turn a smaller lead around.


class Blame(NamedTuple):
    is_the_decoders: bool
    reason: str


def blame(subject: Subject, exclusions: Exclusions, faults: Sparse, logical: Sparse, clock: Clock) -> Blame:
    """`faults` is one failing set. Its rivals come from the logical errors, and from the corrections of decoders."""
    errors = subject.errors
    events, others = gf2.product(faults, errors.detectors).toarray(), stack(faults, _added(faults, logical))
    lead = _lead(errors, exclusions, faults, others)
    decoders = [subject.named] if isinstance(subject.named, AutoDecoder) else []
    with contextlib.suppress(OutOfTimeError):
        for decoder in [*decoders, AutoDecoder(effort=8)]:
            if lead <= _CLOSE:
                break
            clock.check(needed=seconds_to_compile(len(errors)))
            compiled = decoder.compile_decoder_for_dem(dem=subject.dem)
            assert isinstance(compiled, WholeShotDecoder)
            others = stack(others, from_dense(compiled._details(events, with_confidence=False).corrections))
            lead = _lead(errors, exclusions, faults, others)
    rival = "Other errors give the same detection events and other observables"
    if lead <= _CLOSE:
        odds = "about as likely" if lead >= -_CLOSE else f"{math.exp(min(-lead, 700)):.2g} times as likely"
        return Blame(False, f"{rival}, and are {odds}.")
    if lead < np.inf:
        return Blame(
            True, f"{rival}, but the likeliest that were found are {math.exp(min(lead, 700)):.2g} times rarer."
        )
    return Blame(True, "No errors were found that give the same detection events and other observables.")


def _lead(errors: Errors, exclusions: Exclusions, faults: Sparse, others: Sparse) -> float:
    """How much lighter the lightest of `others` in the class of `faults` is than the lightest in another class."""
    others = others[exclusions.allow(others)]
    differences, weights = _added(faults, others), others @ errors.weights
    is_rival = errors.are_logical(differences)
    is_alike = (sizes(gf2.product(differences, errors.detectors)) == 0) & ~is_rival
    return float(weights[is_rival].min(initial=np.inf) - weights[is_alike].min())


def _added(faults: Sparse, others: Sparse) -> Sparse:
    """The one set of `faults`, added to each of the others."""
    return gf2.add(others, faults[np.zeros(others.shape[0], np.int64)])
