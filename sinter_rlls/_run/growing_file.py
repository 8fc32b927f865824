"""A file of results that grows by whole lines, such as sinter's CSV or a journal."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import portalocker

from sinter_rlls._files.atomic import StrPath


class GrowingFile:
    """A run that was killed may have left its last line half written. Only a reader of the format can tell.

    Attributes:
        lines: The whole lines that the file had when it was opened, with their line breaks.
        rest: What followed the last line break. An editor may have dropped just that break.
    """

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        file.seek(0)
        whole, line_break, self.rest = file.read().rpartition(b"\n")
        self.lines = (whole + line_break).splitlines(keepends=True)

    def keep(self, lines: list[bytes]) -> None:
        """Make the file end after these of its first lines, and with a line break. Call this before `append`."""
        if lines[len(self.lines) :]:
            self.append("\n")
        elif lines != self.lines or self.rest:
            self._file.truncate(sum(map(len, lines)))

    def append(self, text: str) -> None:
        self._file.write(text.encode())
        self._file.flush()


@contextlib.contextmanager
def growing_file(path: StrPath, is_exclusive: bool = False) -> Iterator[GrowingFile]:
    """An exclusive file is refused to other runs meanwhile, where the file system has locks."""
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    with open(path, "a+b") as file:
        if is_exclusive:
            _lock(file, path)
        yield GrowingFile(file)


def _lock(file: BinaryIO, path: StrPath) -> None:
    with contextlib.suppress(portalocker.LockException):  # Some shared folders have no locks.
        try:
            portalocker.lock(file, portalocker.LOCK_EX | portalocker.LOCK_NB)
        except portalocker.AlreadyLocked:
            raise ValueError(
                f"{path} is in use by another run; wait for that, or name another file. "
                "For more speed, give one run more --processes or a --scheduler"
            ) from None
