"""Results laid out in rows and columns."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mcsim.config.schema import Table
from mcsim.config.views import joined
from mcsim.results.grid import Grid
from mcsim.results.published import with_published
from mcsim.results.record import Record
from mcsim.results.select import SYMBOLS, combinations, pair_label, unassigned, value_label, view_rows

Values = tuple[Any, ...]
_LINES = ("printed", "mcsim", "z")


class _Column(NamedTuple):
    heading: str
    digits: int
    cells: dict[Values, Any]  # a row of results for each row of the table


def _cell(column: _Column, row: Values, line: str) -> str:
    found = column.cells.get(row)
    if found is None or pd.isna(found["value" if line == "mcsim" else "_printed"]):
        return ""
    if line == "mcsim":
        return f"{found['value']:.{column.digits}f}"
    if line == "z":
        return f"{np.clip(found['_z'], -999, 999):+.1f}"
    return f"{found['_printed']:.{found['_decimals']:.0f}f}"


def _columns(record: Record, table: Table, frame: pd.DataFrame, stubs: list[str], pretty: bool) -> Iterator[_Column]:
    for values, part in combinations(record, frame, list(table.columns), where=table.where):
        pairs = zip(table.columns, values, strict=True)
        heading = ", ".join(pair_label(record, key, value) if pretty else str(value) for key, value in pairs)
        cells = {_hashable(row[key] for key in stubs): row for row in part[::-1].to_dict("records")}
        yield _Column(heading, table.digits, cells)


def _hashable(values: Iterable[Any]) -> Values:
    return tuple(None if pd.isna(value) else value for value in values)


def grid(record: Record, table: Table, beside: Sequence[Table] = (), pretty: bool = True) -> Grid:
    """Keys that vary but that the table does not place are added to its rows.

    A row for which the paper prints numbers becomes three: the printed ones, ours, and z.
    """
    parts = [(each, with_published(record, view_rows(record, each.y, each.where))) for each in (table, *beside)]
    placed = [unassigned(record, frame, [*table.rows, *each.columns]) for each, frame in parts if len(frame)]
    stubs = list(dict.fromkeys([*(key for keys in placed for key in keys), *table.rows]))
    columns = [column for each, frame in parts for column in _columns(record, each, frame, stubs, pretty)]
    every = pd.concat([frame for _, frame in parts])
    has_printed = bool(every["_printed"].notna().any())

    rows: list[list[str]] = []
    above: list[str] = []
    for values, group in combinations(record, every, stubs, where=table.where):
        labels = [value_label(record, k, v) if pretty else str(v) for k, v in zip(stubs, values, strict=True)]
        lines = _LINES if group["_printed"].notna().any() else ["mcsim"]
        for line in lines:
            fresh = [label if labels[: i + 1] != above[: i + 1] else "" for i, label in enumerate(labels)]
            numbers = [_cell(column, _hashable(values), line) for column in columns]
            numbers = [number.replace("-", "−") for number in numbers] if pretty else numbers
            rows.append([*fresh, line, *numbers] if has_printed else [*fresh, *numbers])
            above = labels
    title = "" if table.title is False else table.title or record.config.title or record.name
    names = [SYMBOLS.get(key, key) if pretty else key for key in stubs] + ([""] if has_printed else [])
    header = [*names, *(column.heading for column in columns)]
    return Grid(f"{title} ({record.data_note})" if record.data_note else title, header, rows, len(names))


def grids(record: Record) -> list[Grid]:
    """The study's tables."""
    return [grid(record, first, others) for first, *others in joined(record.config.tables)]


def table_files(record: Record) -> dict[str, str]:
    """The contents of NAME.md and NAME.tex, if the study has tables."""
    if not (tables := grids(record)):
        return {}
    return {".md": "\n".join(each.markdown() for each in tables), ".tex": "\n".join(each.latex() for each in tables)}
