"""Telling the user's own source files from Python's, mcsim's and those of installed packages.

An edit to the user's must be noticed, so a file is theirs unless it lies where this interpreter gets its libraries.
"""

import functools
import site
import sys
import sysconfig
from pathlib import Path


@functools.cache
def _has_installed_packages(folder: Path) -> bool:
    """Whether an installer has left its records there."""
    return any(folder.glob("*.dist-info"))


@functools.cache
def _library_folders(search_path: tuple[str, ...]) -> frozenset[Path]:
    """The interpreter's own, and those of other environments on its path, as Nix, Spack and `uv run` arrange it."""
    own = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    folders = {Path(folder) for folder in (*own, *site.getsitepackages(), site.getusersitepackages()) if folder}
    folders -= {Path(sys.prefix), Path(sys.base_prefix)}  # Windows lists them, and a project may be its own prefix
    site_names = {Path(sysconfig.get_path("purelib")).name, "site-packages"}
    folders |= {path for path in map(Path, search_path) if path.name in site_names and _has_installed_packages(path)}
    folders.add(Path(__file__).parents[1])
    return frozenset(folders | {folder.resolve() for folder in folders})


@functools.cache
def is_users(file: str | None) -> bool:
    """Whether a source file, or a package's folder, is the user's own."""
    if not file or file.startswith("<frozen"):
        return False
    libraries, given, real = _library_folders(tuple(sys.path)), Path(file), Path(file).resolve()
    if not libraries.isdisjoint([real, *real.parents]):
        return False
    # A link among the libraries leads either to an installer's own copy, or to a project that is being worked on.
    return libraries.isdisjoint(given.parents) or not any(map(_has_installed_packages, real.parents))
