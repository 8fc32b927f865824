"""Write a file so that it appears whole or not at all."""

import errno
import os
import re
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import BinaryIO, cast

from boltons.fileutils import atomic_save

StrPath = str | os.PathLike[str]


@contextmanager
def atomic_write(path: StrPath) -> Iterator[BinaryIO]:
    """Give a binary file that replaces `path` if the block ends without an exception.

    A path that cannot be written fails on entry. Until the block ends the bytes are in a file with no name, so a
    process that is killed leaves nothing behind. A symbolic link is followed, and a replaced file keeps its
    permissions. A device, pipe or open descriptor cannot be replaced, so it gets the bytes when the block ends.
    """
    if is_a_stream(path):
        with open(path, "ab") as stream, _held_back(stream) as held:
            yield held
        return
    check_writable(path)
    target = Path(os.path.realpath(path))
    with tempfile.TemporaryFile(dir=target.parent) as unnamed:
        yield cast(BinaryIO, unnamed)
        unnamed.seek(0)
        with _errors_named(path), replacing(target) as file:
            shutil.copyfileobj(unnamed, file)


@contextmanager
def replacing(target: Path) -> Iterator[BinaryIO]:
    """A hidden file, which takes the place of `target` when the block ends. Many processes may do this at once."""
    partial = target.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        with atomic_save(str(target), part_file=partial.name) as file:
            yield file
    finally:
        partial.unlink(missing_ok=True)  # The library leaves it if the last flush fails or is interrupted.


def is_a_stream(path: StrPath) -> bool:
    """Whether it names a device, a pipe or an open descriptor."""
    is_descriptor = re.fullmatch(r"/dev/std(out|err)|/(dev|proc/\w+)/fd/\d+", os.path.abspath(path))
    return bool(is_descriptor) or (os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path))


def check_writable(path: StrPath) -> None:
    """Fail now, and not after long work, if `atomic_write` would."""
    if is_a_stream(path):
        return
    if not os.path.basename(path) or os.path.isdir(path):
        raise IsADirectoryError(errno.EISDIR, "Expected the name of a file", os.fspath(path))
    if os.path.exists(path) and not os.access(path, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), os.fspath(path))
    with _errors_named(path):
        tempfile.TemporaryFile(dir=os.path.dirname(os.path.realpath(path))).close()


@contextmanager
def _errors_named(path: StrPath) -> Iterator[None]:
    """A user has never heard of our temporary files."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None


def atomic_output(path: str | None) -> AbstractContextManager[BinaryIO]:
    """Like `atomic_write`, with None or "-" for standard output."""
    return _held_back(sys.stdout.buffer) if path is None or path == "-" else atomic_write(path)


@contextmanager
def _held_back(stream: BinaryIO) -> Iterator[BinaryIO]:
    with tempfile.SpooledTemporaryFile(max_size=1 << 20) as held:
        yield cast(BinaryIO, held)
        held.seek(0)
        shutil.copyfileobj(held, stream)
        stream.flush()
