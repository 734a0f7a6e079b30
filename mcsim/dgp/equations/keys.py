"""The keys of the equations design, and the checks that need no draw."""

import ast
from collections.abc import Iterable, Mapping
from typing import Annotated, Any

from pydantic import Field

from mcsim import limits
from mcsim.config.schema import Keys, Text
from mcsim.config.sweep import shown_equation, swept_variable, with_swept_variables
from mcsim.dgp.assignment import Timing
from mcsim.dgp.base import Design
from mcsim.dgp.equations.scope import GIVEN
from mcsim.dgp.sizes import Sizes
from mcsim.errors import InputError, warn
from mcsim.expressions.formula import parse_formula
from mcsim.kernels.jit import Array
from mcsim.sample import Streams, Treatment

_YIELDING_KEYS = ("cohorts", "truth")  # added since the first releases, so a user's parameter may have their name


class EquationKeys(Design, Sizes, Timing):
    T: Annotated[int, Field(ge=1, le=limits.PERIODS)] = 1
    """Periods."""
    parameters: dict[str, float] = {}
    """Numbers of your own. Each can be swept and set by its name."""
    variables: dict[str, Text]
    """In order; each may use those above it."""
    formula: str
    """outcome ~ terms | fixed effects"""
    coef: Keys
    """The tested regressor. Several are tested jointly."""
    weights: str | None = None
    """A variable, for weighted least squares."""
    truth: float | str | None = Field(None, exclude=True)  # type: ignore[assignment]
    """What bias, rmse and coverage are measured against: a number, or an expression such as mean(tau, where=d)."""

    @classmethod
    def with_own_keys(cls, values: dict[str, Any]) -> dict[str, Any]:
        values = with_swept_variables(values)
        parameters = values.get("parameters")
        if not isinstance(parameters, Mapping):
            return values
        if clashes := [
            name for name in parameters if name in (*cls.model_fields, *GIVEN) and name not in _YIELDING_KEYS
        ]:
            raise InputError("the design already uses this name. Rename the parameter.", f"parameters.{clashes[0]}")
        rest = {key: value for key, value in values.items() if key not in parameters}
        return rest | {"parameters": {name: values.get(name, value) for name, value in parameters.items()}}

    def value_of(self, key: str) -> Any:
        if swept_variable(key) in self.variables:
            return shown_equation(self.variables[swept_variable(key)])
        return self.parameters.get(key, super().value_of(key))

    @property
    def own_names(self) -> tuple[str, ...]:
        return tuple(self.parameters)

    def inputs(self, swept: Iterable[str]) -> list[str]:
        keys = [key for key in super().inputs(swept) if key != "parameters"]
        return [*keys, *self.parameters, *(f"variables.{name}" for name in self.variables)]

    @property
    def is_treated(self) -> bool:
        return self.G1 is not None or self.cohorts is not None or isinstance(self.treated, tuple)

    @property
    def start_range(self) -> tuple[int, int]:
        return (1, 1) if self.start is None and not self.cohorts and self.T == 1 else super().start_range

    @property
    def treatment_is_fixed(self) -> bool:
        return not (self.is_random or self.cell_sizes) and self.has_fixed_starts

    def draw_treatment(self, sizes: Array, streams: Streams) -> Treatment:
        clusters = self.treated_clusters(sizes, streams)
        return self.treat(clusters, self.clusters, self.T, streams)

    def check_keys(self) -> None:
        for key in "variables", "parameters":
            if len(getattr(self, key)) > limits.VARIABLES:
                raise InputError(f"this passes the limit of {limits.VARIABLES}. Use fewer.", key)
        if self.clusters * self.T > limits.CLUSTER_PERIODS:
            raise InputError(f"G·T passes the limit of {limits.CLUSTER_PERIODS:,}. Lower one of them.", "T")
        self.check_size(self.T, limits.DRAWN_OBSERVATIONS, " that equations have")
        if self.is_treated:
            self.check_assignment(self.clusters)
            self.check_timing(self.T)
        elif unused := self.model_fields_set & {"treated", "start", "timing"}:
            raise InputError("no cluster is treated. Add G1, or remove this key.", min(unused))
        self.warn_of_empty_periods(self.T)
        for message in parse_formula(self.formula).warnings:
            warn(message)
        self._warn_of_pooled_units()

    def _warn_of_pooled_units(self) -> None:
        formula = parse_formula(self.formula)
        categories = [[ast.unparse(factor.tree) for factor in term if factor.coding] for term in formula.terms]
        if any("unit" in names and "cluster" not in names for names in [*formula.effects, *categories]):
            warn(
                "unit counts from 1 in each cluster, so its effects in the formula pool the clusters' first units, "
                "their second, and so on. For an effect for each unit, as per=unit draws, write cluster^unit."
            )
