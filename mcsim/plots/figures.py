"""Drawing a study's figures, and writing them."""

import io
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path

import matplotlib
import pandas as pd
from matplotlib.figure import Figure

from mcsim.errors import warn
from mcsim.plots.canvas import Canvas
from mcsim.plots.heatmap import Heatmap
from mcsim.plots.lines import Lines
from mcsim.plots.plan import Plan, figure_plans, label_of
from mcsim.plots.style import RC
from mcsim.results.files import read_file, write_files
from mcsim.results.record import NEARLY, Record
from mcsim.results.saving import set_aside


def _draw(record: Record, plans: list[Plan], new_figure: Callable[..., Figure]) -> Figure:
    first = plans[0].spec
    canvas = Canvas(new_figure, sum(len(plan.panels) for plan in plans), first.columns)
    whole = pd.concat([plan.rows for plan in plans])
    for plan in plans:
        drawing = Lines(record, plan, canvas, whole) if plan.spec.kind == "lines" else Heatmap(record, plan, canvas)
        for values, rows in plan.panels:
            drawing.draw_panel(canvas.add_panel(label_of(record, plan.panel, values)), values, rows)
    title = "" if first.title is False else first.title or record.config.title or record.name
    note = record.data_note if record.data_note == NEARLY else f"{record.data_note}, not the paper's"
    return canvas.finish(f"{title} ({note})".strip() if record.data_note else title)


def draw(record: Record, new_figure: Callable[..., Figure] = Figure) -> dict[str, Figure]:
    """The study's figures, by the suffixes of their files' names."""
    with matplotlib.rc_context(RC):
        return {suffix: _draw(record, plans, new_figure) for suffix, plans in figure_plans(record).items()}


def render(figure: Figure, kind: str, dpi: int | None = None) -> bytes:
    """PNG or PDF bytes that do not change from one run to the next."""
    file = io.BytesIO()
    with matplotlib.rc_context(RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # `choose_fonts` has said so, once
        figure.savefig(file, format=kind, dpi=dpi, metadata={"CreationDate": None} if kind == "pdf" else {})
    figure.set_layout_engine("none")  # the layout is settled; another format need not work it out again
    return file.getvalue()


def save_figures(record: Record, out: Path) -> list[Path]:
    return write_figures({f"{record.name}{suffix}": figure for suffix, figure in draw(record).items()}, out)


def write_figures(figures: Mapping[str, Figure], out: Path) -> list[Path]:
    contents = {
        out / "figures" / f"{name}.{kind}": render(figure, kind)
        for name, figure in figures.items()
        for kind in ("png", "pdf")
    }
    if foreign := [path for path in contents if b"Matplotlib" not in (read_file(path) or b"Matplotlib")]:
        warn(f"This replaces {foreign[0]}, which mcsim did not draw. A copy is in {set_aside(foreign, out)}.")
    write_files(contents)
    return list(contents)
