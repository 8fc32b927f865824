"""How Ctrl-C reaches a running kernel."""

from typing import Any

import numba
from llvmlite import ir

from sinter_rlls._jit.compiler import inline, primitive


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
