"""How an audit reads: the answer first, and the full tables on request."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mcsim.applied.audit_findings import HOLDS, POWER, TOO_OFTEN, TOO_SELDOM, UNDEFINED, Findings, size_limits
from mcsim.applied.infer_result import (
    counts_in_words,
    grouped,
    heading,
    interval_in_words,
    interval_name,
    p_in_words,
    remarks,
)
from mcsim.errors import plural
from mcsim.results import screen
from mcsim.results.grid import Grid

_MOST_ROWS = 12  # of the tests to use, in the short answer


class _Ranked(NamedTuple):
    usable: pd.DataFrame  # the tests that hold their size with the fitted errors
    others: pd.DataFrame


def _ranked(audit: Findings) -> _Ranked:
    table = audit.table.sort_values("rank")
    is_usable = table["fitted_size"].between(*size_limits(audit))
    return _Ranked(table[is_usable], table[~is_usable])


def _number(value: float, form: str = ".3f") -> str:
    return "" if np.isnan(value) else f"{value:{form}}"


def _detectable(audit: Findings, row: Any) -> str:
    return _number(row.mde, ".3g") or f"> {audit.power.columns[-1]:g}"


def _by_estimator(audit: Findings, labels: Iterable[str], remarks: Mapping[str, str]) -> dict[str, str]:
    """Each estimator's tests, as a list in words. A lone estimator is called ""."""
    tests: dict[str, list[str]] = {}
    for label in labels:
        estimator = audit.estimators.get(label, "")
        name = label.removeprefix(f"{estimator}: ") if estimator else label
        tests.setdefault(estimator, []).append(name + remarks.get(label, ""))
    return {estimator: ", ".join(names) for estimator, names in tests.items()}


def _listed(audit: Findings, labels: Iterable[str], remarks: Mapping[str, str] | None = None) -> str:
    """Like "t, wcr", or with several estimators "t, wcr on ols; t_cv3 on imputation, stacked"."""
    groups = grouped(_by_estimator(audit, labels, remarks or {}))
    return "; ".join(f"{tests} on {estimators}" if estimators else tests for tests, estimators in groups.items())


def conclusion(audit: Findings) -> list[str]:
    usable = _ranked(audit).usable
    if trusted := usable.index[usable["verdict"] == HOLDS].tolist():
        return [f"Of those tried, these tests hold their size: {_listed(audit, trusted)}."]
    verdict = "No test holds its size in every scenario, so take no P value at face value."
    if usable.empty:
        return [verdict]
    return [verdict, f"If the fitted errors are right, these do: {_listed(audit, usable.index)}."]


def usable_grids(audit: Findings, most_rows: int | None = None) -> list[Grid]:
    """The tests to use, best first, with what they say of the actual data."""
    usable = _ranked(audit).usable[:most_rows]
    tests = audit.inference.tests
    header = ["test", "P value", interval_name(audit.inference), "size", "worst", "detectable"]
    titles = {True: "Right in every scenario, the most powerful first:", False: "Right if the fitted errors are:"}
    grids = []
    for holds, title in titles.items():
        rows = [
            [row.Index, p_in_words(tests[row.Index]), interval_in_words(tests[row.Index])]
            + [_number(row.fitted_size), _number(row.worst_size), _detectable(audit, row)]
            for row in usable[(usable["verdict"] == HOLDS) == holds].itertuples()
        ]
        grids += [Grid(title, header, rows, 1)] if rows else []
    return grids


