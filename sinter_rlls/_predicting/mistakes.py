"""Count the shots whose predicted observable flips are wrong."""

from collections.abc import Iterator
from itertools import zip_longest
from typing import NamedTuple

from sinter_rlls._base.arrays import Array
from sinter_rlls._files.shot_file import ShotFile
from sinter_rlls._predicting.predictors import Predicted, Predictor, RecordPredictor


class Mistakes(NamedTuple):
    mistakes: int
    shots: int
    disputed: int  # Shots whose records have other flips than the file of true ones.


def count_mistakes(predictor: Predictor, true_flips: ShotFile | None) -> Mistakes:
    """Without `true_flips`, the input must have them."""
    mistakes = shots = disputed = 0
    for batch, flips in _with_flips(predictor, true_flips):
        mistakes += int((batch.predictions != flips).any(axis=1).sum())
        shots += len(flips)
        if isinstance(predictor, RecordPredictor):
            disputed += int((batch.flips != flips).any(axis=1).sum())
    return Mistakes(mistakes, shots, disputed)


def _with_flips(predictor: Predictor, true_flips: ShotFile | None) -> Iterator[tuple[Predicted, Array]]:
    if true_flips is None:
        yield from ((batch, batch.flips) for batch in predictor.batches())
        return
    done, truths = 0, true_flips.shots(0, predictor.num_observables, predictor.batch)
    for batch, truth in zip_longest(predictor.batches(), truths):
        left = 0 if batch is None else len(batch.predictions)
        right = 0 if truth is None else len(truth.observables)
        done += min(left, right)
        if left != right:
            shorter, longer = ("--in", "--obs_in") if left < right else ("--obs_in", "--in")
            raise ValueError(f"{shorter} ends after {done} shots, but {longer} has more; is it cut short?")
        yield batch, truth.observables
