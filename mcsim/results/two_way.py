"""Results laid out in rows and columns."""

from typing import Any

import pandas as pd

from mcsim.config.schema import Table
from mcsim.results.grid import Grid
from mcsim.results.record import Record
from mcsim.results.select import SYMBOLS, combinations, pair_label, unassigned, value_label, view_rows


def grid(record: Record, table: Table, pretty: bool = True) -> Grid:
    """Keys that vary but that the table does not place are added to its rows."""
    frame = view_rows(record, table.y, table.where)
    stubs = [*unassigned(record, frame, [*table.rows, *table.columns]), *table.rows] if len(frame) else list(table.rows)
    columns = [values for values, _ in combinations(record, frame, list(table.columns))]

    def heading(values: tuple[Any, ...]) -> str:
        pairs = zip(table.columns, values, strict=True)
        return ", ".join(pair_label(record, *pair) if pretty else str(pair[1]) for pair in pairs)

    rows: list[list[str]] = []
    above: list[str] = []
    for values, group in combinations(record, frame, stubs):
        found = {key: part["value"].iloc[0] for key, part in combinations(record, group, list(table.columns))}
        labels = [
            value_label(record, key, value) if pretty else str(value) for key, value in zip(stubs, values, strict=True)
        ]
        fresh = [label if labels[: i + 1] != above[: i + 1] else "" for i, label in enumerate(labels)]
        numbers = ["" if pd.isna(found.get(key)) else f"{found[key]:.{table.digits}f}" for key in columns]
        rows.append(fresh + [number.replace("-", "−") if pretty else number for number in numbers])
        above = labels
    title = "" if table.title is False else table.title or record.config.title or record.name
    title += " (stand-in data)" if record.stand_in else ""
    return Grid(
        title,
        [SYMBOLS.get(key, key) if pretty else key for key in stubs] + list(map(heading, columns)),
        rows,
        len(stubs),
    )


def table_files(record: Record) -> dict[str, str]:
    """The contents of NAME.md and NAME.tex, if the study has tables."""
    grids = [grid(record, table) for table in record.config.tables]
    if not grids:
        return {}
    return {".md": "\n".join(g.markdown() for g in grids), ".tex": "\n".join(g.latex() for g in grids)}


def failures_in_words(errors: list[dict[str, Any]]) -> list[str]:
    """For each test, the first replication in which a user's function or equations failed."""
    first = {error["test"]: error for error in errors[::-1]}
    return [
        f"{test}: {error['message']}. Replay it with "
        f"Study.sample(cell={error['cell']}, replication={error['replication']})."
        for test, error in reversed(first.items())
    ]


def overview(record: Record, most_rows: int = 12) -> tuple[Grid, list[str]]:
    """A short table of the main results, and remarks on them."""
    simulated = "rate" in record.table
    rows = [*record.keys, *["level"] * (simulated and record.table["level"].nunique() > 1)]
    by_test = len(record.metadata["resolved_tests"]) <= 8 and bool(rows)
    layout = (rows, ["test"]) if by_test else ([*rows, "test"], ["measure"])
    whole = grid(
        record, Table(y=("rate" if simulated else "p",), rows=tuple(layout[0]), columns=tuple(layout[1])), pretty=False
    )
    most_rows = most_rows if by_test else max(most_rows, 32)
    remarks = [f"{len(whole.rows) - most_rows:,} more rows are in the CSV."] * (len(whole.rows) > most_rows)
    if simulated and record.table["replications"].max():
        table = record.table
        n, se = table["replications"].max(), table["se"].max()
        fewest = table["replications"].min()
        count = f"{n:,}" if fewest == n else f"{fewest:,} to {n:,}"
        remarks.append(f"{count} replications a cell; Monte Carlo standard errors up to {se:.4f}.")
        failures = table[table["level"] == table["level"].min()].groupby("test")["failures"].sum()
        remarks += [
            f"{test}: {n:,} replications failed and are left out of the rates." for test, n in failures.items() if n
        ]
    remarks += failures_in_words(record.metadata["errors"])[:5]
    return Grid(whole.title, whole.header, whole.rows[:most_rows], whole.stubs), remarks
