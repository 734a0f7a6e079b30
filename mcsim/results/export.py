"""A table as the bytes of a CSV, Parquet or Stata file, with every digit of its numbers."""

import io
import re
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from mcsim.errors import InputError, warn
from mcsim.results.record import to_csv

_LARGEST_IN_STATA = 8.988e307
_STATA_NAME = 32  # characters
_MORE_STATA_WORDS = r"(\d.*)?|str(\d+|L)|_coef"  # than pandas knows to be no names


def _with_text_labels(frame: pd.DataFrame) -> pd.DataFrame:
    """Labels from a data file may be dates, categories or of mixed types."""
    return frame.astype({name: str for name in frame if not pd.api.types.is_numeric_dtype(frame[name])})


def _stata_names(names: list[str]) -> list[str]:
    """A name that Stata allows stays as it is, and the others keep clear of it."""

    def allowed(name: str) -> str:
        name = re.sub(r"[^A-Za-z0-9_]", "_", name.strip())
        return (f"_{name}_" if re.fullmatch(_MORE_STATA_WORDS, name) else name)[:_STATA_NAME]

    taken, found = {name for name in names if allowed(name) == name}, []
    for name in names:
        new, copies = allowed(name), 1
        while new != name and new in taken:
            copies += 1
            new = f"{allowed(name)[: _STATA_NAME - 5]}_{copies}"
        taken.add(new)
        found.append(new)
    with warnings.catch_warnings(), io.BytesIO() as file:  # pandas renames the reserved words as it writes
        warnings.simplefilter("ignore", pd.errors.InvalidColumnName)
        pd.DataFrame(0, index=[0], columns=found).to_stata(file, write_index=False, version=118)
        return list(pd.read_stata(io.BytesIO(file.getvalue())))


def _to_stata(frame: pd.DataFrame) -> bytes:
    """Each variable's label is its original name."""
    frame, names, file = _with_text_labels(frame), list(frame), io.BytesIO()
    for name in frame.select_dtypes(float):
        if (is_huge := np.abs(frame[name]) > _LARGEST_IN_STATA).any():
            warn(f"{name} has infinite values, which Stata cannot hold. They are written as missing.")
            frame[name] = frame[name].mask(is_huge)
    frame = frame.set_axis(_stata_names(names), axis=1)
    labels = dict(zip(frame, names, strict=True))
    frame.to_stata(file, write_index=False, version=118, variable_labels={new: old[:80] for new, old in labels.items()})
    if renamed := [f"{old} is {new}" for new, old in labels.items() if old != new]:
        warn(f"Stata does not allow some names, so in the file {', '.join(renamed)}.")
    return file.getvalue()


_WRITERS: dict[str, Callable[[pd.DataFrame], bytes | str]] = {
    ".csv": to_csv,
    ".parquet": lambda frame: _with_text_labels(frame).to_parquet(index=False),
    ".dta": _to_stata,
}


def writer_for(path: Path) -> Callable[[pd.DataFrame], bytes | str]:
    """What makes the contents of a file with this ending."""
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"The ending of {path} names no format that can be written. End it in {', '.join(_WRITERS)}.")
    return _WRITERS[path.suffix.lower()]
