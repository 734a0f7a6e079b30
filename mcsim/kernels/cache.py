"""numba's cache of compiled kernels, made to survive a folder that is read-only, full or damaged."""

import multiprocessing
import pickle
import sys
import zlib
from contextlib import suppress
from functools import cache
from typing import Any

from numba.core import caching
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from mcsim.errors import warn
from mcsim.kernels import ahead


@cache
def _warn_once() -> None:
    warn(
        "Compiled kernels cannot be saved, so each run compiles them again. Set NUMBA_CACHE_DIR to a folder with room."
    )


@cache
def _announce_once() -> None:
    if multiprocessing.current_process().name == "MainProcess":
        print("mcsim: compiling, once. Later runs skip this.", file=sys.stderr, flush=True)


class _CheckedFiles(caching.IndexDataCacheFile):
    """Machine code with a checksum: a damaged byte in it would crash the process, or change a result."""

    def _save_data(self, name: str, data: Any) -> None:
        content = dumps(data)
        super()._save_data(name, (zlib.crc32(content), content))

    def _load_data(self, name: str) -> Any:
        checksum, content = super()._load_data(name)
        return pickle.loads(content) if zlib.crc32(content) == checksum else None

    def _load_index(self) -> dict[Any, str]:
        with suppress(Exception):
            return super()._load_index()
        return {}

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (repr(key), data))

    def load(self, key: Any) -> Any:
        """An index that was written anew may point at a file which still holds another entry."""
        saved_key, data = super().load(key) or (None, None)
        return data if saved_key == repr(key) else None


class _TolerantCache(caching.FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _CheckedFiles

    def _load(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):  # the kernel is then compiled, and saved over the damage
            # numba's own way first imports all of its compiler, which takes half a second and is not needed to load.
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        return None

    def load_overload(self, signature: Any, context: Any) -> Any:
        if found := self._load(signature, context):
            return found
        _announce_once()
        ahead.wait_for(self._py_func.__name__)
        return self._load(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError:
            _warn_once()


class _NoCache(caching.NullCache):
    def load_overload(self, signature: Any, context: Any) -> None:
        _announce_once()

    def save_overload(self, signature: Any, compiled: Any) -> None:
        _warn_once()


def cache_for(function: Any) -> Any:
    try:
        return _TolerantCache(function)
    except (RuntimeError, OSError):  # none of numba's folders can be written
        return _NoCache()
