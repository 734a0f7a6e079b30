"""What `mcsim.audit` returns."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from mcsim.applied import audit_words
from mcsim.applied.audit_findings import Findings
from mcsim.results.files import write_files

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Audit(Findings):
    """The result of `audit`. Printing it says which tests to trust.

    Attributes
    ----------
    table : DataFrame
        For each test, best first: its actual `p`, its `fitted_size` and `worst_size`, the smallest effect `mde` that
        it detects with 80% power, and the `verdict`.
    trusted : list of str
        The tests that hold their size in every scenario.
    sizes, power : DataFrame
        Rejection rates: tests by scenarios under the null, and tests by effects under the fitted errors.
    scenarios : dict
        The errors that were simulated.
    inference : Inference
        The tests on the actual data.
    warnings : list of str

    Examples
    --------
    >>> import mcsim
    >>> model = {"cluster": "State", "coef": "Treated", "period": "Quarter_Num", "tests": "t"}
    >>> mcsim.audit("organ_donations", "Rate ~ Treated | State + Quarter", **model, reps=500).trusted
    []
    """

    def plot(self) -> list["Figure"]:
        """The power curves."""
        return self.results.plot()

    def report(self, path: str | Path) -> None:
        """Write one self-contained HTML page.

        Parameters
        ----------
        path : str or Path

        Examples
        --------
        >>> import mcsim
        >>> model = {"cluster": "State", "coef": "Treated", "period": "Quarter_Num", "tests": "t"}
        >>> mcsim.audit("organ_donations", "Rate ~ Treated | State + Quarter", **model, reps=500).report("audit.html")
        """
        from mcsim.applied.audit_page import audit_section
        from mcsim.plots.page import page

        write_files({Path(path): page("Which test can be trusted?", [audit_section(self)])})

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""

        def plain(frame: pd.DataFrame) -> dict[str, Any]:
            return frame.rename(columns=str).astype(object).where(frame.notna().to_numpy(), None).to_dict("index")

        frames = {"tests": plain(self.table), "sizes": plain(self.sizes), "power": plain(self.power)}
        rest = {"trusted": self.trusted, "scenarios": self.scenarios, "warnings": self.warnings}
        return frames | rest | {"inference": self.inference.to_dict()}

    def __repr__(self) -> str:
        return audit_words.answer(self)

    def _repr_html_(self) -> str:
        from mcsim.applied.audit_page import audit_section
        from mcsim.plots.page import fragment

        return fragment(audit_section(self))
