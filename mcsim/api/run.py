"""Loading and running studies."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import joblib

from mcsim.api.example import Example, build_example, run_example
from mcsim.config import catalog
from mcsim.config.read import read_config
from mcsim.config.schema import ExampleConfig
from mcsim.errors import InputError
from mcsim.results import tidy
from mcsim.results.record import Record
from mcsim.results.two_way import overview, table_files
from mcsim.runner.schedule import ENGINE
from mcsim.runner.simulate import simulate
from mcsim.runner.store import Store, open_store
from mcsim.study import Study, build_study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

StudyLike = str | Path | Mapping[str, Any] | Study


class Results(Record):
    """A study's results: `table` is its CSV, `measures` its other measures, `metadata` its JSON file."""

    def plot(self) -> list["Figure"]:
        """The study's figures, made with pyplot so that they show in a notebook or with `plt.show()`."""
        from matplotlib import pyplot

        from mcsim.plots.figures import draw

        return list(draw(self, pyplot.figure).values())

    def __repr__(self) -> str:
        table, remarks = overview(self)
        return "\n".join([table.text(), *remarks])

    def _repr_html_(self) -> str:
        from mcsim.plots.report import fragment, study_section

        return fragment(study_section(self))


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


def count_jobs(jobs: int | None) -> int:
    if jobs is not None and (not isinstance(jobs, int) or jobs < 1 and jobs != -1):
        raise InputError(f"jobs is {jobs!r}. Give a whole number of at least 1, or leave it out to use every core.")
    return joblib.cpu_count() if jobs in (None, -1) else int(jobs or 1)


def execute(
    study: Study | Example, store: Store, out: Path | None, jobs: int, scheduler: str | None, progress: bool
) -> Results:
    if isinstance(study, Example):
        table, measures, facts = run_example(study)
    else:
        tallies = simulate(study, store, jobs, scheduler, progress)
        table, measures = tidy.rates_table(study, tallies), tidy.measures_table(study, tallies)
        facts = tidy.facts(study, tallies)
    results = Results.new(study.name, study.config, table, measures, engine=ENGINE, **facts)
    if out is not None:
        results.save(out, table_files(results))
    return results


def with_options(overrides: Mapping[str, Any] | None, reps: int | None, seed: int | None) -> dict[str, Any]:
    options = {"replications": reps, "seed": seed}
    return dict(overrides or {}) | {key: value for key, value in options.items() if value is not None}


def load(study: StudyLike, *, overrides: Mapping[str, Any] | None = None, allow_code: bool = False) -> Study:
    """Read and check a study: a YAML file, a catalog name or a dict. Nothing is simulated.

    `overrides` replaces keys as `--set` does. `allow_code` lets the study name Python files to run.
    """
    loaded = prepare(study, overrides or {}, allow_code)
    if isinstance(loaded, Example):
        raise InputError(f"{loaded.name} is an empirical example, with no samples to draw. Pass its name to mcsim.run.")
    return loaded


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
    workers, folder = count_jobs(jobs), None if out is None else Path(out)
    prepared = prepare(study, with_options(overrides, reps, seed), allow_code, name)
    with open_store(folder) as store:
        return execute(prepared, store, folder, workers, scheduler, progress)


def read_results(name: str, *, out: str | Path = "output") -> Results:
    """The stored results of a study, by its catalog name or its file's stem."""
    return Results.read(Path(out), name)
