"""From a formula's terms to named columns of numbers."""

import itertools
import math
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from mcsim import limits
from mcsim.errors import InputError, plural, suggest
from mcsim.expressions.factors import Factor
from mcsim.expressions.formula import Formula, Term
from mcsim.kernels.jit import Array
from mcsim.regression.codes import encode
from mcsim.regression.factors import Values, is_numbers
from mcsim.regression.levels import find_level, level_name, released_name
from mcsim.sample.layout import is_nested

_FEW_LEVELS = 10  # a categorical term with more is held as fixed effects, which cost less


class Part(NamedTuple):
    """One factor of a regressor: its numbers, or the dummy of one of its levels."""

    factor: Factor
    levels: Sequence[Any] = ()
    level: int | None = None  # which of them
    is_contrast: bool = False  # whether another level is left out

    def name(self, released: bool = False) -> str:
        if self.level is None:
            return self.factor.text
        level = (released_name if released else level_name)(self.levels[self.level])
        if self.factor.coding == "i":
            return f"{self.factor.inner}::{level}"
        return f"{self.factor.text}[{'T.' if self.is_contrast else ''}{level}]"


class Regressor(NamedTuple):
    parts: tuple[Part, ...]
    values: Any  # an array, or the node of a graph

    @property
    def factors(self) -> set[Factor]:
        return {part.factor for part in self.parts}

    @property
    def is_of_a_level(self) -> bool:
        return any(part.level is not None for part in self.parts)

    def name(self, released: bool = False) -> str:
        return ":".join(part.name(released) for part in self.parts)


def is_categorical(factor: Factor, values: Values) -> bool:
    return bool(factor.coding) or not is_numbers(values[factor])


def _references(factor: Factor, levels: Sequence[Any]) -> list[int]:
    found = [find_level(reference, levels) for reference in factor.references]
    if None in found:
        absent = factor.references[found.index(None)]
        choices = suggest(absent, map(level_name, levels))
        raise InputError(f"{factor.text} cannot leave out {absent!r}: no row has that level. {choices}", "formula")
    return [index for index in found if index is not None]


def left_out(factor: Factor, term: Term, levels: Sequence[Any], formula: Formula) -> list[int]:
    """A factor loses a level, its first unless it names one, if the rest of the term is in the model.

    As in fixest, i() always loses the levels that it names, and i(x, z) no others.
    """
    references = _references(factor, levels)
    if factor.coding == "i" and (references or factor.by):
        return references
    rest = set(term) - {factor}
    is_in_model = rest in map(set, formula.terms) if rest else formula.intercept or bool(formula.effects)
    if not is_in_model:
        return []
    return references or [0]


def expand_term(term: Term, values: Values, formula: Formula) -> list[Regressor]:
    choices: list[list[tuple[Part, Array]]] = []
    for factor in term:
        if not is_categorical(factor, values):
            choices.append([(Part(factor), values[factor].to_numpy())])
            continue
        codes, labels = encode(values[factor])
        levels = labels.tolist()
        if len(levels) * math.prod(map(len, choices)) > min(limits.COLUMNS, 5e8 / len(codes)):
            raise InputError(
                f"{factor.text} has too many levels, {len(levels):,}, for a term. Put it after the |.", "formula"
            )
        omitted = left_out(factor, term, levels, formula)
        kept = [i for i in range(len(levels)) if i not in omitted]
        choices.append([(Part(factor, levels, i, bool(omitted)), (codes == i).view(np.int8)) for i in kept])
    return [
        Regressor(tuple(part for part, _ in product), reduce(np.multiply, [column for _, column in product]))
        for product in itertools.product(*choices)
    ]


def expand_terms(
    formula: Formula, values: Values, tested: set[Factor], cluster: Array
) -> tuple[dict[str, Regressor], dict[str, Array]]:
    """The regressors, and the codes of the categorical terms that are better held as fixed effects.

    Regressors that would be printed alike get a number after their names.
    """
    regressors: dict[str, Regressor] = {}
    effects: dict[str, Array] = {}
    for term in formula.terms:
        factor = term[0]
        needs_dummies = factor in tested or factor.references or term == formula.endogenous
        if len(term) == 1 and is_categorical(factor, values) and not needs_dummies:
            codes = encode(values[factor]).codes
            if codes.max() >= _FEW_LEVELS or is_nested(codes, cluster):
                effects[factor.text] = codes
                continue
        for regressor in expand_term(term, values, formula):
            names = itertools.chain([regressor.name()], (f"{regressor.name()} #{n}" for n in itertools.count(2)))
            regressors[next(name for name in names if name not in regressors)] = regressor
    return regressors, effects


def possible_arms(regressors: Mapping[str, Regressor], tested: Sequence[str]) -> dict[str, bool]:
    """The controls that could mark other arms of a trial, and whether each is another level of the tested factor.

    The levels of any other factor are ordinary controls.
    """
    factors = {part.factor for name in tested for part in regressors[name].parts if part.level is not None}
    controls = {name: each for name, each in regressors.items() if name not in tested}
    is_sibling = {name: not factors.isdisjoint(each.factors) for name, each in controls.items()}
    return {name: is_sibling[name] for name, each in controls.items() if is_sibling[name] or not each.is_of_a_level}


def notes_on_dummies(formula: Formula, values: Values) -> list[str]:
    """A note for each column that became dummies without being asked to."""
    notes = []
    for factor in formula.factors:
        if not factor.coding and not is_numbers(values[factor]):
            levels = values[factor].nunique()
            notes.append(
                f"{factor.text} does not hold numbers, so its {plural(levels, 'level')} became "
                f"{plural(levels - 1, 'dummy', 'dummies')} and a base. Write C({factor.text}) to say that you mean it."
            )
    return notes
