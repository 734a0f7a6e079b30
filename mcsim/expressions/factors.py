"""The factors of a formula: a column or an expression, perhaps inside C() or i()."""

import ast
import math
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from mcsim.errors import InputError
from mcsim.expressions.evaluate import check_calls
from mcsim.expressions.syntax import function_name, names_in, parse


@dataclass(frozen=True)
class Factor:
    text: str
    tree: ast.expr = field(compare=False)  # of the values, without the C() or i() around them
    is_column: bool = False  # so that a column called `log(x)` is not the logarithm of x
    coding: Literal["C", "i"] | None = None
    references: tuple[Any, ...] = ()  # the levels to leave out, if they are named
    by: "Factor | None" = None  # the z of i(x, z)

    @classmethod
    def column(cls, name: str) -> "Factor":
        return cls(name, ast.Name(name), True)

    @property
    def columns(self) -> list[str]:
        return list(names_in(self.tree))

    @property
    def means(self) -> list[ast.Call]:
        """Its calls of mean(), each before those inside it."""
        return [node for node in ast.walk(self.tree) if isinstance(node, ast.Call) and function_name(node) == "mean"]

    @property
    def name(self) -> str | None:
        """The column, if the values are just that."""
        return self.tree.id if isinstance(self.tree, ast.Name) else None

    @property
    def inner(self) -> str:
        """The values' own text."""
        return ast.unparse(self.tree) if self.coding else self.text


def _level(node: ast.expr) -> Any:
    match node:
        case ast.Constant(value):
            return value
        case ast.UnaryOp(ast.USub(), ast.Constant(int() | float() as value)):
            return -value
        case ast.Name("Inf" | "inf"):
            return math.inf
        case ast.UnaryOp(ast.USub(), ast.Name("Inf" | "inf")):
            return -math.inf
    raise InputError("a reference level is a number, or text in quotation marks.")


def _levels(node: ast.expr) -> tuple[Any, ...]:
    match node:
        case ast.List(items) | ast.Tuple(items) | ast.Call(ast.Name("c"), items, []):
            return tuple(map(_level, items))
    return (_level(node),)


def _reference_of_c(options: list[ast.expr]) -> tuple[Any, ...]:
    match options:
        case [] | [ast.Name("Treatment" | "contr.treatment")]:
            return ()
        case [ast.Call(ast.Name("Treatment" | "contr.treatment"), arguments, keywords)]:
            named = [keyword.value for keyword in keywords if keyword.arg in ("reference", "base")]
            if len(named) == len(keywords) and len(arguments) + len(named) <= 1:
                return tuple(map(_level, arguments + named))
    raise InputError("write C(x), or C(x, Treatment(level)) to name the level that is left out.")


def _indicators(factor: Factor, call: ast.Call) -> Factor:
    """i(x), i(x, ref=level) and i(x, z, ref=level), as fixest has them."""
    given = dict(zip(("x", "var", "ref"), call.args, strict=False))
    named = {str(keyword.arg): keyword.value for keyword in call.keywords}
    if len(call.args) > 3 or not set(named) <= {"var", "ref"} - set(given):
        raise InputError("write i(x), i(x, ref=level) or i(x, z, ref=level).")
    given |= named
    if "var" in given and not any(names_in(given["var"])):
        raise InputError(f"name the level that is left out: i({ast.unparse(given['x'])}, ref=...).")
    by = _checked(Factor(ast.unparse(given["var"]), given["var"])) if "var" in given else None
    by = Factor.column(by.name) if by and by.name else by
    references = _levels(given["ref"]) if "ref" in given else ()
    return replace(factor, tree=given["x"], coding="i", references=references, by=by)


def _checked(factor: Factor) -> Factor:
    check_calls(factor.tree, ["mean"])
    for call in factor.means:
        options = [keyword.arg for keyword in call.keywords]
        if len(call.args) != 1 or len(set(options) & {"per", "where"}) < len(options):
            raise InputError("write mean(x), mean(x, per=state) or mean(x, per=state^year, where=d == 0).")
    if not factor.columns:
        raise InputError("it uses no column. Remove it.")
    return factor


def parse_factor(text: str) -> Factor:
    try:
        factor = Factor(text, tree := parse(text))
        if isinstance(tree, ast.Call) and tree.args and function_name(tree) == "i":
            factor = _indicators(factor, tree)
        elif isinstance(tree, ast.Call) and tree.args and function_name(tree) in ("C", "factor", "as.factor"):
            options = [*tree.args[1:], *(keyword.value for keyword in tree.keywords)]
            factor = replace(factor, tree=tree.args[0], coding="C", references=_reference_of_c(options))
        return _checked(factor)
    except InputError as error:
        raise InputError(f"'{text[:200]}' cannot be in a formula: {error}", "formula") from None
