"""Formulas of the form `y ~ x + controls | fixed effects`, and `y ~ controls | fixed effects | x ~ instruments`.

A formula may come from a config that someone else wrote, and formulaic evaluates Python even as it parses.
So it only splits the text into tokens and expands products of placeholders.
"""

import itertools
import re
from dataclasses import dataclass, replace
from typing import Any

from mcsim.errors import InputError
from mcsim.expressions.factors import Factor, parse_factor

Term = tuple[Factor, ...]  # a product


@dataclass(frozen=True)
class Formula:
    outcome: Factor
    terms: tuple[Term, ...]
    intercept: bool
    effects: tuple[tuple[str, ...], ...]  # the columns whose combinations each have a fixed effect
    warnings: tuple[str, ...]  # of signs that mean something else in a formula than in arithmetic
    endogenous: Term = ()  # the last of the terms, if there are instruments for it
    instruments: tuple[Term, ...] = ()  # those that are not among the terms

    @property
    def factors(self) -> list[Factor]:
        return list(dict.fromkeys([self.outcome, *itertools.chain(*self.terms, *self.instruments)]))

    @property
    def default_estimator(self) -> str:
        return "iv" if self.instruments else "ols"

    @property
    def effect_columns(self) -> list[str]:
        return list(itertools.chain(*self.effects))


def _skeleton(text: str) -> tuple[list[str], list[Factor]]:
    """The formula's tokens, with f0, f1, ... in the place of its factors; and those factors."""
    from formulaic.parser.algos.tokenize import tokenize

    tokens = []
    numbers: dict[Factor, int] = {}
    for token in tokenize(text):
        word = token.token
        kind = token.kind.name if token.kind else ""
        if kind in ("NAME", "PYTHON"):
            factor = Factor.column(word) if kind == "NAME" else parse_factor(word)
            word = f"f{numbers.setdefault(factor, len(numbers))}"
        elif not re.fullmatch(r"[-+*/:^~|()]+|\d", word):
            raise ValueError(f"'{word}' has no meaning here; arithmetic goes inside I(...)")
        tokens += re.findall(r"\*\*|\w+|.", word)
    return tokens, list(numbers)


def _most_terms(tokens: list[str]) -> float:
    """A bound on how many terms any one summand expands to."""
    most, names, degree, depth = 0.0, 0, 1.0, 0
    for token, following in zip([*tokens, "+"], [*tokens[1:], "", ""], strict=True):
        depth += {"(": 1, ")": -1}.get(token, 0)
        if token.startswith("f"):
            names += 1
        elif token in ("*", ":", "/"):
            degree += 1
        elif token in ("**", "^") and following.isdigit():
            degree *= int(following)
        elif token in ("+", "~", "|") and depth <= 0:
            most = max(most, (names + 1.0) ** min(degree, 50))
            names = 0
            degree = 1.0
    return most


def _expand(tokens: list[str], factors: list[Factor]) -> tuple[list[Term], bool]:
    """The terms, and whether there is an intercept."""
    from formulaic import Formula as Expansion

    terms: Any = Expansion(" ".join(tokens), _ordering="none")
    products = []
    for term in terms:
        named = [factors[int(part.expr[1:])] for part in term.factors if part.expr[0] == "f"]
        if named and len(named) < len(term.factors):
            raise ValueError("a number cannot multiply a term; arithmetic goes inside I(...)")
        products.append(tuple(each for factor in named for each in (factor, factor.by) if each))
    return [product for product in products if product], () in products


def _false_friends(tokens: list[str], factors: list[Factor]) -> list[str]:
    """Warnings of what looks like arithmetic on one or two columns, and is not."""

    def text(token: str) -> str:
        return factors[int(token[1:])].text if token[0] == "f" else token

    warnings = []
    bare = re.sub(r"\( (f\d+) \)", r"\1", " ".join(tokens)).split()
    for i, (left, sign, right) in enumerate(zip(bare, bare[1:], bare[2:], strict=False)):
        if left[0] != "f":
            continue
        x, other = text(left), text(right)
        written = f"{x}{sign}{other}"
        if sign in ("^", "**"):
            warnings.append(f"In a formula {written} is just {x}. For the power, write I({x}**{other}).")
        elif sign in ("*", ":") and left == right:
            warnings.append(f"In a formula {written} is just {x}. For the square, write I({x}**2).")
        elif sign == "/" and right[0] == "f" and not factors[int(left[1:])].coding:
            warnings.append(f"In a formula {written} is {x} + {x}:{other}. For the ratio, write I({x} / {other}).")
        elif sign == "-" and right[0] == "f" and right not in bare[: i + 1]:
            warnings.append(f"In a formula - {other} removes a term. For the difference, write I({x} - {other}).")
    return warnings


