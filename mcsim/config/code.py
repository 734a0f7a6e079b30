"""Users' own Python functions: finding them by name, in their files as they are now."""

import functools
import importlib
import runpy
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from mcsim.config.libraries import is_users
from mcsim.errors import InputError, suggest

_STARTED = time.time()
_at_first: set[str] = set()  # the modules that were there before any study's
_homes: set[Path] = set()  # the folders of studies' code
_added: list[str] = []  # those of them that were put on the path


def _is_outdated(module: Any) -> bool:
    """Whether a module of the user's came with an earlier study, or was edited while this process ran."""
    file = getattr(module, "__file__", None)
    if not isinstance(file, str) or not is_users(file) or module.__name__ == "__main__":
        return False
    path = Path(file).resolve()
    if not any(path.is_relative_to(folder) for folder in _homes):
        return False
    return module.__name__ not in _at_first or not path.exists() or path.stat().st_mtime > _STARTED


def _forget_earlier_studies() -> None:
    """Their modules may have been edited since, or may have namesakes beside this study."""
    if not _at_first:
        _at_first.update(sys.modules)
    for name, module in list(sys.modules.items()):
        if _is_outdated(module):
            del sys.modules[name]
            with suppress(OSError, TypeError, AttributeError):
                Path(module.__cached__).unlink()  # bytecode hides an edit that was made within the same second
    sys.path[:] = [folder for folder in sys.path if folder not in _added]
    _added.clear()
    importlib.invalidate_caches()


def is_reference(value: Any) -> bool:
    """Whether a value has the form file.py:function or module:function."""
    return isinstance(value, str) and ":" in value and value.rpartition(":")[2].isidentifier()


class CodeLoader:
    """Runs the files that a study names, once each, and only with the user's leave."""

    def __init__(self, folder: Path = Path(), allowed: bool = False) -> None:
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
        _homes.add((self._folder / place).resolve().parent)
        if not self._loaded:
            _forget_earlier_studies()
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
                _added.append(str(path.parent))
            return runpy.run_path(str(path), run_name="mcsim_user_code")
        except Exception as error:
            raise InputError(f"cannot load {place}: {type(error).__name__}: {error}") from None


def name_of(function: Any) -> str:
    inner = function.func if isinstance(function, functools.partial) else function
    return getattr(inner, "__name__", type(inner).__name__).strip("<>")
