"""The one way from data to a sample, and to the tests that apply to it."""

from collections.abc import Mapping, Sized
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from mcsim.applied.choice import Choice, Options, build_choices, choose_tests
from mcsim.config.code import CodeLoader
from mcsim.config.source import Source
from mcsim.errors import InputError, collecting_warnings
from mcsim.files.read import DataSource, Reading, read_table
from mcsim.files.table import Table
from mcsim.files.typed import as_column
from mcsim.inference.base import Test
from mcsim.inference.registry import columns_of
from mcsim.regression.build import Regression
from mcsim.regression.merging import sample_of
from mcsim.regression.specification import Specification
from mcsim.regression.variables import read_variables
from mcsim.sample import Sample, Streams


@dataclass(frozen=True)
class Analysis:
    """A regression on real data, ready to be tested."""

    regression: Regression
    sample: Sample
    choice: Choice
    options: Options
    cluster2: str | None
    given: frozenset[str]  # the arguments to warn of if nothing reads them
    warnings: list[str]  # about the data and the formula


@dataclass
class Model:
    """A regression as the user names it, its tests, and the table of its columns until `analyse` has read them."""

    spec: Specification
    cluster2: str | None
    tests: dict[str, Test]
    table: Table | None
    warnings: list[str]  # about the file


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


def open_model(data: DataSource, formula: str, columns: Mapping[str, Any], options: Options, source: Source) -> Model:
    """`columns` has the cluster, period, weights and treatment, each a column's name, its values or None."""
    if not isinstance(formula, str):
        raise InputError(f"The formula is a {type(formula).__name__}. Write it as text, like 'y ~ d + x'.", "formula")
    if columns["cluster"] is None:
        raise InputError("cluster is required. Name the column of cluster ids.", "cluster")
    columns = {**columns, **dict(zip(("cluster", "cluster2"), _as_two(columns["cluster"]), strict=True))}
    arrays = {role: given for role, given in columns.items() if not isinstance(given, str | None)}
    names = dict(columns) | {role: f"<{role}>" for role in arrays}
    cluster2 = names.pop("cluster2")
    given = {f"<{role}>" for role in arrays}
    labels = columns_of(build_choices(options, second_label(cluster2, names["period"]), source, CodeLoader()))
    spec = Specification(formula, tested=options.coef, labels=labels, **names)

    pair = [name.strip() for name in spec.cluster.split(",")]  # unless a column has that very name
    perhaps = {spec.cluster, *pair, *filter(None, [cluster2])}
    with collecting_warnings() as warnings:
        table = read_table(data, Reading.of(options), spec.columns - given - {spec.cluster}, perhaps - given)
    added = {names.get(role, cluster2): as_column(values, data, table, role) for role, values in arrays.items()}
    table = table.with_frame(table.frame.assign(**added)) if added else table
    if spec.cluster not in table.frame and len(pair) > 1 and not cluster2:
        first, cluster2 = _as_two(pair)
        spec = replace(spec, cluster=first)
    return model_of(table, spec, cluster2, options, source, CodeLoader(), warnings)


def model_of(
    table: Table,
    spec: Specification,
    cluster2: str | None,
    options: Options,
    source: Source,
    code: CodeLoader,
    warnings: list[str],
) -> Model:
    if cluster2 == spec.cluster:
        raise InputError(f"Both dimensions of clusters are {cluster2}. Name it once, or name another.", "cluster")
    cluster2 = second_label(cluster2, spec.period)
    tests = build_choices(options, cluster2, source, code)
    spec = replace(spec, labels=tuple(sorted({*columns_of(tests), *filter(None, [cluster2])})))
    table.require(sorted(spec.columns))
    return Model(spec, cluster2, tests, table, warnings)


def analyse(model: Model, options: Options) -> Analysis:
    """This lets go of the model's table as soon as it can, which matters when the table is large."""
    assert model.table is not None
    with collecting_warnings() as warnings:
        variables = read_variables(model.table, model.spec)
        model.table = None
        regression, sample = sample_of(variables, Streams(f"real data, seed {options.seed}"))
    sample = sample.with_null(options.null)
    choice = choose_tests(model.tests, options, sample)
    columns = {"period": model.spec.period, "treatment": model.spec.treatment}
    numbers = options.model_dump(include={"bootstraps", "seed", "level"}, exclude_defaults=True)
    given = frozenset(name for name, value in (columns | numbers).items() if value is not None)
    return Analysis(regression, sample, choice, options, model.cluster2, given, [*model.warnings, *warnings])
