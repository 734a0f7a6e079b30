"""Arguments that several commands share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from mcsim.cli.terminal import complain
from mcsim.config import catalog
from mcsim.errors import InputError

OUTPUT = Path("output")


def whole_number(text: str) -> int:
    """400000, 400_000 or 4e5."""
    try:
        if float(text).is_integer():
            return int(text) if str(text).isdigit() else int(float(text))
    except ValueError:
        pass
    raise typer.BadParameter(f"'{text}' is not a whole number. Write 400000 or 4e5.")


Studies = Annotated[list[str], typer.Argument(metavar="STUDY...", help="YAML files, catalog names, papers, or all.")]
SomeStudies = Annotated[list[str] | None, typer.Argument(metavar="[STUDY...]", help="As for run. By default, all.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder of results and figures.")]
Reps = Annotated[int | None, typer.Option(parser=whole_number, metavar="N", help="Replications for each cell.")]
Jobs = Annotated[int | None, typer.Option(metavar="N", help="Worker processes. By default, one for each core.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="In place of the study's seed.")]
Set = Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a key. May be repeated.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on a dask cluster.")]
AllowCode = Annotated[bool, typer.Option("--allow-code", help="Run the Python files that are named.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def find_all(names: list[str]) -> dict[str, Path]:
    found: dict[str, Path] = {}
    for name, path in (pair for given in names for pair in catalog.find(given).items()):
        if not found.setdefault(name, path).samefile(path):
            raise InputError(f"{found[name]} and {path} would both write results called {name}. Rename one.")
    return found


@contextmanager
def resumable(out: Path) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        complain(f"\nInterrupted. Finished blocks are kept in {out}: run the same command to resume.")
        raise typer.Exit(130) from None
