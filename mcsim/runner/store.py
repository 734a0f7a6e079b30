"""Finished blocks, in one SQLite file: both the checkpoint and the cache. Only the parent writes to it."""

import itertools
import sqlite3
import zlib
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from mcsim.errors import StorageError, warn
from mcsim.runner.lock import lock
from mcsim.runner.tally import Tally

FORMAT = 1
_WAIT_SECONDS = 5  # for another connection's lock
_LOCKED = sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED, sqlite3.SQLITE_PROTOCOL
_DAMAGED = None, sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR, sqlite3.SQLITE_TOOBIG
_SCHEMA = f"""
BEGIN;
CREATE TABLE IF NOT EXISTS blocks (
    key TEXT, start INTEGER, stop INTEGER, tally BLOB, checksum INTEGER, UNIQUE (key, start, stop)
);
PRAGMA user_version = {FORMAT};
COMMIT;
"""
_INSERT = "INSERT OR REPLACE INTO blocks VALUES (?, ?, ?, ?, ?)"


def _checksum(key: str, start: int, stop: int, tally: bytes) -> int:
    return zlib.crc32(f"{key} {start} {stop} ".encode() + tally if isinstance(tally, bytes) else b"")


class Store:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def save(self, start: int, stop: int, tallies: Mapping[str, Tally]) -> None:
        rows = [(key, start, stop, zlib.compress(tally.to_json().encode())) for key, tally in tallies.items()]
        with self._connection:
            self._connection.executemany(_INSERT, [(*row, _checksum(*row)) for row in rows])

    def recall(self, key: str, replications: int) -> tuple[Tally, list[tuple[int, int]]]:
        """The sum of the stored blocks among the first replications, and the gaps that they leave."""
        query = "SELECT * FROM blocks WHERE key = ? AND stop <= ? ORDER BY start, stop DESC"
        total, gaps, reached, damaged = Tally(), [], 0, []
        for *row, checksum in self._connection.execute(query, (key, replications)):
            _, start, stop, tally = row
            if checksum != _checksum(*row):
                damaged.append((key, start, stop))
            elif start >= reached:
                total.merge(Tally.from_json(zlib.decompress(tally).decode()))
                gaps.append((reached, start))
                reached = stop
        if damaged:
            warn("Some blocks in the store are damaged. They will be simulated again.")
            with self._connection:
                self._connection.executemany("DELETE FROM blocks WHERE key = ? AND start = ? AND stop = ?", damaged)
        return total, [(start, stop) for start, stop in [*gaps, (reached, replications)] if start < stop]


class _File(NamedTuple):
    path: Path
    has_locks: bool

    def open(self) -> sqlite3.Connection:
        if self.has_locks:
            return sqlite3.connect(self.path, timeout=_WAIT_SECONDS)
        return sqlite3.connect(f"{self.path.absolute().as_uri()}?nolock=1", uri=True)


def _cause(error: sqlite3.Error) -> int | None:
    """SQLite's primary result code. None if it is Python that could not make sense of the contents."""
    code = getattr(error, "sqlite_errorcode", None)
    return None if code is None else code & 255


def _is_sound(file: _File) -> bool:
    """False only if the contents are at fault. A lock, a full disk or a lack of permission raises its error."""
    try:
        with closing(file.open()) as connection:
            version = connection.execute("PRAGMA user_version").fetchone()[0]
            sound = connection.execute("PRAGMA integrity_check(1)").fetchone()[0] == "ok"
            if sound and version > FORMAT:
                raise StorageError(f"{file.path} was written by a newer mcsim. Upgrade, or choose another --out.")
            connection.execute("SELECT * FROM blocks LIMIT 1" if version else "SELECT 1")
            return sound
    except sqlite3.DatabaseError as error:
        if _cause(error) not in _DAMAGED:
            raise
        return False
    except UnicodeDecodeError:
        return False


def _readable_rows(file: _File) -> Iterator[tuple[str, int, int, bytes, int]]:
    """The rows of a damaged file that still match their checksums."""
    with closing(file.open()) as connection:
        with suppress(sqlite3.Error, UnicodeDecodeError):
            connection.execute("PRAGMA writable_schema = ON")  # lets a truncated file be read
        for rowid in range(1, file.path.stat().st_size // 64):
            with suppress(sqlite3.Error, ValueError, TypeError):
                row = connection.execute("SELECT * FROM blocks WHERE rowid = ?", (rowid,)).fetchone()
                *content, checksum = row  # a row that is not there raises TypeError
                if checksum == _checksum(*content):
                    yield row


def _connect(file: _File) -> sqlite3.Connection:
    path, aside = file.path, None
    if path.exists() and not _is_sound(file):
        aside = next(p for n in itertools.count(1) if not (p := path.with_suffix(f".damaged{n}")).exists())
        path.rename(aside)
    connection = file.open()
    if not connection.execute("PRAGMA user_version").fetchone()[0]:
        connection.executescript(_SCHEMA)
    if aside:
        with connection:
            saved = connection.executemany(_INSERT, _readable_rows(file._replace(path=aside))).rowcount
        message = f"The store was damaged. It is kept as {aside}; {saved:,} blocks were recovered"
        warn(f"{message} and the rest will be simulated again.")
    return connection


@contextmanager
def open_store(out: Path | None) -> Iterator[Store]:
    """The store under `out`, for this process alone; with None, one that is forgotten afterwards."""
    if out is None:
        with closing(sqlite3.connect(":memory:")) as connection:
            connection.executescript(_SCHEMA)
            yield Store(connection)
        return
    with lock(out) as has_locks:
        try:
            with closing(_connect(_File(out / ".mcsim/store.sqlite", has_locks))) as connection:
                yield Store(connection)
        except sqlite3.Error as error:
            if _cause(error) in _LOCKED:
                raise StorageError(
                    f"The store in {out / '.mcsim'} is locked by another program, such as a database browser or a "
                    "backup. Finished blocks are kept. Close that program, then run the same command to resume."
                ) from None
            raise StorageError(
                f"Cannot use the store in {out / '.mcsim'}: {error}. Finished blocks are kept. "
                "Check that the disk is not full and can be written, then run the same command to resume."
            ) from None
