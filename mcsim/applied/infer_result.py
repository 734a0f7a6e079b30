"""What `mcsim.infer` returns, and how it reads."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mcsim.applied.event_study import event_study, has_events
from mcsim.applied.synthetic_words import weights_in_words
from mcsim.config.schema import DIAGNOSTICS
from mcsim.errors import InputError
from mcsim.estimators.fitted import Fitted
from mcsim.inference.base import Test
from mcsim.inference.student import ClusterT
from mcsim.kernels.blocks import TIE
from mcsim.results import screen
from mcsim.results.grid import Grid

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DIAGNOSTIC_NAMES = dict(zip(DIAGNOSTICS, ("First-stage F", "Effective F"), strict=True)) | {
    "working_correlation": "Working correlation",
    "intraclass_correlation": "Intraclass correlation",
}
_SPREADS = (
    ("sizes", "Cluster sizes", ",.0f"),
    ("leverage", "Leverage", ".3g"),
    ("partial_leverage", "Partial leverage", ".3g"),
)


def _json_ends(interval: Sequence[float]) -> list[float | None]:
    return [end if np.isfinite(end) else None for end in interval]


@dataclass(frozen=True, eq=False, repr=False)
class Inference:
    """The result of `infer`. Printing it gives a table of the tests, and what is known about the clusters.

    Attributes
    ----------
    estimate : float
        Or a dict by name, if several coefficients are tested jointly.
    n, clusters, treated_clusters : int
    table : DataFrame
        A row for each test, with its `se`, `statistic`, `df`, `p`, `ci_low` and `ci_high`.
    tests : dict
        The same by test, with the interval as `ci`.
    diagnostics : dict
        Cluster sizes, leverage and starts, and what the estimator adds, such as its weights or a first-stage F.
    notes, warnings : list of str
        What was done with the data, and why the results may mislead.
    skipped : dict
        The tests that do not apply, and why.

    Examples
    --------
    >>> import mcsim
    >>> model = {"cluster": "State", "coef": "Treated", "period": "Quarter_Num", "tests": "t"}
    >>> result = mcsim.infer("organ_donations", "Rate ~ Treated | State + Quarter", **model)
    >>> result.clusters, result.treated_clusters, round(result.estimate, 4)
    (27, 1, -0.0225)
    """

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
    estimator: str | None = None  # its label, if one was named
    _fitted: Fitted | None = field(default=None, compare=False)  # what `plot` estimates each event from
    _tests: dict[str, Test] = field(default_factory=dict, compare=False)

    def __getstate__(self) -> dict[str, Any]:
        """The data stay behind, so a copy that was pickled plots its intervals alone."""
        return vars(self) | {"_fitted": None, "_tests": {}}

    def plot(self) -> "Figure":
        """Draw each test's interval, and the estimator's event study or its treated and synthetic paths, if it has any.

        The figure is made with pyplot, so it shows in a notebook or with `plt.show()`.
        """
        from matplotlib import pyplot

        return draw([self], pyplot.figure)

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
        tests: dict[str, dict[str, Any]] = {
            label: row | {"ci": row["ci"] and _json_ends(row["ci"])} for label, row in self.tests.items()
        }
        for row in (row for row in tests.values() if "confidence_set" in row):
            row["confidence_set"] = [_json_ends(piece) for piece in row["confidence_set"]]
        shown = {key: value for key, value in vars(self).items() if key != "estimator" and not key.startswith("_")}
        return ({"estimator": self.estimator} if self.estimator else {}) | shown | {"tests": tests}

    def __repr__(self) -> str:
        grid, lines = _grid(self), remarks(self)
        if not screen.fits(grid):
            grid = grid.with_columns([i for i, name in enumerate(grid.header) if name != "compared with"])
            lines = [_references(self), *lines]
        return "\n\n".join([screen.paragraphs([heading(self)]), screen.table(grid), screen.paragraphs(lines)])

    def _repr_html_(self) -> str:
        from mcsim.plots.page import Section, fragment

        return fragment(Section(heading(self), tables=[_grid(self)], remarks=remarks(self)))


class Inferences(list[Inference]):
    """What `infer` returns for several estimators: a list of `Inference`, which prints as one table.

    Examples
    --------
    >>> import mcsim
    >>> model = {"cluster": "sid", "coef": "law", "period": "year", "tests": "t_cv3"}
    >>> both = mcsim.infer("castle", "l_homicide ~ law | sid + year", **model, estimator=["ols", "sun_abraham"])
    >>> {each.estimator: round(each.estimate, 3) for each in both}
    {'ols': 0.069, 'sun_abraham': 0.019}
    """

    @property
    def table(self) -> pd.DataFrame:
        """A row for each estimator and test."""
        return pd.concat({each.estimator: each.table for each in self}, names=["estimator"])

    @property
    def warnings(self) -> list[str]:
        """Those of all the estimators. One that is not about all of them says which it is about."""
        return together(self).warnings

    def to_dict(self) -> list[dict[str, Any]]:
        """What `--json` prints: each one's `to_dict`."""
        return [each.to_dict() for each in self]

    def plot(self) -> "Figure":
        """Draw all the intervals, and the estimators' event studies and treated and synthetic paths."""
        from matplotlib import pyplot

        return draw(self, pyplot.figure)

    def _grid(self) -> Grid:
        rows = [
            [*((str(each.estimator), _number(row["estimate"])) if i == 0 else ("", "")), label, _number(row["se"])]
            + [p_in_words(row), interval_in_words(row)]
            for each in self
            for i, (label, row) in enumerate(each.tests.items())
        ]
        return Grid("", ["estimator", "estimate", "test", "s.e.", "P value", interval_name(self[0])], rows, 3)

    def __repr__(self) -> str:
        title = f"Coefficient: {', '.join(dict.fromkeys(each.coef for each in self))}. Null: {self[0].null:g}."
        return "\n\n".join(
            [screen.paragraphs([title]), screen.table(self._grid()), screen.paragraphs(remarks(together(self)))]
        )

    def _repr_html_(self) -> str:
        from mcsim.plots.page import Section, fragment

        return fragment(Section(heading(together(self)), tables=[self._grid()], remarks=remarks(together(self))))


