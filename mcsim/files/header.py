"""Finding the row of column names below any titles and notes."""

import re
from collections import Counter
from pathlib import Path

from mcsim.errors import InputError

SEARCHED_ROWS = 200


def _is_number(text: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[\d.,]*\d[\d.,]*([eE][-+]?\d+)?", text.strip()))


def header_row(rows: list[list[str]], wanted: set[str] | None) -> int | None:
    """The first row that has all the wanted names, or else the first that names most columns.

    Titles, notes and blank rows above it fill fewer.
    """
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    widest = max(filled, default=0)
    full = [i for i, count in enumerate(filled) if count >= max(2, widest - 1, (widest + 1) // 2)]
    naming = [i for i, row in enumerate(rows) if wanted and wanted <= set(column_names(row))]
    for i in naming + full:
        is_comment = rows[i][0].startswith("#")
        if not is_comment or (i in naming and i in full):
            return i
    return None


def column_names(row: list[str]) -> list[str]:
    return [cell.strip() for cell in row]


def column_places(names: list[str], wanted: set[str] | None, path: Path) -> dict[str, int]:
    """Where the wanted columns are."""
    if all(_is_number(name) for name in names if name):
        raise InputError(f"{path} begins with numbers. Add a first row that names the columns.")
    places = {name: i for i, name in enumerate(names) if name and (wanted is None or name in wanted)}
    if repeated := [name for name, times in Counter(names).items() if name in places and times > 1]:
        raise InputError(f"{path} has two columns called '{repeated[0]}'. Rename one.")
    return places
