"""The short account of a study's results that a run prints."""

from dataclasses import replace
from typing import Any

import pandas as pd

from mcsim.config.schema import Table
from mcsim.errors import plural
from mcsim.results.grid import Grid
from mcsim.results.record import Record
from mcsim.results.two_way import grid


def failures_in_words(errors: list[dict[str, Any]]) -> list[str]:
    """For each test, the first replication in which a user's function or equations failed."""
    first = {error["test"]: error for error in errors[::-1]}
    return [
        f"{test}: {error['message']}. Replay it with "
        f"Study.sample(cell={error['cell']}, replication={error['replication']})."
        for test, error in reversed(first.items())
    ]


def _on_replications(table: pd.DataFrame) -> list[str]:
    fewest = table["replications"].min()
    most = table["replications"].max()
    if not most:
        return []
    count = f"{most:,}" if fewest == most else f"{fewest:,} to {most:,}"
    failures = table[table["level"] == table["level"].min()].groupby("test")["failures"].sum()
    return [
        f"{count} replications a cell; Monte Carlo standard errors up to {table['se'].max():.4f}.",
        *(f"{test}: {n:,} replications failed and are left out of the rates." for test, n in failures.items() if n),
    ]


def overview(record: Record) -> tuple[Grid, list[str]]:
    """A short table of the main results, and remarks on them."""
    is_simulated, keys = "rate" in record.table, tuple(record.keys)
    if is_simulated and record.table["level"].nunique() > 1:
        keys += ("level",)
    measure = ("rate" if is_simulated else "p",)
    if keys and len(record.metadata["resolved_tests"]) <= 8:
        layout = Table(y=measure, rows=keys, columns=("test",))
        most_rows = 12
    else:
        layout = Table(y=measure, rows=(*keys, "test"), columns=("measure",))
        most_rows = 32
    whole = grid(replace(record, file=None), layout, pretty=False)
    remarks = [f"The CSV has {plural(len(whole.rows) - most_rows, 'more row')}."] if whole.rows[most_rows:] else []
    remarks += _on_replications(record.table) if is_simulated else []
    return replace(whole, rows=whole.rows[:most_rows]), remarks + failures_in_words(record.metadata["errors"])[:5]
