"""One self-contained HTML page. Every piece of text goes through the template's escaping."""

import base64
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from importlib.resources import files

import jinja2
from matplotlib.figure import Figure
from PIL import Image

from mcsim.plots.figures import render
from mcsim.results.grid import Grid
from mcsim.results.record import STAND_IN
from mcsim.results.verify import MEANINGS, Verdict, totals

_DPI, _COLOURS = 125, 128  # sharp on a screen, in a fraction of the bytes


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
    reasons: Sequence[str] = ()  # why the tests that are not in the tables fail
    paper: str = ""  # sections of the same paper go together


def pictures(figures: Iterable[Figure]) -> list[str]:
    def encode(figure: Figure) -> str:
        image = Image.open(io.BytesIO(render(figure, "png", _DPI))).convert("RGB")
        file = io.BytesIO()
        image.quantize(_COLOURS, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE).save(file, "png")
        return base64.b64encode(file.getvalue()).decode()

    return list(map(encode, figures))


def _template() -> jinja2.Template:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return environment.from_string(files("mcsim.plots").joinpath("page.html.j2").read_text("utf-8"))


def page(title: str, sections: Sequence[Section]) -> str:
    papers: dict[str, list[tuple[int, Section]]] = {}
    for number, section in enumerate(sections, 1):
        papers.setdefault(section.paper, []).append((number, section))
    verdicts = [verdict for section in sections for verdict in section.verdicts]
    judged = [finding for v in verdicts if v.status != STAND_IN for finding in v.made]
    facts = {
        "exhibits": totals(verdicts),
        "checks": len(judged),
        "held": sum(bool(finding.holds) for finding in judged),
        "printed": sum(len(f.scored) for f in judged if f.check.is_printed and f.scored is not None),
    }
    has_contents = len(sections) > 1
    return _template().render(title=title, papers=papers, meanings=MEANINGS, contents=has_contents, whole=True, **facts)


def fragment(section: Section) -> str:
    """A section without the page around it, for a notebook."""
    return _template().render(papers={"": [(1, section)]}, contents=False, whole=False)
