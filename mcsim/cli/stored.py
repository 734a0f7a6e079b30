"""Commands that work on stored results and simulate nothing."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from mcsim.cli.options import OUTPUT, Out, SomeStudies, Studies, find_all
from mcsim.config import catalog
from mcsim.errors import InputError

if TYPE_CHECKING:
    from mcsim.results.record import Record


def _read(name: str, path: Path | None, out: Path) -> "Record":
    """Stored results, with the title, labels, figures and tables that the study's file has now."""
    from mcsim.config.read import read_config
    from mcsim.config.schema import Config
    from mcsim.config.views import check_views
    from mcsim.results.record import Record

    record = Record.read(out, name)
    if path is None:
        return record
    current, source = read_config(path)
    views = {key: value for key, value in current if key in ("title", "labels", "figures", "tables")}
    config = record.config.model_copy(update=views) if type(current) is type(record.config) else record.config
    if isinstance(config, Config):
        check_views(config, record.keys, source)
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
    from mcsim.results.files import write_files
    from mcsim.results.two_way import table_files

    for name, path in _stored(studies, out).items():
        record = _read(name, path, out)
        tables = {out / "results" / f"{name}{suffix}": text for suffix, text in table_files(record).items()}
        write_files(tables)
        for written in [*save_figures(record, out), *(path for path, text in tables.items() if text)]:
            print(f"Wrote {written}")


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
            print(f"{name:29} {verdict.exhibit:18} {verdict.status:17} {verdict.summary}".rstrip())
            print("".join(f"    {remark}\n" for remark in verdict.remarks), end="")
            statuses.append(verdict.status)
    print("\n" + ", ".join(f"{status}: {statuses.count(status)}" for status in dict.fromkeys(statuses)))
    if verification.DISAGREES in statuses:
        raise typer.Exit(1)


def report(studies: SomeStudies = None, out: Out = OUTPUT) -> None:
    """Write DIR/report.html: figures, tables, verification, configs and versions on one page."""
    from mcsim.plots.report import page, study_section
    from mcsim.results import verify as verification
    from mcsim.results.files import write_files

    sections = []
    for name, path in _stored(studies, out).items():
        record, checks = _read(name, path, out), path and catalog.checks_of(path)
        sections.append(
            study_section(record, verification.verify(name, checks, record) if checks and checks.exists() else ())
        )
    write_files({out / "report.html": page("mcsim report", sections)})
    print(f"Wrote {out / 'report.html'}")
