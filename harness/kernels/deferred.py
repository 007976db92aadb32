"""Compiling a function that only kernels call, without making machine code that nothing runs.

numba optimises every function together with all that it calls, and makes machine code of it. A
kernel then takes a copy and does both again, so a chain of helpers is worked through once at each
link. Here only the kernel does that work, which is a third of a first run's time.

This uses numba's private methods. Where they are missing, compiling is merely slower.
"""

from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_NEEDED = ("_optimize_final_module", "_finalize_final_module", "_finalize_dynamic_globals")


class _NoMachineCode(JITCodeLibrary):
    def _finalize_final_module(self) -> None:
        # numba stores each function's environment in a variable, which must exist.
        stub = JITCodeLibrary(self.codegen, self.name)
        stub.add_llvm_module(_variables_of(self._final_module))
        stub._finalize_final_module()
        self._finalize_dynamic_globals()
        self._finalized = True


class _NotOptimised(_NoMachineCode):
    def _optimize_final_module(self) -> None:
        pass


def _variables_of(module: Any) -> Any:
    found = (str(each) for each in module.global_variables if "NumbaEnv" in each.name)
    return binding.parse_assembly("\n".join(found))


class InlinedCompiler(Compiler):
    """The `pipeline_class` for the body of a loop, which must be simple before it is inlined."""

    library_class: type = _NoMachineCode

    def __init__(self, typingctx: Any, targetctx: Any, library: Any, *rest: Any) -> None:
        if library is None and all(hasattr(JITCodeLibrary, name) for name in _NEEDED):
            library = self.library_class(targetctx.codegen(), "inner")
        super().__init__(typingctx, targetctx, library, *rest)


class HelperCompiler(InlinedCompiler):
    """The `pipeline_class` for any other function that Python never calls."""

    library_class = _NotOptimised
