"""Draw fresh shots at some rates, and decode them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sinter_rlls._analysis.clock import Clock
from sinter_rlls._analysis.estimate.strikes import draw
from sinter_rlls._analysis.faults import stack
from sinter_rlls._analysis.subject import Subject
from sinter_rlls._base.arrays import Array, Sparse

_MOST_SHOTS, _MOST_STRIKES = 1 << 18, 1e6  # That are drawn at once.


class Sample(NamedTuple):
    """Some fresh shots."""

    drawn: Sparse  # Those, among others.
    rows: Array  # Which they are.
    is_wrong: Array
    is_discarded: Array

    def strikes(self, is_chosen: Array) -> Sparse:
        return self.drawn[self.rows[is_chosen]]


def samples(subject: Subject, rates: Array, shots: int, random: np.random.Generator, clock: Clock) -> Iterator[Sample]:
    """So many shots, in the decoder's batches. They do not depend on the sizes of those."""
    most = max(1, min(_MOST_SHOTS, int(_MOST_STRIKES / (1 + rates.sum()))))
    for done in range(0, shots, most):
        strikes, first = draw(rates, min(most, shots - done), random), 0
        for verdicts in subject.verdicts(strikes, clock):
            yield Sample(strikes, first + np.arange(len(verdicts.is_wrong)), *verdicts)
            first += len(verdicts.is_wrong)


def first_failures(subject: Subject, rates: Array, shots: int, random: np.random.Generator, clock: Clock) -> Sparse:
    """The strikes of the failures among so many fresh shots."""
    return stack(*(own.strikes(own.is_wrong) for own in samples(subject, rates, shots, random, clock)))
