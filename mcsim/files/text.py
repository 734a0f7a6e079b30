"""Columns of text, worked on with Arrow so that ten million cells cost no Python object each."""

import unicodedata
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mcsim.kernels.jit import Array

Text: TypeAlias = Any  # an Arrow array of strings

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
INFINITE = r"[-+]?(?i:inf)"
NO_NUMBER = r"(?i:\.[a-z]?|n/?a|nan|null|none|#n/a|<na>|)"  # how programs write a missing number


def is_text(column: pd.Series) -> bool:
    return pd.api.types.is_object_dtype(column) or pd.api.types.is_string_dtype(column.dtype)


def as_text(values: Any) -> Text:
    """Any values as trimmed strings. What was missing is empty."""
    if pd.api.types.is_object_dtype(values):
        values = [None if pd.isna(value) else str(value) for value in values]
    text = pa.array(values, from_pandas=True).cast(pa.large_string())
    text = pc.utf8_trim_whitespace(text.fill_null(""))
    if pc.all(pc.string_is_ascii(text)).as_py() is not False:
        return text
    distinct = pc.unique(text)  # Arrow's own NFC does not compose in its older versions
    composed = pa.array([unicodedata.normalize("NFC", each) for each in distinct.to_pylist()], pa.large_string())
    return composed.take(pc.index_in(text, distinct))


def matches(text: Text, pattern: str) -> Array:
    """Whether each string, as a whole, matches."""
    return np.asarray(pc.match_substring_regex(text, f"^(?:{pattern})$"))


def substitute(text: Text, pattern: str, replacement: str) -> Text:
    return pc.replace_substring_regex(text, pattern, replacement)


def to_floats(text: Text, is_number: Array) -> Array:
    """nan where `is_number` is false."""
    return np.asarray(pc.if_else(is_number, pc.utf8_ltrim(text, "+"), "nan").cast(pa.float64()))


def first(text: Text, chosen: Array) -> str:
    return text[int(chosen.argmax())].as_py()
