"""A real file under the equations: the columns that a study names, sorted by cluster and period."""

import ast
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import joblib
import numpy as np
import pandas as pd

from mcsim import limits
from mcsim.drawing.grid import Level
from mcsim.errors import InputError
from mcsim.expressions.factors import Factor
from mcsim.expressions.syntax import names_in
from mcsim.files.table import Table
from mcsim.kernels.jit import Array
from mcsim.regression.codes import encode
from mcsim.regression.factors import evaluate_factors, is_numbers
from mcsim.regression.levels import level_name
from mcsim.regression.rows import total_row, usable_rows
from mcsim.regression.variables import cluster_codes, period_codes
from mcsim.sample.layout import bounds_of, codes_of


class Uses(NamedTuple):
    """How a study could use a file's columns."""

    expressions: list[tuple[str, ast.expr]]  # each with the key that has it
    categories: list[str]  # the names that only group the rows
    weights: str | None

    @property
    def names(self) -> set[str]:
        return {*self.categories, *(name for _, tree in self.expressions for name in names_in(tree))}


@dataclass(frozen=True, eq=False)
class FileColumn:
    name: str  # of its input node
    values: Array  # (N) numbers, or codes from 0
    level: Level  # the coarsest in which it is constant
    labels: Array | None = None  # that the codes stand for


@dataclass(frozen=True, eq=False)
class FileData:
    """The N usable rows of a file, by cluster and period, and within those in the file's order."""

    rows: Array  # (N) where each is in the file
    cluster: Array  # (N) codes, in the order of the labels
    period: Array  # (N) codes, in the order of time
    counts: Array  # (G, T) rows in each cluster and period
    names: list[str]  # of all the file's columns, used or not
    notes: list[str]
    numbers: dict[str, FileColumn] = field(default_factory=dict)  # by name, or by the text of a comparison
    categories: dict[str, FileColumn] = field(default_factory=dict)
    compared: dict[str, Array] = field(default_factory=dict)  # (N) labels of the columns that are only compared

    def column(self, name: str, values: Array, labels: Array | None = None) -> FileColumn:
        """From values (N) in our order."""
        T = self.counts.shape[1]
        first_of_cluster = bounds_of(self.cluster)[:-1][self.cluster]
        _, first_of_period = np.unique(self.period, return_index=True)
        cells = bounds_of(self.cluster * T + self.period)
        firsts = {
            Level.CLUSTER: first_of_cluster,
            Level.PERIOD: first_of_period[self.period],
            Level.CELL: cells[:-1][codes_of(cells)],
        }
        level = next((level for level, first in firsts.items() if (values == values[first]).all()), Level.OBSERVATION)
        return FileColumn(name, values.astype(float), level, labels)

    @property
    def columns(self) -> list[FileColumn]:
        return [*self.numbers.values(), *self.categories.values()]

    @property
    def named_columns(self) -> dict[str, FileColumn]:
        """The file's own, each as numbers if it is used so."""
        return {name: column for name, column in (self.categories | self.numbers).items() if name in self.names}

    @property
    def used_names(self) -> set[str]:
        return {*self.named_columns, *self.compared}

    @cached_property
    def distinct_values(self) -> dict[str, Array]:
        return {each.name: np.unique(each.values) for each in self.columns}

    def fingerprint(self) -> str:
        """Of all that the samples depend on. Labels count, since the formula may name a level."""
        columns = [
            (each.name, each.values, None if each.labels is None else [*map(level_name, each.labels)])
            for each in self.columns
        ]
        return str(joblib.hash([self.cluster, self.period, sorted(columns, key=lambda column: column[0])]))


