"""A kernel runs whatever state the cache of compiled code is in."""

import errno
import importlib.util
import tempfile
from pathlib import Path

import numba
import pytest
from numba.core import caching

import mcsim
from mcsim.kernels import cache


@pytest.fixture
def double(monkeypatch):
    """A call gives the same kernel as a new process would see it."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(Path("cache").absolute()))
    cache._warn_once.cache_clear()
    Path("k.py").write_text("from mcsim.kernels.jit import kernel\n@kernel\ndef double(x):\n    return 2 * x\n")

    def load():
        spec = importlib.util.spec_from_file_location("k", Path("k.py").absolute())
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(importlib.sys.modules, "k", module)
        spec.loader.exec_module(module)
        return module.double

    return load


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage", [lambda raw: b"", lambda raw: raw[:50], lambda raw: raw[:99] + bytes(200) + raw[299:]]
)
def test_a_damaged_cache_is_mended(double, suffix, damage):
    assert double()(2) == 4
    (path,) = Path("cache").rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    mended, cached = double(), double()
    assert mended(2) == cached(2) == 4 and not mended.stats.cache_hits and cached.stats.cache_hits


@pytest.mark.parametrize(
    ("owner", "name", "number"),
    [(tempfile, "TemporaryFile", errno.EROFS), (caching.IndexDataCacheFile, "_open_for_write", errno.ENOSPC)],
    ids=["read-only", "full"],
)
def test_a_cache_that_cannot_be_written_is_done_without(double, owner, name, number, monkeypatch):
    def refuse(*arguments, **options):
        raise OSError(number, "no")

    monkeypatch.setattr(owner, name, refuse)
    with pytest.warns(mcsim.McsimWarning, match="NUMBA_CACHE_DIR"):
        assert double()(2) == 4


def test_compiling_is_announced_once_and_loading_is_not(double, capsys):
    for said in "compiling, once", "":
        cache._announce_once.cache_clear()
        assert double()(2) == 4
        errors = capsys.readouterr().err
        assert said in errors and errors.count("\n") == bool(said)
