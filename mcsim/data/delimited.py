"""CSV and TSV as people save them. What a file marks is used; what it leaves ambiguous is refused."""

import bz2
import csv
import gzip
import io
import lzma
import re
import warnings
import zipfile
from collections import Counter
from pathlib import Path
from typing import IO, Any

import pandas as pd
from charset_normalizer import from_bytes

from mcsim import limits
from mcsim.errors import InputError, McsimWarning

_SEPARATORS = ",\t;|"
_MARKS = (
    (b"\xef\xbb\xbf", "utf-8-sig"),
    (b"\xff\xfe\0\0", "utf-32"),
    (b"\0\0\xfe\xff", "utf-32"),
    (b"\xff\xfe", "utf-16"),
    (b"\xfe\xff", "utf-16"),
)


def _open(path: Path) -> IO[bytes] | Any:
    with path.open("rb") as file:
        start = file.read(6)
    for magic, opener in (b"\x1f\x8b", gzip.open), (b"BZh", bz2.open), (b"\xfd7zXZ\0", lzma.open):
        if start.startswith(magic):
            return opener(path)
    if not start.startswith(b"PK\3\4"):
        return path.open("rb")
    archive = zipfile.ZipFile(path)
    members = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")]
    if len(members) != 1:
        raise InputError(f"{path} holds {len(members)} files. Unpack the one with the data.")
    return archive.open(members[0])


def _read_bytes(path: Path) -> bytes:
    parts, size = [], 0
    with _open(path) as file:
        while part := file.read(1 << 24):
            parts.append(part)
            size += len(part)
            if size > limits.DATA_BYTES:
                raise InputError(f"{path} unpacks past the limit of {limits.DATA_BYTES:,} bytes. Keep fewer columns.")
    return b"".join(parts)


def _decode(raw: bytes, path: Path, encoding: str | None) -> str:
    encoding = encoding or next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if not encoding and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        return raw.decode(encoding or "utf-8").removeprefix("\ufeff")
    except (UnicodeDecodeError, LookupError) as error:
        if encoding:
            raise InputError(f"{path} cannot be read as {encoding}: {error}. Save it as UTF-8.") from None
    matches = from_bytes(raw)
    if not matches or b"\0" in raw:
        raise InputError(f"{path} is not text in any known encoding. Save it as UTF-8, or give --encoding.")
    guess = "cp1252" if any("cp1252" in match.could_be_from_charset for match in matches) else matches[0].encoding
    warnings.warn(
        f"{path} is not UTF-8, so it was read as {guess}. If names look wrong, give --encoding.", McsimWarning, 2
    )
    return raw.decode(guess)


def _is_number(text: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[\d.,]*\d[\d.,]*([eE][-+]?\d+)?", text.strip()))


def header_row(rows: list[list[str]]) -> int | None:
    """The first row that names most columns. Titles, notes and blank rows above it fill fewer."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    widest = max(filled, default=0)
    for i, row in enumerate(rows):
        if filled[i] >= max(2, widest - 1, (widest + 1) // 2) and not row[0].startswith("#"):
            return i
    return None


def _layout(lines: list[str]) -> tuple[str, list[list[str]]]:
    """The separator that gives the most lines the same number of fields, and those lines split."""

    def agreement(separator: str) -> tuple[int, bool, int]:
        rows = list(csv.reader(lines, delimiter=separator))
        widths = Counter(len(row) for row in rows if len(row) > 1)
        width, times = widths.most_common(1)[0] if widths else (0, 0)
        return times, separator != ",", width

    declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0]) if lines else None
    separator = declared[1] if declared else max(_SEPARATORS, key=agreement)
    rows = [next(csv.reader([line], delimiter=separator), []) for line in lines]
    return separator, [[] if declared and i == 0 else row for i, row in enumerate(rows)]


def check_header(names: list[str], path: Path) -> None:
    if all(_is_number(name) for name in names if name):
        raise InputError(f"{path} begins with numbers. Add a first row that names the columns.")
    repeated = [name for name, times in Counter(names).items() if name and times > 1]
    if repeated:
        raise InputError(f"{path} has two columns called '{repeated[0]}'. Rename one.")


def read_delimited(path: Path, encoding: str | None, wanted: set[str] | None) -> pd.DataFrame:
    """Every cell as text; `variables` decides what is a number. The index is the line number."""
    text = _decode(_read_bytes(path), path, encoding).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if "\0" in text:
        raise InputError(f"{path} is not a text table. Use CSV, TSV, Stata, Parquet, Feather or Excel.")
    try:
        separator, rows = _layout(text[:1_000_000].split("\n")[:200])
        top = header_row(rows)
        if top is None:
            raise InputError(f"{path} has no row of column names separated by commas, semicolons or tabs. Add one.")
        names = [name.strip() for name in rows[top]]
        check_header(names, path)
        keep = {name: i for i, name in enumerate(names) if name and (wanted is None or name in wanted)}
        frame = _read_rows(text.split("\n", top + 1)[top + 1 :], separator, top + 1, len(names), keep, path)
    except csv.Error as error:
        raise InputError(f"{path} is not a well-formed table: {error}. Check its quotation marks.") from None
    frame.attrs.update(separator=separator, row_word="line", all_columns=[name for name in names if name])
    return frame


def _read_rows(
    body: list[str], separator: str, above: int, width: int, keep: dict[str, int], path: Path
) -> pd.DataFrame:
    """A row with fields missing or to spare would shift values into the wrong columns, so it is refused."""
    reader = csv.reader(
        io.StringIO("".join(body)), delimiter=separator, skipinitialspace=separator != "\t", strict=True
    )
    lines, rows, places = [], [], list(keep.values())
    for row in reader:
        if not any(row) or (len(row) == 1 and not row[0].strip()):
            continue
        if len(row) != width and (len(row) < width or any(row[width:])):
            raise InputError(
                f"{path}, line {above + reader.line_num}: {len(row)} fields, where the header has {width}. "
                f"Remove any notes, and put quotation marks around values that contain {separator!r}."
            )
        lines.append(above + reader.line_num)
        rows.append([row[i] for i in places])
        if len(rows) > limits.DATA_ROWS:
            raise InputError(f"{path} passes the limit of {limits.DATA_ROWS:,} rows. Aggregate it first.")
    return pd.DataFrame(rows, index=lines, columns=list(keep), dtype="str")
