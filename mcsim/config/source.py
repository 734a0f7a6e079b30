"""Where a setting was written, so that an error can point to it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from mcsim.config.settings import leaves
from mcsim.errors import InputError, plural, suggest

KeyPath = tuple[str | int, ...]
Model = TypeVar("Model", bound=BaseModel)
_PAIR = "a list here has two values, as a range has its two ends. Write it like [low, high]."


@dataclass(frozen=True)
class Source:
    """A study's file, and the line of each key in it. Line 0 stands for the command line."""

    name: str = "study"
    folder: Path = Path()
    lines: dict[KeyPath, int] = field(default_factory=dict)

    @property
    def file(self) -> Path | None:
        return Path(self.name).absolute() if self.lines and Path(self.name).is_file() else None

    def error(self, path: KeyPath, message: str) -> InputError:
        line = next((self.lines[path[:n]] for n in range(len(path), 0, -1) if path[:n] in self.lines), None)
        place = self.name
        if line is not None:
            place += f", line {line}" if line else ", as overridden"
        key = ".".join(part for part in path if isinstance(part, str))
        return InputError(f"{place}: {key}: {message}" if key else f"{place}: {message}", key or None, True)

    def locate(self, error: InputError, path: KeyPath) -> InputError:
        """The same error, saying where its cause was written."""
        if not error.located:
            error.args, error.located = self.error(path, str(error)).args, True
        return error

    def validate(
        self, model: type[Model], values: Any, path: KeyPath = (), moved: Mapping[str, KeyPath] | None = None
    ) -> Model:
        """Check values found under `path`, but for the keys that were `moved` in from elsewhere."""
        try:
            return model.model_validate(values)
        except ValidationError as failure:
            inner, message = _explain(model, values, failure.errors())
            elsewhere = (moved or {}).get(str(inner[0])) if inner else None
            raise self.error((*elsewhere, *inner[1:]) if elsewhere else (*path, *inner), message) from None


def _follow(model: type[BaseModel], values: Any, location: KeyPath) -> tuple[KeyPath, list[Any], list[Any]]:
    """The keys in pydantic's location of an error, the last key's possible siblings, and what it may hold."""
    path: KeyPath = ()
    allowed: list[Any] = [model]
    siblings: list[Any] = []
    for part in location:
        models = [leaf for leaf in allowed if isinstance(leaf, type) and issubclass(leaf, BaseModel)]
        fields = {info.alias or name: info for each in models for name, info in each.model_fields.items()}
        if isinstance(values, Mapping) and (part in values or part in fields):
            path = (*path, part)
            values = values.get(part)
            siblings = list(fields)
            allowed = leaves(fields[part].annotation) if part in fields else allowed
        elif isinstance(values, list | tuple) and isinstance(part, int) and part < len(values):
            path, values = (*path, part), values[part]
    return path, siblings, allowed


def _rank(error: Any, path: KeyPath, *_: Any) -> tuple[bool, int, bool]:
    """Unknown keys first, then the deepest errors, and those of a wrong type last."""
    return error["type"] != "extra_forbidden", -len(path), error["type"].endswith("_type")


def _explain(model: type[BaseModel], values: Any, errors: list[Any]) -> tuple[KeyPath, str]:
    """The most telling of pydantic's errors, in plain words. A misspelt key also makes one missing."""
    followed = [(error, *_follow(model, values, error["loc"])) for error in errors]
    error, path, siblings, allowed = min(followed, key=lambda each: _rank(*each))
    kind = error["type"]
    value = error["input"]
    choices = [leaf for leaf in allowed if isinstance(leaf, str)]
    if (error["loc"][-1:] == ("[key]",) or kind == "invalid_key") and (value is None or isinstance(value, bool)):
        words = {True: "yes and true", False: "no and false", None: "null and ~"}[value]
        return path, f"YAML does not read {words} as names. Choose another name, or quote it wherever it stands."
    if kind in ("extra_forbidden", "invalid_key"):
        return path, f"unknown key. {suggest(path[-1], siblings)}"
    if kind == "missing" and isinstance(error["loc"][-1], int):
        return path, f"got {repr(value)[:60]}, but {_PAIR}"
    if kind == "missing":
        return path, "this key is required. Add it."
    if kind == "value_error":
        return path, f"{error['ctx']['error']}."
    if choices and isinstance(value, str):
        return path, f"'{value}' is not a choice here. {suggest(value, choices)}"
    shown = "nothing" if value is None else repr(value)[:60]
    if kind == "too_long" and error["ctx"]["max_length"] == 2:
        return path, f"got {shown}, but {_PAIR}"
    if kind == "too_long":
        return path, f"got {shown}, but it takes at most {plural(error['ctx']['max_length'], 'value')}. Remove some."
    if kind == "too_short":
        return path, f"got {shown}, but it takes at least {plural(error['ctx']['min_length'], 'value')}. Add to it."
    hint = " Write numbers with a decimal point and no commas or units." if kind.endswith("_parsing") else ""
    return path, f"got {shown}, but it {_requirement(kind, error['msg'])}.{hint}"


def _requirement(kind: str, message: str) -> str:
    """What the value should be, from pydantic's message."""
    if kind in ("model_type", "dict_type"):
        return "should be a mapping of keys to values"
    if kind.endswith(("_parsing", "from_float")):
        message, _, _ = message.partition(", ")
    return message.removeprefix("Input ").replace("Tuple", "is a list that")
