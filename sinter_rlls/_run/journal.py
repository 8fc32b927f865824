"""The file in which estimates are saved as they grow. It has a line of JSON for each job. See docs/command-line.md."""

import contextlib
import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from sinter_rlls._analysis.estimate.jobs import Core, Outcome
from sinter_rlls._analysis.estimate.splitting.proposals import Proposal
from sinter_rlls._files.atomic import StrPath
from sinter_rlls._run.growing_file import GrowingFile, growing_file

_FORMAT = 1
_OPENING = b'{"sinter-rlls estimate": '


class Journal:
    """With no file, nothing is saved."""

    def __init__(self, file: GrowingFile | None = None) -> None:
        self._file = file
        self.saved: dict[str, list[Outcome]] = defaultdict(list)  # By the id of their task.

    def outcomes_of(self, ids: Sequence[str]) -> list[Outcome]:
        """A job's number fixes its random choices. So it counts once, however often the file has it."""
        outcomes, done = [], set()
        for outcome in (outcome for task in ids for outcome in self.saved.get(task, [])):
            if outcome.number not in done:
                outcomes.append(outcome)
            if outcome.is_done:
                done.add(outcome.number)
        return outcomes

    def add(self, task: str, outcome: Outcome) -> None:
        if self._file is not None:
            fields = {key: value for key, value in outcome._asdict().items() if key not in ("proposal", "pivots")}
            fields["heat"] = outcome.proposal and outcome.proposal._asdict()
            self._file.append(json.dumps({"sinter-rlls estimate": _FORMAT, "task": task, **fields}) + "\n")


@contextlib.contextmanager
def open_journal(path: StrPath | None) -> Iterator[Journal]:
    """A file that is not a journal is refused, and stays as it is. So is one in use: its jobs would be repeated."""
    if path is None:
        yield Journal()
        return
    with growing_file(path, is_exclusive=True) as file:
        # A run may have been killed while it wrote. That one job is done again.
        lines = file.lines if not file.rest or _is_torn(file.rest) else [*file.lines, file.rest]
        journal = Journal(file)
        for number, line in enumerate(lines, 1):
            try:
                if line.strip():
                    task, outcome = _parse(json.loads(line))
                    journal.saved[task].append(outcome)
            except (ValueError, TypeError, KeyError, AttributeError) as error:
                raise ValueError(
                    f"{path}, line {number}: this is not what `sinter-rlls estimate` saves ({error}). Name another "
                    "file; a sinter CSV file belongs under --existing_data_filepaths"
                ) from error
        file.keep(lines)
        yield journal


def _parse(fields: dict[str, Any]) -> tuple[str, Outcome]:
    if (version := fields.pop("sinter-rlls estimate")) != _FORMAT:
        raise ValueError(f"it has format {version}, which needs a later release")
    task, proposal, cores = fields.pop("task"), fields.pop("heat"), [Core(*core) for core in fields.pop("cores")]
    proposal = proposal and Proposal(**proposal | {"support": tuple(proposal["support"])})
    return task, Outcome(**fields, proposal=proposal, cores=cores)


def _is_torn(line: bytes) -> bool:
    try:
        json.loads(line)
    except ValueError:
        return _OPENING.startswith(line[: len(_OPENING)])
    return False
