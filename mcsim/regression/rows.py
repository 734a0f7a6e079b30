"""Which rows of a table are observations that a regression can use."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from mcsim.errors import InputError, warn
from mcsim.files.table import Table
from mcsim.kernels.jit import Array

_SUMMARY = re.compile(
    r"(grand |sub-? ?)?totals?\b.*|.*\b(sub)?total|sum|summe|gesamt|insgesamt|totaa?le?"
    r"|合计|合計|итого|всего|average|mean",
    re.IGNORECASE,
)


def _is_absent(column: pd.Series) -> Array:
    if pd.api.types.is_float_dtype(column):
        return ~np.isfinite(column.to_numpy(float))
    return column.isna().to_numpy()


def usable_rows(needed: Mapping[str, pd.Series], weights: pd.Series | None) -> tuple[Array, list[str]]:
    """Which rows to keep, and notes on the others."""
    lost = np.zeros(len(next(iter(needed.values()))), bool)
    causes = []
    notes = []
    for name, column in needed.items():
        if (absent := _is_absent(column)).any():
            lost |= absent
            causes.append(f"{name}: {absent.sum():,}")
    if causes:
        counts = ", ".join(causes)
        notes.append(f"Dropped {lost.sum():,} of {len(lost):,} rows with missing or infinite values ({counts}).")
    if weights is not None and (weightless := ~lost & (weights == 0).to_numpy()).any():
        notes.append(f"Dropped {weightless.sum():,} rows with a weight of zero.")
        lost |= weightless
    if lost.all():
        raise InputError(" ".join(["No row has all the values needed.", *notes, "Check the data."]))
    return ~lost, notes


def _is_sum_of_the_rest(values: Array, row: int) -> bool:
    """To within the rounding of cells that are shown with few digits."""
    own = values[row]
    return bool(own != 0 and np.isclose(np.nansum(values) - own, own, 1e-4, 0) and np.count_nonzero(values) > 4)


def _labelled_as_summary(labels: Mapping[str, pd.Series]) -> dict[int, str]:
    found: dict[int, str] = {}
    for column in labels.values():
        if isinstance(column.dtype, pd.CategoricalDtype) and pd.api.types.is_string_dtype(column.cat.categories):
            levels = column.cat.categories.astype(object)
            for label in filter(_SUMMARY.fullmatch, levels):
                found[int((column == label).to_numpy().argmax())] = label
    return found


def total_row(table: Table, labels: Mapping[str, pd.Series], numbers: Mapping[str, pd.Series]) -> int | None:
    """The row that is called a total and holds the sums of the others. One that only looks so gets a warning."""

    def summed(row: int) -> list[str]:
        return [name for name, column in numbers.items() if _is_sum_of_the_rest(column.to_numpy(), row)]

    labelled = _labelled_as_summary(labels)
    for row, label in labelled.items():
        if summed(row):
            warn(f"Left out {table.place(row)}, '{label}', which holds the sums of the other rows.")
            return row
    if labelled:
        row, label = next(iter(labelled.items()))
        warn(f"'{label}' in {table.place(row)} counts as data. If such rows sum up the others, remove them.")
    if len(table.frame) == 0:
        return None
    for row in 0, len(table.frame) - 1:
        if row not in labelled and (names := summed(row)):
            warn(f"In {table.place(row)}, {names[0]} is the sum of the other rows. If it is a total, remove it.")
    return None
