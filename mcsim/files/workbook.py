"""Excel workbooks. A cell's value counts, and not the way that it is shown."""

import datetime
import itertools
import re
import warnings
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from mcsim.errors import InputError, plural, suggest, warn
from mcsim.files.dates import possible_days
from mcsim.files.header import SEARCHED_ROWS, column_names, column_places, header_row
from mcsim.files.table import Table

_ERRORS = ("#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!", "#SPILL!", "#CALC!")
_DIGITS = 15  # that a workbook keeps of a number
_TIMED = datetime.datetime | datetime.time | datetime.timedelta
_MERGE = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")


class _Merge(NamedTuple):
    """Cells that are shown as one. Rows and columns count from 1, and include both ends."""

    left: int
    top: int
    right: int
    bottom: int


def _merges(sheet: Any) -> list[_Merge]:
    """From the sheet's XML, since openpyxl leaves them out unless it holds every cell in memory."""
    from openpyxl.utils import range_boundaries

    found, tail = set(), b""
    with sheet._get_source() as xml:
        while part := xml.read(1 << 22):
            text = tail + part
            found |= {match[1] for match in _MERGE.finditer(text) if match.end() < len(text)}
            tail = text[-100:]
    return [_Merge(*range_boundaries(each.decode())) for each in sorted(found)]


def _fill_down(rows: dict[int, list[Any]], column: int, merge: _Merge) -> None:
    """Give a merged cell's value to each of the rows that it spans."""
    if merge.top in rows and column < len(rows[merge.top]):
        for number in range(merge.top + 1, merge.bottom + 1):
            if column < len(rows.get(number, ())) and rows[number][column] in (None, ""):
                rows[number][column] = rows[merge.top][column]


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


def _text_as_dates(cells: pd.Series, letter: str) -> pd.Series:
    """For a column with dates, of which some were typed as text."""
    dates = {cell for cell in cells if isinstance(cell, datetime.datetime)}
    texts = {cell.strip(): row for row, cell in cells.items() if isinstance(cell, str)}
    readings = possible_days(list(texts))
    days = {}
    for text, row in texts.items():
        own = [reading for reading in readings if text in reading]
        known = [reading for reading in own if dates.issuperset(reading.values())]
        meanings = {reading[text].to_pydatetime() for reading in known or own}
        if len(meanings) > 1:
            raise InputError(
                f"Column '{cells.name}' has dates, but {letter}{row} is the text '{text}', which could be more than "
                "one day. Type such cells again as dates."
            )
        if meanings:
            days[text] = meanings.pop()
        elif re.search(r"\d", text):
            warn(f"Column '{cells.name}' has dates, but {letter}{row} is the text '{text}'. Type it again as a date.")
            break
    swappable = all(date.day <= 12 for date in dates) and any(date.day not in (1, date.month) for date in dates)
    if days and swappable and all(day.day > 12 for day in days.values()):
        warn(
            f"In column '{cells.name}' only the days after the 12th are text, so Excel may have swapped the day and "
            "the month of the others. Check them."
        )
    filled = [days.get(cell.strip(), cell) if isinstance(cell, str) else cell for cell in cells]
    return pd.Series(filled, cells.index, object, cells.name)


def _warn_of_dates_among_numbers(cells: pd.Series, numbers: pd.Series, letter: str) -> None:
    """Excel makes a date of 1.5 as it is typed, and nothing tells that from a number that is only shown as one."""
    timed = [row for row, cell in cells.dropna().items() if isinstance(cell, _TIMED)]
    plain = [row for row, cell in cells.dropna().items() if isinstance(cell, int | float)]
    if timed and len(timed) <= len(plain):
        row = timed[0]
        warn(
            f"Column '{cells.name}' has numbers, but {plural(len(timed), 'date')} too: {letter}{row} is "
            f"{str(cells[row]).removesuffix(' 00:00:00')}, which counts as {numbers[row]:g}. "
            "If Excel made it of a number, type that again."
        )
    elif timed and plain:
        row = plain[0]
        warn(
            f"Column '{cells.name}' has dates, but {plural(len(plain), 'number')} too: {letter}{row} is "
            f"{cells[row]}. The dates count as Excel's numbers of days. If that is wrong, type such cells again."
        )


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
    if {str, datetime.datetime} <= set(map(type, cells)):
        cells = _text_as_dates(cells, letter)
    kinds = set(map(type, cells.dropna()))
    if kinds == {datetime.datetime}:
        with suppress(pd.errors.OutOfBoundsDatetime):  # as when the year 9999 stands for never
            return pd.to_datetime(cells)
    if str in kinds and not kinds & {int, float}:
        return cells.map(lambda cell: str(cell).removesuffix(" 00:00:00"), na_action="ignore")
    numbers = pd.Series(
        [to_excel(cell, epoch) if isinstance(cell, _TIMED) else cell for cell in cells], cells.index, object
    )
    if kinds & {int, float} and kinds - {int, float, str, bool}:
        _warn_of_dates_among_numbers(cells, numbers, letter)
    if any(isinstance(cell, int | float) and abs(cell) >= 10**_DIGITS for cell in numbers):
        warn(f"A workbook keeps {_DIGITS} digits, and column {letter} has longer numbers. Save long ids as text.")
    return numbers


def _header(rows: list[list[str]], merges: list[_Merge], wanted: set[str] | None) -> int | None:
    """The index of the row of names. If none has them all, some may be merged down from a row above."""
    if wanted and not _names_all(rows, wanted):
        by_number = dict(enumerate(rows, 1))
        for merge in merges:
            _fill_down(by_number, merge.left - 1, merge)
    return header_row(rows, wanted)


def _body(sheet: Any, top: int, width: int, places: dict[str, int], merges: list[_Merge]) -> pd.DataFrame:
    """The wanted cells below the header, whose index is `top`, by the number of their row."""
    from openpyxl.utils import get_column_letter

    rows = {
        number: [row[i] for i in places.values()]
        for number, row in enumerate(sheet.iter_rows(top + 2, max_col=width, values_only=True), top + 2)
        if any(cell not in (None, "") for cell in row)
    }
    for column, (name, i) in enumerate(places.items()):
        for merge in merges:
            if merge.left == i + 1:
                _fill_down(rows, column, merge)
        if side := next((each for each in merges if each.left <= i < each.right and each.top in rows), None):
            warn(
                f"Column '{name}' has cells that are merged with those to their left, such as "
                f"{get_column_letter(i + 1)}{side.top}. They count as missing; unmerge and fill them if they are not."
            )
    return pd.DataFrame(list(rows.values()), list(rows), list(places), dtype=object)


def read_workbook(path: Path, asked: str | int | None, wanted: set[str] | None) -> Table:
    import openpyxl  # slow to import
    from openpyxl.utils import get_column_letter

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # of styles, extensions and dates that it does not know
        with closing(openpyxl.load_workbook(path, read_only=True, data_only=True)) as book:
            tops = {sheet.title: _top_rows(sheet) for sheet in book.worksheets}
            title = _choose(tops, asked, wanted, path)
            merges = _merges(book[title])
            top = _header(tops[title], merges, wanted)
            if top is None:
                raise InputError(f"The sheet '{title}' of {path} has no row of column names. Add one, or give --sheet.")
            names = column_names(tops[title][top])
            places = column_places(names, wanted, path)
            cells = _body(book[title], top, len(names), places, merges)
    columns = {name: _column(cells[name], get_column_letter(i + 1), book.epoch) for name, i in places.items()}
    return Table(pd.DataFrame(columns, cells.index), filter(None, names), first_day=str(book.epoch))
