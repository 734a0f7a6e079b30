"""Sources whose columns have types: Stata, Parquet, Feather, and data frames. Only the values are taken."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from mcsim.errors import InputError
from mcsim.files.table import Table

_EXACT = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}  # or one null would turn long ids into floats


def _chosen(names: Iterable[Any], wanted: set[str] | None) -> list[Any]:
    return [name for name in names if wanted is None or name in wanted]


def _from_pandas(frame: pd.DataFrame, wanted: set[str] | None) -> Table:
    in_index = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(in_index) if in_index else frame
    return Table(frame.loc[:, frame.columns.isin(_chosen(frame.columns, wanted))], frame.columns)


def _from_file(frame: pd.DataFrame, wanted: set[str] | None, names: Iterable[str] = ()) -> Table:
    table = _from_pandas(frame, wanted)
    return Table(table.frame.set_axis(range(1, len(frame) + 1)), dict.fromkeys([*names, *table.names]))


def read_stata(path: Path, wanted: set[str] | None) -> Table:
    """Value labels and date formats say how to show a number, so they are ignored."""
    with pd.read_stata(path, convert_categoricals=False, convert_dates=False, iterator=True) as reader:
        names = list(reader.variable_labels())
        return _from_file(reader.read(columns=_chosen(names, wanted) or names[:1]), wanted, names)


def _from_arrow(table: Any, wanted: set[str] | None, names: list[str]) -> Table:
    """The other columns go first, and what pandas noted of them, since pandas may not know their types."""
    table = table.select([i for i, name in enumerate(table.column_names) if wanted is None or name in wanted])
    if notes := table.schema.pandas_metadata:
        kept = table.column_names
        notes["columns"] = [each for each in notes["columns"] if each.get("field_name", each["name"]) in kept]
        notes["index_columns"] = [each for each in notes["index_columns"] if isinstance(each, dict) or each in kept]
        table = table.replace_schema_metadata({"pandas": json.dumps(notes)})
    return _from_file(table.to_pandas(types_mapper=_EXACT.get), wanted, names)


def read_parquet(path: Path, wanted: set[str] | None) -> Table:
    from pyarrow import parquet

    with parquet.ParquetFile(path) as file:
        names = file.schema_arrow.names
        return _from_arrow(file.read(_chosen(names, wanted)), wanted, names)


def read_feather(path: Path, wanted: set[str] | None) -> Table:
    """Feather, which is Arrow's file format, or an Arrow stream."""
    from pyarrow import feather

    with path.open("rb") as file:
        is_stream = not file.read(6).startswith((b"ARROW1", b"FEA1"))
        file.seek(0)
        table = pa.ipc.open_stream(file).read_all() if is_stream else feather.read_table(path)
    return _from_arrow(table, wanted, table.column_names)


def from_frame(data: Any, wanted: set[str] | None) -> Table:
    """A frame of pandas, or of any library that narwhals knows, or a dict of columns."""
    if isinstance(data, pd.DataFrame):
        return _from_pandas(data, wanted)
    if isinstance(data, Mapping):
        try:
            return Table(pd.DataFrame({name: data[name] for name in _chosen(data, wanted)}), data)
        except ValueError as error:
            raise InputError(f"The dict is not a table: {error}. Give columns of one length.") from None
    import narwhals

    frame = narwhals.from_native(data, pass_through=True)
    if not isinstance(frame, narwhals.DataFrame | narwhals.LazyFrame):
        raise InputError(f"The data are a {type(data).__name__}. Give a data frame, a path or a data set's name.")
    schema = frame.collect_schema()
    # Such categories are in the order in which they were met, which says nothing. An Enum's order is meant.
    unordered = [name for name in _chosen(schema, wanted) if schema[name] == narwhals.Categorical]
    chosen = frame.lazy().select(_chosen(schema, wanted)).collect()
    table = chosen.with_columns(chosen[name].cast(narwhals.String) for name in unordered).to_arrow()
    return Table(table.to_pandas(types_mapper=_EXACT.get), schema)


def as_column(values: Any, data: Any, table: Table, role: str) -> pd.Series:
    """A Series or an array that was given in the place of a column's name, lined up with the table's rows."""
    if isinstance(values, pd.Series) and isinstance(data, pd.DataFrame) and not values.index.equals(data.index):
        if not (values.index.is_unique and data.index.isin(values.index).all()):
            raise InputError(f"The index of {role} does not match the data's. Align them, or give an array.", role)
        values = values.reindex(data.index)
    if hasattr(values, "to_frame") and not isinstance(values, pd.Series | pd.Index):
        values = from_frame(values.to_frame(), None).frame
    if isinstance(values, pd.DataFrame | np.ndarray) and values.shape[1:] == (1,):
        values = pd.DataFrame(values).iloc[:, 0]
    if isinstance(values, list | tuple):
        values = np.array(values, object)  # so that None among long ids makes no floats of them
    if np.ndim(values) != 1 or len(values) != len(table.frame):
        rows = f"{len(table.frame):,}"
        raise InputError(f"{role} must be a column's name, or have one value for each of the {rows} rows.", role)
    return pd.Series(values).set_axis(table.frame.index)
