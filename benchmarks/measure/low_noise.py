"""The headline curve below the reach of sampling, and one point where the two can be compared.

For the latter, sampling at the circuit's own noise is switched off. Stop it at any time: it resumes from the files
`low_noise-*` in `out/`. Delete those after a change to the decoder.
"""

import multiprocessing
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from benchmarks import tasks
from benchmarks.harness import Settings
from benchmarks.measure.headline import ROUNDS
from benchmarks.results_files import SCRATCH, Row
from sinter_rlls._analysis.estimate.survey import Survey
from sinter_rlls._analysis.subject import Subject
from sinter_rlls._run.identity import result_ids
from sinter_rlls._run.journal import open_journal

SAMPLED = 0.003  # The p at which `headline` has a sample.
SECONDS = {SAMPLED: 2600, 0.001: 4260}  # At each p.


def low_noise(settings: Settings) -> Iterator[Row]:
    runs = [(p, seconds * settings.scale, settings.seed) for p, seconds in SECONDS.items()]
    with ProcessPoolExecutor(settings.processes, multiprocessing.get_context("spawn")) as pool:
        yield from pool.map(_point, *zip(*runs, strict=True))


def _point(p: float, seconds: float, seed: int) -> Row:
    subject = Subject(tasks.bicycle_memory("bb144", p, ROUNDS), "rlls_auto")
    with open_journal(SCRATCH / f"low_noise-{p}-{seed}.jsonl") as journal:
        ids = result_ids("bb144", "rlls_auto", subject.named)
        survey = Survey(subject.errors, journal.outcomes_of(ids), may_sample=p != SAMPLED)
        result = survey.carry_out(subject, seconds, seed, partial(journal.add, ids[0]))
    figures = {"rate": result.rate, "low": result.low, "high": result.high, "method": result.method}
    return {"p": p, "rounds": ROUNDS, **figures, "seconds": survey.seconds}
