"""Writing a study's results without losing anything that was there.

The JSON file lists the checksums of the files that the run wrote. A later run replaces or removes only those, and
only if the new results hold all that the old ones did. Anything else is first copied under `replaced`.
"""

import itertools
import json
import zlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from mcsim.errors import McsimError, warn
from mcsim.results.files import move_file, read_file, write_files
from mcsim.results.record import Record
from mcsim.results.two_way import table_files

REPLICATIONS = ".replications.parquet"
_SUFFIXES = (".csv", ".measures.csv", ".md", ".tex")
_SAMPLE_KEYS = (
    "seed",
    "dgp",
    "data",
    "models",
    "cluster",
    "period",
    "weights",
    "controls",
    "missing",
    "sheet",
    "common_draws",
)


def _checksums(texts: Mapping[str, str]) -> dict[str, int]:
    return {suffix: zlib.crc32(text.encode()) for suffix, text in texts.items()}


def _released_tables(old: Record) -> dict[str, int]:
    """The checksums of the tables as version 1.0 wrote them, with no published values."""
    return _checksums(table_files(replace(old, file=None)))


def _as_json(metadata: Mapping[str, Any]) -> str:
    lines = ",\n".join(f" {json.dumps(k)}: {json.dumps(v, ensure_ascii=False)}" for k, v in metadata.items())
    return f"{{\n{lines}\n}}\n"


def _path(out: Path, name: str, suffix: str) -> Path:
    return out / "results" / f"{name}{suffix}"


def _own_files(old: Record | None, out: Path) -> set[str]:
    """The suffixes of the files that are still as the earlier run wrote them."""
    if old is None:
        return set()
    found = {}
    for suffix in _SUFFIXES:
        if content := read_file(_path(out, old.name, suffix)):
            found[suffix] = zlib.crc32(content.replace(b"\r\n", b"\n"))
    written = old.metadata.get("files")
    if written is None:  # version 1.0 kept no list
        written = {suffix: found[suffix] for suffix in found if suffix.endswith(".csv")} | _released_tables(old)
    return {".json"} | {suffix for suffix, checksum in found.items() if written.get(suffix) == checksum}


def _what_is_lost(old: Record, new: Record) -> str | None:
    """Which results the new ones do not include, in words."""
    before, after = old.metadata["study"], new.metadata["study"]
    changed = [key for key in _SAMPLE_KEYS if before.get(key, after.get(key)) != after.get(key)]
    for label, options in old.metadata["resolved_tests"].items():
        now = new.metadata["resolved_tests"].get(label)
        if now is None or any(now.get(key) != value for key, value in options.items()):
            changed.append(f"test {label}")
    if changed or old.keys != new.keys or ("rate" in old.table) != ("rate" in new.table):
        return f"the results of another study, which differs in {', '.join(changed or ['sweep'])}"
    if "rate" not in old.table:
        return None if old.table_texts() == new.table_texts() else "results that differ from these"
    on = [*old.keys, "test", "level"]
    same_kinds = all(old.table[key].dtype.kind in "if" and new.table[key].dtype.kind in "if" for key in old.keys)
    then, now = (t.table if same_kinds else t.table.astype(dict.fromkeys(old.keys, str)) for t in (old, new))
    rows = then.merge(now, on=on, suffixes=("", " now"))
    if len(rows) < len(old.table) or not set(old.measures["measure"]) <= set(new.measures["measure"]):
        return "results with cells, levels or measures that these lack"
    if (rows["replications"] > rows["replications now"]).any():
        return f"results with more replications ({rows['replications'].max():,})"
    alike = rows[rows["replications"] == rows["replications now"]]
    return "results from other data or code" if (alike["rejections"] != alike["rejections now"]).any() else None


def _new_folder(out: Path) -> Path:
    return next(path for n in itertools.count(1) if not (path := out / "replaced" / str(n)).exists())


def set_aside(paths: Iterable[Path], out: Path) -> Path:
    """Copy files under `out` to a new folder with the same layout, and return it."""
    folder = _new_folder(out)
    write_files({folder / path.relative_to(out): read_file(path) for path in paths})
    return folder


def _replace(name: str, texts: Mapping[str, str], removable: Iterable[str], own: set[str], out: Path) -> None:
    paths = {suffix: _path(out, name, suffix) for suffix in texts}
    foreign = [path for suffix, path in paths.items() if suffix not in own and path.is_file()]
    if foreign:
        names = ", ".join(path.name for path in foreign)
        warn(f"This replaces {names}, which mcsim did not write so. A copy is in {set_aside(foreign, out)}.")
    removed = {_path(out, name, suffix): None for suffix in removable if suffix in own}
    write_files(removed | {paths[suffix]: text for suffix, text in texts.items()})


def _replace_replications(record: Record, old: Record | None, kept: Path | None, out: Path) -> None:
    """The file of every replication must belong to the results beside it."""
    path = _path(out, record.name, REPLICATIONS)
    size = path.stat().st_size if path.is_file() else None
    is_own = size is not None and old is not None and old.metadata.get("kept_bytes") == size
    if is_own and old and old.table_texts()[".csv"] == record.table_texts()[".csv"]:
        record.metadata["kept_bytes"] = size
    elif is_own or (kept and size is not None):
        aside = _new_folder(out) / path.relative_to(out)
        move_file(path, aside)
        warn(f"{path.name} is not of these results, so it was moved to {aside}.")
    if kept:
        record.metadata["kept_bytes"] = kept.stat().st_size
        move_file(kept, path)


def save(record: Record, out: Path, kept: Path | None = None) -> None:
    """`kept` is a file of every replication's numbers, to be moved in."""
    old, name = None, record.name
    with suppress(McsimError):
        old = Record.read(out, name)
    own = _own_files(old, out)
    texts = record.table_texts() | table_files(record)
    if old and (lost := _what_is_lost(old, record)):
        own |= {".csv"}
        folder = set_aside([_path(out, name, suffix) for suffix in own], out)
        warn(
            f"This replaces {lost}. They are kept in {folder}: "
            f"copy them back, or give `--out {folder}` to plot, verify or report."
        )
    _replace_replications(record, old, kept, out)
    record.metadata["files"] = _checksums(texts)
    _replace(name, texts | {".json": _as_json(record.metadata)}, _SUFFIXES, own, out)


def save_tables(stored: Record, shown: Record, out: Path) -> list[Path]:
    """Write the tables of `shown`, which is the stored results with other views."""
    own, texts = _own_files(stored, out), table_files(shown)
    listed = stored.metadata.get("files", _checksums(stored.table_texts()) | _released_tables(stored))
    files = {suffix: checksum for suffix, checksum in listed.items() if suffix.endswith(".csv")} | _checksums(texts)
    metadata = {} if files == listed else {".json": _as_json(stored.metadata | {"files": files})}
    _replace(stored.name, texts | metadata, (".md", ".tex"), own, out)
    return [_path(out, stored.name, suffix) for suffix in texts]
