"""A design's draw as an estimator with its own `cluster` or `collapse` sees it. No random number is used."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from mcsim import limits
from mcsim.errors import InputError
from mcsim.estimators.draw import Draw
from mcsim.kernels.jit import Array
from mcsim.regression.observations import regression_on, sorted_for_absorbing
from mcsim.regression.regrouping import NOT_MOVED, UNLIKE, Means, Regrouping, Sizes, collapse, recluster
from mcsim.regression.rules import split_effects
from mcsim.sample import Layout, Regressors, Sample, Treatment
from mcsim.sample.controls import EVER_TREATED
from mcsim.sample.layout import bounds_of, codes_of
from mcsim.sample.observations import Observations
from mcsim.sample.treatment import Window


class _Regrouped(NamedTuple):
    data: Observations  # in the order of the new sample's rows
    sizes: Sizes | None  # if they are means
    transposed: Callable[[Array], Array]  # from a on the new rows to the b on the old ones with b′v = a′(new v)


def _undo(order: Array) -> Callable[[Array], Array]:
    return lambda a: a[np.argsort(order)]


def _regroup(data: Observations, how: Regrouping, sizes: Sizes | None) -> _Regrouped:
    """`sizes` are those of the rows, if these are not single observations."""
    order = np.arange(data.N)
    if how.cluster:
        data, order = recluster(data, how.cluster)
        sizes = sizes and Sizes(*(each[order] for each in sizes))
    if not how.collapse:
        return _Regrouped(data, sizes, _undo(order))
    means = Means(data, how.collapse)
    data, last = sorted_for_absorbing(collapse(data, means))
    sizes = Sizes(*(each[last] for each in means.sizes(sizes)))
    return _Regrouped(data, sizes, lambda a: _undo(order)(means.transposed(_undo(last)(a))))


def _cell_means(sample: Sample) -> tuple[Observations, Sizes]:
    """A sample's rows as weighted observations. Unless it has only a treatment and effects, they are conditioned."""
    layout, controls, treatment = sample.layout, sample.controls, sample.treatment
    is_cell = layout.root.any(1)
    rows = slice(None) if is_cell.all() else np.flatnonzero(is_cell)
    root, cluster, period = layout.root[rows], layout.cluster[rows], layout.period[rows]
    scale = 1 / np.where(root > 0, root, np.inf)
    regressors = {name: v[rows] * scale for name, v in controls.columns.items() if name != "constant"}
    if treatment and EVER_TREATED in regressors:
        regressors[EVER_TREATED] = 1.0 * treatment.treated[cluster]
    x = 1.0 * (period[:, None] >= treatment.starts[cluster]) if treatment else sample.regressors.x[rows] * scale
    effects = ({"absorbed": codes_of(controls.groups)} if controls.absorbed else {}) | controls.dummies
    data = Observations(
        y=np.broadcast_to(sample.y[rows] * scale, (len(root), sample.R)),
        regressors=regressors | {"the tested regressor": x},
        effects={name: codes[rows] for name, codes in effects.items()},
        has_constant=controls.has_constant,
        weights=root**2,
        bounds=bounds_of(cluster),
        period=period,
        T=layout.T,
        labels={name: codes[rows] for name, codes in layout.labels.items()},
    )
    return data, Sizes(layout.represents[rows], layout.weight_squares[rows])


def _treatment(data: Observations, original: Treatment, how: Regrouping) -> Treatment | None:
    """Each new cluster's start, by the rule that `infer` has, if x is still a treatment of whole clusters."""
    x, period, first = data.x, data.period[:, None], data.bounds[:-1]
    starts = np.minimum.reduceat(np.where(x == 1, period, data.T), first)
    is_lasting = (x == (period >= starts[data.cluster])).all(0) & x.any(0)
    if not is_lasting.any():
        return None
    if not is_lasting.all() or np.ptp((starts < data.T).sum(0)):
        raise InputError(UNLIKE, "cluster")
    starts = np.where(np.minimum.reduceat(x, first) == 1, starts.min(0), starts)
    if how.collapse in ("cluster", "pre_post"):
        return Treatment(starts, data.T, False, Window(data.T - 1, data.T - 1))
    return replace(original, starts=starts, T=data.T)


