"""How a text table is laid out: what separates its fields, and where its header and its rows begin."""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from mcsim.errors import InputError, warn
from mcsim.files.header import column_names, header_row

_SEPARATORS = ",\t;|"


class TextLayout(NamedTuple):
    separator: str
    names: list[str]  # of each field of a row; empty where it has none
    header_lines: int  # down to the end of the header


def split_rows(lines: Iterable[str], separator: str, strict: bool = False) -> Any:
    """A reader of the csv module."""
    return csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t", strict=strict)


def _rows_by_line(lines: list[str], separator: str) -> dict[int, list[str]]:
    """Each row, by the number of its last line. Only well-formed quotation marks carry a row over a line break."""
    rows: dict[int, list[str]] = {}
    done = 0
    while done < len(lines):
        reader = split_rows((f"{line}\n" for line in lines[done:]), separator, strict=True)
        try:
            row, length = next(reader), reader.line_num
        except csv.Error:
            row, length = next(split_rows([lines[done].replace('\\"', '""')], separator), []), 1
        done += length
        rows[done] = row
    return rows


def _separator(lines: list[str], wanted: set[str]) -> str:
    """The one that shows the most wanted names in a row, and then gives the most rows the same number of fields."""

    def named(separator: str) -> int:
        return max(len(wanted.intersection(column_names(row))) for row in _rows_by_line(lines, separator).values())

    def agreement(separator: str) -> tuple[int, int, bool, int]:
        widths = Counter(len(row) for row in csv.reader(lines, delimiter=separator) if len(row) > 1)
        width, times = widths.most_common(1)[0] if widths else (0, 0)
        return named(separator), times, separator != ",", width

    best = max(_SEPARATORS, key=agreement)
    return " " if named(" ") > max(named(best), 1) else best  # any title or name has spaces, so they need evidence


def _has_row_names(header: list[str], rows: list[list[str]], first_line: str, separator: str, path: Path) -> bool:
    """Whether each row begins with a name that the header has no field for, as R's write.table has it.

    Decimal commas would also give each row one field more, so with commas the names must be in quotation marks.
    """
    if not rows or any(len(row) != len(header) + 1 for row in rows) or len({row[0] for row in rows}) < len(rows):
        return False
    if not any(row[-1] for row in rows) and not first_line.endswith('"'):  # just a separator at the end of each line
        return False
    is_numbered = all(row[0].isdigit() for row in rows)
    if separator == ",":
        return first_line.startswith('"') and (is_numbered or not all(row[-1].isdigit() for row in rows))
    if not (is_numbered and first_line.startswith('"')):
        warn(f"The rows of {path} have one field more than its header. As in R, the first was taken for their names.")
    return True


def find_layout(lines: list[str], wanted: set[str] | None, path: Path) -> TextLayout:
    """From the first lines of a file, of which the last may be cut short."""
    declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0])
    lines = ["", *lines[1:]] if declared else lines
    separator = declared[1] if declared else _separator(lines, wanted or set())
    by_line = _rows_by_line(lines, separator)
    rows = list(by_line.values())
    top = header_row(rows, wanted)
    if top is None:
        raise InputError(f"{path} has no row of column names separated by commas, semicolons or tabs. Add one.")
    names, end = column_names(rows[top]), list(by_line)[top]
    below = [row for row in rows[top + 1 : -1] if any(row)][:20]
    if below and _has_row_names(names, below, lines[end], separator, path):
        names = ["", *names]
    return TextLayout(separator, names, end)
