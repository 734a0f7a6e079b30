"""What `mcsim.infer` returns, and how it reads."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mcsim.errors import printable
from mcsim.kernels.blocks import TIE
from mcsim.results.grid import Grid

_SPREADS = (
    ("sizes", "Cluster sizes", ",.0f"),
    ("leverage", "Leverage", ".3g"),
    ("partial_leverage", "Partial leverage", ".3g"),
)


@dataclass(frozen=True, eq=False, repr=False)
class Inference:
    """The result of `mcsim.infer`. `tests` maps each test to its p, se, statistic, df, ci and more."""

    estimate: float | dict[str, float]  # by name, if several coefficients are tested jointly
    n: int
    clusters: int
    treated_clusters: int | None
    tests: dict[str, dict[str, Any]]
    diagnostics: dict[str, Any]
    notes: list[str]
    warnings: list[str]
    coef: str
    null: float
    level: float
    skipped: dict[str, str]  # tests that do not apply, and why

    @property
    def table(self) -> pd.DataFrame:
        """A row for each test."""
        rows = {
            label: row | dict(zip(("ci_low", "ci_high"), row["ci"] or (None, None), strict=True))
            for label, row in self.tests.items()
        }
        numbers = ["estimate", "se", "statistic", "df", "p", "p_other", "ci_low", "ci_high", "draws"]
        frame = pd.DataFrame.from_dict(rows, orient="index").reindex(columns=[*numbers, "reference"])
        return frame.astype(dict.fromkeys(numbers, float)).rename_axis("test")

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. JSON has no infinity, so an unbounded end of an interval is None."""
        tests = {
            label: row | {"ci": row["ci"] and [end if np.isfinite(end) else None for end in row["ci"]]}
            for label, row in self.tests.items()
        }
        return vars(self) | {"tests": tests}

    def __repr__(self) -> str:
        return printable("\n".join([heading(self), "", _grid(self).text(), "", *remarks(self)]))

    def _repr_html_(self) -> str:
        from mcsim.plots.report import Section, fragment

        return fragment(Section(heading(self), tables=[_grid(self)], remarks=remarks(self)))


def heading(result: Inference) -> str:
    estimates = result.estimate if isinstance(result.estimate, dict) else {result.coef: result.estimate}
    shown = ", ".join(f"{name} = {value:.6g}" for name, value in estimates.items())
    return f"Estimate: {shown}. Null: {'each is ' * (len(estimates) > 1)}{result.null:g}."


def _p_values(row: dict[str, Any]) -> list[str]:
    """One P value, or two if ties matter."""
    return sorted({f"{p:.4f}" for p in (row["p"], row["p_other"]) if p is not None})


def _grid(result: Inference) -> Grid:
    def number(value: float | None) -> str:
        return "" if value is None else f"{value:.4g}"

    rows = []
    for label, row in result.tests.items():
        p, ci = " to ".join(_p_values(row)) or "undefined", ""
        if row["ci"]:
            ci = f"[{number(row['ci'][0])}, {number(row['ci'][1])}]" + " unbounded" * bool(np.isinf(row["ci"]).any())
        rows.append([label, row["reference"], number(row["se"]), number(row["statistic"]), p, ci])
    header = ["test", "compared with", "s.e.", "statistic", "P value", f"{100 * (1 - result.level):g}% interval"]
    return Grid("", header, rows, 2)


def remarks(result: Inference) -> list[str]:
    """The diagnostics, the tests that were not run, the notes and the warnings."""
    found, gstar = result.diagnostics, result.diagnostics["effective_clusters"]
    counts = {"N": f"{result.n:,}", "G": result.clusters, "G1": result.treated_clusters, "G*": gstar and f"{gstar:.1f}"}
    lines = [", ".join(f"{name} = {value}" for name, value in counts.items() if value is not None)]
    if "starts" in found:
        lines.append("Treatment starts: " + ", ".join(f"{date} ({n})" for date, n in found["starts"].items()))
    for key, name, form in _SPREADS:
        if key in found:
            spread = ", ".join(f"{part} {found[key][part]:{form}}" for part in ("min", "median", "max"))
            largest = f" (cluster {found[key]['largest']})" if found[key]["max"] > (1 + TIE) * found[key]["min"] else ""
            lines.append(f"{name}: {spread}{largest}")
    if any(len(_p_values(row)) > 1 for row in result.tests.values()):
        lines.append("A range of P values runs from not counting tied statistics to counting them.")
    for reason in dict.fromkeys(result.skipped.values()):
        labels = [label for label, why in result.skipped.items() if why == reason]
        lines.append(f"Not run ({', '.join(labels)}): {reason}.")
    return lines + [f"Note: {note}" for note in result.notes] + [f"Warning: {text}" for text in result.warnings]
