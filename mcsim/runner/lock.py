"""One run at a time in an output folder, also on file systems that have no locks."""

import errno
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from mcsim.errors import StorageError

_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL)


def _has_locks(folder: Path) -> bool:
    """Both kinds: filelock uses one, and SQLite the other."""
    if sys.platform == "win32":
        return True
    import fcntl

    with (folder / "lock-test").open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            fcntl.flock(file, fcntl.LOCK_UN)
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in _NO_LOCKS
    return True


@contextmanager
def lock(out: Path) -> Iterator[bool]:
    """Says whether the file system has locks. Where it has none, a file that only one run can create stands in."""
    folder = out / ".mcsim"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        has_locks = _has_locks(folder)
        held = filelock.FileLock(folder / "lock") if has_locks else filelock.SoftFileLock(folder / "running")
        held.acquire(timeout=0)
    except filelock.Timeout:
        leftover = "" if has_locks else f" If that run was killed, delete {folder / 'running'}."
        raise StorageError(f"Another run is using {out}. Wait for it, or choose another --out.{leftover}") from None
    except OSError as error:
        raise StorageError(f"Cannot write to {out}: {error.strerror}. Make room, or choose another --out.") from None
    try:
        yield has_locks
    finally:
        held.release()
