"""A function's signature: a hash of its code, and of the plain helpers and constants that it reads.

It chooses random streams and finds stored blocks, so it must stay exactly as it is. `fingerprint` adds what it misses.
"""

import functools
import hashlib
import inspect
import json
import sys
import types
from collections.abc import Mapping
from typing import Any

import joblib

from mcsim.config.code import name_of
from mcsim.errors import warn


def is_known_by_name(value: Any) -> bool:
    """Whether the signature takes only the name of a function or module, and does not look inside.

    This guess at what is a library also catches some users' code, but released streams rest on it. `fingerprint`
    follows whatever it skips and `libraries.is_users` claims.
    """
    module = value if inspect.ismodule(value) else sys.modules.get(getattr(value, "__module__", None) or "")
    file = getattr(module, "__file__", None) or ""
    top = getattr(module, "__name__", "").partition(".")[0]
    return top in sys.stdlib_module_names - {"__main__"} or top == "mcsim" or "-packages" in file


def names_used(code: types.CodeType) -> set[str]:
    return set(code.co_names).union(*(names_used(c) for c in code.co_consts if isinstance(c, types.CodeType)))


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
    if inspect.ismodule(value) and not is_known_by_name(value):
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
    if is_known_by_name(value) or not hasattr(value, "__dict__"):
        return [name_of(value), _describe(getattr(value, "__wrapped__", None), seen)]
    if inspect.isfunction(value):
        used = frozenset(names_used(value.__code__))
        read = [value.__globals__[name] for name in sorted(used & set(value.__globals__))]
        read += [cell.cell_contents for cell in value.__closure__ or ()]
        parts = [value.__code__, value.__defaults__, value.__kwdefaults__, *read]
        return [_describe(part, seen, used) for part in parts]
    members = {key: item for key, item in vars(value).items() if not key.startswith("__") or callable(item)}
    return _describe([members, None if inspect.isclass(value) else type(value)], seen)


def signature(function: Any) -> str:
    own = function.__code__ if inspect.isfunction(function) else None
    return hashlib.sha256(repr(_describe([own, function], set())).encode()).hexdigest()


def _is_portable(value: Any) -> bool:
    """Whether the signature of a value that JSON cannot hold is free of bytecode and of pickled data."""
    if isinstance(value, set | frozenset):
        return all(isinstance(item, str | int | float) for item in value)
    if isinstance(value, functools.partial) or inspect.ismethod(value):
        return False
    return callable(value) and (is_known_by_name(value) or not hasattr(value, "__dict__"))


def warn_of_unportable_streams(design: str, parameters: Mapping[str, Any]) -> None:
    """Warn of each parameter of a user's design that would choose other random streams on another installation.

    Numbers, text, lists and dicts choose the streams by their JSON. Anything else does so by its signature, and
    pickles and bytecode change with the versions of Python and its libraries.
    """
    for name, value in parameters.items():
        others: list[Any] = []
        json.dumps(value, default=others.append)
        for other in (other for other in others if not _is_portable(other)):
            if callable(other):
                fix = "Pass a name that the design looks up"
            elif hasattr(other, "columns"):
                fix = "Pass a dict of lists (`.to_dict('list')`)"
            else:
                fix = f"Pass plain numbers, text or lists{' (`.tolist()`)' if hasattr(other, 'tolist') else ''}"
            warn(
                f"The parameter {name} of {design} holds a value of type {type(other).__name__}, so the same seed may "
                f"give other counts with another version of Python, NumPy or pandas. {fix} to get the same everywhere."
            )
            break
