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
    """Read and check a study, without simulating it.

    Parameters
    ----------
    study : str, Path, dict or Study
        As for `run`.
    overrides : dict, optional
        Keys to replace, as `--set` does.
    allow_code : bool
        Whether the study may name Python files, which are then run.

    Returns
    -------
    Study

    Raises
    ------
    InputError
        For a mistake in the study, with its key, its line and the fix.

    Examples
    --------
    >>> import mcsim
    >>> study = {"tests": "t", "dgp": {"design": "pure", "G": 20, "G1": 10, "cluster_size": 50}}
    >>> mcsim.load(study, overrides={"G": 30}).sample()["cluster"].nunique()
    30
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
    """Simulate a study, or what is left of it, and write its results.

    Parameters
    ----------
    study : str, Path, dict or Study
        A YAML file, a name from `mcsim list`, or a dict with the same keys. The main ones are `dgp` for the design,
        `tests`, `estimators`, `sweep` for the values to vary, and `measures`. docs/config.md lists them all.
    reps : int, optional
        Replications for each cell, in place of the study's. A larger number extends a stored run.
    jobs : int, optional
        Worker processes; by default one for each core. The counts do not depend on it.
    seed : int, optional
        In place of the study's.
    out : str, Path or None
        The folder for results/`name`.csv and for the store, from which a run resumes. With None nothing is written.
    name : str, optional
        Of the result files. The default is the file's stem, or "study" for a dict.
    overrides : dict, optional
        Keys to replace, as `--set` does: {"G": 30, "variables.y": "normal()"}.
    scheduler : str, optional
        The address of a dask scheduler, whose workers then do the work.
    allow_code : bool
        Whether the study may name Python files, which are then run.
    progress : bool
        Whether a long run shows its progress.
    keep : bool
        Whether to write every replication's P values to results/`name`.replications.parquet.

    Returns
    -------
    Results
        With the rejection rates in `table`, other measures in `measures`, and the figures from `plot()`.

    Raises
    ------
    InputError
        For a mistake in the study, before anything is simulated.
    StorageError
        If `out` cannot be written, or another run is using it.

    Examples
    --------
    The t test rejects a true null far too often when few clusters are treated.

    >>> import mcsim
    >>> study = {
    ...     "tests": ["t", "wcr"],
    ...     "dgp": {"design": "pure", "G": 20, "cluster_size": 50, "rho": 0.05},
    ...     "sweep": {"G1": [2, 10]},
    ... }
    >>> results = mcsim.run(study, reps=2000, out=None)
    >>> results.table[["G1", "test", "rate"]].round(2)
       G1 test  rate
    0   2    t  0.25
    1   2  wcr  0.00
    2  10    t  0.06
    3  10  wcr  0.05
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
    """Each test's result in each of a cell's first replications: those that `run` counts.

    Parameters
    ----------
    study : str, Path, dict or Study
        As for `run`.
    cell : int
        The cell's place in `Study.cells`, from 0.
    reps : int
        How many replications.
    seed, overrides, allow_code
        As for `run`.

    Returns
    -------
    DataFrame
        A row for each replication and test, and for each estimator if the study lists any.

    Examples
    --------
    >>> import mcsim
    >>> study = {"tests": "t", "dgp": {"design": "pure", "G": 20, "G1": 10, "cluster_size": 50}}
    >>> list(mcsim.replications(study, reps=100))
    ['replication', 'test', 'p', 'estimate', 'se', 'statistic']
    """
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
    """Find the smallest value of a key, such as G or effect, at which each test has a given power.

    Where power falls as the key rises, as it does with the scale of the noise, the answer is the largest value. There
    is an answer for each cell of the study's other keys.

    Parameters
    ----------
    study : str, Path, dict or Study
        As for `run`.
    key : str
        A numeric key of `dgp`, or a parameter of your own.
    between : (float, float)
        The range to search, the lower end first.
    power : float
        The rejection rate that is wanted.
    reps : int, optional
        Replications for each value near an answer; by default enough for a standard error of 0.002 in the power.
    out : str, Path or None
        The folder of the store, which keeps those replications for later searches and runs.
    jobs, seed, overrides, scheduler, allow_code, progress
        As for `run`.

    Returns
    -------
    Solution

    Examples
    --------
    >>> import mcsim
    >>> study = {"tests": "t", "dgp": {"design": "pure", "G": 20, "G1": 10, "cluster_size": 50}}
    >>> solution = mcsim.solve(study, "effect", (0, 1), power=0.8, out=None)
    >>> round(solution.table["value"].item(), 2)
    0.18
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
    """Read the results that a run has written.

    Parameters
    ----------
    name : str
        The study's name in the catalog, its file's stem, or the `name` that `run` was given.
    out : str or Path
        The folder that `run` was given.

    Returns
    -------
    Results

    Examples
    --------
    >>> import mcsim
    >>> study = {"tests": "t", "dgp": {"design": "pure", "G": 20, "G1": 10, "cluster_size": 50}}
    >>> _ = mcsim.run(study, reps=500, name="first")
    >>> mcsim.read_results("first").table["replications"].item()
    500
    """
    is_stored = Results.exists(Path(out), name)
    return Results.read(Path(out), name if is_stored else catalog.study_with(name) or name)
