"""A study's settings, from a file or a mapping, with the user's overrides."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from mcsim.config.arithmetic import names_used
from mcsim.config.schema import Config, ExampleConfig
from mcsim.config.settings import listed
from mcsim.config.source import KeyPath, Source
from mcsim.config.sweep import swept_variable, with_added_in_order
from mcsim.config.yaml_file import parse_yaml, read_yaml
from mcsim.errors import InputError, suggest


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
        plain = plain and not (key.startswith("sweep.variables.") and text.startswith(("[", "{")))
        values[key] = text if plain else parse_yaml(text, assignment)[0]
    return values


def _products(sweep: Any) -> list[dict[str, Any]]:
    """Copies of a sweep's mappings. Anything else in it is left for validation to explain."""
    items = sweep if isinstance(sweep, list | tuple) else [sweep]
    return [dict(item) for item in items if isinstance(item, Mapping)]


def _with_entry(mapping: Any, name: str, value: Any) -> Any:
    """Anything but a mapping is left for validation to explain."""
    return {**(mapping or {}), name: value} if isinstance(mapping or {}, Mapping) else mapping


def _override(values: dict[str, Any], key: str, value: Any, top_level: set[str]) -> list[KeyPath]:
    """Set a top-level key, `dgp.key`, `sweep.key`, or a bare dgp key wherever the study has it. Returns the places."""
    section, inner = key.split(".", 1) if key.startswith(("dgp.", "sweep.")) else ("", key)
    dgp = values.get("dgp") or {}
    products = _products(values.get("sweep") or {})
    prefix, _, name = inner.partition(".")
    is_list = section == "sweep" and isinstance(value, list | tuple | Mapping)
    is_swept_variable = prefix == "variables" and (is_list or any(inner in each for each in products))
    if name and prefix in ("variables", "parameters") and not is_swept_variable and isinstance(dgp, Mapping):
        values["dgp"] = {**dgp, prefix: _with_entry(dgp.get(prefix), name, value)}
        for product in products:
            if prefix in product:
                product[prefix] = [_with_entry(each, name, value) for each in listed(product[prefix])]
                values["sweep"] = products
        is_given_by_name = prefix == "parameters" and any(name in each for each in (dgp, *products))
        return [
            ("dgp", prefix, name),
            *(_override(values, f"dgp.{name}", value, top_level) if is_given_by_name else ()),
        ]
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


def _words(value: Any) -> set[str]:
    """All the words in the text of a setting, or of its parts."""
    if isinstance(value, Mapping | list | tuple):
        return set().union(*map(_words, value.values() if isinstance(value, Mapping) else value))
    return {*re.findall(r"\w+", value), *names_used(value), value} if isinstance(value, str) else set()


def _refuse_mistyped(
    written: Mapping[str, Any], values: Mapping[str, Any], keys: Iterable[str], source: Source
) -> None:
    """An override or a sweep may add a variable or a parameter to the `written` study only if it is mentioned."""
    dgp = written.get("dgp")
    if not isinstance(dgp, Mapping) or str(dgp.get("design")).lower() != "equations":
        return
    for key in keys:
        prefix, _, name = key.removeprefix("dgp.").removeprefix("sweep.").partition(".")
        if not name or prefix not in ("variables", "parameters"):
            continue
        known = dgp.get(prefix) or {}
        if isinstance(known, Mapping) and name not in known and name not in _words(values):
            fix = suggest(name, known) if known else "Use it in an equation."
            swept = [path for path in source.lines if path[0] == "sweep" and path[-1] == key and source.lines[path]]
            place = swept[0] if swept else ("dgp", prefix, name)
            raise source.error(place, f"the study has no such {prefix[:-1]}, and nothing uses it. {fix}")


def _order_added_variables(written: Mapping[str, Any], values: dict[str, Any]) -> None:
    before, after = (each.get("dgp") for each in (written, values))
    if isinstance(before, Mapping) and isinstance(after, Mapping) and str(after.get("design")).lower() == "equations":
        known, variables = before.get("variables"), after.get("variables")
        if isinstance(known, Mapping) and isinstance(variables, Mapping) and set(known) < set(variables):
            values["dgp"] = {**after, "variables": with_added_in_order(variables, known)}


def read_config(study: Path | Mapping[str, Any], overrides: Mapping[str, Any] | None = None) -> Read:
    values, source = (dict(study), Source()) if isinstance(study, Mapping) else read_yaml(study)
    model: Any = ExampleConfig if "models" in values else Config
    written = dict(values)
    for key, value in (overrides or {}).items():
        if key.split(".")[-1] == "data" and isinstance(value, str | Path) and Path(value).exists():
            value = str(Path(value).absolute())  # not relative to the study's folder
        if model is Config or key != "replications":
            source = _as_overridden(source, _override(values, key, value, set(model.model_fields)))
    _order_added_variables(written, values)
    swept = [key for product in _products(values.get("sweep") or {}) for key in product if swept_variable(key)]
    _refuse_mistyped(written, values, [*(overrides or {}), *swept], source)
    present = {key: value for key, value in values.items() if value is not None or key not in model.model_fields}
    return Read(source.validate(model, present), source)
