"""Columns of ids and categories. A label is its value, to the last digit."""

import itertools
import unicodedata

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mcsim.errors import plural, warn
from mcsim.files.dates import DAY, possible_days
from mcsim.files.text import INFINITE, NO_NUMBER, NUMBER, Text, as_text, first, is_text, matches, substitute, to_floats
from mcsim.kernels.jit import Array

_IMMATERIAL = r"[\x{300}-\x{36f}\p{Cf}]|\x1b\[[\d;]*m|</?[a-z]+/?>|\*\*|\.+$"
_MAYBE_MISSING = r"NA|N/A|n/a|na|NaN|nan|NULL|null|None|#N/A|<NA>|\?|-+|#[A-Z/0]+[!?]"


def _warn_of_twins(name: str, one: str, other: str) -> None:
    unseen = [c for c in one + other if not c.isprintable() and (c in one) != (c in other)]
    difference = f" One has a {unicodedata.name(unseen[0], 'control character').lower()}." if unseen else ""
    warn(
        f"Column '{name}' has both {one!r} and {other!r}, which count as different.{difference} "
        "If they are the same, spell them alike."
    )


def _warn_of_lookalikes(text: Text, name: str) -> None:
    """Labels that differ only in case, accents, spacing, leading zeros, leftover markup or a final full stop."""
    plain = substitute(pc.utf8_lower(pc.utf8_normalize(text, "NFKD")), _IMMATERIAL, "")
    plain = substitute(substitute(plain, r"\s+", ""), r"(^|[^\d.])0+(\d)", r"\1\2").to_pandas()
    if (repeated := plain.duplicated()).any():
        _warn_of_twins(name, *text.filter((plain == plain[repeated].iloc[0]).to_numpy())[:2].to_pylist())


def _warn_of_days_spelt_twice(text: Text, name: str) -> None:
    days = text.filter(matches(text, DAY))
    if len(pc.unique(substitute(days, r"\d\d?|[a-zA-Z]+", "0"))) < 2:  # all are written alike
        return
    readings = possible_days(days.to_pylist())
    for one, other in itertools.combinations(readings, 2):
        spelling = {day: written for written, day in one.items()}
        if one.keys() != other.keys() and (twin := next((each for each in other if other[each] in spelling), None)):
            _warn_of_twins(name, spelling[other[twin]], twin)
            return


def _warn_of_rounding(name: str, example: object) -> None:
    warn(
        f"Column '{name}' has ids like {example}, which may have lost their last digits, so that different ids count "
        "as one. Save them as text or as whole numbers."
    )


def _numeric_labels(text: Text, is_number: Array, name: str) -> pd.Series:
    """Numbers keep their order. Two that are spelt differently, like 01 and 1, stay apart, and then all are text."""
    values = pd.Series(to_floats(text, is_number))
    spellings = text.to_pandas().where(is_number)
    if (shortened := matches(text, r"\d\.\d{1,5}E\+\d\d")).any():
        _warn_of_rounding(name, first(text, shortened))
    is_finite = np.isfinite(values)
    if values[is_finite].abs().max() >= 2**53 and (matches(text, r"[-+]?\d+") == is_finite).all():
        values = values.astype(object)
        values[is_finite] = pd.Series(map(int, spellings[is_finite]), values.index[is_finite], object)
    distinct = values[is_number & ~spellings.duplicated()]
    if (repeated := distinct.duplicated()).any():
        _warn_of_twins(name, *spellings[distinct.index[distinct == distinct[repeated].iloc[0]]].iloc[:2])
        return spellings
    return values


def _read_labels(text: Text, counts: Array, name: str) -> pd.Series:
    """Only an empty cell or a dot is missing, for NA may be a name, unless the rest are numbers."""
    is_number = matches(text, NUMBER)
    is_numeric = is_number | matches(text, INFINITE)
    if is_number.any() and (is_numeric | matches(text, NO_NUMBER)).all():
        return _numeric_labels(text, is_numeric, name)
    for i in np.flatnonzero(matches(text, _MAYBE_MISSING)):
        warn(
            f"Column '{name}' has '{text[i]}' in {plural(counts[i], 'row')}, and it counts as a name like the others. "
            f"If it means a missing value, say so with --missing={text[i]}."
        )
    is_present = ~matches(text, r"\.?")
    distinct = pa.array(pc.unique(text.filter(is_present)))
    _warn_of_lookalikes(distinct, name)
    _warn_of_days_spelt_twice(distinct, name)
    return text.to_pandas().where(is_present)


def _check_floats(column: pd.Series) -> None:
    largest = column[np.isfinite(column)].abs().max()
    if pd.notna(largest) and largest > 2.0 ** (24 if column.dtype.itemsize == 4 else 53):
        _warn_of_rounding(str(column.name), f"{largest:.0f}")


def with_infinite_levels(numbers: pd.Series) -> pd.Series:
    """Floats that stand for categories. Inf is one like the others, as for those who are never treated."""
    return numbers.astype(float).astype("category") if np.isinf(numbers).any() else numbers


def as_labels(column: pd.Series, keep_order: bool = False) -> pd.Series:
    """Numbers or dates as they are; anything else as categories, which are sorted unless they came with an order.

    The order of categories that are not marked as ordered counts only with `keep_order`.
    """
    if isinstance(column.dtype, pd.CategoricalDtype):
        used = column.cat.remove_unused_categories().cat
        codes = used.codes.to_numpy()
        distinct = used.categories
        keep_order = keep_order or used.ordered
    elif is_text(column):
        (codes, distinct), keep_order = pd.factorize(column), False
    else:
        if pd.api.types.is_float_dtype(column):
            _check_floats(column)
            return with_infinite_levels(column)
        return column
    labels = pd.Series(distinct)
    if is_text(labels):
        labels = _read_labels(as_text(labels), np.bincount(codes + 1, minlength=1)[1:], str(column.name))
    places, levels = pd.factorize(labels, sort=not keep_order)
    categories = pd.Categorical.from_codes(np.append(places, -1).astype(np.int32)[codes], levels, ordered=keep_order)
    return pd.Series(categories, column.index, name=column.name)