def together(results: Sequence[Inference]) -> Inference:
    """Several estimators' results as one, whose tests are called "estimator: test"."""
    if len(results) == 1:
        return results[0]

    def by_test(part: str) -> dict[str, Any]:
        return {f"{each.estimator}: {label}": x for each in results for label, x in getattr(each, part).items()}

    def sentences(part: str) -> list[str]:
        texts = dict.fromkeys(text for each in results for text in getattr(each, part))
        about = {text: [str(each.estimator) for each in results if text in getattr(each, part)] for text in texts}
        return [text if len(who) == len(results) else f"{', '.join(who)}: {text}" for text, who in about.items()]

    cohorts = [c | {"estimator": each.estimator} for each in results for c in each.diagnostics.get("synthetic", ())]
    return replace(
        results[0],
        estimate={str(each.estimator): each.estimate for each in results},  # type: ignore[misc]
        tests=by_test("tests"),
        skipped=by_test("skipped"),
        diagnostics={key: value for each in results[::-1] for key, value in each.diagnostics.items()}
        | {"synthetic": cohorts},
        notes=sentences("notes"),
        warnings=sentences("warnings"),
        estimator=None,
    )


def draw(results: Sequence[Inference], new_figure: Callable[..., "Figure"] | None = None) -> "Figure":
    """An event study has the intervals of the jackknife if that was run, and else of t."""
    from matplotlib.figure import Figure

    from mcsim.plots.inference import Estimated, draw_inference

    parts = []
    for result in results:
        by_name = {test.name: test for test in result._tests.values()}
        test, fitted = by_name.get("t_cv3") or by_name.get("t") or ClusterT(name="t"), result._fitted
        events = event_study(fitted, test, result.level) if fitted and has_events(fitted) else None
        intervals = result.table[["estimate", "ci_low", "ci_high"]].dropna()
        cohorts = result.diagnostics.get("synthetic", ())
        sets = {label: row["confidence_set"] for label, row in result.tests.items() if "confidence_set" in row}
        parts.append(Estimated(result.estimator or "ols", intervals, events, test.name, cohorts, sets))
    if all(part.intervals.empty and part.events is None and not part.cohorts for part in parts):
        raise InputError("None of these tests has an interval to draw. Add one that has, such as t.")
    return draw_inference(parts, results[0].coef, results[0].null, results[0].level, new_figure or Figure)


def heading(result: Inference) -> str:
    estimates = result.estimate if isinstance(result.estimate, dict) else {result.coef: result.estimate}
    shown = ", ".join(f"{name} = {value:.6g}" for name, value in estimates.items())
    null = f"each is {result.null:g}" if len(estimates) > 1 else f"{result.null:g}"
    by = f" by {result.estimator}" if result.estimator else ""
    return f"Estimate{by}: {shown}. Null: {null}."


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
    if len(pieces := row.get("confidence_set", [None])) != 1:
        return " and ".join(interval_in_words({"ci": piece}) for piece in pieces) or "empty"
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
    lines += [f"{name}: {found[key]:.4g}" for key, name in _DIAGNOSTIC_NAMES.items() if found.get(key) is not None]
    for key, name, form in _SPREADS:
        if key in found:
            spread = ", ".join(f"{part} {found[key][part]:{form}}" for part in ("min", "median", "max"))
            largest = f" (cluster {found[key]['largest']})" if found[key]["max"] > (1 + TIE) * found[key]["min"] else ""
            lines.append(f"{name}: {spread}{largest}")
    lines += weights_in_words(found.get("synthetic", ()))
    if any(len(_p_values(row)) > 1 for row in result.tests.values()):
        lines.append("A range of P values runs from not counting tied statistics to counting them.")
    lines += [f"Not run ({labels}): {reason}." for reason, labels in grouped(result.skipped).items()]
    return lines + [f"Note: {note}" for note in result.notes] + [f"Warning: {text}" for text in result.warnings]
