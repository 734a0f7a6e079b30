"""Noticing any change to a user's own code, so that stored results are never stale.

For a function that reaches only plain functions, constants and libraries, the signature says it all. Anything more,
such as a class, an object, a module of the user's or an import, adds every value that it can reach and the
text of every file that those come from, comments and layout aside.
"""

import ast
import dis
import functools
import hashlib
import importlib
import importlib.util
import inspect
import itertools
import os
import sys
import types
from collections.abc import Iterator
from pathlib import Path, PurePath
from typing import Any

import joblib
import numpy as np

from mcsim.config.code import name_of
from mcsim.config.libraries import is_users
from mcsim.config.signature import is_known_by_name, names_used, signature

_ATOMS = (type(None), type(...), bool, int, float, complex, str, bytes, range, slice)
_WRAPPED = ("__func__", "__self__", "__wrapped__", "py_func", "func", "fget", "fset")
_INDIRECT = {"exec", "eval", "__import__", "import_module", "run_path", "spec_from_file_location", "globals", "modules"}
_BOOKKEEPING = {"__builtins__", "__cached__", "__dict__", "__doc__", "__file__", "__firstlineno__", "__loader__"}
_BOOKKEEPING |= {"__path__", "__slotnames__", "__spec__", "__warningregistry__", "__weakref__", "_abc_impl"}
_MOST_FILES = 2000  # of a folder


@functools.lru_cache(256)
def _without_layout(source: bytes) -> str:
    try:
        return ast.dump(ast.parse(source))
    except (SyntaxError, ValueError):
        return repr(source)


def _sources_under(folder: Path) -> Iterator[Path]:
    for root, folders, files in os.walk(folder):
        folders[:] = sorted(name for name in folders if name[0] != "." and not Path(root, name, "pyvenv.cfg").exists())
        yield from (Path(root, name) for name in sorted(files) if name.endswith(".py"))


