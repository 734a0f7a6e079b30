"""Loading and running studies."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mcsim.applied.configs import StudyLike, prepare, run_config, with_options
from mcsim.applied.example import Example
from mcsim.errors import InputError, explaining_memory
from mcsim.runner.store import open_store
from mcsim.study import Study
from mcsim.workflow.execute import Execution
from mcsim.workflow.results import Results


@explaining_memory()
def load(study: StudyLike, *, overrides: Mapping[str, Any] | None = None, allow_code: bool = False) -> Study:
    """Read and check a study: a YAML file, a catalog name or a dict. Nothing is simulated.

    `overrides` replaces keys as `--set` does. `allow_code` lets the study name Python files to run.
    """
    loaded = prepare(study, overrides or {}, allow_code)
    if isinstance(loaded, Example):
        raise InputError(f"{loaded.name} is an empirical example, with no samples to draw. Pass its name to mcsim.run.")
    return loaded


@explaining_memory()
def run(
    study: StudyLike,
    *,
    reps: int | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    out: str | Path | None = "output",
    name: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
    allow_code: bool = False,
    progress: bool = True,
) -> Results:
    """Run a study, or what is left of it, and write `out`/results/`name`.csv. With out=None nothing is kept.

    `jobs` defaults to every core. `scheduler` is the address of a dask scheduler to use instead.
    """
    how, folder = Execution(jobs, scheduler, progress), None if out is None else Path(out)
    prepared = prepare(study, with_options(overrides, reps, seed), allow_code, name)
    with open_store(folder) as store:
        return run_config(prepared, store, folder, how)


def read_results(name: str, *, out: str | Path = "output") -> Results:
    """The stored results of a study, by its catalog name or its file's stem."""
    return Results.read(Path(out), name)
