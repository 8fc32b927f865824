"""Keep compiled kernels on disk. Any number of processes, on any processors, may share the folder."""

import contextlib
import functools
import hashlib
import multiprocessing
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult

from sinter_rlls._jit.sources import PACKAGE, sources_of


def cache_folder(module: str, package: Path = PACKAGE) -> Path | None:
    """The folder for the machine code of the kernels in `module`, or None if the user has no writable cache.

    It is named after every source that the module imports, and after Numba's bounds checking and level of
    optimisation, so a stale kernel is never found.
    """
    digest = hashlib.sha256(repr((numba.config.BOUNDSCHECK, int(numba.config.OPT))).encode())
    for source in sources_of(module, package):
        digest.update(source.read_bytes())
    try:
        folder = Path(numba.config.CACHE_DIR or platformdirs.user_cache_dir(), "sinter-rlls", digest.hexdigest()[:16])
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError, KeyError, ValueError):  # Each system has its own way to say that there is no home.
        return None
    return folder if os.access(folder, os.W_OK) else None


class KernelCache(NullCache):  # type: ignore[misc]
    """Takes the place of Numba's cache, whose numbered files and shared index let two writers mix their entries up.

    An entry is one file, named after all that it depends on, and it begins with a checksum. A bad entry is a miss.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name, self._folder = function.__qualname__, cache_folder(function.__module__)

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with contextlib.suppress(Exception):
            path = self._path(signature, context.codegen())
            data = path.read_bytes()
            if data[:32] == _checksum(path, data[32:]):
                return CompileResult._rebuild(context, *pickle.loads(data[32:]))
        _say_compiling()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # Addresses in this process.
            return
        with contextlib.suppress(OSError):
            path, data = self._path(signature, result.codegen), serialize.dumps(result._reduce())
            unfinished = path.with_suffix(f".{uuid.uuid4().hex}.tmp")
            try:
                unfinished.write_bytes(_checksum(path, data) + data)
                unfinished.replace(path)
            finally:
                unfinished.unlink(missing_ok=True)

    def _path(self, signature: Any, codegen: Any) -> Path:
        if self._folder is None:
            raise FileNotFoundError("there is no cache folder")
        key = repr((str(signature), codegen.magic_tuple(), numba.__version__, sys.implementation.cache_tag))
        return self._folder / f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:32]}.kernel"


def _checksum(path: Path, data: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + data).digest()


@functools.cache  # So, once.
def _say_compiling() -> None:
    if sys.stderr is not None and sys.stderr.isatty() and multiprocessing.parent_process() is None:
        print("sinter-rlls: compiling kernels, for up to half a minute. Later runs reuse them.", file=sys.stderr)
