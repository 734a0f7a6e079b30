"""The values of a formula's factors in a table."""

import ast
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from mcsim.errors import InputError, suggest, warn
from mcsim.expressions.evaluate import COMPARISONS, evaluate
from mcsim.expressions.factors import Factor
from mcsim.expressions.syntax import function_name
from mcsim.files.dates import time_ranks
from mcsim.files.labels import with_infinite_levels
from mcsim.files.table import Table
from mcsim.kernels.jit import Array
from mcsim.regression.codes import combine_codes, encode
from mcsim.regression.levels import find_level, level_name

Values = Mapping[Factor, pd.Series]
_MIRRORED: dict[type, type] = {ast.Lt: ast.Gt, ast.LtE: ast.GtE, ast.Gt: ast.Lt, ast.GtE: ast.LtE}


def is_numbers(column: pd.Series) -> bool:
    return pd.api.types.is_float_dtype(column)


def _positions(labels: pd.Series, levels: Array, constant: Any, is_ordering: bool) -> tuple[Any, Any]:
    """The levels and a constant, as things that compare in the way that the user means."""
    names = [level_name(level) for level in levels]
    found = find_level(constant, levels.tolist())
    if not isinstance(constant, str) and not isinstance(levels[0], str | pd.Timestamp):
        return levels, constant
    if found is not None and (not is_ordering or getattr(labels.dtype, "ordered", False)):
        return np.arange(len(levels)), found
    if ranks := time_ranks([*names, str(constant)]):
        return np.array(ranks[:-1]), ranks[-1]
    if not is_ordering:
        warn(f"Column '{labels.name}' is never {constant!r}. {suggest(constant, names)}")
        return np.arange(len(levels)), -1
    if time_ranks(names) or not isinstance(constant, str) or not isinstance(levels[0], str):
        raise InputError(f"{labels.name} cannot be ordered against {constant!r}. Write a value like '{names[0]}'.")
    return levels, constant


def _compare_labels(labels: pd.Series, comparison: type, constant: Any) -> Array:
    codes, levels = encode(labels)
    if not len(levels):
        return np.full(len(codes), np.nan)
    sides = _positions(labels, levels, constant, comparison in _MIRRORED)
    return np.append(COMPARISONS[comparison](*sides).astype(float), np.nan)[codes]


def _groups(table: Table, per: ast.expr | None) -> Array:
    """Codes for the combinations of the columns in `a^b`, and -1 where one is missing."""
    match per:
        case None:
            return np.zeros(len(table.frame), np.int64)
        case ast.Name(name):
            return encode(table.labels(name)).codes
        case ast.BinOp(left, ast.Pow(), right):
            a, b = _groups(table, left), _groups(table, right)
            return np.where((a < 0) | (b < 0), -1, combine_codes(a + 1, b + 1)) if len(a) else a
    raise InputError(f"mean cannot have per={ast.unparse(per)}. Name a column, or columns joined by ^.", "formula")


def _mean(table: Table, call: ast.Call, left_out: int | None) -> Array:
    """For each row, the unweighted mean of x over its group's rows that have an x and meet the condition."""

    def numbers(tree: ast.expr) -> Array:
        factor = Factor(ast.unparse(call), tree)
        if not is_numbers(values := evaluate_factors(table, [factor], set())[factor]):
            raise InputError(f"{factor.text} does arithmetic on text. Use columns of numbers.")
        return values.to_numpy()

    options = {keyword.arg: keyword.value for keyword in call.keywords}
    x, groups = numbers(call.args[0]), _groups(table, options.get("per"))
    counts = np.isfinite(x) & (groups >= 0)
    if "where" in options:
        counts &= np.abs(numbers(options["where"])) > 0
    if left_out is not None:
        counts[left_out] = False
    return pd.Series(x[counts]).groupby(groups[counts]).pipe(_exact_means).reindex(groups).to_numpy()


def _exact_means(grouped: Any) -> pd.Series:
    """Rounding must not move the mean of equal values, or x − mean(x) would be noise in the place of 0."""
    return grouped.mean().clip(grouped.min(), grouped.max())


def _column_of_means(call: ast.Call) -> str:
    return f"<{ast.unparse(call)}>"


def with_means(table: Table, factors: list[Factor], left_out: int | None = None) -> Table:
    """The table with a column for each mean() in the factors, which so keeps its values when rows are dropped.

    `left_out` is the position of a row that is no observation.
    """
    for call in (call for factor in factors for call in reversed(factor.means)):
        table = table.with_frame(table.frame.assign(**{_column_of_means(call): _mean(table, call, left_out)}))
    return table


def evaluate_factors(table: Table, factors: list[Factor], ordered: set[Factor]) -> dict[Factor, pd.Series]:
    """Floats or labels for each factor. Those in `ordered` keep the order of their categories."""
    column = cache(table.values)

    def as_labels(name: str, constant: Any) -> bool:
        """Whether a comparison needs the labels: floats would round a long id, and cannot hold text."""
        return isinstance(constant, str) or abs(constant) >= 2**53 or not is_numbers(column(name))

    def special(node: ast.expr) -> Any:
        match node:
            case ast.Compare(ast.Name(name), [op], [ast.Constant(constant)]) if as_labels(name, constant):
                return _compare_labels(table.labels(name), type(op), constant)
            case ast.Compare(ast.Constant(constant), [op], [ast.Name(name)]) if as_labels(name, constant):
                return _compare_labels(table.labels(name), _MIRRORED.get(type(op), type(op)), constant)
            case ast.Compare(ast.Name(a), [op], [ast.Name(b)]) if not (is_numbers(column(a)) or is_numbers(column(b))):
                return _compare_columns(column(a), type(op), column(b))
            case ast.Call() if function_name(node) == "mean":
                name = _column_of_means(node)
                return table.frame[name].to_numpy() if name in table.frame else _mean(table, node, None)
            case ast.Name(name):
                if not is_numbers(column(name)):
                    raise TypeError
                return column(name).to_numpy()
        return None

    def values_of(factor: Factor) -> pd.Series:
        match factor.tree:
            case ast.Name(name) if factor.coding:
                return table.labels(name, factor in ordered)
            case ast.Name(name) | ast.Call(ast.Name("I"), [ast.Name(name)]):
                return column(name)
        try:
            values = pd.Series(evaluate(factor.tree, {}, special), table.frame.index, float, copy=False)
        except TypeError:
            raise InputError(f"{factor.text} does arithmetic on text. Use columns of numbers.") from None
        return with_infinite_levels(values) if factor.coding else values

    return {factor: values_of(factor) for factor in factors}


def _compare_columns(left: pd.Series, comparison: type, right: pd.Series) -> Array:
    """Two columns of labels, as dates if they are dates."""
    codes, levels = encode(pd.concat([left.astype(object), right.astype(object)]).map(level_name, na_action="ignore"))
    ranks = np.append(time_ranks(levels.tolist()) or np.arange(len(levels)), np.nan)[codes]
    first, second = ranks[: len(left)], ranks[len(left) :]
    return np.where(np.isnan(first + second), np.nan, COMPARISONS[comparison](first, second))
