"""No output of a command replaces one of its inputs, or another of its outputs, whatever names lead to the file.

A flag that names a file has one of these classes as its `type`.
"""

import argparse
import os
import stat
import sys
from collections.abc import Hashable, Iterable, Iterator

from sinter_rlls._files.atomic import check_writable, is_a_stream
from sinter_rlls._files.pictures import check_picture_path


class InputPath(str):
    """It is "-" for standard input."""


class OutputPath(str):
    """It is "-" for standard output."""


class PicturePath(OutputPath):
    pass


class ResumedPath(OutputPath):
    """A file that is added to. Its folder is made when it is opened."""


def check_paths(args: argparse.Namespace, other_outputs: Iterable[str] = ()) -> None:
    """Also fail now, and not after long work, for an output that cannot be written."""
    named = list(_paths_in(args))
    inputs: list[tuple[str, str]] = [(flag, path) for flag, path in named if isinstance(path, InputPath)]
    taken = {_identity(path, is_input=True): (flag, path) for flag, path in inputs}
    outputs = [(flag, path) for flag, path in named if isinstance(path, OutputPath)]
    for flag, path in [*outputs, *(("the output", OutputPath(path)) for path in other_outputs)]:
        identity = _identity(path, is_input=False)
        if identity is not None and identity in taken:
            other = " ".join(taken[identity])
            raise ValueError(f"{flag} {path} is the same file as {other}, which would be lost; name another file")
        taken[identity] = flag, path
        if isinstance(path, PicturePath):
            check_picture_path(path)
        elif path != "-" and not isinstance(path, ResumedPath):
            check_writable(path)


def _paths_in(args: argparse.Namespace) -> Iterator[tuple[str, str]]:
    for name, value in vars(args).items():
        for item in value if isinstance(value, list) else [value]:
            if isinstance(item, InputPath | OutputPath):
                yield "--in" if name == "input" else f"--{name}", item


def _identity(path: str, is_input: bool) -> Hashable:
    """Equal for two names of one file. None for what cannot be overwritten, such as a terminal or a pipe."""
    try:
        status = os.fstat((sys.stdin if is_input else sys.stdout).fileno()) if path == "-" else os.stat(path)
    except (OSError, ValueError, AttributeError):
        return None if path == "-" or is_a_stream(path) else os.path.normcase(os.path.realpath(path))
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None
