"""A study's section of the report."""

from collections.abc import Sequence

import pandas as pd
import yaml

from mcsim.config import catalog
from mcsim.config.schema import Config, ExampleConfig
from mcsim.plots.figures import draw
from mcsim.plots.page import Section, pictures
from mcsim.results.grid import Grid
from mcsim.results.overview import overview
from mcsim.results.record import INVENTED_DATA, NEARLY, Record
from mcsim.results.two_way import grids
from mcsim.results.verify import Verdict

MOST_ROWS = 2000  # of a study's full table
_NEEDS_DATA = "The stand-in's treatment is invented. To run this on your copy of the paper's data: --set data=PATH."


def _as_grid(frame: pd.DataFrame, stubs: int, most_rows: int) -> Grid:
    def text(value: object) -> str:
        if pd.isna(value):
            return ""
        return f"{value:.6g}" if isinstance(value, float) else str(value)

    title = f"The first {most_rows:,} of {len(frame):,} rows; all are in the CSV" if len(frame) > most_rows else ""
    return Grid(title, list(frame), frame.head(most_rows).astype(object).map(text).to_numpy().tolist(), stubs)


def record_details(record: Record, most_rows: int = MOST_ROWS) -> dict[str, Grid | str]:
    versions = "\n".join(f"{name} {version}" for name, version in record.metadata["versions"].items())
    config = yaml.safe_dump(record.metadata["study"], sort_keys=False, allow_unicode=True, default_flow_style=None)
    results = _as_grid(record.table, len(record.keys) + 1, most_rows)
    return {"All results": results, "Config": config, "Versions": versions}


def _paper(name: str) -> str:
    return catalog.PAPERS[catalog.paper_of(name)] if name in catalog.studies() else ""


def section_without_data(name: str, config: Config | ExampleConfig, verdicts: Sequence[Verdict]) -> Section:
    subtitle = f"{name} · {config.exhibit}"
    return Section(config.title, subtitle, [_NEEDS_DATA], verdicts=verdicts, paper=_paper(name))


def study_section(record: Record, verdicts: Sequence[Verdict] = (), most_rows: int = MOST_ROWS) -> Section:
    summary, remarks = overview(record)
    tables = grids(record)
    figures = pictures(draw(record).values())
    if tables or (figures and record.config.exhibit):
        remarks = [remark for remark in remarks if not remark.startswith("The CSV has")]
    else:
        tables = [summary]
    notes = {NEARLY: [f"These are {NEARLY}: {record.config.nearly}."], INVENTED_DATA: [_NEEDS_DATA]}
    return Section(
        title=record.config.title or record.name,
        subtitle=" · ".join(filter(None, [record.name, record.config.exhibit, record.data_note])),
        paragraphs=notes.get(record.data_note, []),
        figures=figures,
        tables=tables,
        remarks=remarks,
        verdicts=verdicts,
        folded=record_details(record, most_rows),
        paper=_paper(record.name),
    )
