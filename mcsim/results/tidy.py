"""From a study's tallies to its tidy tables."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from mcsim.results import measures
from mcsim.results.measures import Value, share
from mcsim.results.record import MEASURE_COLUMNS
from mcsim.runner.replay import bootstrap_at_quantile
from mcsim.runner.tally import FAILED, REJECTED, VALID, Request, Tally
from mcsim.study import Cell, Study

Tallies = Sequence[dict[str, Tally]]


def rounded(frame: pd.DataFrame, columns: Sequence[str], digits: int = 7) -> pd.DataFrame:
    """To significant digits, so that the order in which blocks were added leaves no trace."""
    return frame.assign(**{c: frame[c].map(lambda v: float(f"{v:.{digits}g}")).astype(float) for c in columns})


def cell_values(study: Study) -> pd.DataFrame:
    """A row for each cell. A key that has both numbers and text becomes all text."""
    frame = pd.DataFrame([cell.values for cell in study.cells], index=range(len(study.cells)))
    return frame.apply(lambda column: column if pd.api.types.is_numeric_dtype(column) else column.map(str))


def _sorted(rows: list[dict[str, Any]], study: Study, columns: list[str], order: list[str]) -> pd.DataFrame:
    """`columns` and `order` begin with the test. Any estimator comes just before it."""
    cells, estimator = cell_values(study), ["estimator"] if study.config.estimators else []
    columns, order = [*estimator, *columns], [*estimator, *order]
    frame = pd.DataFrame(rows, columns=["cell", *columns]).astype({"cell": int})
    frame = frame.join(cells, on="cell")[[*cells, *columns]]
    return frame.sort_values([*cells, *order], kind="stable", ignore_index=True)


def rates_table(study: Study, tallies: Tallies) -> pd.DataFrame:
    rows, levels = [], Request.of(study.config).levels
    for i, cell in enumerate(study.cells):
        for label, tally in tallies[i].items():
            sums = tally.total("counts").astype(int).tolist() if cell.replications else [0] * (2 + len(levels))
            for level, rejections in zip(levels, sums[REJECTED], strict=True):
                if cell.replications:
                    rate, se = share(rejections, sums[VALID])
                else:
                    rate, se = cell.exact_rates[label][level], 0.0
                counts = {"rejections": rejections, "replications": cell.replications, "failures": sums[FAILED]}
                labels = cell.procedures[label].labels
                rows.append({"cell": i, **labels, "level": level, "rate": rate, "se": se, **counts})
    columns = ["test", "level", "rate", "se", "rejections", "replications", "failures"]
    table = _sorted(rows, study, columns, ["test", "level"])
    return rounded(rounded(table, ["rate"], 12), ["se"])


def _values(study: Study, cell: Cell, label: str, tally: Tally, null: Tally | None) -> Iterator[Value]:
    config, levels = study.config, Request.of(study.config).levels
    if "exact_rate" in config.measures:
        yield from (Value("exact_rate", rate, 0.0, 0, level) for level, rate in cell.exact_rates.get(label, {}).items())
    if not cell.replications:
        return
    yield from measures.diagnostics(tally)
    yield from (
        value for value in (*measures.accuracy(tally), *measures.spread(tally)) if value.measure in config.measures
    )
    yield from measures.coverage(tally, levels)
    yield from measures.interval_length(tally, levels)
    yield from measures.rate_difference(tally, levels)
    if null:
        yield from measures.size_adjusted_power(tally, null, levels)
    if "by_size" in config.measures:
        yield from measures.by_size(tally, levels, config.size_groups)
    for of in config.densities:
        histogram = tally.histogram("statistic" if of == "bootstrap" else of)
        if of == "bootstrap" and histogram:
            histogram = bootstrap_at_quantile(cell, cell.procedures[label], histogram, config.density_quantile)
        yield from measures.distribution(histogram, of)


def measures_table(study: Study, tallies: Tallies) -> pd.DataFrame:
    def but_effect(cell: Cell) -> str:
        return repr({key: value for key, value in cell.values.items() if key != "effect"})

    nulls = {but_effect(cell): tallies[i] for i, cell in enumerate(study.cells) if cell.design.effect == 0}
    rows = [
        {"cell": i, **cell.procedures[label].labels, **value._asdict()}
        for i, cell in enumerate(study.cells)
        for label, tally in tallies[i].items()
        for value in _values(study, cell, label, tally, nulls.get(but_effect(cell), {}).get(label))
    ]
    frame = _sorted(rows, study, MEASURE_COLUMNS, ["test", "measure", "level"])
    return rounded(frame, ["value", "se"], 6).astype({"replications": int, "at": float})


def _estimators(study: Study) -> dict[str, dict[str, Any]]:
    """By label, with their options and their own settings, as the first cell has them."""
    return {
        each.labels["estimator"]: each.estimator.model_dump() | each.changes
        for each in study.cells[0].procedures.values()
        if "estimator" in each.labels
    }


def facts(study: Study, tallies: Tallies) -> dict[str, Any]:
    """What the JSON file records besides the study itself."""
    values = cell_values(study)
    derived = pd.DataFrame([cell.derived for cell in study.cells]).drop(columns=list(values), errors="ignore")
    cells = pd.concat([values, derived.dropna(axis=1, how="all")], axis=1)
    errors = [
        {
            "cell": i,
            **study.cells[i].procedures[label].labels,
            "failures": int(tally.total("counts")[FAILED]),
            "replication": tally.error.replication,
            "message": tally.error.message,
        }
        for i, by_label in enumerate(tallies)
        for label, tally in by_label.items()
        if tally.error
    ]
    data = [getattr(cell.design, "data", None) for cell in study.cells]
    estimators = _estimators(study)
    if estimators:  # figures and tables then take the estimator as they take a swept key
        cells = cells.merge(pd.DataFrame({"estimator": list(estimators)}), how="cross")
    return {
        "keys": [*values, "estimator"] if estimators else list(values),
        "cells": {name: [None if pd.isna(v) else v for v in column.tolist()] for name, column in cells.items()},
        "resolved_tests": {label: test.model_dump() for label, test in study.tests.items()},
        **({"resolved_estimators": estimators} if estimators else {}),
        "stand_in": any(isinstance(name, str) and name == study.config.stand_in for name in data),
        "errors": errors,
        "core_seconds": round(sum(tally.seconds for by_label in tallies for tally in by_label.values()), 1),
    }
