"""Numbers as people write them. A mark is read as decimal or as grouping only where it can be nothing else."""

import re
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mcsim.errors import InputError
from mcsim.files.text import INFINITE, NO_NUMBER, NUMBER, Text, as_text, first, matches, substitute, to_floats
from mcsim.kernels.jit import Array

_SPACE = r"[ '’\x{a0}\x{202f}\x{2009}]"
_ONE_GROUP = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"  # 1,234 or 1.234
_DRESSED = r"[-+(<>≤≥~]?\s*\p{Sc}?\s*-?\p{Nd}[\p{Nd}.,'\s]*\s*[%\p{Sc})*-]?"  # a number, and a sign that is no letter
_WITH_UNIT = r"[-+]?\d[\d.,]*[\s\x{a0}]*[\pL°%‰][\pL°/²³.]{0,14}"
_WITH_CURRENCY = r"(?:[A-Z]{3}|\pL{1,2}\p{Sc}|(?i:kr|fr|rs)\.?)[\s\x{a0}]*-?\d[\d.,]*[.,]\d+"


def _grouped(mark: str, decimal: str) -> str:
    """The pattern of numbers whose thousands are grouped, in threes or as in India."""
    return rf"[-+]?[1-9]\d{{0,2}}(?:{mark}\d{{2,3}})*{mark}\d{{3}}(?:{decimal}\d*)?"


def _without_grouping(text: Text) -> tuple[Text, bool]:
    """The text without marks that surely group thousands, and whether its commas are then surely decimal."""
    for mark, decimal in (",", r"\."), (r"\.", ","), (_SPACE, "[.,]"):
        grouped = matches(text, _grouped(mark, decimal))
        if (grouped & ~matches(text, _ONE_GROUP)).any():
            return pc.if_else(grouped, substitute(text, mark, ""), text), mark == r"\."
    return text, False


def _with_decimal_points(text: Text, name: str, separator: str | None) -> Text:
    text, commas_are_decimal = _without_grouping(substitute(text, "^[−–]", "-"))
    pointed = substitute(text, ",", ".")
    with_comma = matches(text, ".*,.*") & matches(pointed, NUMBER)
    with_point = matches(text, r".*\..*") & matches(text, NUMBER)
    could_group = matches(text, _ONE_GROUP)
    if with_comma.any() and not with_point.any():
        if separator == ";" or commas_are_decimal or not could_group[with_comma].all():
            return pointed
        doubtful = first(text, with_comma)
    elif with_point.any() and (commas_are_decimal or (separator == ";" and could_group[with_point].all())):
        doubtful = first(text, with_point)
    else:
        return text
    raise InputError(
        f"Column '{name}' has values like {doubtful}, where the mark may be a decimal one or may group thousands. "
        "Save the file with commas between fields, decimal points and no grouping."
    )


def _unit(text: Text, is_present: Array) -> str | None:
    """The unit, if these are measurements like 70.3 kg and not names like 1st and 2nd, or 1a and 1b."""
    has_unit = matches(text, f"{_WITH_UNIT}|{_WITH_CURRENCY}") & ~matches(text, r"\d+(?:st|nd|rd|th|s)")
    if 2 * has_unit.sum() <= is_present.sum():
        return None
    units = pc.unique(substitute(text.filter(has_unit), r"[-+]?\d[\d.,]*|[\s\x{a0}]", "")).to_pylist()
    has_decimals = matches(text, r".*\d[.,]\d.*")[has_unit].any()
    return units[0] if has_decimals or (len(units) == 1 and (has_unit == is_present).all()) else None


def _plain_numbers(column: pd.Series) -> Array | None:
    """The usual case, in one pass."""
    if not pd.api.types.is_object_dtype(column):
        text = pa.chunked_array(pa.array(column))
        numbers = np.empty(len(column))
        filled = 0
        with suppress(pa.ArrowInvalid):
            for chunk in text.chunks:
                absent = pc.is_in(chunk, pa.array(["", ".", "NA"], chunk.type))
                numbers[filled : filled + len(chunk)] = pc.if_else(absent, None, chunk).cast(pa.float64())
                filled += len(chunk)
            return numbers
    return None


def read_numbers(column: pd.Series, separator: str | None, place: Callable[[int], str]) -> Array | None:
    """Floats if a column of text holds numbers, and None if it holds none. A mixture is a mistake."""
    if separator != ";" and (numbers := _plain_numbers(column)) is not None:
        return numbers
    (codes, distinct), name = pd.factorize(column), str(column.name)
    original = as_text(pd.Series(distinct))
    text = _with_decimal_points(original, name, separator)
    text = substitute(substitute(text, "^(?i:true)$", "1"), "^(?i:false)$", "0")
    is_number, is_absent = matches(text, NUMBER), matches(text, NO_NUMBER)
    is_infinite = matches(text, INFINITE)
    if (is_number | is_infinite | is_absent).all():
        return np.append(to_floats(text, is_number | is_infinite), np.nan)[codes]
    is_absent |= is_infinite
    unit = _unit(text, ~is_absent)
    if not (unit or is_number.any() or matches(text, _DRESSED).any()):
        return None
    row = int(np.append(~is_number & ~is_absent, False)[codes].argmax())
    cell = original[codes[row]].as_py()
    if unit:
        fix = f"Remove the unit '{unit}' from the cells"
    elif re.search(r"\d", cell):
        fix = "Correct or empty that cell"
    else:
        fix = f"Correct that cell, or give --missing='{cell}'"
    raise InputError(
        f"Column '{name}' should hold plain numbers, but {place(row)} has '{cell}'. "
        f"{fix}; if these are categories, write C({name})."
    )
