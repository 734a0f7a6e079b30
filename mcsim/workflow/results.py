"""What `mcsim.run` returns."""

from typing import TYPE_CHECKING

from mcsim.results import screen
from mcsim.results.overview import measure_grids, overview
from mcsim.results.record import Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Results(Record):
    """A study's results: `table` is its CSV, `measures` its other measures, `metadata` its JSON file."""

    @property
    def warnings(self) -> list[str]:
        """Those that the run raised about the study, its data and its functions."""
        return self.metadata.get("warnings", [])

    def plot(self) -> list["Figure"]:
        """The study's figures, made with pyplot so that they show in a notebook or with `plt.show()`."""
        from matplotlib import pyplot

        from mcsim.plots.figures import draw

        return list(draw(self, pyplot.figure).values())

    def __repr__(self) -> str:
        table, remarks = overview(self)
        parts = [f"{screen.table(table)}\n{screen.paragraphs(remarks)}", *map(screen.table, measure_grids(self))]
        return "\n\n".join(part.strip() for part in parts)

    def _repr_html_(self) -> str:
        from mcsim.plots.page import fragment
        from mcsim.plots.report import study_section

        return fragment(study_section(self))
