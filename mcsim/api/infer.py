"""The tests on real data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mcsim import limits
from mcsim.api.diagnostics import cautions, diagnose
from mcsim.config.functions import CodeLoader
from mcsim.config.schema import Bootstraps, Keys, Level, Seed, Tests
from mcsim.config.settings import Settings
from mcsim.config.source import Source
from mcsim.data.files import DataSource
from mcsim.data.regression import Regression, build_regression
from mcsim.data.variables import Specification, read_columns, read_variables
from mcsim.errors import InputError, suggest
from mcsim.inference.base import Outcome, Test
from mcsim.inference.intervals import interval
from mcsim.inference.registry import TESTS, build_tests
from mcsim.inference.wald import Wald
from mcsim.results.two_way import Grid
from mcsim.sample import Sample, Streams

DEFAULT_TESTS = ("t", "t_gstar", "t_cv2", "t_cv3", "wcr", "wcu", "ri_beta", "ri_t", "ferman_pinto")
JOINT_TESTS = {"t": "wald", "wcr": "wald_wcr", "wcu": "wald_wcu"}


class Options(Settings):
    """The arguments that `infer` and `audit` share."""

    coef: Keys
    tests: Tests | None = None
    bootstraps: Bootstraps = 9999
    null: float = 0.0
    seed: Seed = 1
    level: Level = 0.05
    options: dict[str, Any] = {}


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
    skipped: dict[str, str] = field(default_factory=dict)  # tests that do not apply, and why

    @property
    def table(self) -> pd.DataFrame:
        """A row for each test."""
        rows = {
            label: row | dict(zip(("ci_low", "ci_high"), row["ci"] or (None, None), strict=True))
            for label, row in self.tests.items()
        }
        numbers = ["estimate", "se", "statistic", "df", "p", "p_other", "ci_low", "ci_high", "draws"]
        frame = pd.DataFrame.from_dict(rows, orient="index").rename_axis("test")
        return frame[numbers].astype(float).assign(reference=frame["reference"])

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. JSON has no infinity, so an unbounded end of an interval is None."""
        tests = {
            label: row | {"ci": row["ci"] and [end if np.isfinite(end) else None for end in row["ci"]]}
            for label, row in self.tests.items()
        }
        return vars(self) | {"tests": tests}

    def _grid(self) -> Grid:
        def number(value: float | None) -> str:
            return "" if value is None else f"{value:.4g}"

        rows = []
        for label, row in self.tests.items():
            bounds = sorted({f"{p:.4f}" for p in (row["p"], row["p_other"]) if p is not None})
            ci = f"[{number(row['ci'][0])}, {number(row['ci'][1])}]" if row["ci"] else ""
            ci += " unbounded" * ("inf" in ci)
            rows.append(
                [
                    label,
                    row["reference"],
                    number(row["se"]),
                    number(row["statistic"]),
                    " to ".join(bounds) or "undefined",
                    ci,
                ]
            )
        return Grid(
            "",
            ["test", "compared with", "s.e.", "statistic", "P value", f"{100 * (1 - self.level):g}% interval"],
            rows,
            2,
        )

    def _heading(self) -> str:
        estimates = self.estimate if isinstance(self.estimate, dict) else {self.coef: self.estimate}
        shown = ", ".join(f"{name} = {value:.6g}" for name, value in estimates.items())
        return f"Estimate: {shown}. Null: {'each is ' * (len(estimates) > 1)}{self.null:g}."

    def _remarks(self) -> list[str]:
        d = self.diagnostics
        counts = {"N": f"{self.n:,}", "G": self.clusters, "G1": self.treated_clusters}
        counts["G*"] = d["effective_clusters"] and f"{d['effective_clusters']:.1f}"
        lines = [", ".join(f"{name} = {value}" for name, value in counts.items() if value is not None)]
        if "starts" in d:
            lines.append("Treatment starts: " + ", ".join(f"{date} ({n})" for date, n in d["starts"].items()))
        for key, name, form in (
            ("sizes", "Cluster sizes", ",.0f"),
            ("leverage", "Leverage", ".3g"),
            ("partial_leverage", "Partial leverage", ".3g"),
        ):
            if s := d.get(key):
                lines.append(
                    f"{name}: min {s['min']:{form}}, median {s['median']:{form}}, max {s['max']:{form}} (cluster {s['largest']})"
                )
        if any(" to " in row[4] for row in self._grid().rows):
            lines.append("A range of P values runs from not counting tied statistics to counting them.")
        by_reason: dict[str, list[str]] = {}
        for label, reason in self.skipped.items():
            by_reason.setdefault(reason, []).append(label)
        lines += [f"Not run ({', '.join(labels)}): {reason}." for reason, labels in by_reason.items()]
        return [
            *lines,
            *(f"Note: {note}" for note in self.notes),
            *(f"Warning: {warning}" for warning in self.warnings),
        ]

    def __repr__(self) -> str:
        return "\n".join([self._heading(), "", self._grid().text(), "", *self._remarks()])

    def _repr_html_(self) -> str:
        from mcsim.plots.report import Section, fragment

        return fragment(Section(self._heading(), tables=[self._grid()], remarks=self._remarks()))


