"""The value of an expression, on numbers or on arrays of them."""

import ast
import operator
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from mcsim.errors import InputError, list_choices, plural, suggest
from mcsim.expressions.syntax import function_name


class Function(NamedTuple):
    compute: Callable[..., Any]
    arguments: int = 1


LARGEST_PARAMETER = 1e6  # of the laws of beta_quantile and poisson_quantile; SciPy's tails lose their digits beyond


def _special(name: str, *arguments: Any) -> Any:
    from scipy import special  # slow to import

    return getattr(special, name)(*arguments)


def _beta_quantile(u: Any, a: Any, b: Any) -> Any:
    a, b = (np.where((shape > 0) & (shape <= LARGEST_PARAMETER), shape, np.nan) for shape in (a, b))
    return _special("betaincinv", a, b, u)


def _poisson_quantile(u: Any, mean: Any) -> Any:
    """The least k of 0, 1, ... with P(X ≤ k) ≥ u, by bisection."""
    is_possible = (u >= 0) & (u <= 1) & (mean >= 0) & (mean <= LARGEST_PARAMETER)
    mean = np.where(is_possible, mean, 0.0)
    low, high = np.zeros(mean.shape), np.ceil(mean + 10 * np.sqrt(mean) + 40)
    while (low < high).any():
        middle = (low + high) // 2
        is_enough = (_special("pdtr", middle, mean) >= u) | (low == high)
        low, high = np.where(is_enough, low, middle + 1), np.where(is_enough, middle, high)
    return np.where(is_possible, np.where((u == 1) & (mean > 0), np.inf, low), np.nan)


def _where(test: Any, chosen: Any, otherwise: Any) -> Any:
    return np.where(np.isnan(test), np.nan, np.where(test != 0, chosen, otherwise))


def _truth(x: Any) -> Any:
    """1 for any number but 0, and nan for nan."""
    return np.abs(np.sign(x))


FUNCTIONS = {
    "I": Function(lambda value: value),
    **{name: Function(getattr(np, name)) for name in "log log1p log10 exp sqrt abs arcsinh floor".split()},
    "normal_cdf": Function(partial(_special, "ndtr")),
    "logistic_cdf": Function(partial(_special, "expit")),
    "normal_quantile": Function(partial(_special, "ndtri")),
    "beta_quantile": Function(_beta_quantile, 3),
    "poisson_quantile": Function(_poisson_quantile, 2),
    "minimum": Function(np.minimum, 2),
    "maximum": Function(np.maximum, 2),
    "where": Function(_where, 3),
}
OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: operator.pow,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.And: lambda a, b: np.minimum(_truth(a), _truth(b)),
    ast.Or: lambda a, b: np.maximum(_truth(a), _truth(b)),
}
COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}


def compare(comparison: type, left: Any, right: Any) -> Any:
    """1 or 0, and nan where a side is."""
    return np.where(np.isnan(left) | np.isnan(right), np.nan, COMPARISONS[comparison](left, right))


def check_call(call: ast.Call, others: Iterable[str] = ()) -> None:
    """`others` are further functions that the caller knows, to suggest."""
    name = function_name(call)
    if name in ("lag", "autoregress"):  # or log would be suggested
        raise InputError(f"{name} works only in the variables of design: equations. Make a variable or a column of it.")
    if name not in FUNCTIONS:
        known = [*FUNCTIONS, *others]
        is_another_function = name in dir(np)  # arcsin is no misspelling of arcsinh
        choices = list_choices(known) if is_another_function else suggest(name, known)
        raise InputError(f"there is no function '{name}'. {choices}")
    if call.keywords or len(call.args) != FUNCTIONS[name].arguments:
        raise InputError(f"{name} takes {plural(FUNCTIONS[name].arguments, 'argument')}, by position. Change the call.")


def check_calls(tree: ast.expr, others: Collection[str] = ()) -> None:
    """`others` are further functions, whose calls the caller checks."""
    for node in ast.walk(tree):
        if isinstance(node, ast.List | ast.Tuple):
            raise InputError("a list has no meaning here. Write one value, with a decimal point if it needs one.")
        if isinstance(node, ast.Call) and function_name(node) not in others:
            check_call(node, others)


def as_float(number: Any) -> np.float64:
    """By way of text, so that a huge integer gives inf."""
    return np.float64(str(number + 0))


def evaluate(tree: ast.expr, values: Mapping[str, Any], special: Callable[[ast.expr], Any] = lambda node: None) -> Any:
    """Floats, for a tree that has passed `check_calls`. Where `special` gives a value for a node, that is used.

    Arithmetic on text raises TypeError.
    """

    def value_of(node: ast.expr) -> Any:
        if (own := special(node)) is not None:
            return own
        match node:
            case ast.Name(name):
                return values[name]
            case ast.Constant(constant):
                return as_float(constant)
            case ast.BinOp(left, op, right):
                return OPERATORS[type(op)](value_of(left), value_of(right))
            case ast.UnaryOp(op, operand):
                return OPERATORS[type(op)](value_of(operand))
            case ast.BoolOp(op, operands):
                return reduce(OPERATORS[type(op)], map(value_of, operands))
            case ast.Compare(left, [op], [right]):
                return compare(type(op), value_of(left), value_of(right))
            case ast.Call(_, arguments):
                return FUNCTIONS[function_name(node)].compute(*map(value_of, arguments))

    with np.errstate(all="ignore"):
        return value_of(tree)
