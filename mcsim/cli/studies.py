"""Commands that start and run studies."""

import json
from collections.abc import Iterator
from importlib.resources import files
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mcsim.cli.options import (
    OUTPUT,
    AllowCode,
    Jobs,
    Json,
    Out,
    Reps,
    Scheduler,
    Seed,
    Set,
    Studies,
    find_all,
    resumable,
    whole_number,
)
from mcsim.cli.terminal import complain, say, show, warning_once
from mcsim.config import catalog
from mcsim.errors import InputError, plural, suggest

if TYPE_CHECKING:
    from mcsim.applied.example import Example
    from mcsim.runner.costs import Costs
    from mcsim.study import Study

_WORTH_SUGGESTING = 1.5  # times as fast; a smaller gain may be noise in the timing
_STARTERS = {"pure": "starter.yaml", "equations": "starter-equations.yaml"}


def _mark_of_data(stand_in: str | None, nearly: str | None) -> str:
    if not stand_in:
        return ""
    if nearly:
        return "*"
    return "***" if stand_in in catalog.INVENTED else "**"


def list_studies() -> None:
    """The built-in studies."""
    from mcsim.config.read import read_config
    from mcsim.config.schema import Config
    from mcsim.config.sweep import expand
    from mcsim.results import screen
    from mcsim.results.grid import Grid

    rows = []
    for name, path in catalog.studies().items():
        config, source = read_config(path)
        cells = len(expand(config, source) if isinstance(config, Config) else config.models)
        if not isinstance(config, Config) or config.exact:
            replications = "none"
        else:
            replications = "every law" if config.dgp.get("treated") == "each" else f"{config.replications:,}"
        rows.append([name, str(cells), replications, config.exhibit + _mark_of_data(config.stand_in, config.nearly)])
    say(screen.table(Grid("", ["study", "cells", "replications", "exhibit"], rows, 1)))
    say("* nearly the paper's data   ** stand-in data   *** needs the paper's data")
    say("An exhibit also answers to its own number, as in: mcsim run wild2014/fig2")


def _prepare_all(
    names: list[str], overrides: dict[str, Any], allow_code: bool, results_name: str | None
) -> dict[Path, "Study | Example"]:
    """Check every study before running any. One of a group is passed over if its data cannot be had."""
    from mcsim.applied.configs import prepare
    from mcsim.files.download import MissingData

    alone = {name for given in names if len(found := catalog.find(given)) == 1 for name in found}
    prepared, paths = {}, find_all(names)
    if results_name is not None and len(paths) > 1:
        raise InputError(f"--name would give {len(paths)} studies the same files. Run them one at a time.")
    for name, path in paths.items():
        try:
            prepared[path] = prepare(path, overrides, allow_code, results_name, progress=True)
        except MissingData as error:
            if name in alone:
                raise
            complain(f"warning: skipping {name}. {error}")
    return prepared


def _shares_of_time(costs: "Costs") -> Iterator[str]:
    """A share is of the work that nothing else needs, so it is what leaving that test or estimator out would save."""
    if len(costs.procedures) < 2:
        return
    name, seconds = max(costs.procedures.items(), key=itemgetter(1))
    if len(costs.estimators) == 1:
        name = name.removeprefix(f"{next(iter(costs.estimators))}: ")
    share, shared = seconds / costs.total, 1 - sum(costs.procedures.values()) / costs.total
    if share > 0.5:
        yield f"Most of the time goes to {name} ({share:.0%})."
        return
    yield f"The slowest test is {name}, with {share:.0%} of the time."
    label, seconds = max(costs.estimators.items(), key=itemgetter(1)) if len(costs.estimators) > 1 else ("", 0.0)
    if seconds > costs.total / 2:
        yield f"Most of the time goes to the estimator {label} and its tests ({seconds / costs.total:.0%})."
    elif shared > 0.5:
        yield f"Most of the time goes to shared work, such as drawing and fitting ({shared:.0%})."


def _dry_run(study: "Study | Example", jobs: int) -> None:
    from mcsim.runner.costs import estimate_costs, seconds_with_sums
    from mcsim.runner.progress import duration
    from mcsim.study import Study

    if not isinstance(study, Study):
        say(f"{study.name}: {len(study.models)} regressions on real data, nothing to simulate")
        return
    for i, cell in enumerate(study.cells):
        show(f"cell {i}: {', '.join(f'{key} = {value}' for key, value in cell.values.items()) or 'as in dgp'}")
    samples = sum(cell.replications for cell in study.cells)
    costs = estimate_costs(study)
    time = duration(costs.total / jobs)
    cores = plural(jobs, "core")
    at_most = "at most " if study.config.precision else ""
    size = f"{plural(len(study.cells), 'cell')}, {at_most}{samples:,} samples"
    show(f"{study.name}: {size}. From scratch, {at_most}about {time} on {cores}.")
    for line in _shares_of_time(costs):
        show(line)
    if (with_sums := seconds_with_sums(study)) and (gain := costs.total / with_sums) >= _WORTH_SUGGESTING:
        show(
            f"With draws: sums in dgp it would run about {gain:,.{int(gain < 10)}f} times as fast.",
            "The samples then have the same law, and other random numbers.",
        )