def _row(test: Test, sample: Sample, outcome: Outcome, level: float) -> dict[str, Any]:
    def first(values: np.ndarray | None) -> float | None:
        return float(values[0]) if values is not None and np.isfinite(values[0]) else None

    row: dict[str, Any] = {name: first(getattr(outcome, name)) for name in ("p", "se", "statistic", "df", "p_other")}
    row["ci"] = interval(test, sample, outcome, level)
    row["estimate"] = (
        None if isinstance(test, Wald) else first(sample.estimate if outcome.estimate is None else outcome.estimate)
    )
    return row | {
        "reference": test.reference(outcome),
        "draws": None if outcome.draws is None else int(outcome.draws[0]),
    }


def choose_tests(
    options: Options, sample: Sample, source: Source, code: CodeLoader
) -> tuple[dict[str, Test], dict[str, str]]:
    """The tests to run, and those that do not apply. One that the user named must apply."""
    joint, named = bool(sample.controls.joint), options.tests not in (None, ("all",))
    specs: Sequence[Any] = options.tests if named and options.tests else list(JOINT_TESTS) if joint else DEFAULT_TESTS
    if options.tests == ("all",) and not joint:
        specs = [name for name, family in TESTS.items() if name != "oracle" and not issubclass(family, Wald)]
    if joint:
        specs = [JOINT_TESTS.get(spec.lower(), spec) if isinstance(spec, str) else spec for spec in specs]
    tests, skipped = (build_tests(specs, {"bootstraps": options.bootstraps} | options.options, source, code), {})
    known = {key for test in tests.values() for key in type(test).model_fields} - {"name"}
    for key in set(options.options) - known:
        raise InputError(f"None of these tests has an option '{key}'. {suggest(key, sorted(known))}")
    for label, test in tests.items():
        reason = (
            "it tests one coefficient; use t, wcr or wcu"
            if joint and not isinstance(test, Wald)
            else test.refusal(sample)
        )
        if not reason and test.needs_observations(sample) and sample.layout.C > limits.DRAWN_OBSERVATIONS:
            reason = f"it handles observations one by one, up to a limit of {limits.DRAWN_OBSERVATIONS:,}"
        if reason and named:
            hint = " If the treatment varies over time, give --period." * (sample.layout.T == 1 and "period" in reason)
            raise InputError(f"{label} cannot run on these data: {reason}. Leave it out.{hint}")
        if reason:
            skipped[label] = reason
    return {label: test for label, test in tests.items() if label not in skipped}, skipped


def real_sample(regression: Regression, options: Options) -> Sample:
    return Sample(regression.regressors(), regression.y, Streams(f"real data, seed {options.seed}")).with_null(
        options.null
    )


def run_tests(regression: Regression, options: Options, source: Source, code: CodeLoader) -> Inference:
    sample, names = real_sample(regression, options), list(regression.variables.tested)
    tests, skipped = choose_tests(options, sample, source, code)
    outcomes = {label: test.run(sample) for label, test in tests.items()}
    diagnostics, estimate = diagnose(regression, sample), float(sample.estimate[0])
    others = {name: sample.fit[1] - estimate * sample.regressors.fit[1] for name in names[:-1]}
    estimates = {name: float(v[sample.controls.position(name), 0]) for name, v in others.items()} | {
        names[-1]: estimate
    }
    warnings = list(cautions(sample, diagnostics, tests, outcomes, options.level))
    warnings += [f"{label} raised {outcome.error[1]}" for label, outcome in outcomes.items() if outcome.error]
    if np.isnan(sample.score_squares[0]):
        warnings.append(
            "Every cluster's score is zero, so the cluster-robust variance is too: the fit is exact, or the clusters too few."
        )
    rows = {label: _row(test, sample, outcomes[label], options.level) for label, test in tests.items()}
    facts = (
        len(regression.y),
        sample.G,
        diagnostics.pop("treated_clusters"),
        rows,
        diagnostics,
        list(regression.notes),
        warnings,
    )
    return Inference(estimates if others else estimate, *facts, ", ".join(names), options.null, options.level, skipped)


def infer(
    data: DataSource,
    formula: str,
    *,
    cluster: str,
    coef: str | Sequence[str],
    period: str | None = None,
    weights: str | None = None,
    tests: str | Sequence[Any] | None = None,
    bootstraps: int = 9999,
    null: float = 0.0,
    seed: int = 1,
    level: float = 0.05,
    options: Mapping[str, Any] | None = None,
    encoding: str | None = None,
) -> Inference:
    """Test that `coef` equals `null` in a regression such as "y ~ d + x | state + year".

    `data` is a DataFrame, a file or a known data set. Several coefficients are tested jointly. `tests`
    lists tests as a study does, or is "all" for every one that applies; `options` go to each test that
    has them. With `period`, treated clusters and start dates are read from the tested column.
    """
    source = Source("infer")
    given = {"coef": coef, "tests": tests, "bootstraps": bootstraps, "null": null, "seed": seed, "level": level}
    checked = source.validate(Options, given | {"options": options or {}})
    spec = Specification(formula, cluster, checked.coef, period, weights)
    regression = build_regression(read_variables(read_columns(data, spec, encoding=encoding), spec))
    return run_tests(regression, checked, source, CodeLoader(Path(), False))
