"""Trials at noise too low to sample. A shortcut can lose accuracy there, and nowhere else."""

from typing import NamedTuple

import numpy as np
import sinter
import stim

from benchmarks import tasks
from benchmarks.trials.contest import LIGHTER_BY
from benchmarks.trials.models import Trial
from benchmarks.trials.versions import Version
from sinter_rlls import RateEstimate, find_weak_spots
from sinter_rlls._analysis.estimate.survey import Survey
from sinter_rlls._analysis.faults import from_cells
from sinter_rlls._analysis.subject import Subject

SECONDS = 20  # For an estimate, and a quarter of that for the smallest failure.
RARE_TRIALS = [
    Trial("rare-surface", "Surface, d = 7, p = 0.0003", 0, lambda: tasks.surface_memory(7, 7, 0.0003)),
    Trial("rare-colour", "Colour, d = 7, p = 0.0002", 0, lambda: tasks.colour_memory(7, 0.0002)),
    Trial("rare-bb72", "bb72, p = 0.0003", 0, lambda: tasks.bicycle_memory("bb72", 0.0003, 6)),
    Trial("rare-repetition", "Repetition, 15 bits, p = 0.01", 0, lambda: tasks.repetition_codes((15, 0.01))),
]


class RareOutcome(NamedTuple):
    estimate: RateEstimate
    own: float  # As in `contest.py`, but a share, and of the faults that each failure needs.
    smallest: int  # The fewest faults that were found to fail, or 0.


class _AsDecoder(sinter.Decoder):
    """A version that has compiled its model."""

    def __init__(self, version: Version) -> None:
        self._version = version

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> "_AsDecoder":
        return self

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: np.ndarray) -> np.ndarray:
        return self._version.call("decode", bit_packed_detection_event_data)[0]


def rare_outcome(version: Version, dem: stim.DetectorErrorModel, seconds: float, seed: int) -> RareOutcome:
    version.call("compile", str(dem), version.effort)
    subject = Subject(dem, _AsDecoder(version))
    survey = Survey(subject.errors)
    estimate = survey.carry_out(subject, seconds, seed)
    spots = find_weak_spots(dem, _AsDecoder(version), seconds / 4, seed)

    even = [own for own in survey.outcomes if own.proposal and own.proposal.kind == "even"]
    cores = [core for own in even for core in own.cores]
    rows = np.repeat(np.arange(len(cores)), [len(core.errors) for core in cores])
    errors = np.array([error for core in cores for error in core.errors], int)
    faults, weights = from_cells(rows, errors, (len(cores), len(subject.errors))), np.array([c.weight for c in cores])
    excess = version.call("weigh", subject.errors.shots(faults)[0]) - faults @ subject.errors.weights
    own = weights[excess > LIGHTER_BY].sum() / (weights.sum() or 1)
    return RareOutcome(estimate, float(own), len(spots.miscorrected or []))
