"""Commands that work on stored results and simulate nothing."""

import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from mcsim.cli.options import OUTPUT, Out, SomeStudies, Studies, find_all
from mcsim.cli.terminal import say
from mcsim.config import catalog
from mcsim.errors import InputError, warn

if TYPE_CHECKING:
    from mcsim.config.schema import Config, ExampleConfig
    from mcsim.results.record import Record

_VIEWS = ("title", "labels", "figures", "tables")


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
    return replace(record, config=config)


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


def verify(studies: SomeStudies = None, out: Out = OUTPUT) -> None:
    """Set stored results beside the published values. Exits with 1 on a disagreement that is not a known one."""
    from mcsim.results import verify as verification
    from mcsim.results.record import Record

    statuses = []
    for name, path in find_all(studies or ["all"]).items():
        if not catalog.checks_of(path).exists():
            raise InputError(
                f"{name} has nothing to be checked against. Write its checks in {catalog.checks_of(path)}."
            )
        record = Record.read(out, name) if Record.exists(out, name) else None
        for verdict in verification.verify(name, catalog.checks_of(path), record):
            say(
                f"{name:29} {verdict.exhibit:18} {verdict.status:17} {verdict.summary}".rstrip(),
                *(f"    {remark}" for remark in verdict.remarks),
            )
            statuses.append(verdict.status)
    say("\n" + ", ".join(f"{status}: {statuses.count(status)}" for status in dict.fromkeys(statuses)))
    if verification.DISAGREES in statuses:
        raise typer.Exit(1)


def report(studies: SomeStudies = None, out: Out = OUTPUT) -> None:
    """Write DIR/report.html: figures, tables, verification, configs and versions on one page."""
    from mcsim.plots.report import page, study_section
    from mcsim.results import verify as verification
    from mcsim.results.files import write_files
    from mcsim.results.record import Record

    sections = []
    for name, path in _stored(studies, out).items():
        record, checks = _with_present_views(Record.read(out, name), path, out), path and catalog.checks_of(path)
        sections.append(
            study_section(record, verification.verify(name, checks, record) if checks and checks.exists() else ())
        )
    write_files({out / "report.html": page("mcsim report", sections)})
    say(f"Wrote {out / 'report.html'}")
