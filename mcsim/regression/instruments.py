"""A formula's endogenous regressor and its instruments, as named columns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from mcsim.errors import InputError
from mcsim.expressions.formula import Formula, Term
from mcsim.regression.terms import Regressor


class FirstStage(NamedTuple):
    """Both are empty if the formula has no instruments."""

    endogenous: str  # the key of one of the regressors
    instruments: dict[str, Any]  # arrays, or the nodes of a graph

    def among(self, combined: Mapping[str, Regressor] | None, tested: Sequence[str]) -> "FirstStage":
        """The same, where `with_combinations` has written the regressors another way."""
        if not self.instruments or not combined:
            return self
        if len(tested) > 1:
            raise InputError("With instruments, one combination can be tested at a time. Name just one.", "coef")
        return self if self.endogenous in combined else self._replace(endogenous=tested[0])


def first_stage(
    formula: Formula, regressors: Mapping[str, Regressor], expand: Callable[[Term, Formula], list[Regressor]]
) -> FirstStage:
    """`expand` gives a term's columns. Which levels it leaves out depends on the formula that the term is in."""
    if not formula.instruments:
        return FirstStage("", {})
    endogenous = [name for name, each in regressors.items() if each.factors == set(formula.endogenous)]
    if len(endogenous) != 1:
        raise InputError(
            f"There can be one endogenous regressor, and {':'.join(each.text for each in formula.endogenous)} is "
            f"{len(endogenous)} dummies. Use a column of numbers, or one with two levels.",
            "formula",
        )
    on_instruments = replace(formula, terms=(*formula.terms[:-1], *formula.instruments))
    instruments: dict[str, Any] = {}
    for term in formula.instruments:
        for each in expand(term, on_instruments):
            name = f"{each.name()} #{len(instruments) + 1}" if each.name() in instruments else each.name()
            instruments[name] = each.values
    if not instruments:
        raise InputError(
            f"There are too few instruments: each has a single level, and so no dummy for {endogenous[0]}. "
            "Add one that varies.",
            "formula",
        )
    return FirstStage(endogenous[0], instruments)
