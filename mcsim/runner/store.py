"""Finished blocks, in one SQLite file: both the checkpoint and the cache. Only the parent writes to it."""

import itertools
import sqlite3
import warnings
import zlib
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import filelock

from mcsim.errors import McsimWarning, StorageError
from mcsim.runner.tally import Tally

FORMAT = 1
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
            warnings.warn("Some blocks in the store are damaged. They will be simulated again.", McsimWarning, 2)
            with self._connection:
                self._connection.executemany("DELETE FROM blocks WHERE key = ? AND start = ? AND stop = ?", damaged)
        return total, [(start, stop) for start, stop in [*gaps, (reached, replications)] if start < stop]


def _is_sound(path: Path) -> bool:
    try:
        with closing(sqlite3.connect(path)) as connection:
            version = connection.execute("PRAGMA user_version").fetchone()[0]
            sound = connection.execute("PRAGMA integrity_check(1)").fetchone()[0] == "ok"
            if sound and version > FORMAT:
                raise StorageError(f"{path} was written by a newer mcsim. Upgrade, or choose another --out.")
            connection.execute("SELECT * FROM blocks LIMIT 1" if version else "SELECT 1")
            return sound
    except sqlite3.DatabaseError as error:
        if getattr(error, "sqlite_errorcode", 0) & 255 in (
            sqlite3.SQLITE_FULL,
            sqlite3.SQLITE_IOERR,
            sqlite3.SQLITE_CANTOPEN,
        ):
            raise
        return False
    except UnicodeDecodeError:
        return False


def _readable_rows(path: Path) -> Iterator[tuple[str, int, int, bytes, int]]:
    """The rows of a damaged file that still match their checksums."""
    with closing(sqlite3.connect(path)) as connection:
        with suppress(sqlite3.Error, UnicodeDecodeError):
            connection.execute("PRAGMA writable_schema = ON")  # lets a truncated file be read
        for rowid in range(1, path.stat().st_size // 64):
            with suppress(sqlite3.Error, ValueError, TypeError):
                row = connection.execute("SELECT * FROM blocks WHERE rowid = ?", (rowid,)).fetchone()
                if row and row[4] == _checksum(*row[:4]):
                    yield row


def _connect(path: Path) -> sqlite3.Connection:
    aside = None
    if path.exists() and not _is_sound(path):
        aside = next(p for n in itertools.count(1) if not (p := path.with_suffix(f".damaged{n}")).exists())
        path.rename(aside)
    connection = sqlite3.connect(path)
    if not connection.execute("PRAGMA user_version").fetchone()[0]:
        connection.executescript(_SCHEMA)
    if aside:
        with connection:
            saved = connection.executemany(_INSERT, _readable_rows(aside)).rowcount
        message = f"The store was damaged. It is kept as {aside}; {saved:,} blocks were recovered"
        warnings.warn(f"{message} and the rest will be simulated again.", McsimWarning, 2)
    return connection


@contextmanager
def open_store(out: Path | None) -> Iterator[Store]:
    """The store under `out`, for this process alone; with None, one that is forgotten afterwards."""
    if out is None:
        with closing(sqlite3.connect(":memory:")) as connection:
            connection.executescript(_SCHEMA)
            yield Store(connection)
        return
    folder = out / ".mcsim"
    lock = filelock.FileLock(folder / "lock", blocking=False)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise StorageError(f"Another run is using {out}. Wait for it, or choose another --out.") from None
    except OSError as error:
        raise StorageError(f"Cannot write to {out}: {error.strerror}. Make room, or choose another --out.") from None
    try:
        with closing(_connect(folder / "store.sqlite")) as connection:
            yield Store(connection)
    except sqlite3.Error as error:
        raise StorageError(
            f"Cannot use the store in {folder}: {error}. Finished blocks are kept. "
            "Check that the disk is not full and can be written, then run the same command to resume."
        ) from None
    finally:
        lock.release()
