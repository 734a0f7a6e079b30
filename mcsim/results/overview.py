"""The short account of a study's results that a run prints."""

from dataclasses import replace
from typing import Any, get_args

from mcsim.config.schema import DIAGNOSTICS, Measure, Table
from mcsim.errors import plural
from mcsim.results.grid import Grid
from mcsim.results.record import Record
from mcsim.results.two_way import grid

_NUMBERS = {*get_args(Measure), "rate_difference"} - {"by_size"}  # the measures that are one number
OF_ESTIMATES = ("bias", "rmse", "sd", *DIAGNOSTICS)  # the measures that an estimator's tests mostly share


def failures_in_words(errors: list[dict[str, Any]]) -> list[str]:
    """For each test, or each estimator, the first replication that failed for a known reason."""
    first = {(error.get("estimator"), error["test"]): error for error in errors[::-1]}
    causes = dict.fromkeys(
        (estimator or test, error["message"], error["cell"], error["replication"])
        for (estimator, test), error in reversed(first.items())
    )
    return [
        f"{who}: {message}. Replay it with Study.sample(cell={cell}, replication={replication})."
        for who, message, cell, replication in causes
    ]


def _on_replications(record: Record) -> list[str]:
    table = record.table
    fewest = table["replications"].min()
    most = table["replications"].max()
    if not most:
        return []
    count = f"{most:,}" if fewest == most else f"{fewest:,} to {most:,}"
    names = table["estimator"] + ": " + table["test"] if record.estimators else table["test"]
    failures = table[table["level"] == table["level"].min()].groupby(names)["failures"].sum()
    errors = f"; Monte Carlo standard errors up to {table['se'].max():.4f}" if table["se"].count() else ""
    return [
        f"{count} replications a cell{errors}.",
        *(f"{name}: {n:,} replications failed and are left out of the rates." for name, n in failures.items() if n),
    ]


def _short_grid(record: Record, measures: tuple[str, ...]) -> tuple[Grid, int]:
    """With the estimators, or else the tests, side by side; and how many more rows there are."""
    keys = tuple(record.keys[:-1] if record.estimators else record.keys)
    if "rate" in record.table and record.table["level"].nunique() > 1:
        keys += ("level",)
    several = ("measure",) if measures[0] not in ("rate", "p") else ()
    if len(record.estimators) > 1:
        rows, columns, most_rows = (*several, *keys, "test"), "estimator", 24
    elif (keys or several) and len(record.metadata["resolved_tests"]) <= 8:
        rows, columns, most_rows = (*several, *keys), "test", 24 if several else 12
    else:
        rows, columns, most_rows = (*keys, "test"), "measure", 32
    whole = grid(replace(record, file=None), Table(y=measures, rows=rows, columns=(columns,)), pretty=False)
    return replace(whole, rows=whole.rows[:most_rows]), max(len(whole.rows) - most_rows, 0)


def overview(record: Record) -> tuple[Grid, list[str]]:
    """A short table of the main results, and remarks on them."""
    is_simulated = "rate" in record.table
    table, more = _short_grid(record, ("rate" if is_simulated else "p",))
    remarks = [f"The CSV has {plural(more, 'more row')}."] if more else []
    remarks += _on_replications(record) if is_simulated else []
    return table, remarks + failures_in_words(record.metadata["errors"])[:5]


def _once_for_all_tests(table: Grid) -> Grid:
    """Without its last stub, the test, if each cell's tests all show the same numbers."""
    place = table.stubs - 1
    shorter = table.with_columns([i for i in range(len(table.header)) if i != place])
    rows: list[list[str]] = []
    for row in shorter.rows:
        if not rows or any(row[:place]):  # a cell's keys stand only in its first row
            rows.append(row)
        elif row[place:] != rows[-1][place:]:
            return table
    return replace(shorter, rows=rows)


def measure_grids(record: Record) -> list[Grid]:
    """A short table of each measure that the study asks for and that is one number."""
    asked = [*getattr(record.config, "measures", ()), "rate_difference", *DIAGNOSTICS]
    found, grids = set(record.measures["measure"]), []
    for name in (name for name in dict.fromkeys(asked) if name in _NUMBERS and name in found):
        table, more = _short_grid(record, (name,))
        if name in OF_ESTIMATES and table.header[table.stubs - 1] == "test" and not more:
            table = _once_for_all_tests(table)
        if table.header[0] == "measure" and table.stubs > 1:
            table = table.with_columns(list(range(1, len(table.header))))
        grids.append(replace(table, title=f"{name} (and {plural(more, 'more row')} in the CSV)" if more else name))
    return grids
