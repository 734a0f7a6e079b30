"""Writing result files so that a failure leaves the old ones whole."""

import os
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from mcsim.errors import StorageError


def write_files(contents: Mapping[Path, bytes | str | None]) -> None:
    """Write all of them aside, then move them into place. None removes a file."""
    aside = {path: path.with_name(f".{path.name}.{os.getpid()}.part") for path in contents}
    path = Path()
    try:
        for path, content in contents.items():
            if content is not None:
                path.parent.mkdir(parents=True, exist_ok=True)
                with aside[path].open("wb") as file:
                    file.write(content.encode() if isinstance(content, str) else content)
                    file.flush()
                    os.fsync(file.fileno())
        for path, content in contents.items():
            if content is None:
                path.unlink(missing_ok=True)
            else:
                aside[path].replace(path)
    except OSError as error:
        raise StorageError(
            f"Cannot write {path}: {error.strerror}. Earlier results and finished blocks are kept. "
            "Make room or fix the folder, then run the same command again."
        ) from None
    finally:
        for part in aside.values():
            with suppress(OSError):
                part.unlink()


def read_file(path: Path) -> bytes | None:
    """None if there is no such file."""
    try:
        return path.read_bytes() if path.is_file() else None
    except OSError as error:
        raise StorageError(f"Cannot read {path}: {error.strerror}. Fix it or move it away.") from None


def move_file(source: Path, target: Path) -> None:
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.move(source, target)
    except OSError as error:
        raise StorageError(f"Cannot write {target}: {error.strerror}. Fix the folder, then run it again.") from None
