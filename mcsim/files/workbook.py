"""Excel workbooks. A cell's value counts, and not the way that it is shown."""

import datetime
import itertools
import warnings
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from mcsim.errors import InputError, plural, suggest, warn
from mcsim.files.header import SEARCHED_ROWS, column_names, column_places, header_row
from mcsim.files.table import Table

_ERRORS = ("#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!", "#SPILL!", "#CALC!")
_DIGITS = 15  # that a workbook keeps of a number


def _top_rows(sheet: Any) -> list[list[str]]:
    sheet.reset_dimensions()  # what the file states may be too small
    rows = itertools.islice(sheet.iter_rows(values_only=True), SEARCHED_ROWS)
    return [["" if cell is None else str(cell) for cell in row] for row in rows]


def _names_all(rows: list[list[str]], wanted: set[str]) -> bool:
    return any(wanted <= set(column_names(row)) for row in rows)


def _choose(tops: dict[str, list[list[str]]], asked: str | int | None, wanted: set[str] | None, path: Path) -> str:
    """The sheet of this name or number; without one, the first that is not empty."""
    if asked is not None:
        by_number = {str(i): name for i, name in enumerate(tops, 1)}
        if found := (by_number | {name: name for name in tops}).get(str(asked)):
            return found
        raise InputError(f"{path} has no sheet '{asked}'. {suggest(asked, tops)}", "sheet")
    filled = [name for name, rows in tops.items() if any(map(any, rows))] or list(tops)
    fitting = [name for name in filled if _names_all(tops[name], wanted or set())]
    if fitting and fitting[0] != filled[0]:
        raise InputError(
            f"The first sheet of {path}, '{filled[0]}', lacks these columns. "
            f"Give --sheet '{fitting[0]}', which has them."
        )
    if len(filled) > 1:
        warn(f"{path} has {len(filled)} sheets. The first, '{filled[0]}', was read; --sheet chooses another.")
    return filled[0]


def _column(cells: pd.Series, letter: str, epoch: datetime.datetime) -> pd.Series:
    """Dates if all the cells are shown as dates. Any other number is just a number."""
    from openpyxl.utils.datetime import to_excel

    if (failed := cells.isin(_ERRORS)).any():
        row = failed.idxmax()
        warn(
            f"Column '{cells.name}' has errors in {plural(failed.sum(), 'cell')}, such as {cells[row]} in "
            f"{letter}{row}. They count as missing."
        )
        cells = cells.mask(failed)
    kinds = set(map(type, cells.dropna()))
    if kinds == {datetime.datetime}:
        return pd.to_datetime(cells)
    if str in kinds and not kinds & {int, float}:
        return cells.map(lambda cell: str(cell).removesuffix(" 00:00:00"), na_action="ignore")
    timed = datetime.datetime | datetime.time | datetime.timedelta
    cells = pd.Series(
        [to_excel(cell, epoch) if isinstance(cell, timed) else cell for cell in cells], cells.index, object
    )
    if any(isinstance(cell, int | float) and abs(cell) >= 10**_DIGITS for cell in cells):
        warn(f"A workbook keeps {_DIGITS} digits, and column {letter} has longer numbers. Save long ids as text.")
    return cells


def read_workbook(path: Path, asked: str | int | None, wanted: set[str] | None) -> Table:
    import openpyxl  # slow to import
    from openpyxl.utils import get_column_letter

    with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it does not know
        book = openpyxl.load_workbook(path, read_only=True, data_only=True)
    with closing(book):
        tops = {sheet.title: _top_rows(sheet) for sheet in book.worksheets}
        title = _choose(tops, asked, wanted, path)
        top = header_row(tops[title], wanted)
        if top is None:
            raise InputError(f"The sheet '{title}' of {path} has no row of column names. Add one, or give --sheet.")
        names = column_names(tops[title][top])
        places = column_places(names, wanted, path)
        rows = {
            number: [row[i] for i in places.values()]
            for number, row in enumerate(book[title].iter_rows(top + 2, max_col=len(names), values_only=True), top + 2)
            if any(cell not in (None, "") for cell in row)
        }
    cells = pd.DataFrame(list(rows.values()), list(rows), list(places), dtype=object)
    columns = {name: _column(cells[name], get_column_letter(i + 1), book.epoch) for name, i in places.items()}
    return Table(pd.DataFrame(columns, cells.index), filter(None, names), first_day=str(book.epoch))
