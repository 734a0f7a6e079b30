"""Formulas of the form `y ~ x + controls | fixed effects`.

formulaic evaluates terms as Python, and a formula may come from a config that someone else wrote. So every
term must first pass as arithmetic on columns and a few named functions, and is then computed here.
"""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from mcsim.errors import InputError, suggest

_FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "I": lambda value: value,
    **{
        name: getattr(np, name)
        for name in ("log", "log1p", "log10", "exp", "sqrt", "abs", "arcsinh", "floor")
    },
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.BitAnd: np.minimum,
    ast.BitOr: np.maximum,
}
_COMPARISONS = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}


@dataclass(frozen=True)
class Factor:
    """A column, or an expression in columns."""

    text: str
    tree: ast.expr
    categorical: bool  # written as C(...)

    @property
    def columns(self) -> list[str]:
        functions = {
            id(node)
            for call in ast.walk(self.tree)
            if isinstance(call, ast.Call)
            for node in ast.walk(call.func)
        }
        return [
            node.id
            for node in ast.walk(self.tree)
            if isinstance(node, ast.Name) and id(node) not in functions
        ]

    def evaluate(self, columns: Mapping[str, pd.Series]) -> pd.Series:
        try:
            with np.errstate(all="ignore"):
                return _evaluate(self.tree, columns)
        except TypeError:
            raise InputError(f"{self.text} does arithmetic on text. Use columns of numbers.") from None


Term = tuple[Factor, ...]  # a product


@dataclass(frozen=True)
class Formula:
    outcome: Factor
    terms: tuple[Term, ...]
    intercept: bool
    effects: tuple[tuple[str, ...], ...]  # the columns whose combinations each have a fixed effect

    @property
    def factors(self) -> list[Factor]:
        return [self.outcome, *(factor for term in self.terms for factor in term)]


def _function(node: ast.expr) -> str | None:
    name = ast.unparse(node).removeprefix("np.")
    return name if name in _FUNCTIONS else None


def _is_allowed(node: ast.expr) -> bool:
    match node:
        case ast.Name() | ast.Constant(value=int() | float() | str()):
            return True
        case ast.BinOp(left, op, right):
            return type(op) in _OPERATORS and _is_allowed(left) and _is_allowed(right)
        case ast.UnaryOp(op, operand):
            return type(op) in _OPERATORS and _is_allowed(operand)
        case ast.Compare(left, [op], [right]):
            return type(op) in _COMPARISONS and _is_allowed(left) and _is_allowed(right)
        case ast.Call(function, [argument], []):
            return _function(function) is not None and _is_allowed(argument)
    return False


def _number(value: Any) -> Any:
    if not pd.api.types.is_float_dtype(getattr(value, "dtype", None)):
        raise TypeError
    return value


def _evaluate(node: ast.expr, columns: Mapping[str, pd.Series]) -> Any:
    match node:
        case ast.Name(name):
            return columns[name]
        case ast.Constant(value):
            return value if isinstance(value, str) else np.float64(str(value + 0))  # type: ignore[operator]
        case ast.BinOp(left, op, right):
            return _OPERATORS[type(op)](*(_number(_evaluate(side, columns)) for side in (left, right)))
        case ast.UnaryOp(op, operand):
            return _OPERATORS[type(op)](_number(_evaluate(operand, columns)))
        case ast.Compare(left, [op], [right]):
            sides = [_evaluate(side, columns) for side in (left, right)]
            absent = reduce(operator.or_, map(pd.isna, sides))
            return _COMPARISONS[type(op)](*sides) * 1.0 + np.where(absent, np.nan, 0)
        case ast.Call(function, [argument]):
            return _FUNCTIONS[str(_function(function))](_number(_evaluate(argument, columns)))


def _factor(parsed: Any) -> Factor:
    text = parsed.expr
    if parsed.eval_method.value == "lookup":
        return Factor(text, ast.Name(text), False)
    quoted = re.findall(r"`([^`]*)`", text)
    try:
        numbered = iter(range(len(quoted)))
        tree = ast.parse(re.sub(r"`[^`]*`", lambda _: f"__quoted{next(numbered)}", text), mode="eval").body
    except SyntaxError:
        raise InputError(
            f"'{text}' in the formula is not a valid term. Check its brackets.", "formula"
        ) from None
    categorical = False
    match tree:
        case ast.Call(ast.Name("C"), [argument], []):
            tree, categorical = argument, True
    if not _is_allowed(tree) or not Factor(text, tree, False).columns:
        raise InputError(
            f"'{text}' is not allowed in a formula. Use columns, numbers, + - * / **, comparisons, C(...) and "
            f"{', '.join(_FUNCTIONS)}; compute anything else as a column first.",
            "formula",
        )
    aliases = {f"__quoted{i}": name for i, name in enumerate(quoted)}
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = aliases.get(node.id, node.id)
    return Factor(text, tree, categorical)


def _terms(parsed: Any) -> list[Term]:
    products = [
        [factor for factor in term.factors if factor.eval_method.value != "literal"] for term in parsed
    ]
    return [tuple(map(_factor, product)) for product in products if product]


def parse_formula(text: str, controls: str | None = None) -> Formula:
    """`controls` are further terms for the right-hand side."""
    import formulaic  # slow to import, and simulations have no use for it

    example = "Write it like 'y ~ d + x | state + year'."
    parts = re.split(r"\|(?![^(]*\))(?=(?:[^`]*`[^`]*`)*[^`]*$)", text[:5001])
    powers = [int(power) for power in re.findall(r"\)\s*(?:\*\*|\^)\s*(\d+)", text)]
    if (
        len(text) > 5000
        or max(term.count("*") for term in text.split("+")) > 10
        or max(powers, default=0) > 4
    ):
        raise InputError(
            "The formula is too long, or has too many interactions. Compute columns first.", "formula"
        )
    if len(parts) > 2 or parts[0].count("~") != 1:
        raise InputError(f"'{text}' is not a formula with one ~ and at most one |. {example}", "formula")
    try:
        model: Any = formulaic.Formula(parts[0] + (f" + {controls}" if controls else ""), _ordering="none")
        absorbed = formulaic.Formula("0 + " + parts[1].replace("^", ":")) if len(parts) == 2 else []
        outcomes, terms, effects = _terms(model.lhs), _terms(model.rhs), _terms(absorbed)
    except InputError:
        raise
    except Exception as error:  # formulaic's own, or Python's on an expression that it cannot parse
        reason = str(error).splitlines()[0].rstrip(".") if str(error) else "it cannot be parsed"
        raise InputError(f"'{text}' is not a valid formula: {reason}. {example}", "formula") from None
    if len(outcomes) != 1 or len(outcomes[0]) != 1 or outcomes[0][0].categorical:
        raise InputError(f"'{text}' needs exactly one outcome before the ~. {example}", "formula")
    if not all(isinstance(factor.tree, ast.Name) for effect in effects for factor in effect):
        raise InputError(f"Fixed effects must be columns, or columns joined by ^. {example}", "formula")
    names = tuple(tuple(factor.columns[0] for factor in effect) for effect in effects)
    return Formula(outcomes[0][0], tuple(terms), len(terms) < len(model.rhs), names)


def require_columns(names: list[str], frame: pd.DataFrame) -> None:
    for name in names:
        if name not in frame.columns:
            raise InputError(
                f"The data have no column '{name}'. {suggest(name, frame.attrs.get('all_columns', frame.columns))}"
            )
        if isinstance(frame[name], pd.DataFrame):
            raise InputError(f"The data have two columns called '{name}'. Rename one.")
