"""CSV and TSV as people save them. What a file marks is used; what it leaves ambiguous is refused."""

import bz2
import codecs
import csv
import gzip
import io
import itertools
import lzma
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from charset_normalizer import from_bytes

from mcsim import limits
from mcsim.errors import InputError, warn
from mcsim.files.header import SEARCHED_ROWS, column_places
from mcsim.files.layout import find_layout, split_rows
from mcsim.files.table import Table

_PART = 1 << 24  # bytes at a time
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


def read_unpacked(path: Path) -> bytes:
    whole = io.BytesIO()
    with _open(path) as file:
        while part := file.read(_PART):
            whole.write(part)
            if whole.tell() > limits.DATA_BYTES:
                raise InputError(f"{path} unpacks past the limit of {limits.DATA_BYTES:,} bytes. Keep fewer columns.")
    return whole.getvalue()


def _recode(raw: bytes, encoding: str) -> bytes:
    """As UTF-8, a part at a time."""
    parts = (raw[start : start + _PART] for start in range(0, len(raw), _PART))
    return b"".join(text.encode() for text in codecs.iterdecode(parts, encoding))


def _as_utf8(raw: bytes, path: Path, encoding: str | None) -> bytes:
    encoding = encoding or next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if not encoding and raw.isascii() and b"\0" not in raw[:2]:
        return raw
    if not encoding and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        return _recode(raw, encoding or "utf-8").removeprefix(codecs.BOM_UTF8)
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise InputError(f"{path} cannot be read as {encoding}: {error}. Save it as UTF-8.") from None
    foreign = itertools.islice((line for line in io.BytesIO(raw) if not line.isascii()), 10_000)
    matches = from_bytes((raw if len(raw) < _PART else b"".join(foreign)).replace(b"\0", b""))
    if not matches or b"\0" in raw[: raw.find(b"\n")]:
        raise InputError(f"{path} is not text in any known encoding. Save it as UTF-8, or give --encoding.")
    guess = "cp1252" if any("cp1252" in match.could_be_from_charset for match in matches) else matches[0].encoding
    warn(f"{path} is not UTF-8, so it was read as {guess}. If names look wrong, give --encoding.")
    return _recode(raw, guess)


class _Body(NamedTuple):
    """The rows of a file, below its header."""

    content: memoryview
    first_line: int
    lines: int
    separator: str
    width: int
    places: dict[str, int]  # of the columns to keep


def _as_frame(columns: dict[str, Any], lines: Any) -> pd.DataFrame:
    cells = {name: pd.arrays.ArrowExtensionArray(column) for name, column in columns.items()}
    return pd.DataFrame(cells, lines, copy=False)


def _read_regular(body: _Body) -> pd.DataFrame | None:
    """With Arrow's reader, if each line is one whole row and no quotation mark is out of place."""
    names = [str(i) for i in range(body.width)]
    kept = [names[i] for i in body.places.values()]
    # Arrow ends the process if it runs out of memory, whereas NumPy raises an error.
    np.empty(2 * len(body.content) + 8 * body.lines * len(kept) + 4 * _PART, np.uint8)
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(body.content),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=body.separator),
            pyarrow.csv.ConvertOptions(include_columns=kept, column_types=dict.fromkeys(names, pa.string())),
            memory_pool=pa.system_memory_pool(),  # which gives freed memory back
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != body.lines or any(pc.any(pc.match_substring(column, '"')).as_py() for column in table.columns):
        return None
    lines = pd.RangeIndex(body.first_line, body.first_line + body.lines)
    return _as_frame({name: table[str(i)] for name, i in body.places.items()}, lines)


def _with_paired_quotes(lines: Iterable[str]) -> Iterator[str]:
    for line in lines:
        if line.count('"') % 2:
            raise csv.Error("a quotation is not closed")
        yield line


