"""`find_weak_spots`: the fewest faults that defeat a circuit, and the fewest that defeat a decoder."""

import contextlib
import time
from dataclasses import dataclass, field

import numpy as np
import sinter
import stim

from sinter_rlls._analysis.clock import Clock, OutOfTimeError, time_left
from sinter_rlls._analysis.faults import Errors, smallest, stack
from sinter_rlls._analysis.light_logicals.search import find_light_logicals
from sinter_rlls._analysis.subject import Subject
from sinter_rlls._analysis.weak_spots.blame import blame
from sinter_rlls._analysis.weak_spots.exclusions import Exclusions
from sinter_rlls._analysis.weak_spots.explanation import describe
from sinter_rlls._analysis.weak_spots.miscorrected import find_miscorrected
from sinter_rlls._base.arrays import Sparse
from sinter_rlls._base.checks import check_integer, check_number


@dataclass(frozen=True)
class WeakSpots:
    """Errors are indices into those of `dem.flattened()`. Print the object to have them explained.

    Attributes:
        undetected: The smallest set that was found to flip an observable and no detector, or None. Its size bounds
            the distance from above. A postselected observable counts as a detector.
        miscorrected: The smallest set that the decoder was found to get wrong, or None.
        dem: The model. For a circuit it is `circuit.detector_error_model(approximate_disjoint_errors=True)`.
        timed_out: Whether the limit cut a search short. More time may then find smaller sets, or the first ones.
    """

    undetected: list[int] | None
    miscorrected: list[int] | None
    dem: stim.DetectorErrorModel = field(repr=False)
    _report: str = field(repr=False)
    timed_out: bool = False

    def __str__(self) -> str:
        return self._report


def find_weak_spots(
    model: stim.Circuit | stim.DetectorErrorModel | sinter.Task,
    decoder: str | sinter.Decoder = "rlls_auto",
    seconds: float = 60,
    seed: int = 0,
) -> WeakSpots:
    """Search for the fewest errors that go undetected, and for the fewest that the decoder gets wrong.

    Args:
        model: A circuit, a detector error model, or a `sinter.Task` with its postselection.
        decoder: The name of a preset or of one of sinter's decoders, or any `sinter.Decoder`.
        seconds: A limit. Each search ends sooner if it has long found nothing smaller.
        seed: Fixes the result, unless the time runs out.

    >>> dem = stim.DetectorErrorModel("error(0.1) D0 L0 \\n error(0.1) D0 D1 \\n error(0.1) D1")
    >>> spots = find_weak_spots(dem, "pymatching")
    >>> spots.undetected, len(spots.miscorrected)
    ([0, 1, 2], 2)
    """
    check_number("seconds", seconds, 0)
    check_integer("seed", seed, 0, 2**64 - 1)
    start, subject = time.monotonic(), Subject(model, decoder)
    clock, random = Clock(time_left(seconds, start)), np.random.default_rng(seed)
    if not subject.errors_with_checks.can_flip_an_observable:
        return WeakSpots(None, None, subject.dem, f"The model has no weak spot: {_why_nothing_fails(subject)}.")
    exclusions, first_clock = Exclusions(subject.errors, subject.circuit), clock.share(0.6)
    logical, unseen, is_exact = _logical_errors(subject.errors_with_checks, exclusions, random, first_clock)
    second_clock = clock.share(0.8)
    failing = _first_that_fails_alone(subject, find_miscorrected(subject, exclusions, logical, random, second_clock))
    undetected = unseen[:1].indices.tolist() if unseen.shape[0] else None
    miscorrected = None if failing is None else failing.indices.tolist()

    lines = [*_about_undetected(subject, undetected, is_exact, first_clock.has_rung), ""]
    if failing is None or miscorrected is None:
        verdict = "time ran out before any failure was found"
        lines += [f"Miscorrected: {verdict if clock.has_rung else 'the decoder got nothing wrong that was tried'}."]
    else:
        culprit = blame(subject, exclusions, failing, logical, clock)
        owner = "decoder's" if culprit.is_the_decoders else "model's" if subject.circuit is None else "circuit's"
        bound = " There may be a smaller set." if len(miscorrected) > 1 else ""
        lines += [f"Miscorrected: the decoder gets {_count(miscorrected)} wrong.{bound}"]
        lines += [*describe(subject, miscorrected), f"The failure is the {owner}. {culprit.reason}"]
    if clock.has_rung:
        lines += ["", f"Time ran out before the search had ended. Give it more than {seconds:g} seconds."]
    return WeakSpots(undetected, miscorrected, subject.dem, "\n".join(lines), clock.has_rung)


def _why_nothing_fails(subject: Subject) -> str:
    if subject.errors.can_flip_an_observable:
        return "each observable that an error flips is postselected"
    return "no error of the model flips an observable" if subject.dem.num_observables else "it has no observable"


def _logical_errors(
    errors: Errors, exclusions: Exclusions, random: np.random.Generator, clock: Clock
) -> tuple[Sparse, Sparse, bool]:
    """The smallest of all, the smallest that can happen in one shot, and whether no smaller one of those exists.

    One that cannot happen is still of use: it may be the difference between two shots that can.
    """
    usable, logical = exclusions.unheralded(), None
    if len(usable) < len(errors.possible):
        logical = find_light_logicals(errors, errors.possible, random, clock.share(0.5))[0]
    found, is_exact = find_light_logicals(errors, usable, random, clock)
    logical = found if logical is None else stack(logical, found)
    with contextlib.suppress(OutOfTimeError):
        while found.shape[0] and not exclusions.allow(found[:1])[0]:
            is_exact = False
            if exclusions.allow(found).any():
                break
            clock.check()
            usable = exclusions.without_clashes(usable, found, random)
            found = find_light_logicals(errors, usable, random, clock)[0]
    found = found[exclusions.allow(found) & errors.are_logical(found)]
    return smallest(logical[errors.are_logical(logical)], logical.shape[0]), found, is_exact


def _first_that_fails_alone(subject: Subject, failing: Sparse) -> Sparse | None:
    """Some decoders answer differently in another batch."""
    return next((failing[[row]] for row in range(failing.shape[0]) if subject.fails(failing[[row]])[0]), None)


def _about_undetected(subject: Subject, undetected: list[int] | None, is_exact: bool, timed_out: bool) -> list[str]:
    if undetected is None:
        verdict = "time ran out before any were found" if timed_out else "none were found, but there may be some"
        verdict = "there are none" if is_exact else verdict
        return [f"Undetected: of errors that together flip an observable and no detector, {verdict}."]
    distance = f"exactly {len(undetected)}" if is_exact else f"at most {len(undetected)}, an upper bound"
    heading = f"Undetected: {_count(undetected)} can flip an observable and no detector. The distance is {distance}."
    return [heading, *describe(subject, undetected)]


def _count(errors: list[int]) -> str:
    return "a shot with no errors" if not errors else "1 error" if len(errors) == 1 else f"{len(errors)} errors"
