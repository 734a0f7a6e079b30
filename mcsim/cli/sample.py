"""The command that writes one replication's observations, to be checked in other software."""

from pathlib import Path
from typing import Annotated

import typer

from mcsim.cli.options import AllowCode, Seed, Set, find_all
from mcsim.cli.terminal import say, show
from mcsim.errors import InputError, plural, warn


def _check_target(to: Path, force: bool) -> None:
    if to.exists() and not to.is_file():
        raise InputError(f"{to} is not a file. Give --to a file's name.")
    if (to.exists() or to.is_symlink()) and not force:
        raise InputError(f"{to} exists. Choose another name, or add --force to replace it.")


def sample(
    study: Annotated[str, typer.Argument(metavar="STUDY", help="A YAML file or a catalog name.")],
    to: Annotated[Path, typer.Option(metavar="FILE", help="Ends in .csv, .parquet or .dta.")],
    cell: Annotated[int, typer.Option(metavar="N", help="Counted from 0, as run --dry-run lists them.")] = 0,
    replication: Annotated[int, typer.Option(metavar="N", help="Counted from 0.")] = 0,
    seed: Seed = None,
    assignments: Set = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    allow_code: AllowCode = False,
) -> None:
    """Write one replication's observations, and print its tests."""
    from mcsim.api.studies import load
    from mcsim.applied.configs import with_options
    from mcsim.config.read import parse_assignments
    from mcsim.results import screen
    from mcsim.results.export import writer_for
    from mcsim.results.files import write_files
    from mcsim.results.grid import Grid
    from mcsim.workflow.replications import one_replication

    contents_of = writer_for(to)
    _check_target(to, force)
    if len(found := find_all([study])) > 1:
        raise InputError(f"{study} is {len(found)} studies. Name one, such as {next(iter(found))}.")
    overrides = with_options(parse_assignments(assignments or []), None, seed)
    loaded = load(next(iter(found.values())), overrides=overrides, allow_code=allow_code)
    for data in (each.design.value_of("data") for each in loaded.cells):
        if isinstance(data, str | Path) and (loaded.source.folder / Path(data).expanduser()).resolve() == to.resolve():
            raise InputError(f"{to} is the study's own data. Choose another name.")
    frame = loaded.sample(cell, replication)
    write_files({to: contents_of(frame)})

    chosen = loaded.cells[cell]
    values = ", ".join(f"{key} = {value}" for key, value in chosen.values.items())
    place = f"replication {replication} of cell {cell}{f' ({values})' if values else ''}"
    say(f"Wrote {to}: {plural(len(frame), 'observation')}, {place}.")
    tests = one_replication(loaded, chosen, replication).drop(columns="replication")
    rows = [
        [each if isinstance(each, str) else f"{each:.8g}".replace("nan", "") for each in row] for row in tests.values
    ]
    show("", screen.table(Grid("", list(tests), rows, len(tests.select_dtypes(exclude="number").columns))))
    if tests["p"].isna().any():
        warn("A test without a P value failed in this replication. A run counts it under failures.")
