"""Groupings of the observations besides their clusters: a second dimension, subclusters or strata."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mcsim.kernels.jit import Array
from mcsim.sample.controls import Controls
from mcsim.sample.layout import Layout, Rows, bounds_of, codes_of
from mcsim.sample.regressors import Regressors
from mcsim.sample.sample import Sample


class Groups(NamedTuple):
    codes: Array  # (C) each row's group, from 0
    count: int  # type: ignore[assignment]

    @classmethod
    def of(cls, values: Array) -> "Groups":
        distinct, codes = np.unique(values, return_inverse=True)
        return cls(codes, len(distinct))

    @property
    def adder(self) -> sparse.csc_array:
        """(groups, C) the matrix that adds up each group's rows."""
        C = len(self.codes)
        return sparse.csc_array((np.ones(C), self.codes, np.arange(C + 1)), (self.count, C))


def _keeps_apart(layout: Layout, name: str) -> bool:
    """Whether sums over the rows with each value are those over the observations with it."""
    return name in layout.labels or (name == "period" and layout.kind in (Rows.OBSERVATIONS, Rows.CELLS))


def has_labels(sample: Sample, name: str) -> bool:
    layout = sample.by_period.layout
    return name in layout.labels or name in sample.finer_labels or (name == "period" and layout.T > 1)


def splits_rows(sample: Sample, name: str) -> bool:
    return not _keeps_apart(sample.by_period.layout, name)


def view_by(sample: Sample, name: str) -> Sample:
    """The fewest rows that keep a column's values apart."""
    return sample.as_rows(sample.observations if splits_rows(sample, name) else sample.by_period)


def labels_of(layout: Layout, name: str) -> Groups:
    return layout.memo.keep(("labels", name), lambda: Groups.of(layout.labels.get(name, layout.period)))


def intersections(layout: Layout, name: str) -> Groups:
    """Each of a column's values in each cluster."""
    labels = labels_of(layout, name)
    return layout.memo.keep(("intersections", name), lambda: Groups.of(layout.cluster * labels.count + labels.codes))


def reclustered(sample: Sample, groups: Groups) -> Sample:
    """The same regression with these groups as its clusters. Absorbed effects become dummies."""
    order = np.argsort(groups.codes, kind="stable")
    old = sample.controls

    def controls() -> Controls:
        sizes = {name: getattr(old.layout, name)[order] for name in ("root", "counts", "weight_squares", "represents")}
        bounds = bounds_of(groups.codes[order])
        period = old.layout.period[order]
        layout = replace(old.layout, bounds=bounds, period=period, labels={}, **sizes)
        dummies = ({"absorbed": codes_of(old.groups)} if old.absorbed else {}) | old.dummies
        columns = {name: values[order] for name, values in old.columns.items()}
        return Controls(layout, columns, {name: codes[order] for name, codes in dummies.items()})

    key = "reclustered", id(groups.codes)
    reclustered = sample.regressors.memo.keep(
        key, lambda: Regressors(old.memo.keep(key, controls), sample.regressors.x[order])
    )
    return Sample(reclustered, sample.y[order], sample.streams)
