"""How kernels are compiled, where they are cached, and how Ctrl-C reaches them."""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from llvmlite import ir
from numba.extending import intrinsic

F = TypeVar("F", bound=Callable[..., Any])

# Without Numba's runtime (`_nrt`) a kernel cannot allocate, and pays for no reference counts. There is no fast-math:
# each operation rounds as written, so every CPU gives the same result.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def cache_folder(sources: Path = Path(__file__).parent) -> Path | None:
    """The folder for machine code built from `sources`, or None if the user has no writable cache.

    Numba notices an edit only to the file of the function that was called, and ignores bounds checking. So the
    folder is named after all the kernel sources and that setting, and a stale kernel is never found.
    """
    digest = hashlib.sha256(repr(numba.config.BOUNDSCHECK).encode())
    for source in sorted(sources.glob("*.py")):
        digest.update(source.read_bytes())
    root = numba.config.CACHE_DIR or platformdirs.user_cache_dir()
    folder = Path(root, "sinter-rlls", digest.hexdigest()[:16])
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None


_CACHE = cache_folder()


def kernel(function: F) -> F:
    """Compile, on first use, a function that Python calls."""
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(_CACHE)  # Numba reads it here, while decorating, and never again for this function.
    try:
        return cast(F, numba.njit(cache=_CACHE is not None, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = users_folder


def inline(function: F) -> F:
    """Compile a function that only kernels call, into each of its callers."""
    return cast(F, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def stage(function: F) -> F:
    """Like `inline`, for a large function with one caller. It is pasted in before typing, so is optimised once."""
    return cast(F, numba.njit(inline="always", **_OPTIONS)(function))


def primitive(definition: Callable[..., Any]) -> Any:
    """Numba's `intrinsic`: a function, callable from kernels, that emits its own LLVM code."""
    return intrinsic(prefer_literal=True)(definition)


@primitive
def poll_signals(_typing: Any) -> Any:
    """Run Python's signal handlers, and leave the kernel with their exception, such as KeyboardInterrupt."""

    def emit(context: Any, builder: Any, _signature: Any, _args: Any) -> Any:
        python = context.get_python_api(builder)
        check = numba.core.cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(ir.IntType(32), []), "PyErr_CheckSignals"
        )
        lock = python.gil_ensure()
        status = builder.call(check, [])
        python.gil_release(lock)
        with builder.if_then(builder.icmp_signed("!=", status, status.type(0)), likely=False):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return numba.types.none(), emit


_WORK_BETWEEN_POLLS = 1 << 20  # Node updates: a few tens of milliseconds.


@inline
def interruptible(work: int) -> int:
    """Give Ctrl-C its turn once enough `work` has piled up. Returns the work still to be counted."""
    if work < _WORK_BETWEEN_POLLS:
        return work
    poll_signals()
    return 0
