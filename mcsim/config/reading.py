"""Finding out which settings are really read, so that none can be accepted and then ignored in silence."""

import dis
import inspect
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

from mcsim.config.settings import Settings

AnySettings = TypeVar("AnySettings", bound=Settings)

_RECORD = "_keys_read"


@cache
def _recording_class(family: type[Settings]) -> type[Settings]:
    keys = frozenset(family.model_fields)

    def read(self: Settings, name: str) -> Any:
        if name in keys:
            object.__getattribute__(self, "__dict__")[_RECORD].add(name)
        return object.__getattribute__(self, name)

    return type(family.__name__, (family,), {"__getattribute__": read, "__module__": family.__module__})


def recording(settings: AnySettings) -> tuple[AnySettings, set[str]]:
    """A copy of a design or a test, and a set that receives the name of each key that is read from the copy.

    The copy has none of the cached properties, so that the keys behind them are read again.
    """
    family, read = type(settings), set[str]()
    state = settings.model_copy().__getstate__()
    state["__dict__"] = {key: vars(settings)[key] for key in family.model_fields} | {_RECORD: read}
    copy = object.__new__(_recording_class(family))
    copy.__setstate__(state)
    return cast(AnySettings, copy), read


def ignored_parameters(function: Callable[..., Any]) -> set[str]:
    """The parameters that a user's function never looks at. None are claimed if its code cannot show that."""
    if not inspect.isfunction(function) or {"locals", "vars", "eval", "exec"} & set(function.__code__.co_names):
        return set()
    code = function.__code__
    loaded = set(code.co_cellvars)
    for instruction in dis.get_instructions(code):
        if "LOAD_FAST" in instruction.opname:
            loaded.update(instruction.argval if isinstance(instruction.argval, tuple) else [instruction.argval])
    return set(code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]) - loaded