def _text(term: Term) -> str:
    return ":".join(factor.text for factor in term)


def _columns(term: Term) -> set[str]:
    return {name for factor in term for name in factor.columns}


def _with_first_stage(formula: Formula, left: list[str], right: list[str], factors: list[Factor]) -> Formula:
    """The formula of the exogenous terms, with the tokens on each side of its second ~."""
    (endogenous, _), (listed, _) = _expand(left, factors), _expand(right, factors)
    if not endogenous:
        raise ValueError("it needs the endogenous regressor between the last | and the second ~")
    if len(endogenous) > 1:
        raise InputError(
            f"There can be one endogenous regressor, and the formula has {len(endogenous)}: "
            f"{', '.join(map(_text, endogenous))}. Keep one before the second ~, like 'y ~ w | x ~ z1 + z2'.",
            "formula",
        )
    [x], exogenous = endogenous, [set(term) for term in formula.terms]
    if x == (formula.outcome,):
        raise ValueError("the outcome cannot be the endogenous regressor")
    if set(x) in exogenous:
        raise InputError(f"{_text(x)} is both a control and endogenous. Remove it before the first |.", "formula")
    for term in x, (formula.outcome,):
        if set(term) in map(set, listed):
            raise InputError(f"{_text(term)} cannot be an instrument. Remove it after the second ~.", "formula")
    instruments = tuple(term for term in listed if set(term) not in exogenous)
    if not instruments:
        raise InputError(
            f"There are too few instruments: {_text(x)} needs one that is not a control. Add it after the second ~, "
            "like 'y ~ w | x ~ z'.",
            "formula",
        )
    warnings = [*formula.warnings, *_false_friends(left, factors), *_false_friends(right, factors)]
    own = _columns(x)
    if made_from_x := [_text(term) for term in formula.terms if own <= _columns(term)]:
        warnings.append(
            f"{', '.join(made_from_x)} is made from the endogenous {_text(x)}, but is taken to be exogenous. "
            "Remove it unless it is."
        )
    return replace(formula, terms=(*formula.terms, x), warnings=tuple(warnings), endogenous=x, instruments=instruments)


def _parse(text: str, controls: str | None) -> Formula:
    tokens, factors = _skeleton(f"{text} ~ {controls or 1}")
    if len(tokens) > 5000 or _most_terms(tokens) > 200_000:
        raise ValueError("it is too long, or has too many interactions")
    marks = [i for i, token in enumerate(tokens) if token in "~|"]
    shape = "".join(tokens[i] for i in marks[:-1])
    if (
        shape not in ("~", "~|", "~|~", "~||~")
        or tokens[marks[-1]] != "~"
        or (controls and "~" in _skeleton(controls)[0])
    ):
        raise ValueError("it needs one ~ and at most one |, and then, if there are instruments, '| x ~ z'")
    left, right, *rest, extra = (tokens[a + 1 : b] for a, b in itertools.pairwise([-1, *marks, len(tokens)]))
    absorbed, first_stage = (rest[:-2], rest[-2:]) if shape.endswith("|~") else (rest, [])
    outcome = re.fullmatch(r"\(*f(\d+)\)*", "".join(left))
    if not outcome or factors[int(outcome[1])].coding:
        raise ValueError("it needs exactly one outcome before the ~, with any arithmetic inside I(...)")
    right = [*right, "+", *extra] if controls else right
    terms, intercept = _expand(right, factors)
    effects, _ = _expand([":" if token == "^" else token for part in absorbed for token in part], factors)
    if not all(factor.name and factor.coding != "i" for effect in effects for factor in effect):
        raise ValueError("fixed effects must be columns, or columns joined by ^")
    names = tuple(tuple(str(factor.name) for factor in effect) for effect in effects)
    formula = Formula(factors[int(outcome[1])], tuple(terms), intercept, names, tuple(_false_friends(right, factors)))
    return _with_first_stage(formula, first_stage[0], first_stage[1], factors) if first_stage else formula


def parse_formula(text: str, controls: str | None = None) -> Formula:
    """`controls` are further terms for the right-hand side."""
    try:
        return _parse(text, controls)
    except InputError:
        raise
    except Exception as error:  # ours, formulaic's, or Python's on an expression nested too deeply
        reason = str(error).partition("\n")[0].rstrip(".") or "it cannot be parsed"
        example = "y ~ w | state + year | x ~ z1 + z2" if text.count("~") > 1 else "y ~ d + x | state + year"
        message = f"'{text[:200]}' is not a valid formula: {reason}. Write it like '{example}'."
        raise InputError(message, "formula") from None