def _ever_treated(data: Observations, treatment: Treatment) -> str | None:
    """The control that marks the ever-treated clusters."""
    ever = treatment.treated[data.cluster]
    return next((name for name, values in data.controls.items() if (values == ever).all()), None)


def _check_size(data: Observations) -> None:
    _, others = split_effects(data.effects, data.cluster)
    if (k := sum(data.effects[name].max() + 1 for name in others) + len(data.controls)) > limits.COLUMNS:
        raise InputError(
            f"the regressors, and the fixed effects that are not nested in these clusters, come to {k:,} columns, "
            f"past the limit of {limits.COLUMNS:,}. Use fewer, or cluster at a level that nests the largest set.",
            "cluster",
        )


def _sample(regrouped: _Regrouped, source: Sample, how: Regrouping, reads_treatment: bool) -> Sample:
    data = regrouped.data
    _check_size(data)
    layout = replace(Layout.of_observations(data.cluster, data.period, data.weights), T=data.T, labels=data.labels)
    layout = replace(layout, **regrouped.sizes._asdict()) if regrouped.sizes else layout
    original = source.by_period.treatment if reads_treatment and source.treatment else None
    treatment = original and _treatment(data, original, how)
    has_ever = EVER_TREATED in source.controls.columns
    ever = _ever_treated(data, treatment) if treatment and has_ever else None
    controls, x, y = regression_on(data, layout, len(source.controls.joint), ever)
    sample = Sample(Regressors(controls, x, treatment), y, source.streams)
    sample.error, sample.unmovable = source.error, source.unmovable
    if treatment and (source.moving or (has_ever and not ever) or (how.cluster and source.arms)):
        sample.unmovable = sample.unmovable or NOT_MOVED
    elif treatment:
        sample.find_arms = source.find_arms
    return sample


def _variance(
    source: Sample, how: Regrouping, from_observations: Callable[[], _Regrouped]
) -> Callable[[Array], Array] | None:
    """Var(z′y) on the new rows, for the test oracle, from the design's on its own."""

    def of_observations(z: Array) -> Array:
        observed, found = source.observations, from_observations()
        assert observed.variance
        return observed.variance(found.transposed(z * np.sqrt(found.data.weights)) / observed.layout.root)

    def of_cells(z: Array) -> Array:
        rows = source.by_period
        assert rows.variance
        cells, sizes = _cell_means(rows)
        loadings, root = np.zeros((rows.layout.C, rows.R)), np.sqrt(cells.weights)
        loadings[rows.layout.root.any(1)] = _regroup(cells, how, sizes).transposed(z) / np.where(root > 0, root, np.inf)
        return rows.variance(loadings)

    if (variance := source.variance) is None:
        return None
    if source.variance_needs_observations:
        return of_observations
    if not how.collapse:  # the estimate is the same
        return lambda z: variance(source.regressors.z)
    return None if how.cluster else of_cells


def regrouped(draw: Draw, how: Regrouping, reads_treatment: bool = True) -> Draw:
    """The same replications with other clusters, or collapsed to means.

    Parameters
    ----------
    draw : Draw
        A design's.
    how : Regrouping
    reads_treatment : bool
        Whether a test will ask which clusters are treated.

    Raises
    ------
    InputError
        If some replication cannot be regrouped so, or if they cannot share a batch afterwards.
    """
    source = draw.sample

    @cache
    def from_observations() -> _Regrouped:
        sizes = None
        if (source.layout.represents != source.layout.counts).any():  # the design has taken means already
            sizes = Sizes(source.observations.layout.represents, source.observations.layout.weight_squares)
        return _regroup(draw.observations, how, sizes)

    if source.treatment and draw.is_plain and not how.cluster:
        cells, sizes = _cell_means(source.by_period)
        found = _regroup(cells, how, sizes)
    else:
        found = from_observations()
    sample = _sample(found, source, how, reads_treatment)
    sample.variance = _variance(source, how, from_observations)
    sample.variance_needs_observations = source.variance_needs_observations
    has_covariates = draw.has_covariates or (not draw.is_plain and bool(found.data.controls))
    return Draw(sample, lambda: from_observations().data, has_covariates, draw.has_formula, draw)
