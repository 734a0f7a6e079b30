"""Loading and running studies."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mcsim.applied.configs import StudyLike, prepare, read_any, run_config, with_options
from mcsim.applied.example import Example
from mcsim.config import catalog
from mcsim.config.schema import Config
from mcsim.errors import InputError, collecting_warnings, explaining_memory
from mcsim.runner.store import open_store
from mcsim.study import Study
from mcsim.study.cells import cell_of
from mcsim.workflow.cases import Question, builder_for
from mcsim.workflow.execute import Execution
from mcsim.workflow.replications import replications_of
from mcsim.workflow.results import Results
from mcsim.workflow.solution import Solution
from mcsim.workflow.solve import solve_study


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
    keep: bool = False,
) -> Results:
    """Run a study, or what is left of it, and write `out`/results/`name`.csv. With out=None nothing is kept.

    `jobs` defaults to every core. `scheduler` is the address of a dask scheduler to use instead. With `keep`,
    every replication's P values go to `name`.replications.parquet.
    """
    how = Execution(jobs, scheduler, progress)
    folder = None if out is None else Path(out)
    prepared = prepare(study, with_options(overrides, reps, seed), allow_code, name, progress)
    with open_store(folder) as store:
        return run_config(prepared, store, folder, how, keep)


@explaining_memory()
def replications(
    study: StudyLike,
    cell: int = 0,
    reps: int = 1000,
    *,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    allow_code: bool = False,
) -> pd.DataFrame:
    """For a cell's first replications, a row for each test: replication, test, p, estimate, se and statistic."""
    loaded = load(study, overrides=with_options(overrides, None, seed), allow_code=allow_code)
    if not isinstance(reps, int | np.integer) or reps < 1:
        raise InputError(f"reps is {reps!r}. Give a whole number of at least 1.")
    chosen = cell_of(loaded, cell)
    return replications_of(loaded, replace(chosen, replications=min(reps, chosen.design.most_replications() or reps)))


@explaining_memory()
def solve(
    study: StudyLike,
    key: str,
    between: tuple[float, float],
    power: float = 0.8,
    *,
    reps: int | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    out: str | Path | None = "output",
    overrides: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
    allow_code: bool = False,
    progress: bool = True,
) -> Solution:
    """The smallest value of a `dgp` key, such as G or effect, at which each test has this power.

    Where power falls as the key rises, as it does with the scale of the noise, the answer is the largest value.
    There is an answer for each cell of the study's other keys. `reps` are spent on each value near an answer; by
    default, enough for a standard error of 0.002 in the power. They are kept in the store under `out`.
    """
    if not isinstance(between, Sequence) or len(between) != 2:
        raise InputError(f"between is {between!r}. Give two numbers, the lower first.")
    question = Question(key, between[0], between[1], power, reps)
    how = Execution(jobs, scheduler, progress)
    with collecting_warnings() as raised:
        name, config, source, allow_code = read_any(study, with_options(overrides, None, seed), allow_code)
        if not isinstance(config, Config):
            raise InputError(f"{name} is an empirical example, with nothing to simulate. Name a study.")
        builder = builder_for(config, source, allow_code, question, overrides or {})
        with open_store(None if out is None else Path(out)) as store:
            curves = solve_study(name, builder, question, store, how)
    return Solution.of(name, key, power, curves, raised, builder.tests)


def read_results(name: str, *, out: str | Path = "output") -> Results:
    """The stored results of a study, by its catalog name or its file's stem."""
    is_stored = Results.exists(Path(out), name)
    return Results.read(Path(out), name if is_stored else catalog.study_with(name) or name)
