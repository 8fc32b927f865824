"""One model and decoder of `estimate` or `budget`, as a task of the loop."""

import hashlib
import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import sinter

from sinter_rlls._analysis.any_decoder import check_that_it_sees_all_errors
from sinter_rlls._analysis.channels import ExclusiveErrors
from sinter_rlls._analysis.estimate.evidence import Evidence
from sinter_rlls._analysis.estimate.jobs import Job, Outcome, run_job
from sinter_rlls._analysis.estimate.survey import Survey
from sinter_rlls._analysis.faults import Errors
from sinter_rlls._analysis.subject import Models, Subject, errors_that_happen
from sinter_rlls._run.identity import result_ids
from sinter_rlls._run.journal import Journal
from sinter_rlls._run.loop import Task


class _SurveyRecipe(NamedTuple):
    models: Models
    errors: Errors
    decoder: sinter.Decoder
    seed: int

    def compile(self, folder: Path) -> Callable[[Job], Outcome]:
        return partial(run_job, subject=Subject(self.models, self.decoder, self.errors), seed=self.seed)


class SurveyTask(Task):
    """`seconds` is its limit, over all workers and all runs. `is_enough` is as for a `Survey`."""

    def __init__(
        self,
        models: Models,
        name: str,
        decoder: sinter.Decoder,
        metadata: Any,
        seconds: float,
        seed: int,
        is_enough: Callable[[Evidence], bool] | None = None,
    ) -> None:
        check_that_it_sees_all_errors(decoder, models.for_decoder)
        self.models, self.name, self.decoder, self.metadata = models, name, decoder, metadata
        self.survey = Survey(errors_that_happen(models), is_enough=is_enough)
        identity = [str(models.dem), name, metadata, *models.postselection.description]
        if isinstance(self.survey.errors, ExclusiveErrors):  # The model does not say all that happens.
            identity.append(str(models.circuit))
        plain_id = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()
        self.ids = result_ids(plain_id, name, decoder)
        self._seconds, self._seed = seconds, seed
        self._journal = Journal()
        self._next: Job | None = None

    def __str__(self) -> str:
        return f"{self.name} on {json.dumps(self.metadata)}"

    def resume(self, journal: Journal) -> None:
        """Take the work that the journal has, and save all further work there."""
        self._journal = journal
        self.survey.outcomes += journal.outcomes_of(self.ids[::-1])

    def recipe(self) -> _SurveyRecipe:
        # The circuit stays here: pickling rounds its probabilities, and another Stim might number its errors otherwise.
        return _SurveyRecipe(self.models._replace(circuit=None), self.survey.errors, self.decoder, self._seed)

    def has_job(self) -> bool:
        self._next = self._next or self.survey.next_job(self._seconds, self.survey.seconds)
        return self._next is not None

    def take_job(self) -> Job | None:
        job, self._next = self._next, None
        return job

    def add(self, job: Job, result: Outcome) -> None:
        self._journal.add(self.ids[0], result)
        self.survey.add(result)

    def progress(self) -> str:
        return f"{self.survey.seconds:.0f} s, {self.survey.estimate}"
