"""The file in which estimates are saved as they grow. It has a line of JSON for each job. See docs/command-line.md."""

import json
import os
from collections import defaultdict
from pathlib import Path
from typing import Any

from sinter_rlls._analysis.heats import Heat
from sinter_rlls._analysis.jobs import Core, Outcome

_FORMAT = 1
_OPENING = b'{"sinter-rlls estimate": '


class Journal:
    """With no path, nothing is saved. A file that is not a journal is refused, and stays as it is."""

    def __init__(self, path: str | None) -> None:
        self._path = None if path is None else Path(path)
        self.outcomes: dict[str, list[Outcome]] = defaultdict(list)  # By the id of their task.
        if self._path is not None:
            self._resume(self._path)

    def add(self, task: str, outcome: Outcome) -> None:
        if self._path is not None:
            fields = outcome._asdict() | {"heat": outcome.heat and outcome.heat._asdict()}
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
        task, heat, cores = fields.pop("task"), fields.pop("heat"), [Core(*core) for core in fields.pop("cores")]
        heat = heat and Heat(**heat | {"support": tuple(heat["support"])})
        self.outcomes[task].append(Outcome(**fields, heat=heat, cores=cores))


def _is_json(line: bytes) -> bool:
    try:
        json.loads(line)
    except ValueError:
        return False
    return True
