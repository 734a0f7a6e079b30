"""Any config, a study or an empirical example, from its name to its stored results."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from mcsim.applied.example import Example, build_example, run_example
from mcsim.config import catalog
from mcsim.config.read import read_config
from mcsim.config.schema import ExampleConfig
from mcsim.errors import InputError
from mcsim.results.saving import save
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


def prepare(
    study: StudyLike, overrides: Mapping[str, Any], allow_code: bool, name: str | None = None
) -> Study | Example:
    if name is not None and (Path(name).is_absolute() or ".." in Path(name).parts or not name):
        raise InputError(f"'{name}' cannot name files inside the output folder. Use a plain name.")
    if isinstance(study, Study):
        if not overrides:
            return replace(study, name=name or study.name)
        config, source = read_config(study.config.model_dump(exclude_unset=True), overrides)
        own_name, source, allow_code = study.name, study.source, allow_code or study.allows_code
    elif isinstance(study, Mapping):
        own_name, (config, source) = "study", read_config(study, overrides)
    else:
        own_name, path = find_one(study)
        config, source = read_config(path, overrides)
    build = build_example if isinstance(config, ExampleConfig) else build_study
    return build(name or own_name, config, source, allow_code)  # type: ignore[arg-type]


def with_options(overrides: Mapping[str, Any] | None, reps: int | None, seed: int | None) -> dict[str, Any]:
    options = {"replications": reps, "seed": seed}
    return dict(overrides or {}) | {key: value for key, value in options.items() if value is not None}


def run_config(prepared: Study | Example, store: Store, out: Path | None, how: Execution) -> Results:
    results = run_example(prepared) if isinstance(prepared, Example) else execute(prepared, store, how)
    if out is not None:
        save(results, out)
    return results
