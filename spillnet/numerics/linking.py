"""Optimise a kernel once, together with all that it calls.

Left alone, numba optimises every function and makes machine code of it, and then does both again inside each
caller. For a kernel five calls deep that is most of the wait. Here a callee stays a part: plain LLVM code.
"""

import gc
from copy import copy
from functools import partial
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Part(JITCodeLibrary):
    def __init__(self, codegen: Any, name: str) -> None:
        # An environment is stored beside machine code, and a part has none.
        without_environments = copy(codegen)
        without_environments.set_env = lambda *_: None
        super().__init__(without_environments, name)

    def _optimize_functions(self, module: Any) -> None:
        """As numba does, which also sets up a pass manager for each function that is only declared."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                manager, builder = self._codegen._function_pass_manager()
                manager.run(function, builder)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class WholeKernel(Compiler):
    """Numba's pipeline, during which every other function that it compiles becomes a part."""

    def compile_extra(self, function: Any) -> Any:
        codegen = self.state.targetctx.codegen()
        self.state.library = codegen.create_library(function.__qualname__)
        self.state.library.enable_object_caching()
        # Numba holds its global lock meanwhile, so no other thread's function is caught.
        codegen.create_library = partial(_Part, codegen)
        # Compiling makes millions of objects, and each collection would walk through all libraries' too.
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            del codegen.create_library
            if collecting:
                gc.enable()
