"""What a check found, in words."""

from typing import Any

import numpy as np
import pandas as pd

from mcsim.config.checks import Check
from mcsim.results.record import Record
from mcsim.results.select import value_label


def _pair(key: str, value: Any) -> str:
    return f"{key}={value:g}" if isinstance(value, float) else f"{key}={value}"


def place_of(row: pd.Series, scored: pd.DataFrame, record: Record, check: Check) -> str:
    """Numbers go by their printed labels, and keys that the claim itself fixes are left out."""
    fixed = {key for key, wanted in check.where.items() if not isinstance(wanted, list | dict)}
    if check.of == "each":
        fixed |= {key for key in (*record.keys, "test") if scored[key].nunique() == 1}
    fixed -= set(check.other_rows or ())
    further = [key for key in ("measure", "level", "size_group") if key in check.where and pd.notna(row[key])]
    keys = [key for key in (*record.keys, "test", *further) if key not in fixed]
    labelled = getattr(record.config, "labels", {}).keys() - {"test"}
    return ", ".join(_pair(key, value_label(record, key, row[key]) if key in labelled else row[key]) for key in keys)


def _bounds(check: Check) -> str:
    if check.min is None or check.max is None:
        return f"at most {check.max:g}" if check.min is None else f"at least {check.min:g}"
    return f"{check.min:g} to {check.max:g}"


def _between_ours(check: Check, worst: pd.Series, at: str) -> str:
    changes = [_pair(key, worst.get(f"{key} of the other", value)) for key, value in (check.other_rows or {}).items()]
    other = ", ".join([*changes, "G − G1 treated"] if check.mirror else changes)
    return f"Both numbers are ours: {worst['value']:.4g}{at}, and {worst['expected']:.4g} with {other}"


def in_words(check: Check, scored: pd.DataFrame, worst: pd.Series, place: str, rms: float | None) -> str:
    at = f" at {place}" if place else ""
    z = f"z {np.clip(worst['z'], -999, 999):+.1f}"
    ours = {"each": "ours", "min": "our lowest", "max": "our highest"}[check.of]
    if check.other_rows is not None:
        closest = f"; this is the least favourable of {len(scored)} pairs" if len(scored) > 1 else ""
        words = _between_ours(check, worst, at) + (f" ({z})" if worst["z"] else "") + closest
    elif check.value is None and check.table is None:
        low, high = (f"{value:.4g}" for value in (scored["value"].min(), scored["value"].max()))
        found = f"{ours} is {low}" if low == high else f"ours are {low} to {high}"
        words = f"The claim is {_bounds(check)}; {found}" + (f" ({z}{at})" if worst["z"] else "")
    else:
        source = "printed" if check.rounding or check.se or check.table else "expected"
        words = f"{source} {worst['expected']:g}, {ours} {worst['value']:.4g} ({z}){at}"
        words = f"the furthest of {len(scored)}: {words}" if len(scored) > 1 else words
        words = f"the rms z is {rms:.2f}; {words}" if rms is not None else words
    return f"{words[0].upper()}{words[1:]}."
