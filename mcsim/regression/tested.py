"""Which regressor a coefficient's name stands for."""

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence

from mcsim.errors import InputError, list_choices, suggest
from mcsim.expressions.combination import weighted_names
from mcsim.expressions.factors import Factor
from mcsim.expressions.syntax import split_outside_brackets
from mcsim.regression.levels import find_level
from mcsim.regression.terms import Part, Regressor


def _bare(text: str) -> str:
    return re.sub(r"[\s`]", "", text).replace('"', "'")


def _names_factor(head: str, factor: Factor) -> bool:
    return _bare(head) in map(_bare, (factor.text, factor.inner, f"C({factor.inner})"))


def _pieces(name: str) -> list[tuple[str, str | None]]:
    """Each factor of a name like C(a)[T.x]:b or a::1:b, and its level if one is given."""
    pieces: list[tuple[str, str | None]] = []
    for piece in split_outside_brackets(name.replace("::", "\0"), ":"):
        match = re.fullmatch(r"(.+?)\0(.*)", piece) or re.fullmatch(r"(.+?)\[(?:T\.)?(.*)\]", piece)
        pieces.append((match[1], match[2]) if match else (piece, None))
    return pieces


def _fits(piece: tuple[str, str | None], part: Part) -> bool:
    head, level = piece
    if not _names_factor(head, part.factor):
        return False
    return level is None or (part.level is not None and find_level(level, part.levels) == part.level)


def mentioned(names: Sequence[str], factors: Iterable[Factor]) -> set[Factor]:
    """The factors that these names, or linear combinations of names, may be about."""
    factors = list(factors)

    def is_factor(text: str) -> bool:
        return any(_names_factor(text, factor) for factor in factors)

    heads = []
    for written in names:
        for name in written, *(name for _, name in weighted_names(written, is_factor)):
            before_level, _, _ = name.partition("[")
            heads += [before_level, *(head for head, _ in _pieces(name))]
    return {factor for factor in factors if any(_names_factor(head, factor) for head in heads)}


def _candidates(name: str, regressors: Mapping[str, Regressor]) -> list[str]:
    """By its exact name; else by its factors, in any order, and their levels' values; else as version 1.0 named it."""
    if name in regressors:
        return [name]
    pieces = _pieces(name)

    def fits(regressor: Regressor) -> bool:
        if len(regressor.parts) != len(pieces) or not all(any(_fits(a, b) for b in regressor.parts) for a in pieces):
            return False
        return any(all(map(_fits, pieces, parts)) for parts in itertools.permutations(regressor.parts))

    if by_factors := [key for key, regressor in regressors.items() if fits(regressor)]:
        return by_factors
    return [key for key, regressor in regressors.items() if _bare(regressor.name(released=True)) == _bare(name)]


def _find(name: str, regressors: Mapping[str, Regressor]) -> str:
    matches = _candidates(name, regressors)
    if len(matches) == 1:
        return matches[0]
    if not regressors:
        raise InputError(f"The formula has no regressor to test. Add {name} after the ~, and before any |.", "formula")
    about = mentioned([name], set().union(*(each.factors for each in regressors.values())))
    related = [key for key, each in regressors.items() if each.factors & about]
    choices = list_choices(matches or related) if matches or related else suggest(name, regressors)
    if re.fullmatch(r"[\d.]+", name):
        choices = "A combination adds up numbers times regressors, and has no constant."
    elif re.search(r"[\w\])] ?[-+] ?[^\W\d]", name):
        choices += " In a combination, put spaces around + and -."
    raise InputError(f"'{name}' is not one regressor of the formula. {choices}", "coef")


def find_tested(names: Sequence[str], regressors: Mapping[str, Regressor]) -> list[str]:
    """The keys of the regressors with these names. A categorical term with two levels can go by the term's name."""
    found = [_find(name, regressors) for name in names]
    if len(set(found)) < len(found):
        raise InputError("A coefficient is named twice. Name each once.", "coef")
    return found


def is_combination(name: str, regressors: Mapping[str, Regressor]) -> bool:
    """Whether this is a linear combination of coefficients, and no regressor's own name."""
    return not _candidates(name, regressors) and weighted_names(name, lambda text: False) != [(1, name.strip())]


def weights_of(name: str, regressors: Mapping[str, Regressor]) -> dict[str, float]:
    """Each regressor's weight in a linear combination, or 1 for the one that is named."""
    weights: dict[str, float] = {}
    for weight, part in weighted_names(name, lambda text: bool(_candidates(text, regressors))):
        key = _find(part, regressors)
        weights[key] = weights.get(key, 0) + weight
    return weights
