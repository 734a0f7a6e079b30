"""A table from a file, a known data set or a DataFrame."""

import warnings
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from mcsim import limits
from mcsim.data.datasets import DATASETS
from mcsim.data.delimited import check_header, header_row, read_delimited
from mcsim.errors import InputError, McsimError, McsimWarning, suggest

DataSource: TypeAlias = pd.DataFrame | str | Path


def _read_excel(path: Path) -> pd.DataFrame:
    sheets = pd.read_excel(path, sheet_name=None, header=None, dtype=object, na_filter=False, engine="openpyxl")
    filled = {name: sheet for name, sheet in sheets.items() if not sheet.empty}
    name, sheet = next(iter(filled.items()), ("", pd.DataFrame()))
    if len(filled) > 1:
        warnings.warn(f"{path} has {len(filled)} sheets. Only the first, '{name}', was read.", McsimWarning, 2)
    top = header_row(sheet.head(200).astype(str).to_numpy().tolist())
    if top is None:
        raise InputError(f"{path} has no row of column names on its first sheet. Add one.")
    names = [str(cell).strip() for cell in sheet.iloc[top]]
    check_header(names, path)
    frame = sheet.iloc[top + 1 :].set_axis(names, axis=1).loc[:, [bool(name) for name in names]]
    frame = frame[(frame != "").any(axis=1)]
    return frame.set_axis(frame.index + 1)


def _read_file(path: Path, encoding: str | None, wanted: set[str] | None) -> pd.DataFrame:
    if path.stat().st_size > limits.DATA_BYTES:
        raise InputError(f"{path} passes the limit of {limits.DATA_BYTES:,} bytes. Keep fewer columns.")
    suffixes = [suffix.lower() for suffix in path.suffixes[-2:]] or [""]
    if suffixes[-1] in (".xls", ".ods", ".sav", ".rds", ".rdata", ".json", ".sas7bdat", ".pkl"):
        raise InputError(f"{suffixes[-1]} files cannot be read. Save {path} as CSV, Stata, Parquet, Feather or .xlsx.")
    if suffixes[-1] in (".xlsx", ".xlsm"):
        return _read_excel(path)
    if suffixes[-1] == ".dta" or suffixes == [".dta", ".gz"]:
        frame = pd.read_stata(path, convert_categoricals=False)
    elif suffixes[-1] in (".parquet", ".pq"):
        frame = pd.read_parquet(path)
    elif suffixes[-1] in (".feather", ".arrow"):
        frame = pd.read_feather(path)
    else:
        return read_delimited(path, encoding, wanted)
    frame = _named_index_as_columns(frame)
    return frame.set_axis(range(1, len(frame) + 1))


def _named_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    names = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(names) if names else frame


def read_table(
    data: DataSource, folder: Path = Path(), encoding: str | None = None, wanted: set[str] | None = None
) -> pd.DataFrame:
    """A file wins over a known data set of the same name. Columns that are not `wanted` may be left out."""
    if isinstance(data, pd.DataFrame):
        frame = _named_index_as_columns(data)
    elif not isinstance(data, str | Path):
        raise InputError(f"The data are a {type(data).__name__}. Give a pandas DataFrame, a path or a data set's name.")
    elif (path := folder / Path(data).expanduser()).is_file():
        try:
            frame = _read_file(path, encoding, wanted)
        except (McsimError, MemoryError):
            raise
        except Exception as error:  # each format's library has errors of its own
            raise InputError(
                f"Cannot read {path}: {error}. Check that it is whole, and that its name ends as it should."
            ) from None
    elif str(data) in DATASETS:
        frame = DATASETS[str(data)]()
    else:
        raise InputError(f"'{data}' is neither a file nor a known data set. {suggest(data, DATASETS)}", "data")
    if len(frame) > limits.DATA_ROWS:
        raise InputError(f"The data pass the limit of {limits.DATA_ROWS:,} rows. Aggregate them first.")
    return frame
