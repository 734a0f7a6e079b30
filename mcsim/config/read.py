"""A study's settings, from a file or a mapping, with the user's overrides."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from mcsim.config.schema import Config, ExampleConfig
from mcsim.config.source import KeyPath, Source
from mcsim.config.yaml_file import parse_yaml, read_yaml
from mcsim.errors import InputError


class Read(NamedTuple):
    config: Config | ExampleConfig
    source: Source


def parse_assignments(assignments: list[str]) -> dict[str, Any]:
    """key=value pairs from the command line. A value is YAML, but paths and formulas are plain text."""
    values = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals):
            raise InputError(f"'{assignment}' is not key=value. Write rho=0.1, for example.")
        plain = key.split(".")[-1] in ("data", "formula", "controls", "title", "sheet") or "variables." in key
        values[key] = text if plain else parse_yaml(text, assignment)[0]
    return values


def _products(sweep: Any) -> list[dict[str, Any]]:
    """Copies of a sweep's mappings. Anything else in it is left for validation to explain."""
    items = sweep if isinstance(sweep, list | tuple) else [sweep]
    return [dict(item) for item in items if isinstance(item, Mapping)]


def _override(values: dict[str, Any], key: str, value: Any, top_level: set[str]) -> list[KeyPath]:
    """Set a top-level key, `dgp.key`, `sweep.key`, or a bare dgp key wherever the study has it. Returns the places."""
    section, inner = key.split(".", 1) if key.startswith(("dgp.", "sweep.")) else ("", key)
    dgp = values.get("dgp") or {}
    products = _products(values.get("sweep") or {})
    prefix, _, name = inner.partition(".")
    if name and prefix in ("variables", "parameters") and isinstance(dgp, Mapping):
        values["dgp"] = {**dgp, prefix: {**(dgp.get(prefix) or {}), name: value}}
        return [("dgp", prefix, name)]
    if name and prefix == "option":
        section = "sweep"

    is_swept_bootstraps = key == "bootstraps" and any(key in product for product in products)
    if "dgp" not in top_level or (key in top_level and not is_swept_bootstraps):
        values[key] = value
        return [(key,)]

    for product in products:
        if section == "sweep" or inner in product or is_swept_bootstraps:
            product[inner] = value
            values["sweep"] = products
    if section != "sweep" and not all(inner in product for product in products):
        values["dgp"] = {**dgp, inner: value} if isinstance(dgp, Mapping) else dgp
    return [("dgp", inner), ("sweep", inner), *(("sweep", i, inner) for i in range(len(products)))]


def _as_overridden(source: Source, paths: list[KeyPath]) -> Source:
    """Errors in these keys, or under them, are then blamed on the override and not on a line of the file."""

    def is_replaced(place: KeyPath) -> bool:
        return any(place[: len(path)] == path for path in paths)

    kept = {place: line for place, line in source.lines.items() if not is_replaced(place)}
    return replace(source, lines=kept | dict.fromkeys(paths, 0))


def read_config(study: Path | Mapping[str, Any], overrides: Mapping[str, Any] | None = None) -> Read:
    values, source = (dict(study), Source()) if isinstance(study, Mapping) else read_yaml(study)
    model: Any = ExampleConfig if "models" in values else Config
    for key, value in (overrides or {}).items():
        if key.split(".")[-1] == "data" and isinstance(value, str | Path) and Path(value).exists():
            value = str(Path(value).absolute())  # not relative to the study's folder
        if model is Config or key != "replications":
            source = _as_overridden(source, _override(values, key, value, set(model.model_fields)))
    present = {key: value for key, value in values.items() if value is not None or key not in model.model_fields}
    return Read(source.validate(model, present), source)
