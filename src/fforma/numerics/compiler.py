"""Having numba optimise and emit each piece of code once.

Left alone, it does that for every function together with all the functions below it, and again
for each literal argument. Here only a function that Python calls becomes machine code.
"""

from functools import cached_property
from typing import Any

import llvmlite.binding as llvm
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher

_PYTHON_WRAPPER, _FUNCTION, _ENVIRONMENT = "_ZN7cpython", "_ZN", "_ZN08NumbaEnv"


class _Library(JITCodeLibrary):
    _final_module: Any

    def _optimize_final_module(self) -> None:
        module = self._final_module
        if any(function.name.startswith(_PYTHON_WRAPPER) for function in module.functions):
            super()._optimize_final_module()
            # Or the copy that was loaded first would be called, which may round differently.
            for function in module.functions:
                if function.name.startswith(_FUNCTION) and function.linkage.name == "linkonce_odr":
                    function.linkage = "internal"
            return
        # Callers get the code as it is. Numba needs the addresses of the environments alone.
        self._finalized = True
        self._get_module_for_linking()
        names = [one.name for one in module.global_variables if one.name.startswith(_ENVIRONMENT)]
        slots = "".join(f'@"{name}" = common global i64 0\n' for name in names)
        self._final_module = llvm.parse_assembly(slots)
        self._final_module.triple = module.triple


class _Pipeline(Compiler):
    """It also covers numba's own functions, such as `max`, which are compiled along the way."""

    def compile_extra(self, func: Any) -> Any:
        codegen = self.state.targetctx.codegen()
        usual, codegen._library_class = codegen._library_class, _Library
        try:
            return super().compile_extra(func)
        finally:
            codegen._library_class = usual


class _Callee(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)


class Dispatcher(CPUDispatcher):
    """A function as Python calls it. Compiled code calls a twin that has no Python wrapper."""

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        super().__init__(function, targetoptions=options, pipeline_class=_Pipeline)

    @cached_property
    def _callee(self) -> Any:
        options = self.targetoptions | {"no_cpython_wrapper": True}
        return _Callee(self.py_func, targetoptions=options, pipeline_class=_Pipeline)

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._callee)
