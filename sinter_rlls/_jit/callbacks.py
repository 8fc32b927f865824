"""How a running kernel asks Python for help."""

from typing import Any

import numba

from sinter_rlls._jit.compiler import primitive


@primitive
def call_python(_typing: Any, _identity: Any) -> Any:
    """Call the object of which this is the `id`, with no arguments. If it raises, so does the kernel.

    Whoever calls the kernel must keep that object alive.
    """

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        python = context.get_python_api(builder)
        lock = python.gil_ensure()
        result = python.call_function_objargs(builder.inttoptr(args[0], python.pyobj), [])
        has_raised = numba.core.cgutils.is_null(builder, result)
        python.decref(result)
        python.gil_release(lock)
        with builder.if_then(has_raised, likely=False):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return numba.types.none(numba.types.int64), emit
