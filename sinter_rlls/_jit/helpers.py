"""A Numba pipeline for the functions that only kernels call.

Numba optimises each function together with all that it calls, and makes machine code of it. For a kernel whose calls
are eight deep, that does the innermost work eight times, and takes minutes. This pipeline stops at unoptimised LLVM
code, which the kernel then optimises once.
"""

from typing import Any

from numba.core import config, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _UnfinishedLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if not function.is_declaration and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")
                function.attributes.add("optsize")  # Most loops make a few turns, and unrolling them costs time.
        super().add_ir_module(module)


class HelperCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.flags.no_compile = True
        state.library = _UnfinishedLibrary(state.targetctx.codegen(), function.__qualname__)
        result = super().compile_extra(function)
        # Numba files the code under its entry point for Python. A helper has none, so any new built-in stands in.
        entry_point = bytearray().copy
        state.targetctx.insert_user_function(entry_point, result.fndesc, [result.library])
        return result._replace(entry_point=entry_point)


def share_signatures(helper: Any) -> Any:
    """Pass each small integer to a helper as 64 bits, and each constant as a variable.

    Numba would compile the helper again for each mix of those, and once more for each constant's value.
    """
    if config.DISABLE_JIT:  # Then it is a plain function.
        return helper
    template_for = helper.get_call_template

    def widened(kind: Any) -> Any:
        kind = types.unliteral(kind)
        return types.int64 if isinstance(kind, types.Integer) and kind.bitwidth < 64 else kind

    helper.get_call_template = lambda kinds, keywords: template_for(tuple(map(widened, kinds)), keywords)
    return helper
