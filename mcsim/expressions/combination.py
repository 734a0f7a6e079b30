"""Linear combinations of names, as in `0.5 * rel::0 + 0.5 * rel::1` or `(a - b) / 2`.

A coefficient's name may itself hold signs, as `rel::-1` does. So + and - join terms only with spaces around them.
"""

import re
from collections.abc import Callable

from mcsim.errors import InputError
from mcsim.expressions.syntax import split_outside_brackets

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_WEIGHT_FIRST = re.compile(rf"(\()?(?P<top>-?{_NUMBER})(?: */ *(?P<bottom>{_NUMBER}))?(?(1)\)) *\*(?P<rest>.+)")
_WEIGHT_LAST = re.compile(rf"(?P<rest>.+)(?:\* *(?P<top>-?{_NUMBER})|/ *(?P<bottom>-?{_NUMBER}))")


def _summands(text: str) -> list[str]:
    """The terms of a sum, each but the first with its sign."""
    terms: list[list[str]] = [[]]
    words = split_outside_brackets(re.sub(r"\s", " ", text), " ")
    for i, word in enumerate(words):
        if word in ("+", "-", "−", "–") and 0 < i < len(words) - 1:
            terms.append([])
        terms[-1].append(word)
    return [" ".join(term) for term in terms]


def weighted_names(text: str, is_name: Callable[[str], bool]) -> list[tuple[float, str]]:
    """The weight and the name of each term. Text that `is_name`, or that cannot be taken apart, has a weight of 1."""

    def terms(text: str, weight: float) -> list[tuple[float, str]]:
        text = text.strip()
        if not text or is_name(text):
            return [(weight, text)]
        if len(summands := _summands(text)) > 1:
            return [term for summand in summands for term in terms(summand, weight)]
        if text[0] in "+-−–":
            return terms(text[1:], weight if text[0] == "+" else -weight)
        if product := _WEIGHT_FIRST.fullmatch(text) or _WEIGHT_LAST.fullmatch(text):
            top, bottom = float(product["top"] or 1), float(product["bottom"] or 1)
            return terms(product["rest"], weight * top / bottom)
        if text[0] == "(" and text[-1] == ")":
            return terms(text[1:-1], weight)
        return [(weight, text)]

    try:
        return terms(text, 1.0)
    except (ZeroDivisionError, RecursionError):
        raise InputError(f"'{text[:200]}' divides by zero, or is nested too deeply. Correct it.", "coef") from None
