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
from mcsim.files.dates import time_ranks
from mcsim.files.table import Table
from mcsim.kernels.jit import Array
from mcsim.regression.codes import encode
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
            return pd.Series(evaluate(factor.tree, {}, special), table.frame.index, copy=False)
        except TypeError:
            raise InputError(f"{factor.text} does arithmetic on text. Use columns of numbers.") from None

    return {factor: values_of(factor) for factor in factors}


def _compare_columns(left: pd.Series, comparison: type, right: pd.Series) -> Array:
    """Two columns of labels, as dates if they are dates."""
    codes, levels = encode(pd.concat([left.astype(object), right.astype(object)]).map(level_name, na_action="ignore"))
    ranks = np.append(time_ranks(levels.tolist()) or np.arange(len(levels)), np.nan)[codes]
    first, second = ranks[: len(left)], ranks[len(left) :]
    return np.where(np.isnan(first + second), np.nan, COMPARISONS[comparison](first, second))
