"""From a sweep to its cells."""

import math
import re
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from mcsim import limits
from mcsim.config.arithmetic import Numbers, is_count, is_number, names_used
from mcsim.config.schema import Config
from mcsim.config.settings import listed
from mcsim.config.source import KeyPath, Source
from mcsim.errors import InputError, suggest
from mcsim.expressions.syntax import is_cut_at_comma

_RANGE_KEYS = ("from", "to", "step", "points", "scale")


@dataclass(frozen=True)
class Point:
    """One combination of values: all of its `dgp` keys, and where each swept one was written."""

    values: dict[str, Any]
    swept: dict[str, KeyPath]

    def path(self, key: str | None) -> KeyPath:
        """Where a key was written. A dot leads into a mapping, as in variables.x."""
        outer, *inner = [str(key)] if key in self.swept else str(key).split(".", 1)
        return (*self.swept.get(outer, ("dgp", outer)), *inner) if key else ("dgp",)


def is_range(value: Any) -> bool:
    return isinstance(value, Mapping) and bool({"from", "to", "step"} & set(value))


def _by_steps(start: float, stop: float, step: float) -> list[Any]:
    if step == 0:
        raise InputError(f"the step is {step!r}. Make it a number other than 0.")
    steps = (stop - start) / step + 1e-9
    if steps < 0:
        raise InputError(f"the range from {start} to {stop} in steps of {step} is empty. Swap its ends.")
    if steps >= limits.CELLS:
        raise InputError(f"this range passes the limit of {limits.CELLS:,} cells. Use a larger step.")
    decimals = 12 if abs(step) >= 1e-9 else 12 - math.floor(math.log10(abs(step)))
    return [round(start + i * step, decimals) for i in range(int(steps) + 1)]


def spaced(start: float, stop: float, points: int, is_log: bool, is_whole: bool) -> list[Any]:
    """Evenly spaced values, to six digits. Whole ones that coincide are given once."""
    shares = [i / (points - 1) for i in range(1, points - 1)]
    inner = [start * (stop / start) ** share if is_log else start + (stop - start) * share for share in shares]
    digits = 6 if is_log or abs(stop - start) > 1e-2 * abs(stop) else 12
    is_tiny = min(abs(start), abs(stop)) < 1e-12 if is_log else abs(stop - start) < 1e-9
    inner = inner if is_tiny else [round(value, 14) for value in inner]  # so that a range through 0 has it exactly
    rounded = [round(value) if is_whole else float(f"{value:.{digits}g}") for value in inner]
    return list(dict.fromkeys([start, *rounded, stop]))


def _range(spec: Mapping[str, Any], is_whole: bool, numbers: Numbers) -> list[Any]:
    if unknown := [name for name in spec if name not in _RANGE_KEYS]:
        raise InputError(f"unknown key '{unknown[0]}' in a range. {suggest(unknown[0], _RANGE_KEYS)}")
    if "from" not in spec or "to" not in spec:
        raise InputError("a range needs both ends. Write {from: 1, to: 10}.")
    start = numbers.number(spec["from"])
    stop = numbers.number(spec["to"])
    scale = str(spec.get("scale", "linear")).lower()
    if scale not in ("linear", "log"):
        raise InputError(f"the scale is '{scale}'. Write linear or log.")
    if "points" not in spec:
        if scale == "log":
            raise InputError("a logarithmic range needs its number of points. Add points: 5, say.")
        return _by_steps(start, stop, numbers.number(spec.get("step", 1)))
    if "step" in spec:
        raise InputError("step and points both space the range. Keep one.")
    points = spec["points"]
    if not is_number(points) or points % 1 or not 2 <= points <= limits.CELLS:
        raise InputError(f"points is {points!r}. Make it a whole number from 2 to {limits.CELLS:,}.")
    if scale == "log" and min(start, stop) <= 0:
        raise InputError(f"a logarithmic range cannot reach {min(start, stop):g}. Make both ends positive.")
    return spaced(start, stop, int(points), scale == "log", is_whole and not (start % 1 or stop % 1))


def _values(spec: Any, is_whole: bool, numbers: Numbers) -> list[Any]:
    """A value, a range, or a list of either."""
    values: list[Any] = []
    for item in listed(spec):
        values += _range(item, is_whole, numbers) if is_range(item) else [item]
        if len(values) > limits.CELLS:
            raise InputError(f"these values pass the limit of {limits.CELLS:,} cells. Sweep fewer.")
    if not values:
        raise InputError("there are no values to sweep. List some, or remove the key.")
    return values


