"""The levels of a categorical factor: their names, and which one the user means."""

from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from typing import Any

import numpy as np
import pandas as pd


def level_name(level: Any) -> str:
    """As short as it can be without losing a digit."""
    if isinstance(level, pd.Timestamp):
        return str(level).removesuffix(" 00:00:00")
    if not isinstance(level, float | np.floating):
        return str(level)
    if np.isinf(level):
        return "Inf" if level > 0 else "-Inf"
    if float(level).is_integer() and abs(float(level)) < 1e18:
        return str(int(level))
    with np.errstate(over="ignore"):
        is_single = float(np.float32(level)) == level
    return str(np.float32(level) if is_single else float(level))


def released_name(level: Any) -> str:
    """The name that version 1.0 gave it. Configs may use it, and stored blocks are found by it."""
    return f"{level:g}" if isinstance(level, float) else str(level)


def find_level(written: Any, levels: Sequence[Any]) -> int | None:
    """The index of the level with this value, which may be written as text."""
    text = str(written).strip()
    names = [level_name(level) for level in levels]
    if text in names:
        return names.index(text)
    text = {"1": "True", "0": "False"}.get(text, text) if set(names) <= {"True", "False"} else text.strip("'\"")
    for i, (level, name) in enumerate(zip(levels, names, strict=True)):
        with suppress(InvalidOperation):
            if name == text or (not isinstance(level, str) and Decimal(name) == Decimal(text)):
                return i
    return None
