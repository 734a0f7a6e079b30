"""A table from a file, a known data set or a data frame."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from mcsim import limits
from mcsim.config.schema import DataFile
from mcsim.errors import InputError, McsimError, suggest, warn
from mcsim.files import typed
from mcsim.files.datasets import DATASETS
from mcsim.files.delimited import read_delimited
from mcsim.files.rds import read_rds
from mcsim.files.table import Marks, Table
from mcsim.files.workbook import read_workbook

DataSource: TypeAlias = Any  # a path, the name of a known data set, a data frame, or a Table

_TYPED = {
    ".dta": typed.read_stata,
    ".parquet": typed.read_parquet,
    ".pq": typed.read_parquet,
    ".feather": typed.read_feather,
    ".arrow": typed.read_feather,
    ".arrows": typed.read_feather,
    ".ipc": typed.read_feather,
    ".rds": read_rds,
}
_WORKBOOKS = (".xlsx", ".xlsm")
_UNREADABLE = (".xls", ".ods", ".sav", ".rdata", ".rda", ".json", ".sas7bdat", ".pkl")


@dataclass(frozen=True)
class Reading:
    """What a file cannot say for itself."""

    folder: Path = Path()  # that its path is relative to
    encoding: str | None = None
    sheet: str | int | None = None
    missing: Marks = ()

    @classmethod
    def of(cls, settings: DataFile, folder: Path = Path()) -> "Reading":
        return cls(folder, settings.encoding, settings.sheet, settings.missing)


def _kind(path: Path) -> str:
    return ".dta" if path.name.lower().endswith(".dta.gz") else path.suffix.lower()


def _warn_of_encoding(reading: Reading) -> None:
    if reading.encoding:
        warn("Only a text file has an encoding, and these data are not one. Leave the encoding out.")


def _read_file(path: Path, reading: Reading, wanted: set[str] | None) -> Table:
    if path.stat().st_size > limits.DATA_BYTES:
        raise InputError(f"{path} passes the limit of {limits.DATA_BYTES:,} bytes. Keep fewer columns.")
    kind = _kind(path)
    if kind in _UNREADABLE:
        raise InputError(f"{kind} files cannot be read. Save {path} as CSV, Stata, Parquet, Feather, .rds or .xlsx.")
    if kind in _WORKBOOKS or kind in _TYPED:
        _warn_of_encoding(reading)
    try:
        if kind in _WORKBOOKS:
            return read_workbook(path, reading.sheet, wanted)
        return _TYPED[kind](path, wanted) if kind in _TYPED else read_delimited(path, reading.encoding, wanted)
    except (McsimError, MemoryError, Warning):
        raise
    except Exception as error:  # each format's library has errors of its own
        raise InputError(
            f"Cannot read {path}: {error}. Check that it is whole, and that its name ends as it should."
        ) from None


def read_table(
    data: DataSource, reading: Reading, needed: set[str] | None = None, perhaps: Iterable[str] = ()
) -> Table:
    """A file wins over a known data set of the same name. Other columns than these may be left out."""
    is_name = isinstance(data, str | Path)
    wanted = needed and {*needed, *perhaps}
    if reading.sheet is not None and not (is_name and _kind(Path(data)) in _WORKBOOKS):
        raise InputError("Only a workbook has sheets, and these data are not one. Leave the sheet out.", "sheet")
    if isinstance(data, Table):
        table = data
    elif not is_name:
        _warn_of_encoding(reading)
        table = typed.from_frame(data, wanted)
    elif (path := reading.folder / Path(data).expanduser()).is_file():
        table = _read_file(path, reading, wanted)
    elif str(data) in DATASETS:
        _warn_of_encoding(reading)
        table = typed.from_frame(DATASETS[str(data)](), wanted)
    else:
        raise InputError(f"'{data}' is neither a file nor a known data set. {suggest(data, DATASETS)}", "data")
    if len(table.frame) > limits.DATA_ROWS:
        raise InputError(f"The data pass the limit of {limits.DATA_ROWS:,} rows. Aggregate them first.")
    table.require(sorted(needed or ()))
    return table.without(reading.missing)
