"""Write a file so that it appears whole or not at all."""

import errno
import os
import re
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, cast


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Give a binary file that replaces `path` if the block ends without an exception.

    A path that cannot be written fails on entry. A symbolic link is followed, and a replaced file keeps its
    permissions. A device, pipe or open descriptor cannot be replaced, so it gets the bytes when the block ends.
    """
    is_descriptor = re.fullmatch(r"/dev/std(out|err)|/(dev|proc/\w+)/fd/\d+", os.path.abspath(path))
    if is_descriptor or (os.path.exists(path) and not os.path.isfile(path)):
        with open(path, "ab") as stream, _held_back(stream) as held:
            yield held
        return

    target = Path(os.path.realpath(path))
    if not os.path.basename(path):
        raise IsADirectoryError(errno.EISDIR, "Expected the name of a file", os.fspath(path))
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), os.fspath(path))
    partial = target.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        with open(partial, "xb") as file:
            with suppress(OSError):  # There may be no earlier file, or no modes on this file system.
                shutil.copymode(target, partial)
            yield file
            file.flush()
            _sync(file)
        os.replace(partial, target)
    except OSError as error:
        if error.filename == str(partial):
            raise OSError(error.errno, error.strerror, os.fspath(path)) from None
        raise
    finally:
        with suppress(OSError):
            partial.unlink()


def _sync(file: BinaryIO) -> None:
    try:
        os.fsync(file.fileno())
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # Some network and shared folders cannot.
            raise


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
