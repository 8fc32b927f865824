"""How kernels are compiled."""

import contextlib
import gc
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba
from numba.extending import intrinsic

from sinter_rlls._jit.cache import KernelCache
from sinter_rlls._jit.helpers import HelperCompiler, share_signatures

F = TypeVar("F", bound=Callable[..., Any])

# Without Numba's runtime (`_nrt`) a kernel cannot allocate, and pays for no reference counts. There is no fast-math:
# each operation rounds as written, so every CPU gives the same result.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_HELPER_OPTIONS = {**_OPTIONS, "no_cpython_wrapper": True, "pipeline_class": HelperCompiler}


def kernel(function: F) -> F:
    """Compile, on first use, a function that Python calls."""
    if numba.config.DISABLE_JIT:
        return cast(F, _refuse_to_interpret)
    dispatcher = numba.njit(**_OPTIONS)(function)
    dispatcher._cache = KernelCache(function)
    dispatcher.compile = _without_garbage_collection()(dispatcher.compile)
    return cast(F, dispatcher)


def _refuse_to_interpret(*_arguments: object) -> None:
    raise RuntimeError(
        "NUMBA_DISABLE_JIT is set, but the kernels of sinter-rlls use vector instructions that Python cannot "
        "interpret; unset it, or set it to 0, before Python starts"
    )


@contextlib.contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Numba makes millions of small objects, and Python would spend a sixth of the time in looking them over."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def inline(function: F) -> F:
    """Compile a function that only kernels call, into each of its callers."""
    return cast(F, share_signatures(numba.njit(forceinline=True, **_HELPER_OPTIONS)(function)))


def step(function: F) -> F:
    """Compile a function that only kernels call, once for all its callers."""
    helper = numba.njit(forceinline=False, **_HELPER_OPTIONS)(function)  # Or it would be inherited.
    return cast(F, share_signatures(helper))


def stage(function: F) -> F:
    """Like `inline`, for a large function with one caller. It is pasted in before typing, so is optimised once."""
    return cast(F, numba.njit(inline="always", **_OPTIONS)(function))


def primitive(definition: Callable[..., Any]) -> Any:
    """Numba's `intrinsic`: a function, callable from kernels, that emits its own LLVM code."""
    return intrinsic(prefer_literal=True)(definition)
