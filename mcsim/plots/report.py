"""One self-contained HTML page. Every piece of text goes through the template's escaping."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.resources import files

import jinja2
import pandas as pd
import yaml

from mcsim.plots.figures import draw, render
from mcsim.results.grid import Grid
from mcsim.results.record import Record
from mcsim.results.two_way import grid, overview
from mcsim.results.verify import Verdict

_MOST_ROWS = 2000  # of a study's full table


@dataclass(frozen=True)
class Section:
    title: str
    subtitle: str = ""
    paragraphs: Sequence[str] = ()
    figures: Sequence[str] = ()  # PNGs in base 64
    tables: Sequence[Grid] = ()
    remarks: Sequence[str] = ()
    verdicts: Sequence[Verdict] = ()
    folded: dict[str, Grid | str] = field(default_factory=dict)


def pictures(record: Record) -> list[str]:
    return [base64.b64encode(render(figure, "png")).decode() for figure in draw(record).values()]


def _as_grid(frame: pd.DataFrame, stubs: int) -> Grid:
    rows = (
        frame.head(_MOST_ROWS)
        .astype(object)
        .map(lambda v: "" if pd.isna(v) else f"{v:.6g}" if isinstance(v, float) else str(v))
    )
    return Grid(
        f"The first {_MOST_ROWS:,} rows" * (len(frame) > _MOST_ROWS), list(frame), rows.to_numpy().tolist(), stubs
    )


def record_details(record: Record) -> dict[str, Grid | str]:
    versions = "\n".join(f"{name} {version}" for name, version in record.metadata["versions"].items())
    config = yaml.safe_dump(record.metadata["study"], sort_keys=False, allow_unicode=True, default_flow_style=None)
    return {"All results": _as_grid(record.table, len(record.keys) + 1), "Config": config, "Versions": versions}


def study_section(record: Record, verdicts: Sequence[Verdict] = ()) -> Section:
    summary, remarks = overview(record)
    tables = [grid(record, table) for table in record.config.tables]
    if tables:
        remarks = [remark for remark in remarks if "more rows" not in remark]
    subtitle = " · ".join(filter(None, [record.name, record.config.exhibit, "stand-in data" * record.stand_in]))
    title = record.config.title or record.name
    return Section(
        title, subtitle, (), pictures(record), tables or [summary], remarks, verdicts, record_details(record)
    )


def _template() -> jinja2.Template:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return environment.from_string(files("mcsim.plots").joinpath("report.html.j2").read_text("utf-8"))


def page(title: str, sections: Sequence[Section]) -> str:
    return _template().render(title=title, sections=sections, whole=True)


def fragment(section: Section) -> str:
    """A section without the page around it, for a notebook."""
    return _template().render(sections=[section], whole=False)
