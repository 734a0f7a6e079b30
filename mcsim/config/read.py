"""A study's settings, from a file or a mapping, with the user's overrides."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from mcsim.config.schema import Config, ExampleConfig
from mcsim.config.source import KeyPath, Source
from mcsim.config.yaml_file import parse_yaml, read_yaml
from mcsim.errors import InputError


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


def _override(values: dict[str, Any], key: str, value: Any, top_level: set[str]) -> list[KeyPath]:
    """Set a top-level key, `dgp.key`, `sweep.key`, or a bare dgp key wherever the study has it."""
    section, inner = key.split(".", 1) if key.startswith(("dgp.", "sweep.")) else ("", key)
    dgp, (mapping, _, name) = values.get("dgp") or {}, inner.partition(".")
    if name and mapping in ("variables", "parameters") and isinstance(dgp, Mapping):
        values["dgp"] = {**dgp, mapping: {**(dgp.get(mapping) or {}), name: value}}
        return [("dgp", mapping, name)]
    sweep, section = values.get("sweep") or {}, "sweep" if name and mapping == "option" else section
    products = [dict(p) for p in (sweep if isinstance(sweep, list | tuple) else [sweep]) if isinstance(p, Mapping)]
    is_swept = any(inner in product for product in products)
    if "dgp" not in top_level or key in top_level and not (key == "bootstraps" and is_swept):
        values[key] = value
        return [(key,)]
    for product in products:
        if section == "sweep" or inner in product or key in top_level:
            product[inner] = value
            values["sweep"] = products
    if section != "sweep" and not all(inner in product for product in products):
        values["dgp"] = {**dgp, inner: value} if isinstance(dgp, Mapping) else dgp
    return [("dgp", inner), ("sweep", inner), *(("sweep", i, inner) for i in range(len(products)))]


def read_config(
    study: Path | Mapping[str, Any], overrides: Mapping[str, Any] | None = None
) -> tuple[Config | ExampleConfig, Source]:
    values, source = (dict(study), Source()) if isinstance(study, Mapping) else read_yaml(study)
    model: Any = ExampleConfig if "models" in values else Config
    for key, value in (overrides or {}).items():
        if key.split(".")[-1] == "data" and isinstance(value, str | Path) and Path(value).exists():
            value = str(Path(value).absolute())  # not relative to the study's folder
        if model is Config or key != "replications":
            paths = _override(values, key, value, set(model.model_fields))
            kept = {at: line for at, line in source.lines.items() if not any(at[: len(p)] == p for p in paths)}
            source = replace(source, lines=kept | dict.fromkeys(paths, 0))
    present = {key: value for key, value in values.items() if value is not None or key not in model.model_fields}
    return source.validate(model, present), source