def _parts(tree: ast.AST, comparisons: set[str]) -> Iterator[ast.expr]:
    """The names in a tree, and the comparisons of columns with text, which only the table can work out."""
    if isinstance(tree, ast.Name) or (isinstance(tree, ast.Compare) and ast.unparse(tree) in comparisons):
        yield tree
    elif isinstance(tree, ast.Call):
        for child in [*tree.args, *(each.value for each in tree.keywords if each.arg != "per")]:
            yield from _parts(child, comparisons)
    else:
        for node in ast.iter_child_nodes(tree):
            yield from _parts(node, comparisons)


def _comparisons_of_labels(table: Table, trees: Iterable[ast.expr]) -> set[str]:
    """Such as region == 'south', date >= '2011-07-01', or an id with more digits than a float has."""

    def needs_labels(side: ast.expr) -> bool:
        if isinstance(side, ast.Constant):
            return isinstance(side.value, str) or (isinstance(side.value, int) and side.value >= 2**53)
        return isinstance(side, ast.Name) and not pd.api.types.is_numeric_dtype(table.frame[side.id])

    found = set()
    for node in (node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Compare)):
        sides, names = [node.left, *node.comparators], set(names_in(node))
        is_plain = all(isinstance(side, ast.Name | ast.Constant) for side in sides)
        if is_plain and names and names <= set(table.frame.columns) and any(map(needs_labels, sides)):
            found.add(ast.unparse(node))
    return found


def _numbers(table: Table, uses: Uses) -> dict[str, pd.Series]:
    comparisons = _comparisons_of_labels(table, [tree for _, tree in uses.expressions])
    found: dict[str, pd.Series] = {}
    for key, part in ((key, part) for key, tree in uses.expressions for part in _parts(tree, comparisons)):
        name = part.id if isinstance(part, ast.Name) else ast.unparse(part)
        if name in found or not (name in comparisons or name in table.frame.columns):
            continue
        factor = Factor(name, part)
        try:
            found[name] = evaluate_factors(table, [factor], set())[factor]
        except InputError as error:
            raise InputError(str(error), key) from None
        if not is_numbers(found[name]):
            example = level_name(next(iter(found[name].dropna()), ""))
            raise InputError(
                f"the column {name} holds text such as '{example}'. Compare it, as in {name} == '{example}', or write "
                f"C({name}) in the formula.",
                key,
            )
    return found


def read_file_data(table: Table, cluster: str, period: str | None, uses: Uses) -> FileData:
    """A row is dropped if it lacks a value that the study uses, or if its weight is a column's 0."""
    table.require(name for name in sorted(uses.names) if name in table.frame.columns)
    numbers = _numbers(table, uses)
    grouping = [name for name in (cluster, period, *uses.categories) if name and name in table.frame.columns]
    labels = {name: table.labels(name, keep_order=name != cluster) for name in grouping}
    keep, notes = usable_rows(labels | numbers, numbers.get(uses.weights or ""))
    if (total := total_row(table, labels, numbers)) is not None:
        keep[total] = False
    codes = {name: encode(column[keep]) for name, column in labels.items()}
    clusters, _ = cluster_codes(labels[cluster][keep])
    periods = period_codes(table, period, keep)[0] if period else np.zeros(len(clusters), np.int64)
    order = np.lexsort((periods, clusters))
    G, T = int(clusters.max()) + 1, int(periods.max()) + 1
    if G * T > limits.CLUSTER_PERIODS:
        raise InputError(f"clusters times periods pass the limit of {limits.CLUSTER_PERIODS:,}. Use fewer.", "period")
    counts = np.bincount(clusters * T + periods, minlength=G * T).reshape(G, T)
    data = FileData(np.flatnonzero(keep)[order], clusters[order], periods[order], counts, table.names, notes)
    for name, column in numbers.items():
        data.numbers[name] = data.column(f"column {name}", column.to_numpy()[data.rows])
    for name, (values, levels) in codes.items():
        data.categories[name] = data.column(f"categories {name}", values[order], levels)
    for name in sorted(uses.names.intersection(table.frame.columns) - set(data.named_columns)):
        data.compared[name] = table.labels(name).to_numpy()[data.rows]
    return data
