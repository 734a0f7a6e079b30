"""Formulas of the form `y ~ x + controls | fixed effects`.

A formula may come from a config that someone else wrote, and formulaic evaluates Python even as it parses.
So it only splits the text into tokens and expands products of placeholders. Each expression must pass as
arithmetic on columns and a few named functions, and is computed here.
"""

import ast
import itertools
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from mcsim.errors import InputError, suggest

_FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "I": lambda value: value,
    **{name: getattr(np, name) for name in ("log", "log1p", "log10", "exp", "sqrt", "abs", "arcsinh", "floor")},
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
    tree: ast.expr = field(compare=False)
    categorical: bool  # written as C(...)

    @property
    def columns(self) -> list[str]:
        functions = {
            id(node) for call in ast.walk(self.tree) if isinstance(call, ast.Call) for node in ast.walk(call.func)
        }
        return [node.id for node in ast.walk(self.tree) if isinstance(node, ast.Name) and id(node) not in functions]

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


def _expression(text: str) -> Factor:
    quoted = re.findall(r"`([^`]*)`", text)
    try:
        numbered = iter(range(len(quoted)))
        tree = ast.parse(re.sub(r"`[^`]*`", lambda _: f"__quoted{next(numbered)}", text), mode="eval").body
    except SyntaxError:
        raise InputError(f"'{text}' in the formula is not a valid term. Check its brackets.", "formula") from None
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


def _skeleton(text: str) -> tuple[list[str], list[Factor]]:
    """The formula's tokens, with f0, f1, ... in the place of its factors; and those factors."""
    from formulaic.parser.algos.tokenize import tokenize

    tokens, factors = [], list[Factor]()
    for token in tokenize(text):
        word, kind = token.token, token.kind.name if token.kind else ""
        if kind in ("NAME", "PYTHON"):
            factor = Factor(word, ast.Name(word), False) if kind == "NAME" else _expression(word)
            factors += [factor] * (factor not in factors)
            word = f"f{factors.index(factor)}"
        elif not re.fullmatch(r"[-+*/:^~|()]+|\d", word):
            raise ValueError(f"'{word}' has no meaning here")
        tokens += re.findall(r"\*\*|\w+|.", word)
    return tokens, factors


def _most_terms(tokens: list[str]) -> float:
    """A bound on how many terms any one summand expands to."""
    most, names, degree, depth = 0.0, 0, 1.0, 0
    for token, following in zip([*tokens, "+"], [*tokens[1:], "", ""], strict=True):
        depth += (token == "(") - (token == ")")
        names, degree = names + token.startswith("f"), degree + (token in ("*", ":", "/"))
        degree *= int(following) if token in ("**", "^") and following.isdigit() else 1
        if token in ("+", "~", "|") and depth <= 0:
            most, names, degree = max(most, (names + 1.0) ** min(degree, 50)), 0, 1.0
    return most


def _expand(tokens: list[str], factors: list[Factor]) -> tuple[list[Term], bool]:
    """The terms, and whether there is an intercept."""
    from formulaic import Formula as Expansion

    terms: Any = Expansion(" ".join(tokens), _ordering="none")
    products = [tuple(factors[int(f.expr[1:])] for f in term.factors if f.expr[0] == "f") for term in terms]
    return [product for product in products if product], () in products


def _parse(text: str, controls: str | None) -> Formula:
    tokens, factors = _skeleton(f"{text} ~ {controls or 1}")
    if len(tokens) > 5000 or _most_terms(tokens) > 200_000:
        raise ValueError("it is too long, or has too many interactions")
    marks = [i for i, token in enumerate(tokens) if token in "~|"]
    if [tokens[i] for i in marks] not in (["~", "~"], ["~", "|", "~"]):
        raise ValueError("it needs one ~ and at most one |")
    left, right, *absorbed, extra = (tokens[a + 1 : b] for a, b in itertools.pairwise([-1, *marks, len(tokens)]))
    outcomes = _expand(left, factors)[0]
    if len(outcomes) != 1 or len(outcomes[0]) != 1 or outcomes[0][0].categorical:
        raise ValueError("it needs exactly one outcome before the ~")
    terms, intercept = _expand([*right, "+", *extra] if controls else right, factors)
    effects = _expand([":" if token == "^" else token for part in absorbed for token in part], factors)[0]
    if not all(isinstance(factor.tree, ast.Name) for effect in effects for factor in effect):
        raise ValueError("fixed effects must be columns, or columns joined by ^")
    names = tuple(tuple(factor.columns[0] for factor in effect) for effect in effects)
    return Formula(outcomes[0][0], tuple(terms), intercept, names)


def parse_formula(text: str, controls: str | None = None) -> Formula:
    """`controls` are further terms for the right-hand side."""
    try:
        return _parse(text, controls)
    except InputError:
        raise
    except Exception as error:  # ours, formulaic's, or Python's on an expression nested too deeply
        reason = str(error).partition("\n")[0].rstrip(".") or "it cannot be parsed"
        message = f"'{text[:200]}' is not a valid formula: {reason}. Write it like 'y ~ d + x | state + year'."
        raise InputError(message, "formula") from None


def require_columns(names: list[str], frame: pd.DataFrame) -> None:
    for name in names:
        if name not in frame.columns:
            raise InputError(
                f"The data have no column '{name}'. {suggest(name, frame.attrs.get('all_columns', frame.columns))}"
            )
        if isinstance(frame[name], pd.DataFrame):
            raise InputError(f"The data have two columns called '{name}'. Rename one.")
