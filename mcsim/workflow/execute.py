"""From a checked study to its results."""

from dataclasses import dataclass
from pathlib import Path

import joblib

from mcsim.config.schema import Config
from mcsim.errors import InputError, collecting_warnings, warn
from mcsim.results import tidy
from mcsim.results.overview import failures_in_words
from mcsim.runner.schedule import ENGINE, Keys
from mcsim.runner.simulate import simulate, simulator
from mcsim.runner.store import Store
from mcsim.study import Study
from mcsim.workflow.replications import write_replications
from mcsim.workflow.results import Results


@dataclass(frozen=True)
class Execution:
    """Where the blocks run, and whether the user watches."""

    jobs: int | None = None
    scheduler: str | None = None
    progress: bool = True

    def __post_init__(self) -> None:
        if self.jobs is not None and (not isinstance(self.jobs, int) or (self.jobs < 1 and self.jobs != -1)):
            raise InputError(
                f"jobs is {self.jobs!r}. Give a whole number of at least 1, or leave it out to use every core."
            )

    @property
    def workers(self) -> int:
        return joblib.cpu_count() if self.jobs is None or self.jobs == -1 else self.jobs


def _warn_of_empty_measures(config: Config, found: set[str]) -> None:
    """For each of `measures` and `densities` that has given no row of the results."""
    rows: dict[str, str] = {name: "rate_by_size" if name == "by_size" else name for name in config.measures}
    rows |= {f"the density of the {name}": f"{name}_density" for name in config.densities}
    for name, row in rows.items():
        if row not in found:
            cause = "exact: true simulates nothing" if config.exact else "none of these tests gives it here"
            warn(f"The results lack {name}, as {cause}. Remove it.")


def execute(study: Study, store: Store, how: Execution, keep: Path | None = None) -> Results:
    """With `keep`, every replication's numbers are written to that file too."""
    with collecting_warnings() as raised, simulator(Keys(study.config), store, how.workers, how.scheduler) as runner:
        study, tallies = simulate(study, runner, how.progress)
        table = tidy.rates_table(study, tallies)
        measures = tidy.measures_table(study, tallies)
        facts = tidy.facts(study, tallies)
        for failure in failures_in_words(facts["errors"]):
            warn(failure)
        _warn_of_empty_measures(study.config, set(measures["measure"]))
        if keep:
            write_replications(study, runner, keep, facts["core_seconds"], how.progress)
    warnings = [*study.warnings, *raised]
    return Results.new(study.name, study.config, table, measures, engine=ENGINE, warnings=warnings, **facts)
