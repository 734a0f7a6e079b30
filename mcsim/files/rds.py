"""R's .rds files. Only the columns that are asked for are converted, so the others may hold anything."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mcsim.errors import InputError
from mcsim.files.delimited import read_unpacked
from mcsim.files.table import Table

_NULLABLE = {"INT": "Int32", "LGL": "boolean"}
_LAST_DAY = 100_000  # from 1970, that pandas can hold as a date


def _attributes(r_object: Any) -> dict[str, Any]:
    """By name, and not yet converted."""
    found, link = {}, r_object.attributes
    while link is not None and link.info.type.name == "LIST":
        symbol = link.tag.referenced_object or link.tag
        found[symbol.value.value.decode(errors="replace")], link = link.value
    return found


def _text(r_string: Any) -> str | None:
    """Text that R has not marked as Latin-1 is UTF-8 or, failing that, from an older Windows."""
    from rdata.parser import CharFlags

    if r_string.value is None:
        return None
    try:
        return r_string.value.decode("latin-1" if r_string.info.gp & CharFlags.LATIN1 else "utf-8")
    except UnicodeDecodeError:
        return r_string.value.decode("cp1252", "backslashreplace")


def _vector(r_vector: Any) -> pd.Series:
    """The bare values, whatever their class."""
    kind, values = r_vector.info.type.name, r_vector.value
    if kind == "STR":
        return pd.Series(list(map(_text, values)), dtype="string")
    return pd.Series(np.ma.getdata(values), dtype=_NULLABLE.get(kind, float)).mask(np.ma.getmaskarray(values))


def _listed(attributes: dict[str, Any], name: str) -> list[Any]:
    return _vector(attributes[name]).tolist() if name in attributes else []


def _factor(codes: pd.Series, levels: list[Any], is_ordered: bool) -> pd.Series:
    """The level that addNA() makes is one like the others, as in R."""
    places, names = pd.factorize(pd.Series(["(NA)" if pd.isna(level) else level for level in levels], dtype=object))
    return pd.Series(pd.Categorical.from_codes(np.append(-1, places)[codes.fillna(0).astype(int)], names, is_ordered))


def _dates(days: pd.Series) -> pd.Series:
    """They stay numbers of days if one stands for never, as Inf or the year 9999 does."""
    numbers = pd.Series(days.to_numpy(float, na_value=np.nan))
    return numbers if (numbers.abs() > _LAST_DAY).any() else pd.to_datetime(numbers, unit="D")


def _column(r_vector: Any, name: str, path: Path) -> pd.Series:
    attributes = _attributes(r_vector)
    is_matrix = any(size != 1 for size in _listed(attributes, "dim")[1:])
    if is_matrix or r_vector.info.type.name not in ("REAL", "STR", *_NULLABLE):
        raise InputError(f"Column '{name}' of {path} does not hold one number or name a row. In R, make it a vector.")
    classes = _listed(attributes, "class")
    if "integer64" in classes:  # bit64 keeps them in the bits of doubles, with the lowest for a missing one
        bits = np.ascontiguousarray(np.ma.getdata(r_vector.value), np.float64).view(np.int64)
        return pd.Series(pd.arrays.IntegerArray(bits, bits == np.iinfo(np.int64).min))
    values = _vector(r_vector)
    if "factor" in classes:
        return _factor(values, _listed(attributes, "levels"), "ordered" in classes)
    # What haven declares to be missing
    values = values.mask(values.isin(_listed(attributes, "na_values")))
    if ends := _listed(attributes, "na_range"):
        values = values.mask(values.between(*ends).fillna(False))
    return _dates(values) if "Date" in classes else values


def _parse(path: Path) -> Any:
    from rdata.parser import parse_file  # slow to import

    try:
        return parse_file(path, extension=".rds").object
    except (NotImplementedError, ValueError, KeyError):  # as for raw bytes, or a package's function, in some column
        from mcsim.files.rds_odd import XDR, parse_leniently

        if not (content := read_unpacked(path)).startswith(XDR):
            raise
        return parse_leniently(content)


def read_rds(path: Path, wanted: set[str] | None) -> Table:
    with warnings.catch_warnings(action="ignore"):  # of a name that ends in .RDS
        r_frame = _parse(path)
    attributes = _attributes(r_frame)
    if "data.frame" not in _listed(attributes, "class"):
        raise InputError(f"{path} does not hold a data frame. In R, save one with saveRDS(as.data.frame(x), ...).")
    names = list(map(str, _listed(attributes, "names")))
    columns = [
        _column(r_vector, name, path).rename(name)
        for name, r_vector in zip(names, r_frame.value, strict=True)
        if wanted is None or name in wanted
    ]
    frame = pd.concat(columns, axis=1) if columns else pd.DataFrame()
    return Table(frame.set_axis(range(1, len(frame) + 1)), names, first_day="1970-01-01")
