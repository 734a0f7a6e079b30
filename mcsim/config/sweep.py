"""From a sweep to its cells."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from mcsim import limits
from mcsim.config.schema import Config
from mcsim.config.settings import listed
from mcsim.config.source import KeyPath, Source
from mcsim.errors import InputError, suggest


@dataclass(frozen=True)
class Point:
    """One combination of values: all of its `dgp` keys, and where each swept one was written."""

    values: dict[str, Any]
    swept: dict[str, KeyPath]

    def path(self, key: str | None) -> KeyPath:
        """Where a key was written. A dot leads into a mapping, as in variables.x."""
        outer, *inner = str(key).split(".", 1)
        return (*self.swept.get(outer, ("dgp", outer)), *inner) if key else ("dgp",)


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e18


def is_range(value: Any) -> bool:
    return isinstance(value, Mapping) and bool({"from", "to", "step"} & set(value))


def bound(value: Any, G: Any) -> Any:
    """The value of a number, 'G' or 'G - number'. G may be a column of values."""
    if is_number(value):
        return value
    match = re.fullmatch(r"\s*G\s*(?:[-−–]\s*(\d+))?\s*", value) if isinstance(value, str) else None
    if not match:
        raise InputError(f"{value!r} is not a bound. Write a number, G, or G - number.")
    G = int(G) if isinstance(G, str) and G.strip().isdecimal() else G
    if G is None or isinstance(G, str | list | dict):
        raise InputError(f"the bound '{value}' needs G. Give G a number, in dgp or in this sweep.")
    return G - int(match[1] or 0)


def _range(spec: Mapping[str, Any], G: Any) -> list[Any]:
    for key in spec:
        if key not in ("from", "to", "step"):
            raise InputError(f"unknown key '{key}' in a range. {suggest(key, ['from', 'to', 'step'])}")
    if "from" not in spec or "to" not in spec:
        raise InputError("a range needs both ends. Write {from: 1, to: 10}.")
    start, stop, step = bound(spec["from"], G), bound(spec["to"], G), spec.get("step", 1)
    if not is_number(step) or step == 0:
        raise InputError(f"the step is {step!r}. Make it a number other than 0.")
    steps = (stop - start) / step + 1e-9
    if steps < 0:
        raise InputError(f"the range from {start} to {stop} in steps of {step} is empty. Swap its ends.")
    if steps >= limits.CELLS:
        raise InputError(f"this range passes the limit of {limits.CELLS:,} cells. Use a larger step.")
    return [round(start + i * step, 12) for i in range(int(steps) + 1)]


def _values(spec: Any, G: Any) -> list[Any]:
    """A value, a range, or a list of either."""
    values: list[Any] = []
    for item in listed(spec):
        values += _range(item, G) if is_range(item) else [item]
        if len(values) > limits.CELLS:
            raise InputError(f"these values pass the limit of {limits.CELLS:,} cells. Sweep fewer.")
    if not values:
        raise InputError("there are no values to sweep. List some, or remove the key.")
    return values


def _product(fixed: dict[str, Any], axes: list[tuple[KeyPath, Any]], source: Source) -> Iterator[dict[str, Any]]:
    if not axes:
        yield fixed
        return
    path, spec = axes[0]
    sizes = fixed.get("sizes")
    listed_G = len(sizes) if isinstance(sizes, list) and all(map(is_number, sizes)) else None
    try:
        values = _values(spec, fixed.get("G", 50 if sizes == "us_states" else listed_G))
    except InputError as error:
        raise source.error(path, str(error)) from None
    for value in values:
        yield from _product(fixed | {str(path[-1]): value}, axes[1:], source)


def swept_keys(config: Config) -> list[str]:
    return list(dict.fromkeys(key for product in config.sweep for key in product))


def expand(config: Config, source: Source) -> list[Point]:
    """The cells in the order written. G is settled first, since bounds may depend on it."""
    points: list[Point] = []
    for i, product in enumerate(config.sweep or ({},)):
        prefix: KeyPath = ("sweep", i) if ("sweep", i) in source.lines else ("sweep",)
        paths = {key: (*prefix, key) for key in product}
        keys = sorted(product, key=lambda key: key not in ("G", "sizes"))
        for values in _product(config.dgp, [(paths[key], product[key]) for key in keys], source):
            points.append(Point(values, paths))
            if len(points) > limits.CELLS:
                raise source.error(("sweep",), f"this passes the limit of {limits.CELLS:,} cells. Sweep fewer values.")
    return points
