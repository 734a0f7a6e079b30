"""Any config, a study or an empirical example, from its name to its stored results."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from mcsim.applied.example import Example, build_example, run_example
from mcsim.config import catalog
from mcsim.config.read import read_config
from mcsim.config.schema import Config, ExampleConfig
from mcsim.config.source import Source
from mcsim.errors import InputError
from mcsim.results.saving import save
from mcsim.runner.progress import steps
from mcsim.runner.store import Store
from mcsim.study import Study, build_study
from mcsim.workflow.execute import Execution, execute
from mcsim.workflow.results import Results

StudyLike = str | Path | Mapping[str, Any] | Study


def find_one(study: str | Path) -> tuple[str, Path]:
    found = catalog.find(study)
    if len(found) > 1:
        raise InputError(f"'{study}' stands for {len(found)} studies. Name one, such as {next(iter(found))}.")
    return next(iter(found.items()))


def read_any(
    study: StudyLike, overrides: Mapping[str, Any], allow_code: bool
) -> tuple[str, Config | ExampleConfig, Source, bool]:
    """Its name, its config, where that was written, and whether it may run code."""
    if isinstance(study, Study):
        config = read_config(study.config.model_dump(exclude_unset=True), overrides).config
        return study.name, config, study.source, allow_code or study.allows_code
    name, settings = ("study", study) if isinstance(study, Mapping) else find_one(study)
    return name, *read_config(settings, overrides), allow_code


def prepare(
    study: StudyLike, overrides: Mapping[str, Any], allow_code: bool, name: str | None = None, progress: bool = False
) -> Study | Example:
    if name is not None and (Path(name).is_absolute() or ".." in Path(name).parts or not name):
        raise InputError(f"'{name}' cannot name files inside the output folder. Use a plain name.")
    if isinstance(study, Study) and not overrides:
        return replace(study, name=name or study.name)
    own_name, config, source, allow_code = read_any(study, overrides, allow_code)
    if isinstance(config, ExampleConfig):
        return build_example(name or own_name, config, source, allow_code)
    with steps(name or own_name, progress) as step:
        return build_study(name or own_name, config, source, allow_code, step)


def with_options(overrides: Mapping[str, Any] | None, reps: int | None, seed: int | None) -> dict[str, Any]:
    options = {"replications": reps, "seed": seed}
    return dict(overrides or {}) | {key: value for key, value in options.items() if value is not None}


def run_config(
    prepared: Study | Example, store: Store, out: Path | None, how: Execution, keep: bool = False
) -> Results:
    """With `keep`, every replication's numbers are written too."""
    if keep and (isinstance(prepared, Example) or prepared.config.exact):
        raise InputError(f"{prepared.name} simulates nothing, so there are no replications to keep. Leave out --keep.")
    if keep and out is None:
        raise InputError("keep needs a folder to write to. Give out, or use mcsim.replications.")
    kept = out / ".mcsim/replications.part" if keep and out else None
    try:
        results = run_example(prepared) if isinstance(prepared, Example) else execute(prepared, store, how, kept)
        results = replace(results, file=prepared.source.file)
        if out is not None:
            save(results, out, kept)
    finally:
        if kept:
            kept.unlink(missing_ok=True)
    return results
