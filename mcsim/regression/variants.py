"""What a formula's regressors would be if other clusters were treated.

A row is in one of three states: never treated, not treated yet, or treated. A column or a factor that tells those
apart and nothing else is given its value in each state, and the terms that use it are worked out again.
"""

from collections.abc import Mapping
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from mcsim.expressions.factors import Factor
from mcsim.expressions.formula import Formula
from mcsim.expressions.syntax import names_in
from mcsim.files.table import Table
from mcsim.kernels.jit import Array
from mcsim.regression.factors import Values, evaluate_factors
from mcsim.regression.terms import Part, Regressor

NEVER, NOT_YET, TREATED = range(3)


class Variants(NamedTuple):
    on: Array  # (N) 1 where the treatment is on
    states: dict[str, Array]  # (N, 3) for the tested regressor, and for each control that moves
    obstacle: str = ""  # why the treatment cannot move, if it cannot

    def take(self, rows: Array) -> "Variants":
        return Variants(self.on[rows], {name: values[rows] for name, values in self.states.items()}, self.obstacle)


def is_treatment(on: Array, cluster: Array, period: Array) -> bool:
    """Whether this is a dummy that stays on from some period in some clusters."""
    starts = np.full(cluster.max() + 1, period.max() + 1)
    np.minimum.at(starts, cluster[on == 1], period[on == 1])
    return bool(on.any() and (on == (period >= starts[cluster])).all())


def _marks(column: pd.Series, inside: Array) -> bool:
    """Whether a column has one value inside, and one other outside."""
    if inside.all():
        return False
    value = column.iloc[inside.argmax()]
    other = column.iloc[inside.argmin()]
    if pd.isna(value) or pd.isna(other) or column.iloc[-1] not in (value, other):
        return False
    return bool(((column == value) == inside).all() and ((column == other) != inside).all())


class _Markers:
    """Finds the columns that mark the treated rows, or the clusters that are ever treated."""

    def __init__(self, on: Array, cluster: Array, values: Values) -> None:
        self.on = on == 1
        self.ever = (np.bincount(cluster, on) > 0)[cluster]
        G = int(cluster.max()) + 1
        dummies = (_marks(column, cluster == cluster[column.to_numpy().argmax()]) for column in _numbers(values))
        self.has_cluster_dummies = 2 < G <= len(values) and sum(dummies) >= G - 1

    def rows(self, column: pd.Series) -> list[int] | None:
        """For each state, a row where a marker has its value in that state."""
        if _marks(column, self.on):
            off, on = int(self.on.argmin()), int(self.on.argmax())
            return [off, on if (self.on == self.ever).all() else off, on]
        if not self.has_cluster_dummies and _marks(column, self.ever):
            return [int(self.ever.argmin()), int(self.ever.argmax()), int(self.ever.argmax())]
        return None


def _numbers(values: Values) -> list[pd.Series]:
    return [column for column in values.values() if pd.api.types.is_float_dtype(column)]


def _in_state(column: pd.Series, row: int) -> pd.Series:
    return column.iloc[np.full(len(column), row)].set_axis(column.index)


def _factors_by_state(table: Table, values: Values, markers: _Markers) -> dict[Factor, list[pd.Series]]:
    """For the factors that move."""
    moved: dict[Factor, list[pd.Series]] = {}
    for factor, column in values.items():
        marked = {name: rows for name in factor.columns if (rows := markers.rows(table.frame[name]))}
        if marked and not factor.name:
            changes = ({name: _in_state(table.frame[name], rows[s]) for name, rows in marked.items()} for s in range(3))
            tables = (table.with_frame(table.frame.assign(**change)) for change in changes)
            moved[factor] = [evaluate_factors(each, [factor], set())[factor] for each in tables]
        elif rows := markers.rows(column):
            moved[factor] = [_in_state(column, row) for row in rows]
    return moved


def _part(part: Part, column: pd.Series) -> Array:
    return column.to_numpy(float) if part.level is None else 1.0 * (column == part.levels[part.level]).to_numpy()


def _by_state(regressor: Regressor, values: Values, moved: Mapping[Factor, list[pd.Series]]) -> Array:
    def product(state: int) -> Array:
        columns = (moved[p.factor][state] if p.factor in moved else values[p.factor] for p in regressor.parts)
        return reduce(np.multiply, map(_part, regressor.parts, columns))

    return np.column_stack([product(state) for state in (NEVER, NOT_YET, TREATED)])


def find_variants(
    table: Table,
    formula: Formula,
    values: Values,
    regressors: Mapping[str, Regressor],
    tested: str,
    on: Array,
    cluster: Array,
) -> Variants | None:
    """None if x is the treatment, and nothing else moves but a plain dummy for the ever-treated."""
    markers, x = _Markers(on, cluster, values), regressors[tested]
    for factor in formula.factors:
        if any(markers.rows(table.frame[name]) for call in factor.means for name in names_in(call)):
            return Variants(on, {}, f"{factor.text} has a mean made from the treatment, which cannot move with it")
    moved = _factors_by_state(table, {factor: values[factor] for term in formula.terms for factor in term}, markers)

    def moves(regressor: Regressor) -> bool:
        has_constant = formula.intercept or bool(formula.effects)
        is_plain = len(regressor.parts) == 1 and has_constant and _marks(pd.Series(regressor.values), markers.ever)
        return any(part.factor in moved for part in regressor.parts) and not is_plain

    states = {
        name: _by_state(each, values, moved) for name, each in regressors.items() if each is not x and moves(each)
    }
    for names in formula.effects:
        for column in (table.frame[name] for name in names):
            if markers.rows(column) and (len(names) > 1 or not _marks(column, markers.ever)):
                effects = "^".join(names)
                return Variants(on, {}, f"the fixed effects {effects} are made from the treatment; write them as terms")
    if (x.values == on).all():
        return Variants(on, states | {tested: np.tile([0.0, 0.0, 1.0], (len(on), 1))}) if states else None
    if not any(part.factor in moved for part in x.parts):
        return Variants(
            on, {}, f"{tested} is not made from the treatment; write it in the formula as a product with it"
        )
    return Variants(on, states | {tested: _by_state(x, values, moved)})