def swept_variable(key: Any) -> str:
    """The x of variables.x, and nothing for any other key."""
    return key.removeprefix("variables.") if isinstance(key, str) and key.startswith("variables.") else ""


def with_added_in_order(variables: Mapping[str, Any], written: Container[str]) -> dict[str, Any]:
    """Each variable that the study was not `written` with goes just above the first one that uses it."""
    ordered: dict[str, Any] = {}
    waiting = {name for name in variables if name not in written}

    def place(name: str) -> None:
        waiting.discard(name)
        for used in sorted(waiting and waiting & names_used(variables[name])):
            place(used)
        ordered.setdefault(name, variables[name])

    for name in variables:
        place(name)
    return ordered


def with_swept_variables(values: dict[str, Any]) -> dict[str, Any]:
    """A cell's values, with each variables.x in the place of that variable's equation."""
    swept = {name: value for key, value in values.items() if (name := swept_variable(key))}
    if not swept:
        return values
    rest, variables = {key: value for key, value in values.items() if not swept_variable(key)}, values.get("variables")
    if not isinstance(variables := variables or {}, Mapping):
        return rest
    return rest | {"variables": with_added_in_order({**variables, **swept}, variables)}


def shown_equation(text: str) -> str | float:
    """As a number if it is one, so that it can be a figure's axis."""
    if not re.fullmatch(r"-?\d+(\.\d+)?(e[-+]?\d\d?)?", text):
        return text
    return int(text) if text.lstrip("-").isdigit() else float(text)


def _check_equations(values: list[Any]) -> None:
    for value in values:
        if is_cut_at_comma(value):
            raise InputError(
                f"'{value}' has an open bracket. In a list, put an equation with a comma in quotation marks."
            )
        if not (isinstance(value, str) or is_number(value)):
            raise InputError(f"got {value!r}, but each value is an expression or a number. Change it.")


def _product(fixed: dict[str, Any], axes: list[tuple[KeyPath, Any]], source: Source) -> Iterator[dict[str, Any]]:
    if not axes:
        yield fixed
        return
    path, spec = axes[0]
    try:
        values = _values(spec, is_count(str(path[-1]), fixed), Numbers(fixed))
        if swept_variable(path[-1]):
            _check_equations(values)
    except InputError as error:
        raise source.error(path, str(error)) from None
    for value in values:
        yield from _product(fixed | {str(path[-1]): value}, axes[1:], source)


def _in_order_of_need(product: Mapping[str, Any], dgp: Mapping[str, Any]) -> list[str]:
    """As written, but G first, and each range after the keys that its ends depend on."""

    def needs(key: str) -> set[str]:
        found = names_used([item for item in listed(product[key]) if is_range(item)])
        for _ in range(len(dgp) + len(product)):
            found |= names_used([product.get(name, dgp.get(name)) for name in found])
        return found - {key}

    waiting = sorted(product, key=lambda key: key not in ("G", "sizes"))
    keys = []
    while waiting:
        keys.append(next((key for key in waiting if needs(key).isdisjoint(waiting)), waiting[0]))
        waiting.remove(keys[-1])
    return keys


def swept_keys(config: Config) -> list[str]:
    return list(dict.fromkeys(key for product in config.sweep for key in product))


def names_in_ranges(config: Config) -> set[str]:
    """The keys that the ends and steps of the sweep's ranges are worked out from."""
    specs = [spec for product in config.sweep for spec in product.values()]
    return names_used([item for spec in specs for item in listed(spec) if is_range(item)])


def expand(config: Config, source: Source) -> list[Point]:
    """The cells in the order written."""
    points: list[Point] = []
    for i, product in enumerate(config.sweep or ({},)):
        prefix: KeyPath = ("sweep", i) if ("sweep", i) in source.lines else ("sweep",)
        paths = {key: (*prefix, key) for key in product}
        axes = [(paths[key], product[key]) for key in _in_order_of_need(product, config.dgp)]
        for values in _product(config.dgp, axes, source):
            points.append(Point(values, paths))
            if len(points) > limits.CELLS:
                raise source.error(("sweep",), f"this passes the limit of {limits.CELLS:,} cells. Sweep fewer values.")
    return points
