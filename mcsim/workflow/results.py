"""What `mcsim.run` returns."""

from typing import TYPE_CHECKING

from mcsim.results import screen
from mcsim.results.overview import measure_grids, overview
from mcsim.results.record import Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Results(Record):
    """A study's results, from `run` or `read_results`. Printing them gives a summary.

    Attributes
    ----------
    name : str
    table : DataFrame
        The swept keys, any `estimator`, then `test`, `level`, `rate`, its simulation `se`, `rejections`,
        `replications` and `failures`.
    measures : DataFrame
        The other measures, one a row: the same keys, then `measure`, `value` and `se`.
    metadata : dict
        The resolved study, the seed, the versions of the packages and the processor time.
    warnings : list of str

    Examples
    --------
    >>> import mcsim
    >>> study = {"tests": "t", "dgp": {"design": "pure", "G": 20, "G1": 10, "cluster_size": 50}}
    >>> results = mcsim.run(study | {"measures": ["bias", "sd"]}, reps=500, out=None)
    >>> results.measures["measure"].tolist()
    ['bias', 'sd']
    """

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
