"""Optimise a kernel once, together with all that it calls.

Left alone, numba optimises every function and makes machine code of it, and then does both again inside each
caller. For a kernel five calls deep that is most of the wait. Here a callee stays a part: plain LLVM code.
"""

from copy import copy
from functools import partial
from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from spillnet.numerics.tuned.slices import short_slices


def _tidy(module: Any, codegen: Any) -> None:
    """Only shrink new code. Numba would run all of LLVM's passes here too."""
    module.data_layout = codegen._data_layout
    manager = binding.create_new_module_pass_manager()
    manager.add_sroa_pass()
    manager.add_instruction_combine_pass()
    manager.add_simplify_cfg_pass()
    manager.add_refprune_pass()
    manager.run(module, codegen._pass_builder())


def _pass_builder(codegen: Any, level: int) -> Any:
    """For LLVM's usual passes, without those that multiply a loop's code."""
    options = binding.create_pipeline_tuning_options(speed_level=level)
    options.loop_vectorization = options.loop_unrolling = options.loop_interleaving = False
    return binding.create_pass_builder(codegen._tm, options)


class _Part(JITCodeLibrary):
    def __init__(self, codegen: Any, name: str) -> None:
        # An environment is stored beside machine code, and a part has none.
        without_environments = copy(codegen)
        without_environments.set_env = lambda *_: None
        super().__init__(without_environments, name)

    def _optimize_functions(self, module: Any) -> None:
        _tidy(module, self._codegen)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Whole(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        _tidy(module, self._codegen)

    def _optimize_final_module(self) -> None:
        """Counts of references keep loops from vector registers. They can go only once callees are inlined."""
        builder = _pass_builder(self._codegen, level=2)
        manager = builder.getModulePassManager()
        manager.add_refprune_pass()
        manager.run(self._final_module, builder)
        manager, builder = self._codegen._module_pass_manager()
        manager.run(self._final_module, builder)


class _AsWritten(_Whole):
    def _optimize_final_module(self) -> None:
        builder = _pass_builder(self._codegen, level=1)
        builder.getModulePassManager().run(self._final_module, builder)


class WholeKernel(Compiler):
    """Numba's pipeline, during which every other function that it compiles becomes a part."""

    library_class: type[_Whole] = _Whole

    def compile_extra(self, function: Any) -> Any:
        codegen = self.state.targetctx.codegen()
        self.state.library = self.library_class(codegen, function.__qualname__)
        self.state.library.enable_object_caching()
        # Numba holds its global lock meanwhile, so no other thread's function is caught.
        codegen.create_library = partial(_Part, codegen)
        try:
            with short_slices():
                return super().compile_extra(function)
        finally:
            del codegen.create_library


class WholeLaneKernel(WholeKernel):
    """Code on lanes is in vectors and unrolled already. LLVM's own efforts at both would double the wait."""

    library_class = _AsWritten
