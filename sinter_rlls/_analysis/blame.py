"""Say whether a failure is the decoder's or the circuit's, by the other errors that give the same detection events."""

import math
from typing import NamedTuple

import numpy as np

from sinter_rlls._analysis.faults import from_dense, stack, xor
from sinter_rlls._analysis.subject import Subject
from sinter_rlls._base import gf2
from sinter_rlls._base.arrays import Array, Sparse
from sinter_rlls._decoders import AutoDecoder

_CLOSE = math.log(2)  # The sums over two classes can turn a smaller lead around.


class Blame(NamedTuple):
    is_the_decoders: bool
    reason: str


def blame(subject: Subject, faults: Sparse, logical: Sparse) -> Blame:
    """`faults` is one failing set. Its rivals come from the logical errors, and from a thorough decoder."""
    errors = subject.errors
    events = gf2.product(faults, errors.detectors).toarray()
    corrections = AutoDecoder(effort=8).compile_decoder_for_dem(dem=subject.dem).decode_detailed(events).corrections
    answer = from_dense(corrections)
    others = stack(answer, xor(logical, faults[np.zeros(logical.shape[0], np.int64)]))
    is_rival = errors.are_logical(xor(others, faults[np.zeros(others.shape[0], np.int64)]))
    weights: Array = others @ errors.weights
    lead = weights[is_rival].min(initial=np.inf) - weights[~is_rival].min(initial=(faults @ errors.weights)[0])
    rival = "Other errors give the same detection events and other observables"
    if lead <= _CLOSE:
        odds = "about as likely" if lead >= -_CLOSE else f"{math.exp(min(-lead, 700)):.2g} times as likely"
        return Blame(False, f"{rival}, and are {odds}.")
    if lead < np.inf:
        return Blame(
            True, f"{rival}, but the likeliest that were found are {math.exp(min(lead, 700)):.2g} times rarer."
        )
    return Blame(True, "No errors were found that give the same detection events and other observables.")
