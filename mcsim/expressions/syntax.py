"""From the text of an expression to a tree.

Python's parser does the work, once every name has been swapped for a placeholder. So a name may be a keyword, have
dots in it, or be anything at all between backticks. As in R and Stata, `^` is a power, and `&` and `|` bind more
loosely than comparisons.
"""

import ast
import re
from collections.abc import Iterator

from mcsim import limits
from mcsim.errors import InputError

_DEPTH_CHANGE = {"(": 1, "[": 1, ")": -1, "]": -1}
_TOKEN = re.compile(
    r"""(?P<text>'[^']*'|"[^"]*")
      | (?P<number>(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)
      | `(?P<quoted>[^`]*)`
      | (?P<name>[^\W\d][\w.\u0300-\u036f]*)
      | (?P<symbol>&&|\|\||\S)""",
    re.VERBOSE,
)
_SYMBOLS = {"^": "**", "&": " and ", "&&": " and ", "|": " or ", "||": " or ", "−": "-", "–": "-", "#": "?"}
_TRUTHS = {"True": "1", "False": "0"}
_NODES = (
    *(ast.Name, ast.Load, ast.Constant, ast.Call, ast.keyword, ast.List, ast.Tuple),
    *(ast.BinOp, ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.FloorDiv, ast.Mod),
    *(ast.UnaryOp, ast.USub, ast.UAdd, ast.BoolOp, ast.And, ast.Or),
    *(ast.Compare, ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE),
)
_LONGEST_CHAIN = 300  # of operations that each wait for the one before, as in a long sum


def _as_python(text: str) -> tuple[str, list[str]]:
    """The text with n0, n1, ... in the place of its names; and those names."""
    names: list[str] = []

    def replace(token: re.Match[str]) -> str:
        kind = str(token.lastgroup)
        if kind not in ("name", "quoted"):
            return _SYMBOLS.get(token[0], token[0])
        if kind == "name" and ".__" in token[0]:
            raise InputError(f"'{token[0]}' is not allowed. If it is a name, put it between backticks.")
        if token[0] in _TRUTHS:
            return _TRUTHS[token[0]]
        names.append(token[kind])
        return f" n{len(names) - 1} "

    return _TOKEN.sub(replace, text.replace("\n", " ")).strip(), names


def _check_size(text: str) -> None:
    if len(text) > limits.EXPRESSION_LENGTH:
        raise InputError(f"this passes the limit of {limits.EXPRESSION_LENGTH:,} characters. Split it into parts.")
    depth = 0
    for character in text:
        depth += _DEPTH_CHANGE.get(character, 0)
        if depth > limits.EXPRESSION_DEPTH:
            raise InputError(f"this is nested past {limits.EXPRESSION_DEPTH} levels. Split it into parts.")


def _check_chains(tree: ast.AST) -> None:
    level = [tree]
    for _ in range(_LONGEST_CHAIN):
        level = [child for node in level for child in ast.iter_child_nodes(node)]
        if not level:
            return
    raise InputError(f"this chains more than {_LONGEST_CHAIN} operations. Split it into parts.")


def _check_node(node: ast.AST, text: str) -> None:
    if isinstance(node, ast.Compare) and len(node.ops) > 1:
        raise InputError(f"'{text}' chains comparisons. Join them with &, as in 0 < x & x < 1.")
    is_allowed = isinstance(node, _NODES)
    match node:
        case ast.Constant(value):
            is_allowed = isinstance(value, int | float | str)
        case ast.Call(function):
            is_allowed = isinstance(function, ast.Name)
        case ast.keyword(name):
            is_allowed = name is not None
    if not is_allowed:
        raise InputError(f"'{text}' is not allowed. Use names, numbers, arithmetic, comparisons and functions.")


def parse(text: str) -> ast.expr:
    """A tree of names, constants, operators, calls and lists. Which names and calls exist is for the caller to say."""
    _check_size(text)
    python, names = _as_python(text)
    try:
        tree = ast.parse(python, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        words = {"and", "or", "not", "if"} & set(names)
        fix = (
            "Write & and | for and and or, and where(test, a, b) for if." if words else "Check its brackets and signs."
        )
        raise InputError(f"'{text}' is not a valid expression. {fix}") from None
    _check_chains(tree)
    for node in ast.walk(tree):
        _check_node(node, text)
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = names[int(node.id[1:])]
        elif isinstance(node, ast.keyword):
            node.arg = names[int(str(node.arg)[1:])]
    return tree


def function_name(call: ast.Call) -> str:
    assert isinstance(call.func, ast.Name)
    return call.func.id.removeprefix("np.")


def names_in(node: ast.AST) -> Iterator[str]:
    """The names of values, as opposed to functions, from left to right."""
    if isinstance(node, ast.Name):
        yield node.id
    for child in ast.iter_child_nodes(node):
        if not (isinstance(node, ast.Call) and child is node.func):
            yield from names_in(child)


def is_cut_at_comma(value: object) -> bool:
    """Whether this is the start of a call that a YAML list or mapping has split, as [beta(2, 3)] is."""
    return isinstance(value, str) and value.count("(") > value.count(")")


def split_outside_brackets(text: str, separator: str) -> list[str]:
    """The trimmed parts between separators that are in no brackets or backticks."""
    parts, depth, is_quoted = [""], 0, False
    for character in text:
        is_quoted ^= character == "`"
        depth += 0 if is_quoted else _DEPTH_CHANGE.get(character, 0)
        if character == separator and depth <= 0 and not is_quoted:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts]
