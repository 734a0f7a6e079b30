"""Every use of a name that numba does not promise to keep, and what is done without it.

None of them bears on a result. They serve three ends, and where this numba lacks a name, that end is given up with
one warning:

- Quick compiling. numba would optimize each helper and make machine code of it, and then do both again inside every
  kernel that calls it. It would also compile a helper anew for each constant that it is called with.
- A cache that loads quickly, and survives a folder that is read-only, full or damaged.
- Knowing the CPU that numba compiles for. Without that, kernels take their generic form.
"""

import copy
import gc
import multiprocessing
import pickle
import pkgutil
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numba
from llvmlite import ir

from mcsim.errors import warn

missing: list[str] = []  # the names that this numba lacks


def _lacks(name: str) -> None:
    if not missing and multiprocessing.current_process().name == "MainProcess":  # workers would repeat it
        warn(
            f"numba {numba.__version__} has no {name}, so mcsim leaves more to numba. Results are the same, but "
            "compiling and running may be slower. Upgrade mcsim, or install a numba that `pip check` accepts."
        )
    if name not in missing:
        missing.append(name)


def _find(path: str, members: str = "") -> Any:
    """The object at `module:name` under numba.core. None if it is gone, or any of its space-separated members is."""
    name = f"numba.core.{path.replace(':', '.')}"
    try:
        found = pkgutil.resolve_name(f"numba.core.{path}")
    except (ImportError, AttributeError):
        _lacks(name)
        return None
    return found if _has(found, members, name) else None


def _has(owner: Any, members: str, name: str) -> bool:
    gone = [member for member in members.split() if not hasattr(owner, member)]
    for member in gone:
        _lacks(f"{name}.{member}")
    return not gone


_Compiler = _find("compiler:Compiler", "compile_extra")
_CodeLibrary = _find(
    "codegen:JITCodeLibrary",
    "add_ir_module enable_object_caching _optimize_final_module _finalize_final_module _finalized",
)
_Codegen = _find("codegen:JITCPUCodegen", "set_env _function_pass_manager _module_pass_manager")
_Options = _find("cpu:CPUTargetOptions")
_unliteral = _find("types:unliteral")

_FunctionCache = _find("caching:FunctionCache", "load_overload save_overload _load_overload")
_NullCache = _find("caching:NullCache", "load_overload save_overload")
_CacheFile = _find("caching:IndexDataCacheFile", "save load _save_data _load_data _load_index")
_runtime = _find("runtime:rtsys", "initialize")
_dumps = _find("serialize:dumps")

_target = _find("registry:cpu_target")


def _base(found: Any) -> Any:
    """A class of numba's to derive from. If it is gone, the subclass is never used."""
    return found or object


# Compiling


class _Library(_base(_CodeLibrary)):  # type: ignore[misc]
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


def _lighter_generator(compiler: Any) -> Any:
    """A code generator that optimizes in earnest once, where numba's does so three times. None if there is no way."""
    if not _has(compiler, "state", "Compiler") or not _has(compiler.state, "library targetctx", "Compiler.state"):
        return None
    original = compiler.state.targetctx.codegen()
    generator = copy.copy(original)

    def module_passes(**options: Any) -> Any:
        level = 0 if options.get("cost") == "cheap" else 2
        return original._module_pass_manager(**options | {"opt": level, "loop_vectorize": False})

    generator._function_pass_manager = partial(original._function_pass_manager, opt=1)
    generator._module_pass_manager = module_passes
    return generator


class PartCompiler(_base(_Compiler)):  # type: ignore[misc]
    """For a helper, which is optimized only as a part of each kernel that calls it."""

    def compile_extra(self, function: Any) -> Any:
        if generator := _lighter_generator(self):
            generator.set_env = lambda name, environment: None  # it would write to a symbol that is never loaded
            self.state.library = _Unfinished(generator, function.__qualname__)
        return super().compile_extra(function)


class LoopCompiler(_base(_Compiler)):  # type: ignore[misc]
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
        if generator := _lighter_generator(self):
            self.state.library = _Library(generator, function.__qualname__)
            self.state.library.enable_object_caching()
        return super().compile_extra(function)


