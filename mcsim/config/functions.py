"""Users' own Python functions: finding them by name, and noticing when they change."""

import functools
import hashlib
import importlib
import inspect
import runpy
import sys
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any

import joblib

from mcsim.errors import InputError, suggest


def is_reference(value: Any) -> bool:
    """Whether a value has the form file.py:function or module:function."""
    return isinstance(value, str) and ":" in value and value.rpartition(":")[2].isidentifier()


class CodeLoader:
    """Runs the files that a study names, once each, and only with the user's leave."""

    def __init__(self, folder: Path, allowed: bool) -> None:
        self._folder, self._allowed = folder, allowed
        self._loaded: dict[str, dict[str, Any]] = {}

    def load(self, reference: Any) -> Callable[..., Any]:
        if callable(reference):
            return reference
        if not is_reference(reference):
            raise InputError(f"{reference!r} does not name a function. Write file.py:function.")
        if not self._allowed:
            raise InputError(
                f"'{reference}' would run Python code. If you trust it, pass --allow-code (allow_code=True in Python)."
            )
        place, _, name = reference.rpartition(":")
        if place not in self._loaded:
            self._loaded[place] = self._run(place)
        functions = {key: value for key, value in self._loaded[place].items() if callable(value)}
        if name not in functions:
            raise InputError(f"{place} has no function '{name}'. {suggest(name, functions)}")
        return functions[name]

    def _run(self, place: str) -> dict[str, Any]:
        try:
            if not place.endswith(".py"):
                return vars(importlib.import_module(place))
            path = (self._folder / place).resolve()
            if str(path.parent) not in sys.path:  # as for a script, so that it can import its neighbours
                sys.path.append(str(path.parent))
            return runpy.run_path(str(path), run_name="mcsim_user_code")
        except Exception as error:
            raise InputError(f"cannot load {place}: {type(error).__name__}: {error}") from None


def name_of(function: Any) -> str:
    inner = function.func if isinstance(function, functools.partial) else function
    return getattr(inner, "__name__", type(inner).__name__).strip("<>")


def _is_library(value: Any) -> bool:
    module = value if inspect.ismodule(value) else sys.modules.get(getattr(value, "__module__", None) or "")
    file = getattr(module, "__file__", None) or ""
    top = getattr(module, "__name__", "").partition(".")[0]
    return top in sys.stdlib_module_names - {"__main__"} or top == "mcsim" or "-packages" in file


def _names(code: types.CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(c) for c in code.co_consts if isinstance(c, types.CodeType)))


def _describe(value: Any, seen: set[int], used: frozenset[str] = frozenset()) -> Any:
    """A value as nested text. Users' code is followed into the helpers and constants that it reads."""
    if isinstance(value, types.CodeType):
        return [value.co_code.hex(), value.co_names, [_describe(constant, seen) for constant in value.co_consts]]
    if isinstance(value, list | tuple):
        return [_describe(item, seen) for item in value]
    if isinstance(value, dict):
        return [(repr(key), _describe(item, seen)) for key, item in value.items()]
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, functools.partial):
        return _describe([value.func, value.args, value.keywords], seen)
    if inspect.ismethod(value):
        return _describe([value.__func__, value.__self__], seen)
    value = getattr(value, "py_func", value) if callable(value) else value  # under numba's decorator
    if inspect.ismodule(value) and not _is_library(value):
        return _describe({name: vars(value)[name] for name in sorted(used & set(vars(value)))}, seen)
    if inspect.ismodule(value) or callable(value):
        if id(value) in seen:
            return name_of(value)
        return _describe_code(value, seen | {id(value)})
    try:
        return joblib.hash(value)
    except Exception:
        return _describe([type(value), getattr(value, "__dict__", None)], seen)


def _describe_code(value: Any, seen: set[int]) -> Any:
    if _is_library(value) or not hasattr(value, "__dict__"):
        return [name_of(value), _describe(getattr(value, "__wrapped__", None), seen)]
    if inspect.isfunction(value):
        used = frozenset(_names(value.__code__))
        read = [value.__globals__[name] for name in sorted(used & set(value.__globals__))]
        read += [cell.cell_contents for cell in value.__closure__ or ()]
        parts = [value.__code__, value.__defaults__, value.__kwdefaults__, *read]
        return [_describe(part, seen, used) for part in parts]
    members = {key: item for key, item in vars(value).items() if not key.startswith("__") or callable(item)}
    return _describe([members, None if inspect.isclass(value) else type(value)], seen)


def fingerprint(function: Any) -> str:
    """Changes when the function does, or any of the user's helpers or constants that it reads."""
    own = function.__code__ if inspect.isfunction(function) else None
    return hashlib.sha256(repr(_describe([own, function], set())).encode()).hexdigest()
