"""Commands that work on stored results and simulate nothing."""

import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mcsim.cli.options import OUTPUT, Out, SomeStudies, Studies, find_all
from mcsim.cli.terminal import say, show
from mcsim.config import catalog
from mcsim.errors import InputError, plural, warn

if TYPE_CHECKING:
    from mcsim.config.schema import Config, ExampleConfig
    from mcsim.results.record import Record
    from mcsim.results.verify import Verdict

_VIEWS = ("title", "labels", "figures", "tables", "nearly")


def _differences(current: "Config | ExampleConfig", stored: "Config | ExampleConfig") -> list[str]:
    """The keys that decide the results, where the file and the stored study differ."""
    from mcsim.results.record import plain

    now, then = (json.loads(json.dumps(each.model_dump(), default=plain)) for each in (current, stored))
    return [key for key in now if key not in (*_VIEWS, "replications", "exhibit") and now[key] != then.get(key)]


def _with_present_views(record: "Record", path: Path | None, out: Path) -> "Record":
    """Stored results, with the title, labels, figures and tables that the study's file has now."""
    from mcsim.config.read import read_config
    from mcsim.config.schema import Config
    from mcsim.config.views import check_views

    if path is None:
        return record
    current, source = read_config(path)
    differences = _differences(current, record.config)
    other = (
        f"The results called {record.name} in {out} are of another study: {path} differs in {', '.join(differences)}."
    )
    fix = f"Run {path} first, or give the right --out."
    if type(current) is not type(record.config):
        raise InputError(f"{other} {fix}")
    config = record.config.model_copy(update={key: value for key, value in current if key in _VIEWS})
    try:
        if isinstance(config, Config):
            check_views(config, record.keys, source)
    except InputError:
        if not differences:
            raise
        raise InputError(f"{other} Its figures and tables do not fit them. {fix}") from None
    if differences:
        warn(f"{other} They are shown as they were stored. To bring them up to date, run it again.")
    return replace(record, config=config, file=path)


def _stored(names: list[str] | None, out: Path) -> dict[str, Path | None]:
    """Each study's file, if it has one. A group stands for those of its studies that have been run."""
    from mcsim.results.record import Record

    if not names:
        found: dict[str, Path | None] = {name: catalog.studies().get(name) for name in Record.names(out)}
    else:
        found = {}
        for given in names:
            stored_only = Record.exists(out, given) and given not in catalog.studies() and not Path(given).is_file()
            group = {given: None} if stored_only else find_all([given])
            found |= {name: path for name, path in group.items() if len(group) == 1 or Record.exists(out, name)}
    if not found:
        raise InputError(f"There are no such results in {out}. Run a study first, or give the right --out.")
    return found


def plot(studies: Studies, out: Out = OUTPUT) -> None:
    """Redraw figures and tables from stored results."""
    from mcsim.plots.figures import save_figures
    from mcsim.results.record import Record
    from mcsim.results.saving import save_tables

    for name, path in _stored(studies, out).items():
        stored = Record.read(out, name)
        record = _with_present_views(stored, path, out)
        say(*(f"Wrote {written}" for written in [*save_figures(record, out), *save_tables(stored, record, out)]))


def _needs_data(path: Path) -> bool:
    from mcsim.config.read import read_config

    return read_config(path).config.stand_in in catalog.INVENTED


def _print_verdicts(verdicts: list["Verdict"], detail: bool) -> None:
    from mcsim.results import screen
    from mcsim.results.verify import DISAGREES, totals, verdict_grid

    def give_claims(verdict: "Verdict") -> None:
        heading = f"{verdict.study}, {verdict.exhibit}: {verdict.status}. {verdict.summary}"
        data = [f"On nearly the paper's data: {verdict.nearly}."] if verdict.nearly else []
        show(screen.paragraphs([heading]), *(screen.paragraphs([line], "  ") for line in data + verdict.claims), "")

    if detail:
        for verdict in verdicts:
            give_claims(verdict)
    show(screen.table(verdict_grid(verdicts)))
    if any(verdict.nearly for verdict in verdicts):
        show("* on nearly the paper's data")
    for verdict in verdicts:
        if verdict.status == DISAGREES and not detail:
            show("", f"{verdict.study}, {verdict.exhibit}", screen.paragraphs(verdict.remarks, "  "))
    counts = ", ".join(f"{status}: {count}" for status, count in totals(verdicts).items())
    show("", screen.paragraphs([counts] if detail else [counts, "For every claim in words, add --detail."]))


def verify(
    studies: SomeStudies = None,
    out: Out = OUTPUT,
    detail: Annotated[bool, typer.Option("--detail", help="Give every claim in words.")] = False,
) -> None:
    """Set stored results beside the published values. Exits with 1 on a disagreement that is not a known one."""
    from mcsim.results import verify as verification
    from mcsim.results.record import Record

    verdicts = []
    for name, path in find_all(studies or ["all"]).items():
        checks = catalog.checks_of(path)
        if not checks.exists():
            raise InputError(f"{name} has nothing to be checked against. Write its checks in {checks}.")
        record = Record.read(out, name) if Record.exists(out, name) else None
        verdicts += verification.verify(name, checks, record, record is None and _needs_data(path))
    _print_verdicts(verdicts, detail)
    if any(verdict.status == verification.DISAGREES for verdict in verdicts):
        raise typer.Exit(1)


def _reported(names: list[str] | None, out: Path) -> dict[str, Path | None]:
    """In the catalog's order. A paper that is reported whole includes the studies that cannot be run."""
    found, listed = _stored(names, out), catalog.studies()
    papers = set(map(catalog.paper_of, found))
    if names and "all" not in names:
        papers &= set(names)
    found |= {name: path for name, path in listed.items() if path.parent.name in papers and _needs_data(path)}
    return {name: found[name] for name in [*listed, *found] if name in found}


def report(studies: SomeStudies = None, out: Out = OUTPUT) -> None:
    """Write the figures, tables and checks to DIR/report.html."""
    from mcsim.config.read import read_config
    from mcsim.plots.page import page
    from mcsim.plots.report import MOST_ROWS, section_without_data, study_section
    from mcsim.results.files import write_files
    from mcsim.results.record import Record
    from mcsim.results.verify import verify as verdicts_on
    from mcsim.runner.progress import progress

    sections, reported = [], _reported(studies, out)
    most_rows = min(MOST_ROWS, 8 * MOST_ROWS // len(reported))  # the page must stay small enough to mail
    with progress("report", len(reported), True, f"drawing {plural(len(reported), 'study', 'studies')}") as advance:
        for name, path in reported.items():
            checks = catalog.checks_of(path) if path and catalog.checks_of(path).exists() else None
            if path and checks and not Record.exists(out, name) and _needs_data(path):
                sections.append(
                    section_without_data(name, read_config(path).config, verdicts_on(name, checks, None, True))
                )
            else:
                record = _with_present_views(Record.read(out, name), path, out)
                sections.append(study_section(record, verdicts_on(name, checks, record) if checks else (), most_rows))
            advance(len(sections))
    write_files({out / "report.html": page("mcsim report", sections)})
    say(f"Wrote {out / 'report.html'}")
