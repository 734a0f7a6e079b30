"""The one way from data to a sample, and to the tests that apply to it."""

from collections.abc import Mapping, Sized
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from mcsim.applied.choice import Choice, Options, build_choices, choose_tests, without_the_slow
from mcsim.applied.estimators import Request
from mcsim.applied.regrouping import Columns, collapsed, grouping_columns, with_estimator_clusters
from mcsim.config.code import CodeLoader
from mcsim.config.source import Source
from mcsim.errors import InputError, collecting_warnings, plural
from mcsim.estimators.base import Estimator
from mcsim.estimators.custom import CustomEstimator
from mcsim.estimators.draw import Draw
from mcsim.estimators.fitted import Fitted
from mcsim.estimators.registry import estimator_class
from mcsim.files.read import DataSource, Reading, read_table
from mcsim.files.table import Table
from mcsim.files.typed import as_column
from mcsim.inference.base import Test
from mcsim.inference.bootstrap import Resampling
from mcsim.inference.dispatch import reads_sample
from mcsim.inference.registry import columns_of
from mcsim.regression.build import Regression
from mcsim.regression.merging import sample_of
from mcsim.regression.observations import observations_of
from mcsim.regression.ordering import arrange, cluster_ranks
from mcsim.regression.regrouping import Regrouping
from mcsim.regression.specification import Specification
from mcsim.regression.variables import Variables, read_variables
from mcsim.sample import Sample, Streams
from mcsim.sample.observations import Observations

_MANY_CLUSTERS = 300  # past this, a test that resamples another estimator than least squares is run only if named


@dataclass(frozen=True)
class Analysis:
    """A regression on real data, ready to be tested."""

    regression: Regression
    fitted: Fitted
    choice: Choice
    options: Options
    cluster2: str | None
    given: frozenset[str]  # the arguments to warn of if nothing reads them
    warnings: list[str]  # about the data and the formula
    label: str | None = None  # the estimator's, if one was named
    notes: tuple[str, ...] = ()
    regrouping: Regrouping = field(default_factory=Regrouping)

    @property
    def sample(self) -> Sample:
        return self.fitted.sample


@dataclass
class NamedModel:
    """A regression as the user names it, its tests, and the table of its columns until `analyse` has read them."""

    spec: Specification
    cluster2: str | None
    tests: dict[str, Test]
    table: Table | None
    warnings: list[str]  # about the file
    estimator: Estimator
    regrouping: Regrouping = field(default_factory=Regrouping)  # which `analyse` applies to `spec`


def _as_two(cluster: Any) -> tuple[Any, Any]:
    """The first dimension of clusters, and the second or None."""
    if isinstance(cluster, list | tuple) and cluster and all(isinstance(each, Sized) for each in cluster):
        if len(cluster) <= 2:
            return cluster[0], cluster[1] if len(cluster) == 2 else None
        if len(cluster) == len(set(map(str, cluster))) <= 4:
            raise InputError("There can be two dimensions of clusters at most. Name one or two columns.", "cluster")
    if isinstance(cluster, pd.DataFrame) and cluster.shape[1] == 2:
        return cluster.iloc[:, 0], cluster.iloc[:, 1]
    return cluster, None


def second_label(cluster2: str | None, period: str | None) -> str | None:
    """Tests take the bare word period for the period column."""
    return "`period`" if cluster2 == "period" and period not in (None, "period") else cluster2


def open_model(
    data: DataSource, formula: str, columns: Mapping[str, Any], request: Request, source: Source, code: CodeLoader
) -> NamedModel:
    """`columns` has the cluster, period, weights and treatment, each a column's name, its values or None."""
    options, settings = request.options, request.settings
    formula = settings.formula or formula
    columns = {**columns, "weights": settings.weights} if "weights" in settings.model_fields_set else columns
    if not isinstance(formula, str):
        raise InputError(f"The formula is a {type(formula).__name__}. Write it as text, like 'y ~ d + x'.", "formula")
    if columns["cluster"] is None:
        raise InputError("cluster is required. Name the column of cluster ids.", "cluster")
    columns = {**columns, **dict(zip(("cluster", "cluster2"), _as_two(columns["cluster"]), strict=True))}
    arrays = {role: given for role, given in columns.items() if not isinstance(given, str | None)}
    names: dict[str, Any] = dict(columns) | {role: f"<{role}>" for role in arrays}
    cluster2 = names.pop("cluster2")
    given = {f"<{role}>" for role in arrays}
    labels = columns_of(
        build_choices(options, request.estimator, second_label(cluster2, names["period"]), source, code)
    )
    spec = Specification(formula, tested=options.coef, labels=labels, **names)
    reads_all = isinstance(request.estimator, CustomEstimator)

    pair = [name.strip() for name in spec.cluster.split(",")]  # unless a column has that very name
    how = Regrouping.of(settings.cluster, settings.collapse)
    perhaps = {spec.cluster, *pair, *filter(None, [cluster2]), *grouping_columns(how, spec)}
    with collecting_warnings() as warnings:
        needed = None if reads_all else spec.columns - given - {spec.cluster}
        table = read_table(data, Reading.of(options), needed, perhaps - given)
    added = {names.get(role, cluster2): as_column(values, data, table, role) for role, values in arrays.items()}
    table = table.with_frame(table.frame.assign(**added)) if added else table
    if spec.cluster not in table.frame and len(pair) > 1 and not cluster2:
        first, cluster2 = _as_two(pair)
        spec = replace(spec, cluster=first)
    spec = replace(spec, tracks_rows=reads_all)
    return replace(model_of(table, spec, cluster2, options, source, code, warnings, request.estimator), regrouping=how)


