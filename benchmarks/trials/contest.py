"""Give several versions the same shots of one model, and judge the difference."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.stats import binomtest

from benchmarks.trials.models import Trial
from benchmarks.trials.sampling import Sampler
from benchmarks.trials.versions import Version

LIGHTER_BY = 3  # Nats. An error is the search's own if the sampled error was so much lighter than the answer.


@dataclass(frozen=True)
class Outcome:
    wrong: np.ndarray  # For each shot.
    own: int  # How many of the errors are the search's own.
    seconds: float  # For a shot.


def contest(versions: Sequence[Version], trial: Trial, shots: int, seed: int) -> list[Outcome]:
    """The versions take turns with each batch, so that a drift in the machine's speed touches them alike."""
    dem = trial.dem
    sampler = trial.sampler(dem, seed)
    warm_up = Sampler(dem, seed + 1).sample(32).events
    for version in versions:
        version.call("compile", str(dem), version.effort)
        version.call("decode", warm_up)
    wrong, own, seconds = [[] for _ in versions], np.zeros(len(versions), int), np.zeros(len(versions))
    for sample in sampler.batches(shots):
        for k, version in enumerate(versions):
            predictions, spent = version.call("decode", sample.events)
            is_wrong = (predictions != sample.flips).any(axis=1)
            excess = version.call("weigh", sample.events[is_wrong]) - sample.weights[is_wrong]
            is_wrong[is_wrong] = excess > trial.least_excess
            wrong[k].append(is_wrong)
            own[k] += np.count_nonzero(excess > max(LIGHTER_BY, trial.least_excess))
            seconds[k] += spent
    return [Outcome(np.concatenate(wrong[k]), int(own[k]), seconds[k] / shots) for k in range(len(versions))]


def alone(first: Outcome, second: Outcome) -> tuple[int, int]:
    """On how many shots just the first is wrong, and on how many just the second."""
    return int((first.wrong & ~second.wrong).sum()), int((second.wrong & ~first.wrong).sum())


def chance(first_alone: int, second_alone: int) -> float:
    """How often two equally good decoders would differ so much: the two-sided sign test."""
    return binomtest(first_alone, first_alone + second_alone).pvalue if first_alone + second_alone else 1.0
