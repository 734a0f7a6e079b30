"""What `mcsim.infer` returns, and how it reads."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mcsim.kernels.blocks import TIE
from mcsim.results import screen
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
        grid, lines = _grid(self), remarks(self)
        if not screen.fits(grid):
            grid = grid.with_columns([i for i, name in enumerate(grid.header) if name != "compared with"])
            lines = [_references(self), *lines]
        return "\n\n".join([screen.paragraphs([heading(self)]), screen.table(grid), screen.paragraphs(lines)])

    def _repr_html_(self) -> str:
        from mcsim.plots.page import Section, fragment

        return fragment(Section(heading(self), tables=[_grid(self)], remarks=remarks(self)))


def heading(result: Inference) -> str:
    estimates = result.estimate if isinstance(result.estimate, dict) else {result.coef: result.estimate}
    shown = ", ".join(f"{name} = {value:.6g}" for name, value in estimates.items())
    null = f"each is {result.null:g}" if len(estimates) > 1 else f"{result.null:g}"
    return f"Estimate: {shown}. Null: {null}."


def _p_value(p: float, draws: int | None) -> str:
    """No draw was as extreme, or the number is too small to show: either way it is not zero."""
    if p == 0 and draws:
        return f"< 1/{draws:,}"
    return "< 0.0001" if p < 0.00005 else f"{p:.4f}"


def _p_values(row: dict[str, Any]) -> list[str]:
    """One P value, or two if ties matter."""
    values = sorted(p for p in (row["p"], row["p_other"]) if p is not None)
    return list(dict.fromkeys(_p_value(p, row["draws"]) for p in values))


def p_in_words(row: dict[str, Any]) -> str:
    return " to ".join(_p_values(row)) or "undefined"


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:.4g}"


def interval_in_words(row: dict[str, Any]) -> str:
    if not row["ci"]:
        return ""
    return "unbounded" if np.isinf(row["ci"]).all() else f"[{_number(row['ci'][0])}, {_number(row['ci'][1])}]"


def interval_name(result: Inference) -> str:
    return f"{100 * (1 - result.level):g}% interval"


def _grid(result: Inference) -> Grid:
    rows = [
        [
            label,
            row["reference"],
            _number(row["se"]),
            _number(row["statistic"]),
            p_in_words(row),
            interval_in_words(row),
        ]
        for label, row in result.tests.items()
    ]
    return Grid("", ["test", "compared with", "s.e.", "statistic", "P value", interval_name(result)], rows, 2)


def grouped(texts: dict[str, str]) -> dict[str, str]:
    """Each distinct text, with the tests that have it."""
    return {text: ", ".join(label for label in texts if texts[label] == text) for text in texts.values()}


def _references(result: Inference) -> str:
    groups = grouped({label: row["reference"] for label, row in result.tests.items()})
    return f"Compared with: {'; '.join(f'{reference} for {labels}' for reference, labels in groups.items())}."


def counts_in_words(result: Inference) -> str:
    gstar = result.diagnostics["effective_clusters"]
    counts = {"N": f"{result.n:,}", "G": result.clusters, "G1": result.treated_clusters, "G*": gstar and f"{gstar:.1f}"}
    return ", ".join(f"{name} = {value}" for name, value in counts.items() if value is not None)


def remarks(result: Inference) -> list[str]:
    """The diagnostics, the tests that were not run, the notes and the warnings."""
    found, lines = result.diagnostics, [counts_in_words(result)]
    if "starts" in found:
        lines.append("Treatment starts: " + ", ".join(f"{date} ({n})" for date, n in found["starts"].items()))
    for key, name, form in _SPREADS:
        if key in found:
            spread = ", ".join(f"{part} {found[key][part]:{form}}" for part in ("min", "median", "max"))
            largest = f" (cluster {found[key]['largest']})" if found[key]["max"] > (1 + TIE) * found[key]["min"] else ""
            lines.append(f"{name}: {spread}{largest}")
    if any(len(_p_values(row)) > 1 for row in result.tests.values()):
        lines.append("A range of P values runs from not counting tied statistics to counting them.")
    lines += [f"Not run ({labels}): {reason}." for reason, labels in grouped(result.skipped).items()]
    return lines + [f"Note: {note}" for note in result.notes] + [f"Warning: {text}" for text in result.warnings]
