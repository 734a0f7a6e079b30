"""The equations design: its keys, and the way from them to samples."""

import ast
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field, PrivateAttr

from mcsim import limits
from mcsim.config.schema import Keys, Text
from mcsim.dgp.assignment import Timing
from mcsim.dgp.base import Design
from mcsim.dgp.equations.arms import ArmFinder
from mcsim.dgp.equations.frames import Frames
from mcsim.dgp.equations.observing import Observer
from mcsim.dgp.equations.regression import Regression, build_regression
from mcsim.dgp.equations.scope import GIVEN, TIMING, TREATMENT, Scope
from mcsim.dgp.equations.variance import Variance, linear_in_errors, slope
from mcsim.dgp.sizes import Sizes
from mcsim.drawing.careful import Care, care_needed
from mcsim.drawing.compiler import Program, compile_program
from mcsim.drawing.graph import Graph, Node, Value, ancestors
from mcsim.drawing.grid import Grid, Level
from mcsim.drawing.sampler import Batch, Sampler
from mcsim.errors import InputError, warn
from mcsim.expressions.formula import parse_formula
from mcsim.expressions.syntax import parse
from mcsim.kernels.jit import Array
from mcsim.regression.combinations import UNMOVABLE
from mcsim.sample import Controls, Sample, Streams, Treatment
from mcsim.sample.moving import Moving, with_columns
from mcsim.sample.observations import Observations
from mcsim.sample.sample import Failure

_YIELDING_KEYS = (
    "cohorts",
    "truth",
)  # added since the first releases, so a parameter of the user's may have their name
_TREATMENT_KEYS = ("G1", "treated", "start", "timing", "cohorts")


class _Built(NamedTuple):
    scope: Scope
    regression: Regression
    sampler: Sampler
    truth: Node | None = None


