"""Commands that start and run studies."""

import json
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mcsim.cli.options import OUTPUT, Jobs, Out, Reps, Studies, find_all
from mcsim.cli.terminal import complain, say
from mcsim.config import catalog
from mcsim.errors import InputError

if TYPE_CHECKING:
    from mcsim.applied.example import Example
    from mcsim.study import Study


def list_studies() -> None:
    """The built-in studies."""
    from mcsim.config.read import read_config
    from mcsim.config.schema import Config
    from mcsim.config.sweep import expand

    say(f"{'study':32}{'cells':>6}{'replications':>14}  exhibit")
    for name, path in catalog.studies().items():
        config, source = read_config(path)
        cells, replications = len(getattr(config, "models", ())), "none"
        if isinstance(config, Config):
            cells = len(expand(config, source))
            replications = (
                "none"
                if config.exact
                else "every law"
                if config.dgp.get("treated") == "each"
                else f"{config.replications:,}"
            )
        say(f"{name:32}{cells:6}{replications:>14}  {config.exhibit}{' (stand-in data)' * bool(config.stand_in)}")


def _prepare_all(names: list[str], overrides: dict[str, Any], allow_code: bool) -> dict[Path, "Study | Example"]:
    """Check every study before running any. One of a group is passed over if its data cannot be had."""
    from mcsim.applied.configs import prepare
    from mcsim.files.download import MissingData

    alone = {name for given in names if len(found := catalog.find(given)) == 1 for name in found}
    prepared = {}
    for name, path in find_all(names).items():
        try:
            prepared[path] = prepare(path, overrides, allow_code)
        except MissingData as error:
            if name in alone:
                raise
            complain(f"warning: skipping {name}. {error}")
    return prepared


def _dry_run(study: "Study | Example", jobs: int) -> None:
    from mcsim.runner.progress import duration
    from mcsim.runner.simulate import estimate_seconds
    from mcsim.study import Study

    if not isinstance(study, Study):
        say(f"{study.name}: {len(study.models)} regressions on real data, nothing to simulate")
        return
    for i, cell in enumerate(study.cells):
        say(f"cell {i}: {', '.join(f'{key} = {value}' for key, value in cell.values.items()) or 'as in dgp'}")
    samples, time = sum(cell.replications for cell in study.cells), duration(estimate_seconds(study) / jobs)
    cores = f"{jobs} core{'s' * (jobs > 1)}"
    say(f"{study.name}: {len(study.cells):,} cells, {samples:,} samples. From scratch, about {time} on {cores}.")


def run(
    studies: Studies,
    reps: Reps = None,
    jobs: Jobs = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="In place of the study's seed.")] = None,
    set_: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a key. May be repeated.")
    ] = None,
    out: Out = OUTPUT,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Print the cells and a measured time estimate.")] = False,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on a dask cluster.")] = None,
    allow_code: Annotated[
        bool, typer.Option("--allow-code", help="Let a study run the Python files it names.")
    ] = False,
) -> None:
    """Run studies, or what is left of them, and draw their figures."""
    try:
        from mcsim.applied.configs import prepare, run_config, with_options
        from mcsim.config.read import parse_assignments
        from mcsim.runner.store import open_store
        from mcsim.workflow.execute import Execution

        how, overrides = Execution(jobs, scheduler), with_options(parse_assignments(set_ or []), reps, seed)
        prepared = _prepare_all(studies, overrides, allow_code)
        loads_again = allow_code and len(prepared) > 1  # each study's modules make way for the next one's
        if dry_run:
            for study in prepared.values():
                _dry_run(study, how.workers)
            return
        with open_store(out) as store:
            for path in list(prepared):
                study = prepared.pop(path)
                results = run_config(prepare(path, overrides, True) if loads_again else study, store, out, how)
                from mcsim.plots.figures import save_figures

                paths = [out / "results" / f"{results.name}.csv", *save_figures(results, out)]
                say(results, *(f"Wrote {path}" for path in paths if path.suffix != ".pdf"), "")
    except KeyboardInterrupt:
        complain(f"\nInterrupted. Finished blocks are kept in {out}: run the same command to resume.")
        raise typer.Exit(130) from None


def new(name: Annotated[str, typer.Argument(metavar="NAME", help="The file to write, with or without .yaml.")]) -> None:
    """Write a commented starter study."""
    from mcsim.results.files import write_files

    path = Path(name if name.lower().endswith((".yaml", ".yml")) else f"{name}.yaml")
    if path.exists():
        raise InputError(f"{path} already exists. Choose another name, or move it away.")
    write_files({path: files("mcsim.cli").joinpath("starter.yaml").read_text("utf-8")})
    say(f"Wrote {path}. Run it with: mcsim run {path}")


def schema() -> None:
    """Print the JSON Schema of study files, for editors."""
    from mcsim.cli.schema import study_schema

    say(json.dumps(study_schema(), indent=1))
