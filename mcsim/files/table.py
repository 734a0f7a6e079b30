"""A table as it was read, and what its columns hold: numbers, or labels."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from copy import copy
from typing import Any

import numpy as np
import pandas as pd

from mcsim.errors import InputError, plural, suggest, warn
from mcsim.files.labels import as_labels
from mcsim.files.numbers import read_numbers
from mcsim.files.text import NUMBER, as_text, is_text, matches, to_floats
from mcsim.kernels.jit import Array

# For every column, or by column with * for every one.
Marks = Sequence[str | float] | Mapping[str, Sequence[str | float]]
_USUAL_CODES = (-99, -999, -9999, -99999, 999, 9999, 99999, 999999)  # for a missing number


def _is_marked(column: pd.Series, marks: Sequence[str | float]) -> Array:
    """A mark that is a number matches that number however it is written."""
    numbers = []
    for mark in marks:
        with suppress(ValueError):
            numbers.append(float(mark))
    if pd.api.types.is_numeric_dtype(column):
        exact = np.array(numbers, np.float32 if column.dtype == np.float32 else np.float64)
        return column.isin(exact).to_numpy(bool)
    codes, distinct = pd.factorize(column)
    text = as_text(pd.Series(np.asarray(distinct, object)))
    marked = np.isin(text, [str(mark).strip() for mark in marks])
    return np.append(marked | np.isin(to_floats(text, matches(text, NUMBER)), numbers), False)[codes]


def _warn_of_codes(values: Array, name: str) -> None:
    """Of a number like -999 that lies far from all the others."""
    ends = (np.fmin.reduce(values), np.fmax.reduce(values)) if len(values) else ()
    for code in (end for end in ends if end in _USUAL_CODES):
        others = values[np.isfinite(values) & (values != code)]
        if len(others) and np.abs(others - code).min() > max(np.ptp(others), abs(code) / 2):
            warn(
                f"Column '{name}' has {code:g} in {plural(int((values == code).sum()), 'row')}, far from its other "
                f"values. If it means a missing value, say so with --missing={code:g}."
            )


class Table:
    """`frame` has the columns that were asked for. Its index numbers the rows as the user would find them."""

    def __init__(
        self,
        frame: pd.DataFrame,
        names: Iterable[Any] | None = None,
        row_word: str = "row",
        separator: str | None = None,
        first_day: str | None = None,
    ) -> None:
        self.frame = frame
        self.names = list(frame.columns if names is None else names)  # of all the columns, read or not
        self.row_word = row_word
        self.separator = separator  # of a text file
        self.first_day = first_day  # in a format whose dates are numbers with a display hint, the date of 0

    def __str__(self) -> str:
        return f"a DataFrame of {len(self.frame):,} rows"

    def with_frame(self, frame: pd.DataFrame) -> "Table":
        other = copy(self)
        other.frame = frame
        return other

    def place(self, position: int) -> str:
        return f"{self.row_word} {self.frame.index[position]}"

    def require(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.frame.columns:
                fix = "For infinity, write x == 'Inf'." if name == "Inf" else suggest(name, self.names)
                raise InputError(f"The data have no column '{name}'. {fix}")
            if isinstance(self.frame[name], pd.DataFrame):
                raise InputError(f"The data have two columns called '{name}'. Rename one.")

    def without(self, marks: Marks) -> "Table":
        """The table with these values made missing."""
        if not marks:
            return self
        frame = self.frame.copy(deep=False)
        by_column = marks if isinstance(marks, Mapping) else {"*": marks}
        if unknown := [name for name in by_column if name not in ("*", *self.names)]:
            raise InputError(f"missing names no column '{unknown[0]}'. {suggest(unknown[0], self.names)}", "missing")
        for name in by_column:
            if name not in ("*", *frame.columns):
                warn(f"missing names the column '{name}', which the model does not use. Leave it out.")
        for name, column in self.frame.items():
            if own := [*by_column.get("*", ()), *by_column.get(name, ())]:
                exact = column.convert_dtypes() if pd.api.types.is_integer_dtype(column) else column
                frame[name] = exact.mask(_is_marked(column, own))
        if set(by_column) <= {"*", *frame.columns} and frame.count().sum() == self.frame.count().sum():
            warn("No cell that the model uses has a value that missing names. Check the values, or leave it out.")
        return self.with_frame(frame)

    def labels(self, name: str, keep_order: bool = False) -> pd.Series:
        return as_labels(self.frame[name], keep_order)

    def values(self, name: str) -> pd.Series:
        """Floats if the column holds numbers, and otherwise categories."""
        column, numbers = self.frame[name], None
        if pd.api.types.is_numeric_dtype(column):
            numbers = column.to_numpy(float, na_value=np.nan) if column.dtype != float else column.to_numpy()
        elif is_text(column):
            numbers = read_numbers(column, self.separator, self.place)
        elif self.first_day and pd.api.types.is_datetime64_dtype(column):
            numbers = ((column - pd.Timestamp(self.first_day)) / pd.Timedelta(days=1)).to_numpy()
        if numbers is None:
            return self.labels(name, keep_order=True).astype("category")
        _warn_of_codes(numbers, name)
        return pd.Series(numbers, column.index, name=name, copy=False)
