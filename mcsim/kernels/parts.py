"""Compiling kernels and their parts with no needless work.

numba would optimize each helper and make machine code of it, and then do both again inside every kernel that calls it.
It would also compile a helper anew for each constant that it is called with. Neither is of any use here.
"""

import copy
import gc
from functools import partial
from typing import Any

from llvmlite import ir
from numba.core import codegen, compiler, types


class _Library(codegen.JITCodeLibrary):
    """Loops of unknown length are not unrolled. Ours are short, so setting that up costs more than it saves."""

    def add_ir_module(self, module: Any) -> None:
        hint = module.add_metadata(["llvm.loop.unroll.runtime.disable"])
        loop = module.add_metadata([hint])
        loop.operands = loop, hint  # a loop's metadata begins with itself
        for function in module.functions:
            for block in function.blocks:
                if isinstance(block.terminator, ir.Branch | ir.ConditionalBranch):
                    block.terminator.set_metadata("llvm.loop", loop)
        super().add_ir_module(module)


class _Unfinished(_Library):
    """A helper's instructions, kept only to be linked into kernels."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _lighter(original: Any) -> Any:
    """A code generator that optimizes in earnest once, where numba's does so three times."""
    generator = copy.copy(original)

    def module_passes(**options: Any) -> Any:
        level = 0 if options.get("cost") == "cheap" else 2
        return original._module_pass_manager(**options | {"opt": level, "loop_vectorize": False})

    generator._function_pass_manager = partial(original._function_pass_manager, opt=1)
    generator._module_pass_manager = module_passes
    return generator


class PartCompiler(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        generator = _lighter(self.state.targetctx.codegen())
        generator.set_env = lambda name, environment: None  # it would write to a symbol that is never loaded
        self.state.library = _Unfinished(generator, function.__qualname__)
        return super().compile_extra(function)


class LoopCompiler(compiler.Compiler):
    """For a kernel of plain loops, which LLVM should vectorize."""

    def compile_extra(self, function: Any) -> Any:
        """The garbage collector would take a tenth of the time, and find little."""
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_enabled:
                gc.enable()


class LaneCompiler(LoopCompiler):
    """For a kernel on lanes. Vectorizing its other loops would take time, and turn copies into slow gathers."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Library(_lighter(self.state.targetctx.codegen()), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


def ignore_constants(dispatcher: Any) -> Any:
    """Compile it for int64, say, where it is called with 3. LLVM folds the constant later all the same."""
    find = dispatcher.get_call_template
    dispatcher.get_call_template = lambda kinds, named: find(tuple(map(types.unliteral, kinds)), named)
    return dispatcher