def _imports(code: types.CodeType, package: str | None) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each module that the code imports, and the names that it takes from it."""
    instructions = [each for each in dis.get_instructions(code) if each.opname != "EXTENDED_ARG"]
    for i, instruction in enumerate(instructions):
        if instruction.opname == "IMPORT_NAME":
            level, names = instructions[i - 2].argval, instructions[i - 1].argval
            base = (package or "").rsplit(".", level - 1)[0] if level else ""
            yield ".".join(filter(None, [base, instruction.argval])), names or ()
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _imports(constant, package)


def _is_library(package: str) -> bool:
    found = importlib.util.find_spec(package)
    if found is None:
        return False
    file = str(found.origin) if found.has_location else ""
    return not any(map(is_users, found.submodule_search_locations or [file]))


def _is_fixture(value: Any) -> bool:
    """Whether a library holds this very object under a name, as it does np.log and scipy.stats.t."""
    if isinstance(value, np.ufunc):
        return "(vectorized)" not in value.__name__
    home = sys.modules.get(getattr(value, "__module__", None) or type(value).__module__)
    if home is None or home.__name__ == "__main__" or is_users(getattr(home, "__file__", None)):
        return False
    return any(value is member for member in vars(home).values())


def _is_data(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype != object
    return isinstance(value, PurePath | np.generic) or type(value).__module__.partition(".")[0] == "pandas"


def _members(owner: Any) -> list[Any]:
    return [item for item in vars(owner).items() if item[0] not in _BOOKKEEPING]


class _Reach:
    """A walk through everything that a value refers to."""

    def __init__(self, start: Any) -> None:
        self.is_plain = True
        self.files: set[Path] = set()
        self.trail = hashlib.sha256()
        seen: dict[int, tuple[str, Any]] = {}
        waiting = [start]
        while waiting:
            value = waiting.pop()
            if type(value) in _ATOMS:
                self.mark(repr(value))
            elif id(value) in seen and not isinstance(value, tuple | frozenset):
                self.mark(seen[id(value)][0])
            else:
                seen[id(value)] = self.trail.hexdigest(), value  # kept alive, so that no other takes its id
                parts = self.parts_of(value)
                self.mark((type(value).__name__, len(parts)))
                waiting += parts

    def mark(self, what: Any) -> None:
        self.trail.update(f"{what}\n".encode(errors="backslashreplace"))

    def add_file(self, file: str | None, module: str | None) -> None:
        """The main script is left out: it holds the study too, and its functions are followed as they are."""
        if file and module != "__main__" and Path(file).is_file():
            self.files.add(Path(file))

    def add_folder(self, file: str) -> None:
        """For code that may load other code in ways that cannot be followed."""
        folder = Path(file).parent if Path(file).is_file() else Path()
        self.is_plain = False
        self.files.update(itertools.islice(_sources_under(folder), _MOST_FILES))

    def parts_of(self, value: Any) -> list[Any]:
        if isinstance(value, types.CodeType):
            return [value.co_code, value.co_names, value.co_consts]
        if type(value) in (list, tuple):
            return list(value)
        if type(value) is dict:
            return list(value.items())
        if type(value) in (set, frozenset):
            self.is_plain &= all(type(item) in _ATOMS for item in value)
            return sorted(value, key=repr)
        if isinstance(value, functools.partial):
            return [value.func, value.args, value.keywords]
        if _is_data(value):
            return [joblib.hash(value)]
        if inspect.ismodule(value):
            return self.parts_of_module(value)
        if inspect.isfunction(value) and is_users(value.__code__.co_filename):
            return self.parts_of_function(value)
        return [name_of(value)] if _is_fixture(value) else self.parts_of_object(value)

    def parts_of_module(self, module: types.ModuleType) -> list[Any]:
        file = getattr(module, "__file__", None)
        if not any(map(is_users, [file] if file else getattr(module, "__path__", ()))):
            return [module.__name__]
        self.is_plain = False
        self.add_file(file, module.__name__)
        return _members(module)

    def parts_of_function(self, function: types.FunctionType) -> list[Any]:
        code = function.__code__
        scope = function.__globals__
        used = names_used(function.__code__)
        self.add_file(code.co_filename, scope.get("__name__"))
        self.is_plain &= not is_known_by_name(function) and set(vars(function)) <= {"__wrapped__"}
        if used & _INDIRECT:
            self.add_folder(code.co_filename)
        read = [(name, scope[name]) for name in sorted(used & set(scope))]
        imported = [self.imported(*each, code) for each in _imports(code, scope.get("__package__"))]
        return [
            code,
            function.__defaults__,
            function.__kwdefaults__,
            _closure(function),
            vars(function),
            read,
            imported,
        ]

    def imported(self, name: str, members: tuple[str, ...], code: types.CodeType) -> list[Any]:
        """The user's modules that an import inside a function brings in. They are imported now."""
        package, _, _ = name.partition(".")
        try:
            if _is_library(package):
                return []
            __import__(name, fromlist=members)
            return [sys.modules[package], sys.modules[name]]
        except Exception:  # the function may set the path first, or do without the module
            self.add_folder(code.co_filename)
            return []

    def parts_of_object(self, value: Any) -> list[Any]:
        """A class of the user's, an instance of any class, or something that wraps a function."""
        wrapped = [getattr(value, name) for name in _WRAPPED if inspect.getattr_static(value, name, None) is not None]
        if type(value).__name__ in ("CPUDispatcher", "_lru_cache_wrapper"):
            return wrapped
        if inspect.ismethod(value) and _is_fixture(value.__self__):
            return [value.__name__, value.__self__]
        self.is_plain = False
        if inspect.isclass(value):
            self.add_file(getattr(sys.modules.get(value.__module__), "__file__", None), value.__module__)
            return [value.__name__, value.__bases__, _members(value)]
        if inspect.isfunction(value):
            return [value.__qualname__, _closure(value), vars(value)]
        try:
            state = value.__reduce_ex__(2)
            state = [list(part) if isinstance(part, Iterator) else part for part in state]
        except Exception:
            state = [getattr(value, "__dict__", None)]
        return [type(value), wrapped, state]


def _closure(function: types.FunctionType) -> list[Any]:
    return [cell.cell_contents for cell in function.__closure__ or () if cell != types.CellType()]


def beyond_signature(value: Any) -> str:
    """A hash of all that the value reaches; empty if its signature covers that."""
    reach = _Reach(value)
    if reach.is_plain:
        return ""
    for source in sorted(_without_layout(file.read_bytes()) for file in reach.files):
        reach.mark(source)
    return reach.trail.hexdigest()


def fingerprint(value: Any) -> str:
    """Changes when a function does, or any code or constant of the user's that it can reach."""
    return signature(value) + beyond_signature(value)