def reasons(audit: Findings) -> list[str]:
    """Why the tests that do not hold their size fail."""
    usable, others = _ranked(audit)
    lowest, highest = size_limits(audit)

    def sizes(rows: pd.DataFrame, column: str) -> str:
        return _listed(audit, rows.index, {str(label): f" ({size:.3f})" for label, size in rows[column].items()})

    def failing(label: str) -> str:
        names = audit.sizes.columns[audit.sizes.loc[label] > highest].tolist()
        return f"only with {names[0]!r}" if len(names) == 1 else f"with {' and '.join(map(repr, names))}"

    partly = usable[usable["verdict"] != HOLDS]
    lines = [f"{TOO_OFTEN} {when}: {sizes(rows, 'worst_size')}." for when, rows in partly.groupby(failing, sort=False)]
    groups = {
        f"{TOO_SELDOM} with the fitted errors": others[others["fitted_size"] < lowest],
        f"{TOO_OFTEN} even with the fitted errors": others[others["fitted_size"] > highest].sort_values("fitted_size"),
    }
    lines += [f"{name}: {sizes(rows, 'fitted_size')}." for name, rows in groups.items() if len(rows)]
    undefined = others.index[others["fitted_size"].isna()]
    return [*lines, f"{UNDEFINED} on this design: {_listed(audit, undefined)}."] if len(undefined) else lines


def method(audit: Findings) -> str:
    lowest, highest = size_limits(audit)
    reps, fewest = audit.replications.max(), audit.replications.min()
    thinned = f" ({fewest:,} for {_listed(audit, audit.replications.index[audit.replications < reps])})"
    for_power = audit.results.table.query("effect != 0")["replications"]
    counts = " or ".join(f"{count:,}" for count in sorted(set(for_power), reverse=True))
    return (
        f"Size is the rate of rejecting a true null with the fitted errors, and worst the highest in "
        f"{plural(len(audit.scenarios), 'scenario')}, of {reps:,} replications each{thinned if fewest < reps else ''}. "
        f"To hold, size must reach {lowest:.3g} and worst stay within {highest:.3g}. "
        f"Detectable is the smallest effect with {POWER:.0%} power"
        + (f", from {counts} replications at each effect." if for_power.min() < reps else ".")
    )


def full_grids(audit: Findings) -> list[Grid]:
    order = audit.table.sort_values("rank").index

    def summary(row: Any) -> list[str]:
        sizes = map(_number, (row.fitted_size, row.worst_size, row.worst_size_se))
        actual = p_in_words(audit.inference.tests[row.Index])
        return [row.Index, row.verdict, row.worst_scenario, str(row.rank), actual, *sizes, _detectable(audit, row)]

    def by_test(title: str, frame: pd.DataFrame) -> Grid:
        header = ["test", *(f"{name:g}" if isinstance(name, float) else name for name in frame)]
        return Grid(title, header, [[label, *map(_number, frame.loc[label])] for label in order], 1)

    header = ["test", "verdict", "worst scenario", "rank", "P value", "size", "worst", "s.e.", "detectable"]
    errors = [[name, ", ".join(f"{k} = {v}" for k, v in case.items())] for name, case in audit.scenarios.items()]
    return [
        Grid("Every test", header, list(map(summary, audit.table.loc[order].itertuples())), 3),
        Grid("Scenarios", ["name", "errors"], errors, 2),
        by_test("Size by scenario", audit.sizes),
        by_test("Power by effect, with the fitted errors", audit.power),
    ]


def answer(audit: Findings, full: bool = False) -> str:
    """For a terminal."""
    result = audit.inference
    left_out = len(_ranked(audit).usable) - _MOST_ROWS
    parts = [screen.paragraphs([*conclusion(audit), f"{heading(result)} {counts_in_words(result)}"])]
    parts += map(screen.table, usable_grids(audit, None if full else _MOST_ROWS))
    if left_out > 0 and not full:
        parts[-1] += f"\nand {left_out} more"
    if lines := reasons(audit):
        parts.append("How each test fails, with its rate of rejecting a true null:\n" + screen.paragraphs(lines, "  "))
    if full:
        parts += [*map(screen.table, full_grids(audit)), screen.paragraphs([method(audit), *remarks(result)])]
    else:
        said = [f"Note: {note}" for note in result.notes] + [f"Warning: {text}" for text in result.warnings]
        skipped = f"Not run: {_listed(audit, result.skipped)}. " if result.skipped else ""
        parts.append(screen.paragraphs([method(audit), *said, f"{skipped}For all the tables, add --full or --report."]))
    return "\n\n".join(parts)
