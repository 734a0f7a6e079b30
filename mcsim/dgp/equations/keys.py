"""The keys of the equations design, and the checks that need no draw."""

import ast
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Annotated, Any

from pydantic import Field, PrivateAttr

from mcsim import limits
from mcsim.config.arithmetic import names_used
from mcsim.config.schema import DataFile, Keys, Text
from mcsim.config.sweep import shown_equation, swept_variable, with_swept_variables
from mcsim.dgp.assignment import Timing
from mcsim.dgp.base import Design
from mcsim.dgp.equations.file_rows import FileRows
from mcsim.dgp.equations.scope import GIVEN
from mcsim.dgp.sizes import Sizes
from mcsim.drawing.grid import Grid
from mcsim.errors import InputError, warn
from mcsim.expressions.formula import Formula, parse_formula
from mcsim.kernels.jit import Array
from mcsim.sample import Streams, Treatment

FILE_KEYS = ("cluster", "period", "window", "replace", *DataFile.model_fields)  # which need `data`
# Added since the first releases, so a parameter of the user's may have their name.
_YIELDING_KEYS = {"cohorts", "truth", "where", "data", *FILE_KEYS} - set(GIVEN)


def _with_defaults_for_data(values: dict[str, Any]) -> dict[str, Any]:
    """As in placebo, the treated clusters are drawn."""
    for key in ("G", "G1", "start", "cohorts", "window", "effect", "treated", "parameters"):
        if "T" in names_used(values.get(key)):
            raise InputError("T is not known until the data are read. Write a number, or use window.", key)
    is_treated = values.get("G1") is not None or values.get("cohorts") is not None
    return {"variables": {}} | ({"treated": "random"} if is_treated else {}) | values


def _warn_of_yes_and_no(variables: Any) -> None:
    for name, equation in variables.items() if isinstance(variables, Mapping) else ():
        if isinstance(equation, bool):
            warn(
                f"variables.{name} is the constant {equation:d}, as a bare {'yes' if equation else 'no'} is read as "
                f"{str(equation).lower()}. Write {equation:d} for that, or put a variable's name in quotation marks."
            )


class EquationKeys(Design, Sizes, Timing, DataFile):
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
    where: Text | None = None
    """Keep the observations where this holds. The variables are all made first."""
    data: Any = Field(None, exclude=True)
    """A file, a known data set or, from Python, a data frame. Its rows are the observations, and its columns given."""
    cluster: str | None = None
    """With data: the column of the clusters."""
    period: str | None = None
    """With data: the column of the periods."""
    window: Annotated[int, Field(ge=2)] | None = None
    """With data: use a run of this many periods, drawn in each replication."""
    replace: bool = False
    """With data: draw the G clusters with replacement; each copy is a cluster of its own."""

    _rows: FileRows | None = PrivateAttr(None)  # of the data; if each replication draws its own, those of one
    _nested: frozenset[tuple[str, ...]] = PrivateAttr(frozenset())  # see `FileScope`

    @classmethod
    def with_user_keys(cls, values: dict[str, Any]) -> dict[str, Any]:
        values = with_swept_variables(values)
        _warn_of_yes_and_no(values.get("variables"))
        parameters = values.get("parameters")
        if values.get("data") is not None and not (isinstance(parameters, Mapping) and "data" in parameters):
            values = _with_defaults_for_data(values)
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
    def parameter_names(self) -> tuple[str, ...]:
        return tuple(self.parameters)

    def inputs(self, swept: Iterable[str]) -> list[str]:
        keys = [key for key in Design.inputs(self.model_copy(update={"data": None}), swept) if key != "parameters"]
        return [*keys, *self.parameters, *(f"variables.{name}" for name in self.variables)]

    @property
    def clusters(self) -> int:
        return len(self._rows.clusters) if self._rows else super().clusters

    @property
    def periods(self) -> int:
        return self._rows.T if self._rows else self.T

    @property
    def is_treated(self) -> bool:
        return self.G1 is not None or self.cohorts is not None or isinstance(self.treated, tuple)

    @property
    def start_range(self) -> tuple[int, int]:
        if self.start is None and not self.cohorts and (self.window or self.periods == 1):
            middle = (self.window or 0) // 2 + 1
            return middle, middle
        return super().start_range

    @property
    def treatment_is_fixed(self) -> bool:
        return not (self.is_random or self.cell_sizes) and self.has_fixed_starts

    @cached_property
    def parsed_formula(self) -> Formula:
        return parse_formula(self.formula)

    def cluster_sizes(self, grid: Grid) -> Array:
        """(G, 1) without the empty rows of a file's grid."""
        return self._rows.counts.sum(1, keepdims=True) if self._rows else grid.cells.sizes

    def draw_treatment(self, sizes: Array, streams: Streams) -> Treatment:
        clusters = self.treated_clusters(sizes, streams)
        return self.treat(clusters, self.clusters, self.periods, streams)

    def check_keys(self) -> None:
        for key in "variables", "parameters":
            if len(getattr(self, key)) > limits.VARIABLES:
                raise InputError(f"this passes the limit of {limits.VARIABLES}. Use fewer.", key)
        if self._rows is None:
            self._check_sizes()
        if self.is_treated:
            self.check_assignment(self.clusters)
            self.check_timing(self.periods)
        elif unused := self.model_fields_set & {"treated", "start", "timing"}:
            raise InputError("no cluster is treated. Add G1, or remove this key.", min(unused))
        for message in parse_formula(self.formula).warnings:
            warn(message)
        if not (self._rows and "unit" in self._rows.data.names):
            self._warn_of_pooled_units()

    def _check_sizes(self) -> None:
        if given := [key for key in FILE_KEYS if vars(self)[key]]:
            raise InputError("this key describes a file. Add data, or remove it.", given[0])
        if self.clusters * self.T > limits.CLUSTER_PERIODS:
            raise InputError(f"G·T passes the limit of {limits.CLUSTER_PERIODS:,}. Lower one of them.", "T")
        self.check_size(self.T, limits.DRAWN_OBSERVATIONS, " that equations have")
        self.warn_of_empty_periods(self.T)

    def _warn_of_pooled_units(self) -> None:
        formula = parse_formula(self.formula)
        categories = [[ast.unparse(factor.tree) for factor in term if factor.coding] for term in formula.terms]
        if any("unit" in names and "cluster" not in names for names in [*formula.effects, *categories]):
            warn(
                "unit counts from 1 in each cluster, so its effects in the formula pool the clusters' first units, "
                "their second, and so on. For an effect for each unit, as per=unit draws, write cluster^unit."
            )
