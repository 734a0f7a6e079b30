"""Keeping compiled kernels on disk: when one is out of date, and what the user is told."""

import multiprocessing
import re
import sys
import zlib
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

from mcsim.errors import warn
from mcsim.kernels import ahead, internals

_FOLDER = Path(__file__).parent
_IMPORT = re.compile(rb"mcsim\.kernels(?:\.(\w+)| import (\([^)]*\)|.*))")


@cache
def _warn_once() -> None:
    warn(
        "Compiled kernels cannot be saved, so each run compiles them again. Set NUMBA_CACHE_DIR to a folder with room."
    )


@cache
def _announce_once() -> None:
    if multiprocessing.current_process().name == "MainProcess":
        print("mcsim: compiling, once. Later runs skip this.", file=sys.stderr, flush=True)


def _before_compiling(name: str) -> None:
    _announce_once()
    ahead.wait_for(name)


@cache
def _read(file: Path) -> tuple[int, frozenset[Path]]:
    """A source file's checksum, and the files of this package that it names. Parsing it would slow every start."""
    source = file.read_bytes() if file.is_file() else b""
    names = {name for found in _IMPORT.findall(source) for name in re.findall(rb"\w+", b" ".join(found))}
    return zlib.crc32(source), frozenset(_FOLDER / f"{name.decode()}.py" for name in names)


@cache
def source_key(file: Path) -> int:
    """A checksum of a file and of the kernel files that it imports, directly or not. Paths and dates play no part."""
    reached, waiting = {file}, [file]
    while waiting:
        new = _read(waiting.pop())[1] - reached
        reached |= new
        waiting += new
    return zlib.crc32(repr(sorted(_read(each)[0] for each in reached)).encode())


def cached(function: Any, njit: Callable[..., Any]) -> Any:
    """`njit(function)`, with its machine code kept on disk."""
    # numba would notice a change to the kernel's own file, but not to a helper's.
    function.__qualname__ += f"_{source_key(Path(function.__code__.co_filename)):08x}"
    compiled = njit(function)
    if internals.attach_cache(compiled, partial(_before_compiling, function.__name__), _warn_once):
        return compiled
    function.__qualname__ += "_plain"  # numba's own files have no checksum, so they need other names
    try:
        return njit(function, cache=True)
    except RuntimeError:  # none of numba's folders can be written
        _warn_once()
        return njit(function)