def model_of(
    table: Table,
    spec: Specification,
    cluster2: str | None,
    options: Options,
    source: Source,
    code: CodeLoader,
    warnings: list[str],
    estimator: Estimator | None = None,
) -> NamedModel:
    """Without an `estimator`, the model has the one that its formula calls for."""
    estimator = estimator or estimator_class(spec.model.default_estimator)(name=spec.model.default_estimator)
    if spec.model.instruments:
        from mcsim.estimators.instrument_use import without_instruments

        if (remark := without_instruments(estimator)) and not options.is_compared:
            warnings = [*warnings, remark]
    if cluster2 == spec.cluster:
        raise InputError(f"Both dimensions of clusters are {cluster2}. Name it once, or name another.", "cluster")
    cluster2 = second_label(cluster2, spec.period)
    tests = build_choices(options, estimator, cluster2, source, code)
    spec = replace(spec, labels=tuple(sorted({*columns_of(tests), *filter(None, [cluster2])})))
    table.require(sorted(spec.columns))
    return NamedModel(spec, cluster2, tests, table, warnings, estimator)


def _columns(table: Table | None) -> dict[str, np.ndarray]:
    return {} if table is None else {name: table.values(name).to_numpy()[:, None] for name in table.frame}


def _observations(variables: Variables, columns: Columns) -> Observations:
    """In the order of the sample's clusters."""
    v, _ = arrange(variables, cluster_ranks(variables))
    return replace(observations_of(v), columns=cache(lambda: {name: x[v.rows] for name, x in columns().items()}))


def _fitted(estimator: Estimator, draw: Draw, tests: Mapping[str, Test]) -> Fitted:
    """Data that the estimator cannot take are an error, and so are data in which it finds nothing to estimate."""
    fitted = Fitted(estimator, draw)
    try:
        if not all(reads_sample(test, estimator) for test in tests.values()) and (failure := fitted.failure):
            raise InputError(f"{failure.message}.")
    except InputError as error:
        raise InputError(f"{estimator.name} cannot run on these data: {error}", "estimator") from None
    return fitted


def analyse(model: NamedModel, options: Options) -> Analysis:
    """This lets go of the model's table as soon as it can, which matters when the table is large."""
    assert model.table is not None
    how, streams = model.regrouping, Streams(f"real data, seed {options.seed}")
    with collecting_warnings() as warnings:
        model.table, spec = with_estimator_clusters(model.table, model.spec, how)
        variables = read_variables(model.table, spec)
        of_table: Columns = partial(_columns, model.table if spec.tracks_rows else None)
        model.table = None
        if how.cluster:
            note = f"Clustered by {spec.cluster}: {plural(len(variables.cluster_labels), 'cluster')}."
            variables = replace(variables, notes=(*variables.notes, note))
        if how.collapse:
            variables, regression, sample, of_table = collapsed(variables, of_table, how.collapse, streams)
        else:
            regression, sample = sample_of(variables, streams)
    observe = partial(_observations, variables, of_table)
    draw = Draw(sample.with_null(options.null), observe, bool(variables.controls), True)
    fitted = _fitted(model.estimator, draw, model.tests)
    choice = choose_tests(model.tests, options, fitted)
    if options.tests is None and sample.G > _MANY_CLUSTERS:
        choice = without_the_slow(
            choice, lambda test: isinstance(test, Resampling) and not reads_sample(test, model.estimator)
        )
    columns = {"period": spec.period, "treatment": model.spec.treatment}
    numbers = options.model_dump(include={"bootstraps", "seed", "level"}, exclude_defaults=True)
    given = frozenset(name for name, value in (columns | numbers).items() if value is not None)
    warnings = [*model.warnings, *warnings]
    return Analysis(regression, fitted, choice, options, model.cluster2, given, warnings, regrouping=how)


def analyse_request(model: NamedModel, request: Request) -> Analysis:
    label = request.label or ("iv" if model.spec.model.instruments else None)
    analysis = analyse(model, request.options)
    given = analysis.given - {"period"} if request.is_period_read else analysis.given
    given -= {"bootstraps", "seed"} if request.leaves_resampling else set()
    return replace(analysis, label=label, notes=request.notes, given=given)
