"""Give several versions the same shots of one model, and judge the difference."""

import contextlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from benchmarks.trials.models import Trial
from benchmarks.trials.sampling import Sampler
from benchmarks.trials.versions import Version
from sinter_rlls import Comparison
from sinter_rlls._analysis.compare.ledger import Ledger

LIGHTER_BY = 3  # Nats. An error is the search's own if the sampled error was so much lighter than the answer.


class Outcome(NamedTuple):
    """By the names of the versions."""

    comparison: Comparison
    own: dict[str, int]  # How many of the errors are the search's own.


def contest(versions: Sequence[Version], trial: Trial, shots: int, seed: int) -> Outcome:
    """The versions take turns with each batch, so that a drift in the machine's speed touches them alike."""
    dem, own = trial.dem, {version.name: 0 for version in versions}
    warm_up = Sampler(dem, seed + 1).sample(32).events
    for version in versions:
        version.call("compile", str(dem), version.effort)
        version.call("decode", warm_up)
    with contextlib.closing(Ledger(own)) as ledger:
        for sample in trial.sampler(dem, seed).batches(shots):
            for version in versions:
                predictions, spent = version.call("decode", sample.events)
                is_wrong = (predictions != sample.flips).any(axis=1)
                excess = version.call("weigh", sample.events[is_wrong]) - sample.weights[is_wrong]
                is_wrong[is_wrong] = excess > trial.least_excess
                ledger.add(version.name, is_wrong, np.zeros_like(is_wrong), spent)
                own[version.name] += np.count_nonzero(excess > max(LIGHTER_BY, trial.least_excess))
    return Outcome(ledger.comparison, own)


def together(outcomes: Sequence[Outcome]) -> Outcome:
    """Counts add up. The time for a shot is the geometric mean."""

    def summed(counts: list[dict]) -> dict:
        return {key: sum(own[key] for own in counts) for key in counts[0]}

    results = [outcome.comparison for outcome in outcomes]
    counts = {
        name: summed([getattr(own, name) for own in results]) for name in ("shots", "errors", "discards", "alone")
    }
    seconds = {
        name: shots * float(np.exp(np.mean([np.log(own.seconds[name] / own.shots[name]) for own in results])))
        for name, shots in counts["shots"].items()
    }
    return Outcome(Comparison(**counts, seconds=seconds), summed([outcome.own for outcome in outcomes]))
