"""From a sample or its observations to a panel, or to the reason that they are not one."""

import numpy as np
from scipy import sparse

from mcsim.errors import InputError
from mcsim.estimators.panel import Panel, ratio
from mcsim.kernels.jit import Array
from mcsim.sample import Sample
from mcsim.sample.layout import bounds_of, is_nested, renumbered
from mcsim.sample.observations import Observations

_ROUNDING = 1e-9
_TO_IMPUTATION = "Remove it, or use the estimator imputation, which fits any covariates and fixed effects."


def _first_axis(table: Array) -> Array:
    """(R, U, T) from (U, T, R)."""
    return np.ascontiguousarray(np.moveaxis(table, -1, 0))


def _require_periods(T: int) -> None:
    if T == 1:
        raise InputError("there is a single period. Name the period column with --period, or give T in dgp.")


def _from_first(is_so: Array) -> Array:
    """(U, T, R) whether it is so in this period or in an earlier one."""
    since = is_so.copy()
    for t in range(1, since.shape[1]):
        since[:, t] |= since[:, t - 1]
    return since


def read_starts(on: Array, is_seen: Array) -> Array:
    """(U, R) the first period in which each unit is treated, or T, from the treatment's mean in each cell (U, T, R)."""
    T = on.shape[1]
    _require_periods(T)
    is_on = is_seen & (on > 0.5)
    is_dummy = on == is_on
    if not is_dummy.all() and (is_seen & (np.abs(on - is_on) > _ROUNDING)).any():
        raise InputError(
            "the tested regressor is not 0 or 1 for a whole cluster in each period. Test a 0/1 treatment; "
            "if it starts at different times within clusters, give the formula fixed effects for the units."
        )
    has_started = _from_first(is_on)
    if (is_seen & has_started & ~is_on).any():
        raise InputError(
            "the treatment switches off in some cluster, and it must stay on once it starts. "
            "Drop the periods after that, or test a dummy for having been treated."
        )
    return T - has_started.sum(1)


def _panel(means: Array, weights: Array, counts: Array, on: Array, bounds: Array, covariates: Array) -> Panel:
    """All (U, T, R). Units that are treated whenever they are seen are dropped."""
    is_seen, T = weights > 0, on.shape[1]
    starts = read_starts(on, is_seen)
    is_dropped = (starts <= is_seen.argmax(1)) & (starts < T)
    if is_dropped.any():
        weights, counts = (np.where(is_dropped[:, None], 0.0, each) for each in (weights, counts))
        starts = np.where(is_dropped, T, starts)
    has_gaps = not is_seen.all()
    level = (means * is_seen if has_gaps else means).sum((0, 1)) / is_seen.sum((0, 1))
    means = np.subtract(np.moveaxis(means, -1, 0), level[:, None, None], order="C")
    if has_gaps:
        means *= _first_axis(is_seen)
    weights, counts, starts = map(_first_axis, (weights, counts, starts))
    return Panel(means, weights, counts, starts, bounds, covariates, level, is_dropped.sum(0))


def panel_of_sample(sample: Sample) -> Panel:
    """For a regression without covariates, whose rows may be sums: no observation is drawn."""
    sample = sample.by_period
    layout = sample.layout
    if layout.C == layout.G * layout.T and (layout.cell == np.arange(layout.C)).all() and (layout.root == 1).all():
        means, on = (each.reshape(layout.G, layout.T, -1) for each in (sample.y, sample.regressors.x))
    else:
        means, on = layout.cell_means(sample.y), layout.cell_means(sample.regressors.x)
    return _panel(
        means, layout.cell_weights, layout.cell_counts, on, np.arange(layout.G + 1), np.empty((1, layout.G, 0))
    )


def is_constant_in(values: Array, groups: Array) -> bool:
    """Whether values (N) or (N, R) are the same for all rows with the same code."""
    table = np.zeros((groups.max() + 1, *values.shape[1:]), values.dtype)
    table[groups] = values
    return bool((table[groups] == values).all())


def finest_effect(data: Observations) -> Array | None:
    """(N) codes, rising with the cluster's, of the largest set of fixed effects that is nested in clusters."""
    nested = [codes for codes in data.effects.values() if is_nested(codes, data.cluster)]
    return renumbered(data.cluster * data.N + max(nested, key=np.max)) if nested else None


