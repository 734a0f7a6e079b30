"""An estimator's own `cluster` and `collapse` on real data."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcsim.errors import InputError, plural
from mcsim.files.table import Table
from mcsim.kernels.jit import Array
from mcsim.regression.build import Regression, regression_on_rows
from mcsim.regression.combinations import UNMOVABLE
from mcsim.regression.observations import observations_of
from mcsim.regression.ordering import arrange, cluster_ranks
from mcsim.regression.regrouping import NOT_MOVED, Means, Regrouping, collapse
from mcsim.regression.specification import Specification
from mcsim.regression.variables import Variables
from mcsim.sample import Layout, Sample, Streams

Columns = Callable[[], Mapping[str, Array]]  # (rows, 1) each, by the rows of a table
_MEANS = {
    "cluster": "one for each cluster",
    "cluster_period": "one for each cluster and period",
    "pre_post": "each cluster's before and after the start",
}


def grouping_columns(how: Regrouping, spec: Specification) -> list[str]:
    """The columns of an estimator's own clusters. The words cluster and period stand for the model's."""
    return [spec.cluster if name == "cluster" else spec.column_of(name) for name in how.cluster]


def with_estimator_clusters(table: Table, spec: Specification, how: Regrouping) -> tuple[Table, Specification]:
    """The model with the estimator's clusters. If those combine several columns, the table gains one."""
    if how.collapse in ("cluster_period", "pre_post") and not spec.period:
        raise InputError(f"collapse: {how.collapse} needs periods. Name their column with --period.", "period")
    if "period" in how.cluster and not spec.period and "period" not in table.frame:
        raise InputError("cluster: period needs periods. Name their column with --period.", "period")
    names = grouping_columns(how, spec)
    table.require(names)
    if len(names) < 2:
        return table, replace(spec, cluster=names[0]) if names else spec
    first, *others = (table.labels(name).astype("string") for name in names)
    joined, name = first.str.cat(others, sep=" ^ ").astype("category"), "^".join(names)
    return table.with_frame(table.frame.assign(**{name: joined})), replace(spec, cluster=name)


class Collapsed(NamedTuple):
    variables: Variables
    regression: Regression
    sample: Sample
    columns: Columns  # the means of the table's numbers


def _period_labels(v: Variables, how: str) -> Array:
    if how == "cluster_period":
        return v.period_labels
    return np.array(["before", "after"] if how == "pre_post" else [1], object)


def collapsed(v: Variables, columns: Columns, how: str, streams: Streams) -> Collapsed:
    """The regression on a user's means, by cluster_period, cluster or pre_post."""
    rows = v.take(np.argsort(v.cluster, kind="stable"))
    data = replace(observations_of(rows), columns=lambda: {name: x[rows.rows] for name, x in columns().items()})
    means = Means(data, how)
    data, sizes = collapse(data, means), means.sizes()
    regressors = {name: values[:, 0] for name, values in data.regressors.items()}
    of_means = replace(
        v,
        y=data.y[:, 0],
        tested={name: regressors.pop(name) for name in v.tested},
        controls=regressors,
        instruments={name: values[:, 0] for name, values in data.instruments.items()},
        effects=data.effects,
        intercept=v.has_constant,
        cluster=data.cluster,
        period=data.period,
        weights=data.weights[:, 0],
        period_labels=_period_labels(v, how),
        labels=data.labels,
        rows=np.arange(data.N),
        variants=None,
        notes=(*v.notes, f"Collapsed {plural(len(v.y), 'observation')} to {data.N:,} means, {_MEANS[how]}."),
    )
    arranged, order = arrange(of_means, cluster_ranks(of_means))
    layout = Layout.of_observations(arranged.cluster, arranged.period, arranged.weights)
    layout = replace(layout, represents=sizes.represents[order], weight_squares=sizes.weight_squares[order])
    regression = regression_on_rows(arranged, replace(layout, labels=arranged.labels), arranged)
    sample = Sample(regression.regressors(), regression.y, streams)
    sample.find_arms = regression.arms
    sample.unmovable = UNMOVABLE if v.is_combination else NOT_MOVED if v.variants else ""
    return Collapsed(of_means, regression, sample, data.columns)
