"""How much more memory this process may take."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path

import psutil

# For version 2 and version 1 of Linux's control groups: the folder, the limit, the use, and the use that can be freed.
_CGROUP_FILES = {
    "": ("", "memory.max", "memory.current", "inactive_file"),
    "memory": ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}


class TooLargeError(ValueError):
    """Its message ends with a fix that works wherever it is raised. A caller may know another: see `advising`."""


def require_memory(needed: float, what: str, fix: str) -> None:
    """Refuse, before anything is allocated, what would not fit in the free memory."""
    if needed < 1 << 24:  # Not worth the look.
        return
    free, limit = min([(psutil.virtual_memory().available, ""), *_left_by_ulimit(), *_left_by_cgroups()])
    if needed > free:
        have = f"{max(0, free) / 2**30:.3g} GiB is free{limit}"
        raise TooLargeError(f"{what} needs {needed / 2**30:.3g} GiB of memory, and {have}; {fix}")


@contextlib.contextmanager
def explained_memory_errors(what: str, fix: str) -> Iterator[None]:
    """For what no estimate foresaw."""
    try:
        yield
    except MemoryError as error:
        raise TooLargeError(f"{what} ran out of memory; raise this process's limit, or {fix}") from error


@contextlib.contextmanager
def advising(other_fix: str) -> Iterator[None]:
    """Add a fix to the message of whatever turns out to be too large."""
    try:
        yield
    except TooLargeError as error:
        raise TooLargeError(f"{error}, or {other_fix}") from error


def _left_by_ulimit() -> Iterator[tuple[int, str]]:
    if sys.platform == "linux":
        process = psutil.Process()
        used = process.memory_info()
        for resource, flag, taken in (psutil.RLIMIT_AS, "-v", used.vms), (psutil.RLIMIT_DATA, "-d", used.data):
            if (limit := process.rlimit(resource)[0]) != psutil.RLIM_INFINITY:
                yield limit - taken, f" under `ulimit {flag}`"


def _left_by_cgroups(
    membership: Path = Path("/proc/self/cgroup"), root: Path = Path("/sys/fs/cgroup")
) -> Iterator[tuple[int, str]]:
    """A container or a SLURM job may be limited at any level above this process's own group."""
    try:
        lines = membership.read_text().splitlines()
    except OSError:  # Only Linux has that file.
        return
    for line in lines:
        _, controllers, group = line.split(":", 2)
        for controller in _CGROUP_FILES.keys() & controllers.split(","):
            top, limit, usage, freeable = _CGROUP_FILES[controller]
            own = Path(group.lstrip("/"))
            for folder in (root / top / level for level in (own, *own.parents)):
                with contextlib.suppress(OSError, ValueError):  # No such file, or a limit of "max".
                    left = int((folder / limit).read_text()) - int((folder / usage).read_text())
                    with contextlib.suppress(OSError, KeyError):
                        left += int(dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))[freeable])
                    yield left, " under the limit of this container or job"