def covariates_of(data: Observations, unit: Array) -> dict[str, Array]:
    """The controls, less those that are fixed effects in other words: functions of the period, a full set of dummies
    for the clusters, and a dummy for the ever treated."""
    ever = np.zeros((unit.max() + 1, data.x.shape[1]))
    np.maximum.at(ever, unit, data.x)

    def marks_one_cluster(values: Array) -> bool:
        is_dummy = data.is_constant_in_clusters(values) and np.isin(values, (0, 1)).all()
        return bool(is_dummy and (values[data.bounds[:-1]].sum(0) == 1).all())

    def is_covariate(values: Array) -> bool:
        return not (is_constant_in(values, data.period) or (values == ever[unit]).all())

    covariates = {name: values for name, values in data.controls.items() if is_covariate(values)}
    dummies = [name for name in covariates if len(covariates) >= data.G - 2 and marks_one_cluster(covariates[name])]
    return {name: v for name, v in covariates.items() if name not in dummies or len(dummies) < data.G - 2}


def _cell_sums(data: Observations, unit: Array, values: Array) -> Array:
    """(U, T, R) from values (N, R)."""
    U = unit.max() + 1
    adder = sparse.csc_array(
        (np.ones(data.N), unit * data.T + data.period, np.arange(data.N + 1)), (U * data.T, data.N)
    )
    return (adder @ values).reshape(U, data.T, -1)


def _owners(data: Observations, unit: Array) -> Array:
    """(U) a row of each unit."""
    rows = np.zeros(unit.max() + 1, np.int64)
    rows[unit] = np.arange(data.N)
    return rows


def _can_be_pooled(data: Observations, unit: Array, covariates: dict[str, Array]) -> bool:
    """Whether the units of each cluster differ in nothing but their level and their size."""
    weights = _cell_sums(data, unit, data.weights)
    cluster = data.cluster[_owners(data, unit)]
    first = bounds_of(cluster)[cluster]
    if ((weights > 0) != (weights[first] > 0)).any():
        raise InputError(
            "the formula has fixed effects for units within clusters, and those units come and go, so the means of "
            "their clusters would mix them up. Keep the units that are always seen, cluster by unit, "
            "or use the estimator imputation."
        )
    shares = weights / weights.sum(1, keepdims=True)
    is_alike = is_constant_in(data.x, data.cluster * data.T + data.period)
    is_alike &= all(map(data.is_constant_in_clusters, covariates.values()))
    return is_alike and np.allclose(shares, shares[first], 1e-12, 0)


def panel_of_observations(data: Observations) -> Panel:
    """For a model whose fixed effects are those of units and periods, and whose covariates are constant in units."""
    _require_periods(data.T)
    finest = finest_effect(data)
    unit = data.cluster if finest is None else finest
    for name, codes in data.effects.items():
        if not (is_nested(unit, codes) or is_nested(data.period, codes)):
            raise InputError(f"the fixed effects {name} are not those of units or of periods. {_TO_IMPUTATION}")
    covariates = covariates_of(data, unit)
    for name, values in covariates.items():
        if not is_constant_in(values, unit):
            starts_of_rows(data, unit)  # the fault may be in coef, as when it is one of the dummies of an event study
            raise InputError(f"the covariate {name.strip()} varies within clusters. {_TO_IMPUTATION}")
    if unit.max() + 1 > data.G and _can_be_pooled(data, unit, covariates):
        unit = data.cluster
    owners = _owners(data, unit)
    weights = _cell_sums(data, unit, data.weights)
    means, on = (ratio(_cell_sums(data, unit, data.weights * values), weights) for values in (data.y, data.x))
    columns = np.broadcast_arrays(*(values[owners].T for values in covariates.values()))
    table = np.stack(columns, axis=2) if columns else np.empty((1, len(owners), 0))
    counts = _cell_sums(data, unit, np.ones((data.N, 1)))
    return _panel(means, weights, counts, on, bounds_of(data.cluster[owners]), table)


def starts_of_rows(data: Observations, unit: Array) -> Array:
    """(R, U) each unit's start. This raises InputError unless the tested regressor is a treatment that lasts."""
    counts = _cell_sums(data, unit, np.ones((data.N, 1)))
    return read_starts(ratio(_cell_sums(data, unit, data.x), counts), counts > 0).T