@contextmanager
def _blaming(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(str(error), error.key or key) from None


class Equations(Design, Sizes, Timing):
    names: ClassVar[tuple[str, ...]] = ("equations",)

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

    _fingerprint: str = PrivateAttr("")
    _care: Care = PrivateAttr(Care.NONE)

    @classmethod
    def with_own_keys(cls, values: dict[str, Any]) -> dict[str, Any]:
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
        return self.parameters.get(key, super().value_of(key))

    @property
    def own_names(self) -> tuple[str, ...]:
        return tuple(self.parameters)

    def inputs(self, swept: Iterable[str]) -> list[str]:
        keys = [key for key in super().inputs(swept) if key != "parameters"]
        return [*keys, *self.parameters, *(f"variables.{name}" for name in self.variables)]

    def inputs_used(self, read: set[str]) -> set[str]:
        """The given names are made whether or not they are needed, so their keys count only if the names are used."""
        scope = self._built.scope
        names = scope.used
        variables = names & set(self.variables)
        used = (read - {"effect", "truth", "cluster2", *_TREATMENT_KEYS}) | (names - variables - set(TIMING))
        used |= names & set(self.parameters)
        if treatment := names & scope.from_treatment - variables:
            used |= read & ({"G1", "treated", "cohorts"} if treatment == {"ever"} else set(_TREATMENT_KEYS))
        if treatment and self.T > 1:
            used |= read & {"start"}  # it is required
        return used | {f"variables.{name}" for name in variables}

    def how_to_use(self, key: str) -> str:
        if key == "effect":
            fix = f"Write effect in the outcome's equation, as the coefficient of {self.coef[-1]}"
            return f"{fix}; or, if a parameter is that coefficient, add effect: NAME." if self.parameters else f"{fix}."
        if key in self.parameters or key.startswith("variables."):
            return "Use it in the formula or in one of its variables, or remove it."
        if key in _TREATMENT_KEYS and self._built.scope.used.isdisjoint(self._built.scope.from_treatment):
            return "It acts through d, ever, exposure, start and event: use one of them, or remove it."
        return super().how_to_use(key)

    def fingerprint(self) -> str:
        return self._fingerprint

    @property
    def is_treated(self) -> bool:
        return self.G1 is not None or self.cohorts is not None or isinstance(self.treated, tuple)

    @property
    def start_range(self) -> tuple[int, int]:
        return (1, 1) if self.start is None and not self.cohorts and self.T == 1 else super().start_range

    @property
    def treatment_is_fixed(self) -> bool:
        return not (self.is_random or self.cell_sizes) and self.has_fixed_starts

    def prepare(self, folder: Path, shared: dict[Any, Any]) -> None:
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
        scratch = self.model_copy()  # so that what it builds is not sent to workers
        scope, regression, sampler, _ = scratch._built
        self._care = care_needed(sampler, partial(regression.careful_sampler, scope.graph), scratch._pilot)
        if scope.has_logic_on_numbers:  # earlier releases took & for a minimum, and | for a maximum
            self._fingerprint += "logical"

    def _warn_of_pooled_units(self) -> None:
        formula = parse_formula(self.formula)
        categories = [[ast.unparse(factor.tree) for factor in term if factor.coding] for term in formula.terms]
        if any("unit" in names and "cluster" not in names for names in [*formula.effects, *categories]):
            warn(
                "unit counts from 1 in each cluster, so its effects in the formula pool the clusters' first units, "
                "their second, and so on. For an effect for each unit, as per=unit draws, write cluster^unit."
            )

    def _trees(self) -> dict[str, ast.expr]:
        trees, operations = {}, 0
        for name, text in self.variables.items():
            with _blaming(f"variables.{name}"):
                if name in GIVEN or name in self.parameters:
                    raise InputError("this name is already given. Call the variable something else.")
                trees[name] = parse(text)
            operations += sum(isinstance(node, ast.operator | ast.cmpop | ast.Call) for node in ast.walk(trees[name]))
        if operations > limits.OPERATIONS:
            raise InputError(f"these pass the limit of {limits.OPERATIONS:,} operations. Use fewer.", "variables")
        return trees

    def scope(self, graph: Graph, start: Node | None, units: Node | None, effect: Value) -> Scope:
        """All the variables, given each cluster's first treated period."""
        numbers = {"effect": effect, "G": self.clusters, "T": self.T, **self.parameters}
        scope = Scope(graph, numbers | ({"G1": self.treated_count} if start else {}), start, units)
        if start:
            scope.add_timing([*self.variables, *self.parameters])
        trees = self._trees()
        for i, (name, tree) in enumerate(trees.items()):
            with _blaming(f"variables.{name}"):
                scope.define(name, tree, list(trees)[i:])
        return scope

    def _weight(self, scope: Scope) -> Node | None:
        if self.weights is None:
            return None
        with _blaming("weights"):
            weight = scope.lookup(self.weights)
            if weight.values is not None and not (weight.values > 0).all():
                raise InputError(f"{self.weights} is not always positive. Change its equation.")
        return scope.graph.apply("where", scope.graph.apply("less", 0, weight), weight, np.nan)

    def _labels(self, scope: Scope) -> dict[str, Node]:
        labels = {name: scope.lookup(name) for name in self.label_names if name in scope.nodes and name != "period"}
        with _blaming("cluster2"):
            scope.lookup(self.cluster2 or "period")
        if drawn := [name for name, node in labels.items() if not node.is_fixed]:
            message = "tests group observations by it, so it cannot be random. Make it from cluster, period and unit."
            raise InputError(message, f"variables.{drawn[0]}")
        return labels | ({"period": scope.nodes["period"]} if "period" in self.label_names and self.T > 1 else {})

    def _build(self, with_open_effect: bool = False, with_open_start: bool = False) -> _Built:
        """What is open is an input of each batch, even where the design fixes it."""
        graph = Graph(Grid(self.largest_cells(self.T)))
        start = None
        possible = {}
        if self.is_treated and self.treatment_is_fixed and not with_open_start:
            start = graph.fixed(self._treatment(graph.grid.cells.sizes, Streams("")).starts, Level.CLUSTER)
        elif self.is_treated:
            start = graph.input("start", Level.CLUSTER)
            low, high = self.start_range
            possible["start"] = np.array([*range(low - 1, high), self.T], float)
        units = graph.input("units", Level.CLUSTER) if self.cell_sizes else None
        scope = self.scope(
            graph, start, units, graph.input("effect", Level.SAMPLE) if with_open_effect else self.effect
        )
        weight = self._weight(scope)
        with _blaming("formula"):
            regression = build_regression(scope, parse_formula(self.formula), self.coef, weight, possible)
        for node in [regression.model.y, *regression.model.regressors, *regression.model.instruments.values()]:
            if node.values is not None and not np.isfinite(node.values).all():
                raise self._never_finite(scope)
        if with_open_start:
            return _Built(scope, regression, regression.unconditioned_sampler(graph))
        return _Built(scope, regression, regression.sampler(graph, self._labels(scope), self._care), self._truth(scope))

    def _truth(self, scope: Scope) -> Node | None:
        if not isinstance(self.truth, str):
            return None
        with _blaming("truth"):
            scope.laws.begin(" truth")
            truth = scope.translate(parse(self.truth))
            if truth.level != Level.SAMPLE:
                raise InputError(
                    f"{self.truth} varies within a sample, and must be one value. Average it, as in mean(tau, where=d)."
                )
        return truth

    @cached_property
    def _truth_program(self) -> Program:
        assert self._built.truth
        return compile_program(self._built.scope.graph, [(self._built.truth, Level.SAMPLE)])

    def true_values(self, streams: Streams) -> float | Array:
        if not isinstance(self.truth, str):
            return super().true_values(streams)
        assert self._built.truth
        if (constant := self._built.truth.constant) is not None and np.isfinite(constant):
            return constant
        (values,) = self._truth_program.run(streams, self._batch(streams).inputs).stored
        return np.where(np.isfinite(values[0]), values[0], np.nan)

    @cached_property
    def _observer(self) -> Observer:
        scope, regression, sampler, _ = self._built
        return Observer(sampler, regression.raw, {name: scope.nodes[name] for name in self._frames.names})

    def observe(self, sample: Sample) -> Observations:
        return self._observer.observe(self._batch(sample.streams))

    def has_covariates(self, sample: Sample) -> bool:
        raw = self._built.regression.raw
        return len(raw.controls) + len(raw.tested) > 1

    def share_samples_with(self, other: Design) -> None:
        """It does: each draw has a stream of its own, whichever regression needs it."""

    def _never_finite(self, scope: Scope) -> InputError:
        for name in self.variables:
            if (values := scope.nodes[name].values) is not None and not np.isfinite(values).all():
                return InputError("some of its values are never finite. Change its equation.", f"variables.{name}")
        return InputError("some values of a term are never finite. Change it.", "formula")

    @cached_property
    def _built(self) -> _Built:
        return self._build()

    @cached_property
    def _variance(self) -> Variance | None:
        sampler, draws = self._built.sampler, self._built.scope.laws.draws
        loadings = linear_in_errors(sampler, draws)
        return Variance(sampler, draws, loadings) if loadings else None

    def _treatment(self, sizes: Array, streams: Streams) -> Treatment:
        clusters = self.treated_clusters(sizes, streams)
        return self.treat(clusters, self.clusters, self.T, streams)

    def _batch(self, streams: Streams) -> Batch:
        scope, model = self._built.scope, self._built.regression.model
        inputs, sizes, treatment = {}, scope.graph.grid.cells.sizes, None
        if self.cell_sizes:
            inputs["units"] = sizes = streams.integers("sizes", self.clusters, *self.cell_sizes.uniform)
        if self.is_treated:
            treatment = self._treatment(sizes, streams)
            inputs["start"] = treatment.starts
            is_dummy = model.x is scope.nodes["d"] or (model.x is scope.nodes["ever"] and treatment.window.last == 0)
            is_alone = not model.joint and not self._built.regression.is_combination
            treatment = treatment if is_dummy and is_alone else None
        batch = Batch(streams, inputs, treatment)
        if self._variance is None:
            return batch
        return replace(batch, variance=partial(self._variance, batch), variance_needs_observations=True)

    def _pilot(self, count: int) -> Batch:
        """Replications on streams of their own, for what is decided once for the cell."""
        return self._batch(Streams("pilot", 0, count))

    @cached_property
    def _arm_finder(self) -> ArmFinder:
        return ArmFinder(self._built.scope.graph, self._built.regression, self._pilot)

    @cached_property
    def _has_moving_terms(self) -> bool:
        """Arms that are made from the treatment, like (1 - ever) * (cluster > 12), stay where they are."""
        regression = self._built.regression
        if regression.moving and set(regression.moving) <= set(regression.possible_arms):
            return not set(regression.moving) <= set(self._arm_finder.names)
        return bool(regression.moving)

    @cached_property
    def _reassigned(self) -> _Built:
        return self._build(with_open_start=True)

    @cached_property
    def _obstacle(self) -> str:
        """Why a cluster's regressors cannot be rebuilt from its own start alone, if they cannot."""
        scope, model = self._reassigned.scope, self._reassigned.regression.model
        if self.weights in scope.from_treatment:
            return f"the weight {self.weights} is made from the treatment, and cannot move with it"
        for name, node in model.columns.items():
            sums = [each for each in ancestors([node]) if each.operation == "sum" and Level.CLUSTER not in each.level]
            if scope.start in ancestors(sums):
                return f"{name} averages the treatment over clusters, and cannot move with it"
        return ""

    def _regressors_under(self, batch: Batch, start: Array) -> Controls:
        starts = np.repeat(start[None], self.clusters, axis=0)
        rows = self._reassigned.sampler.observations(Batch(batch.streams, {**batch.inputs, "start": starts}))
        return with_columns(rows.controls, [rows.regressors.x])

    def draw(self, streams: Streams) -> Sample:
        batch, regression = self._batch(streams), self._built.regression
        sample = self._built.sampler.draw(batch)
        if regression.is_combination:
            sample.unmovable = UNMOVABLE
        elif sample.treatment is None:
            sample.unmovable = "it needs the treatment as the tested regressor: G1 in dgp, and coef: d"
        elif self._has_moving_terms or self.weights in self._built.scope.from_treatment:
            sample.unmovable = self._obstacle
            sample.moving = Moving(sample.treatment, partial(self._regressors_under, batch), on_observations=True)
        if sample.treatment and regression.possible_arms:
            sample.find_arms = lambda: self._arm_finder.arms(batch)
        if len(failed := np.flatnonzero(np.isnan(sample.y[0]))):
            replication = streams.first + int(failed[0])
            sample.error = Failure(replication, str(self._fault(replace(streams, first=replication, count=1))))
        return sample

    def most_in_batch(self, first: int, needs_observations: bool) -> int | None:
        return 1 if self.cell_sizes and (needs_observations or not self._built.sampler.reduction) else None

    @property
    def default_estimator(self) -> str:
        return parse_formula(self.formula).default_estimator

    @property
    def tests_jointly(self) -> bool:
        return len(self.coef) > 1

    @property
    def is_linear_in_effect(self) -> bool:
        try:
            built = self._build(with_open_effect=True)
        except InputError:  # the effect is a law's argument
            return False
        model, effect = built.regression.model, built.scope.nodes["effect"]
        if (
            effect in ancestors([*model.regressors, *model.instruments.values(), *filter(None, [model.weight])])
            or model.joint
        ):
            return False
        return slope(built.scope.graph, model.y, effect) is model.x

    @cached_property
    def _frames(self) -> Frames:
        names = ["cluster", "period", "unit", "size", *(TREATMENT if self.is_treated else ()), *self.variables]
        names += [name for name in TIMING if self.is_treated and name not in (*self.variables, *self.parameters)]
        return Frames(self._built.scope, self._built.sampler, names, list(self.variables))

    def frame(self, streams: Streams) -> pd.DataFrame:
        return self._frames.frame(self._batch(streams))

    def _fault(self, streams: Streams) -> InputError:
        return self._frames.fault(self._batch(streams), self.weights)

    def why_impossible(self, sample: Sample) -> InputError:
        if sample.error:
            fault = self._fault(sample.streams)
            return InputError(f"{fault}. Each of the first replications fails so: change the equation.", fault.key)
        return InputError(
            f"{', '.join(self.coef)} cannot be estimated, being constant or collinear with the other regressors and "
            "fixed effects. Remove whichever absorbs it.",
            "formula",
        )

    def why_no_residuals(self) -> InputError:
        outcome = parse_formula(self.formula).outcome.text
        return InputError(
            f"the formula fits {outcome} exactly: its equation has no error that the regressors and fixed effects "
            "leave over. Add one, such as normal().",
            f"variables.{outcome}" if outcome in self.variables else "formula",
        )

    def review(self, sample: Sample) -> None:
        controls, optional = sample.controls, self._built.regression.optional
        lost = [name for name in controls.columns if not controls.kept[controls.position(name), 0]]
        if dropped := [name.strip() for name in lost if name not in optional]:
            warn(f"Dropped as collinear with the other controls: {', '.join(dropped)}.")