def _rows(body: _Body, path: Path, quoting: str) -> Iterator[tuple[int, list[str]]]:
    """Each row and its line. One with fields missing or to spare would shift values into the wrong columns.

    A quotation mark inside a quoted field is `doubled`, `escaped` with a backslash as by R, or `bare`.
    """
    lines: Iterable[str] = io.TextIOWrapper(pa.BufferReader(body.content), "utf-8")
    if quoting == "escaped":
        lines = (line.replace('\\"', '""') for line in lines)
    elif quoting == "bare":
        lines = _with_paired_quotes(lines)
    reader = split_rows(lines, body.separator, strict=quoting != "bare")
    line = body.first_line - 1
    try:
        for row in reader:
            line = body.first_line + reader.line_num - 1
            if not any(row) or (len(row) == 1 and not row[0].strip()):
                continue
            if len(row) < body.width or any(row[body.width :]):
                raise InputError(
                    f"{path}, line {line}: {len(row)} fields, where the header has {body.width}. "
                    f"Remove any notes, and put quotation marks around values that contain {body.separator!r}."
                )
            yield line, row
    except csv.Error as error:
        raise csv.Error(f"{error}, in the row that begins on line {line + 1}") from None


def _read_rows(body: _Body, path: Path, quoting: str) -> pd.DataFrame:
    """Row by row, which is slower but knows the line of any fault."""
    rows, lines = _rows(body, path, quoting), [np.zeros(0, np.int64)]
    chunks: dict[str, list[Any]] = {name: [] for name in body.places}
    while part := list(itertools.islice(rows, 10_000)):
        lines.append(np.array([line for line, _ in part]))
        for name, i in body.places.items():
            chunks[name].append(pa.array([row[i] for _, row in part], pa.string()))
    return _as_frame({name: pa.chunked_array(own, pa.string()) for name, own in chunks.items()}, np.concatenate(lines))


def _read_irregular(body: _Body, path: Path) -> pd.DataFrame:
    """With the standard's quoting, or else with another that makes every row whole."""
    try:
        return _read_rows(body, path, "doubled")
    except (csv.Error, InputError):
        for quoting in "escaped", "bare":
            with suppress(csv.Error, InputError):
                return _read_rows(body, path, quoting)
        raise


@contextmanager
def _fields_of_any_length() -> Iterator[None]:
    usual = csv.field_size_limit(2**31 - 1)
    try:
        yield
    finally:
        csv.field_size_limit(usual)


def _last_byte(content: bytes, separator: str) -> int:
    """Where the last row ends, before any empty ones."""
    start = max(len(content) - _PART, 0)
    end = content.find(b"\n", start + len(content[start:].rstrip(f"\n {separator}".encode())))
    return len(content) if end < 0 else end


def _read_with_nul(content: bytes, path: Path, wanted: set[str] | None) -> Table:
    """Databases pad text with NUL bytes, but so does a disk that has lost part of a file."""
    line = content.count(b"\n", 0, content.index(b"\0")) + 1
    try:
        table = _read_text(content, path, wanted)
    except InputError:
        table = None
    if table is None or table.frame.columns.empty:
        raise InputError(
            f"{path} is not a text table: line {line} has a NUL byte. "
            "Use CSV, TSV, Stata, Parquet, Feather, .rds or Excel."
        )
    for name, column in table.frame.items():
        if (has_nul := column.str.contains("\0", regex=False)).any():
            raise InputError(f"{path}, line {has_nul.idxmax()}: column '{name}' has a NUL byte. Correct that cell.")
    warn(f"{path} has a NUL byte in line {line}, outside the model's columns. If it is damaged, rows may be missing.")
    return table


@_fields_of_any_length()
def read_delimited(path: Path, encoding: str | None, wanted: set[str] | None) -> Table:
    """Every cell as text, for `Table` to say what is a number. The index is the line number."""
    content = _as_utf8(read_unpacked(path), path, encoding)
    content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n").rstrip(b"\x1a")
    return (_read_with_nul if b"\0" in content else _read_text)(content, path, wanted)


def _read_text(content: bytes, path: Path, wanted: set[str] | None) -> Table:
    lines = content[:1_000_000].split(b"\n")[:SEARCHED_ROWS]
    try:
        separator, names, header_lines = find_layout([line.decode(errors="ignore") for line in lines], wanted, path)
        start = sum(len(line) + 1 for line in lines[:header_lines])
        end = _last_byte(content, separator)
        places = column_places(names, wanted, path)
        count = content.count(b"\n", start, end) + 1
        body = _Body(memoryview(content)[start:end], header_lines + 1, count, separator, len(names), places)
        quotes_are_paired = content.count(b'"', start) % 2 == 0
        frame = _read_regular(body) if quotes_are_paired and places else None
        frame = _read_irregular(body, path) if frame is None else frame
    except csv.Error as error:
        raise InputError(f"{path} is not a well-formed table: {error}. Check its quotation marks.") from None
    return Table(frame, filter(None, names), "line", separator)