def run(
    studies: Studies,
    reps: Reps = None,
    jobs: Jobs = None,
    seed: Seed = None,
    set_: Set = None,
    out: Out = OUTPUT,
    name: Annotated[str | None, typer.Option("--name", metavar="NAME", help="Of the result files.")] = None,
    keep: Annotated[bool, typer.Option("--keep", help="Also write every replication's P values.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Print the cells, the time, and what takes it.")] = False,
    scheduler: Scheduler = None,
    allow_code: AllowCode = False,
) -> None:
    """Run studies, or what is left of them, and draw their figures."""
    with resumable(out):
        from mcsim.applied.configs import prepare, run_config, with_options
        from mcsim.config.read import parse_assignments
        from mcsim.results.saving import REPLICATIONS
        from mcsim.runner.store import open_store
        from mcsim.workflow.execute import Execution

        how = Execution(jobs, scheduler)
        overrides = with_options(parse_assignments(set_ or []), reps, seed)
        prepared = _prepare_all(studies, overrides, allow_code, name)
        loads_again = allow_code and len(prepared) > 1  # each study's modules make way for the next one's
        if dry_run:
            for study in prepared.values():
                _dry_run(study, how.workers)
            return
        with open_store(out) as store:
            for path in list(prepared):
                study = prepared.pop(path)
                results = run_config(prepare(path, overrides, True) if loads_again else study, store, out, how, keep)
                from mcsim.plots.figures import save_figures

                suffixes = [".csv", REPLICATIONS] if keep else [".csv"]
                tables = [out / "results" / f"{results.name}{suffix}" for suffix in suffixes]
                paths = [*tables, *save_figures(results, out)]
                say(results, *(f"Wrote {path}" for path in paths if path.suffix != ".pdf"), "")


def solve(
    study: Annotated[str, typer.Argument(metavar="STUDY", help="A YAML file or a catalog name.")],
    key: Annotated[str, typer.Option("--for", metavar="KEY", help="Such as G, cluster_size, G1 or effect.")],
    between: Annotated[tuple[float, float], typer.Option(metavar="LO HI", help="The range to search.")],
    power: Annotated[float, typer.Option(metavar="P", help="The power to reach.")] = 0.8,
    reps: Annotated[
        int | None, typer.Option(parser=whole_number, metavar="N", help="For each value near an answer.")
    ] = None,
    jobs: Jobs = None,
    seed: Seed = None,
    set_: Set = None,
    out: Out = OUTPUT,
    scheduler: Scheduler = None,
    allow_code: AllowCode = False,
    as_json: Json = False,
) -> None:
    """Find the smallest value of a key that gives each test a power."""
    with resumable(out), warning_once(as_json) as in_the_answer:
        import mcsim
        from mcsim.config.read import parse_assignments
        from mcsim.plots.figures import write_figures
        from mcsim.workflow.solution import draw_solution

        how: dict[str, Any] = {
            "reps": reps,
            "jobs": jobs,
            "seed": seed,
            "scheduler": scheduler,
            "allow_code": allow_code,
        }
        solution = mcsim.solve(study, key, between, power, out=out, overrides=parse_assignments(set_ or []), **how)
        in_the_answer += solution.warnings
        png, _ = write_figures({f"{solution.name}-solve-{key}": draw_solution(solution)}, out)
    if as_json:
        say(json.dumps(solution.to_list(), indent=1))
    else:
        show(solution)
    complain(f"Wrote {png}")


def new(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The file to write, with or without .yaml.")],
    design: Annotated[str, typer.Option(metavar="KIND", help="pure, or equations for a design of your own.")] = "pure",
) -> None:
    """Write a commented starter study."""
    from mcsim.results.files import write_files

    if design.lower() not in _STARTERS:
        raise InputError(f"There is no starter for the design '{design}'. {suggest(design, _STARTERS)}")
    path = Path(name if name.lower().endswith((".yaml", ".yml")) else f"{name}.yaml")
    if path.exists():
        raise InputError(f"{path} already exists. Choose another name, or move it away.")
    write_files({path: files("mcsim.cli").joinpath(_STARTERS[design.lower()]).read_text("utf-8")})
    say(f"Wrote {path}. Run it with: mcsim run {path}")


def schema() -> None:
    """Print the JSON Schema of study files, for editors."""
    from mcsim.cli.schema import study_schema

    say(json.dumps(study_schema(), indent=1))
