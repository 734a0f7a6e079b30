"""Keys whose values are arithmetic in other keys, like `G1: G // 2`."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mcsim.config.code import is_reference
from mcsim.errors import InputError, suggest
from mcsim.expressions.evaluate import check_calls, evaluate
from mcsim.expressions.syntax import names_in, parse

WHOLE_KEYS = ("G", "N", "cluster_size", "G1", "T", "start", "covariates", "df", "window", "bootstraps")


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e18


def is_count(key: str, values: Mapping[str, Any]) -> bool:
    """Whether a key takes only whole numbers, in a cell with these `dgp` values.

    A parameter of the user's is no count, whatever its name. Nor is `df` in a design that the user has written.
    """
    parameters, design = values.get("parameters"), values.get("design")
    is_own = isinstance(parameters, Mapping) and key in parameters and key != "bootstraps"
    if is_own or (key == "df" and (callable(design) or is_reference(design))):
        return False
    return key.removeprefix("option.") in WHOLE_KEYS


def calculate(text: str, known: Mapping[str, Any]) -> Any:
    """The value of an expression in numbers, or in columns of them."""
    tree = parse(text)
    check_calls(tree)
    if unknown := [name for name in names_in(tree) if name not in known]:
        raise InputError(f"'{text}' needs {unknown[0]}, which has no number here. {suggest(unknown[0], known)}")
    try:
        return evaluate(tree, known)
    except TypeError:
        raise InputError(f"'{text}' is not a number, nor arithmetic on numbers. Change it.") from None


def names_used(value: Any) -> set[str]:
    """The names in the text of a setting, or of its parts."""
    if isinstance(value, Mapping | list | tuple):
        return set().union(*map(names_used, value.values() if isinstance(value, Mapping) else value))
    try:
        return set(names_in(parse(value))) if isinstance(value, str) else set()
    except InputError:
        return set()


def _clusters_in(size: Any) -> int:
    """19 for '19 x 2', and 1 for a plain size."""
    count, times, _ = str(size).replace("×", "x").partition("x")
    return int(count) if times and count.strip().isdecimal() else 1


def _implied(values: Mapping[str, Any]) -> dict[str, Any]:
    """The numbers that other keys imply."""
    sizes = values.get("sizes")
    treated = values.get("treated")
    implied: dict[str, Any] = {}
    if sizes == "us_states":
        implied["G"] = 50
    elif isinstance(sizes, list):
        implied["G"] = sum(map(_clusters_in, sizes))
    if isinstance(treated, list):
        implied["G1"] = len(treated)
    elif isinstance(cohorts := values.get("cohorts"), Mapping) and cohorts:
        implied["G1"] = " + ".join(f"({count})" for count in cohorts.values())
    return implied


class Numbers(Mapping[str, Any]):
    """A cell's numeric keys, each worked out when it is asked for."""

    def __init__(self, values: Mapping[str, Any], defaults: Mapping[str, Any] | None = None) -> None:
        parameters = values.get("parameters")
        given = {**(defaults or {}), **_implied(values), **(parameters if isinstance(parameters, Mapping) else {})}
        given |= {key: value for key, value in values.items() if value is not None and key != "design"}
        self._given = {key: value for key, value in given.items() if is_number(value) or isinstance(value, str)}
        self._waiting: list[str] = []

    def __iter__(self) -> Iterator[str]:
        return iter(self._given)

    def __len__(self) -> int:
        return len(self._given)

    def __contains__(self, key: object) -> bool:
        return key in self._given

    def __getitem__(self, key: str) -> np.float64:
        if key in self._waiting:
            circle = " needs ".join([*self._waiting[self._waiting.index(key) :], key])
            raise InputError(f"this goes round in a circle: {circle}. Give one of them a number.")
        self._waiting.append(key)
        try:
            return np.float64(self.number(self._given[key]))
        finally:
            self._waiting.pop()

    def number(self, value: Any) -> int | float:
        """A number as it is, and an expression's value: whole if it is that but for rounding."""
        if is_number(value):
            return value
        if not isinstance(value, str):
            raise InputError(f"{value!r} is not a bound. Write a number, or arithmetic such as G - 1.")
        result = float(calculate(value, self))
        if not math.isfinite(result):
            raise InputError(f"'{value}' is {result} here. Change it.")
        result = float(f"{result:.13g}")
        return int(result) if result.is_integer() else result