def compile_options(compiler: type, counts_references: bool = True) -> dict[str, Any]:
    """The undocumented arguments of `numba.njit` for one of the compilers above, as far as this numba has them."""
    wanted = {"no_cfunc_wrapper": True}
    if compiler is PartCompiler:
        wanted["no_cpython_wrapper"] = True
    if not counts_references:
        wanted["_nrt"] = False
    options = {name: value for name, value in wanted.items() if _Options and _has(_Options, name, "CPUTargetOptions")}
    return {**options, "pipeline_class": compiler} if _Compiler and _CodeLibrary and _Codegen else options


def ignore_constants(dispatcher: Any) -> None:
    """Compile it for int64, say, where it is called with 3. LLVM folds the constant later all the same."""
    if _unliteral and _has(dispatcher, "get_call_template", "Dispatcher"):
        find = dispatcher.get_call_template
        dispatcher.get_call_template = lambda kinds, named: find(tuple(map(_unliteral, kinds)), named)


# The cache


class _CheckedFiles(_base(_CacheFile)):  # type: ignore[misc]
    """Machine code with a checksum: a damaged byte in it would crash the process, or change a result."""

    def _save_data(self, name: str, data: Any) -> None:
        content = _dumps(data)
        super()._save_data(name, (zlib.crc32(content), content))

    def _load_data(self, name: str) -> Any:
        checksum, content = super()._load_data(name)
        return pickle.loads(content) if zlib.crc32(content) == checksum else None

    def _load_index(self) -> dict[Any, str]:
        with suppress(Exception):
            return super()._load_index()
        return {}

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (repr(key), data))

    def load(self, key: Any) -> Any:
        """An index that was written anew may point at a file which still holds another entry."""
        saved_key, data = super().load(key) or (None, None)
        return data if saved_key == repr(key) else None


class _TolerantCache(_base(_FunctionCache)):  # type: ignore[misc]
    on_miss: Callable[[], None]
    on_unsaved: Callable[[], None]

    def _load(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):  # the kernel is then compiled, and saved over the damage
            # numba's own way first imports all of its compiler, which takes half a second and is not needed to load.
            _runtime.initialize(context)
            return self._load_overload(signature, context)
        return None

    def load_overload(self, signature: Any, context: Any) -> Any:
        if found := self._load(signature, context):
            return found
        self.on_miss()
        return self._load(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError:
            self.on_unsaved()


class _NoCache(_base(_NullCache)):  # type: ignore[misc]
    on_miss: Callable[[], None]
    on_unsaved: Callable[[], None]

    def load_overload(self, signature: Any, context: Any) -> None:
        self.on_miss()

    def save_overload(self, signature: Any, compiled: Any) -> None:
        self.on_unsaved()


def attach_cache(dispatcher: Any, on_miss: Callable[[], None], on_unsaved: Callable[[], None]) -> bool:
    """Give a kernel the tolerant cache, and say whether this numba allowed it.

    `on_miss` is called before the kernel is compiled, and `on_unsaved` if its machine code cannot be written.
    """
    if not all([_FunctionCache, _NullCache, _CacheFile, _runtime, _dumps, _has(dispatcher, "_cache", "Dispatcher")]):
        return False
    cache: Any
    try:
        cache = _TolerantCache(dispatcher.py_func)
    except (RuntimeError, OSError):  # none of numba's folders can be written
        cache = _NoCache()
    else:
        if not _has(cache, "_cache_file", "FunctionCache"):
            return False
        cache._cache_file.__class__ = _CheckedFiles
    cache.on_miss, cache.on_unsaved = on_miss, on_unsaved
    dispatcher._cache = cache
    return True


# The CPU


def target_cpu(context: Any = None) -> tuple[str, str, str]:
    """LLVM's triple, CPU name and features for the code that numba makes; all empty if numba does not tell."""
    if context or _target:
        try:
            return (context or _target.target_context).codegen().magic_tuple()
        except AttributeError as error:
            _lacks(f"{type(error.obj).__name__}.{error.name}")
    return "", "", ""
