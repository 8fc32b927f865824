"""The file in which estimates are saved as they grow. It has a line of JSON for each job. See docs/command-line.md."""

import contextlib
import errno
import json
import os
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from sinter_rlls._analysis.jobs import Core, Outcome
from sinter_rlls._analysis.proposals import Proposal

_FORMAT = 1
_OPENING = b'{"sinter-rlls estimate": '


class Journal:
    """With no path, nothing is saved. A file that is not a journal is refused, and stays as it is.

    A job's number fixes its random choices. So it counts once, however often the file has it.
    """

    def __init__(self, path: str | None) -> None:
        self._path = None if path is None else Path(path)
        self.outcomes: dict[str, list[Outcome]] = defaultdict(list)  # By the id of their task.
        self._done: set[tuple[str, int]] = set()
        if self._path is not None:
            self._resume(self._path)

    def add(self, task: str, outcome: Outcome) -> None:
        if self._path is not None:
            fields = {key: value for key, value in outcome._asdict().items() if key not in ("proposal", "pivots")}
            fields["heat"] = outcome.proposal and outcome.proposal._asdict()
            with self._path.open("a", encoding="ascii") as file:
                file.write(json.dumps({"sinter-rlls estimate": _FORMAT, "task": task, **fields}) + "\n")

    def _resume(self, path: Path) -> None:
        data = path.read_bytes() if path.exists() else b""
        *lines, last = data.removeprefix(b"\xef\xbb\xbf").split(b"\n")
        is_torn = bool(last) and _OPENING.startswith(last[: len(_OPENING)]) and not _is_json(last)
        for number, line in enumerate(lines if is_torn else [*lines, last], 1):
            try:
                if line.strip():
                    self._read(json.loads(line))
            except (ValueError, TypeError, KeyError, AttributeError) as error:
                raise ValueError(
                    f"{path}, line {number}: this is not what `sinter-rlls estimate` saves ({error}). Name another "
                    "file; a sinter CSV file belongs under --existing_data_filepaths"
                ) from error
        path.parent.mkdir(parents=True, exist_ok=True)
        if is_torn:  # A run was killed while it wrote. That one job is done again.
            os.truncate(path, len(data) - len(last))
        with path.open("ab") as file:
            file.write(b"\n" * (bool(last) and not is_torn))

    def _read(self, fields: dict[str, Any]) -> None:
        if (version := fields.pop("sinter-rlls estimate")) != _FORMAT:
            raise ValueError(f"it has format {version}, which needs a later release")
        task, proposal, cores = fields.pop("task"), fields.pop("heat"), [Core(*core) for core in fields.pop("cores")]
        proposal = proposal and Proposal(**proposal | {"support": tuple(proposal["support"])})
        outcome = Outcome(**fields, proposal=proposal, cores=cores)
        if (task, outcome.number) not in self._done:
            self.outcomes[task].append(outcome)
        if outcome.is_done:
            self._done.add((task, outcome.number))


@contextlib.contextmanager
def locked_journal(path: str | None) -> Iterator[Journal]:
    """Meanwhile, another run is refused the file. It would only repeat this one's jobs."""
    with contextlib.ExitStack() as stack:
        if path is not None:
            Path(path).parent.mkdir(parents=True, exist_ok=True)
            if not _lock(stack.enter_context(open(path, "ab"))):
                raise ValueError(
                    f"{path} is in use by another run; wait for that, or name another file. "
                    "For more speed, give one run more --processes or a --scheduler"
                )
        yield Journal(path)


def _lock(file: BinaryIO) -> bool:
    """False if another process has the lock. Windows and some shared folders have no such locks, and go without."""
    if sys.platform != "win32":
        try:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (OSError, ImportError) as error:
            return getattr(error, "errno", None) not in (errno.EAGAIN, errno.EACCES)
    return True


def _is_json(line: bytes) -> bool:
    try:
        json.loads(line)
    except ValueError:
        return False
    return True
