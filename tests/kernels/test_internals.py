"""A numba that lacks one of its private names costs a warning, and changes no result."""

import ast
import importlib
import os
import pkgutil
import re
import subprocess
import sys
import warnings
from pathlib import Path

import numba
import numpy as np
import pytest

import mcsim.kernels
from mcsim.kernels import cache, internals

KERNEL = """
import numpy as np
from mcsim.kernels.cpu import has_avx512
from mcsim.kernels.jit import helper, kernel
from mcsim.kernels.lanes import load, sqrt, total

@helper
def roots(x, row):
    return sqrt(load(x, row))

@kernel
def sum_of_roots(x):
    return total(roots(x, 0)) + 0 * has_avx512()
"""
SQUARES = np.arange(16.0) ** 2

# numba holds these by other references, so a process can do without them altogether.
UNUSED_BY_NUMBA = ["codegen:JITCodeLibrary", "caching:FunctionCache", "caching:NullCache"]
# numba cannot compile without these, so they can be away only while mcsim looks for them, as if they were renamed.
USED_BY_NUMBA = [
    "compiler:Compiler",
    "codegen:CPUCodeLibrary._optimize_final_module",
    "codegen:CPUCodegen._module_pass_manager",
    "cpu:CPUTargetOptions",
    "caching:Cache._load_overload",
    "caching:IndexDataCacheFile._save_data",
    "runtime:rtsys",
    "serialize:dumps",
    "types:unliteral",
    "registry:cpu_target",
]


def remove(name, patch):
    owner, _, member = f"numba.core.{name.replace(':', '.')}".rpartition(".")
    patch.delattr(pkgutil.resolve_name(owner), member)


def import_anew(monkeypatch):
    for name in "internals", "cache", "jit":
        monkeypatch.delitem(sys.modules, f"mcsim.kernels.{name}")
        monkeypatch.delattr(mcsim.kernels, name)
    importlib.import_module("mcsim.kernels.jit")


@pytest.mark.parametrize("name", UNUSED_BY_NUMBA + USED_BY_NUMBA)
def test_a_kernel_compiles_and_is_cached_without_a_private_name(name, monkeypatch):
    Path("k.py").write_text(KERNEL)
    monkeypatch.syspath_prepend(Path.cwd())
    importlib.import_module("mcsim.kernels.cpu"), importlib.import_module("mcsim.kernels.lanes")
    with warnings.catch_warnings(record=True, action="always") as caught:
        with monkeypatch.context() as patch:
            remove(name, patch)
            import_anew(monkeypatch)
        for is_cached in False, True:
            kernel = importlib.import_module("k").sum_of_roots
            found = kernel(SQUARES)
            del sys.modules["k"]
            assert found == 120 and bool(kernel.stats.cache_hits) == is_cached
    (warning,) = caught
    assert warning.category is mcsim.McsimWarning and re.split("[:.]", name)[-1] in str(warning.message)


def test_many_names_that_stay_away_give_one_warning():
    Path("k.py").write_text(KERNEL)
    names = [name.split(":") for name in UNUSED_BY_NUMBA]
    removals = "".join(f"del numba.core.{module}.{name}\n" for module, name in names)
    script = f"import numba.core.ccallback, numpy\n{removals}import k\nprint(k.sum_of_roots(numpy.arange(16.0) ** 2))"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.split() == ["120.0"] and done.stderr.count("McsimWarning") == 1, done.stderr


def test_the_installed_numba_has_every_name_and_is_within_the_bound():
    project = (Path(__file__).parents[2] / "pyproject.toml").read_text()
    major, minor = map(int, re.search(r'"numba>=[\d.]+,<(\d+)\.(\d+)"', project).groups())
    assert numba.version_info.short < (major, minor) and not internals.missing


def test_no_other_file_reaches_into_numba():
    files = Path(mcsim.__file__).parent.rglob("*.py")
    assert [file.name for file in files if b"numba.core" in file.read_bytes()] == ["internals.py"]


def test_running_without_the_compiler_is_refused_in_one_line():
    command = [sys.executable, "-m", "mcsim", "run", "pitfalls/fig1"]
    done = subprocess.run(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 2 and "NUMBA_DISABLE_JIT" in line


@pytest.mark.parametrize(("edited", "is_noticed"), [("a", True), ("b", True), ("c", True), ("d", True), ("e", False)])
def test_a_kernels_key_follows_its_imports_and_nothing_else(edited, is_noticed, monkeypatch):
    sources = {"a": "from mcsim.kernels.b import f", "b": "from mcsim.kernels import (\n    c,\n    d,\n)"}

    def key(folder, edited):
        folder.mkdir()
        for name in "abcde":
            (folder / f"{name}.py").write_text(sources.get(name, "") + "\nx = 1" * (name == edited))
        monkeypatch.setattr(cache, "_FOLDER", folder)
        return cache.source_key(folder / "a.py")

    assert (key(Path.cwd() / "before", None) != key(Path.cwd() / "after", edited)) == is_noticed


def test_kernels_import_nothing_of_mcsims_that_their_keys_would_miss():
    for file in Path(cache.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.ImportFrom) and (node.level or node.module.startswith("mcsim")):
                assert re.fullmatch(r"mcsim\.errors|mcsim\.kernels(\.\w+)?", node.module or ""), file.name
