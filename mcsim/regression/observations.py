"""Between a user's variables, the observations that estimators take, and a least-squares sample."""

from dataclasses import replace

import numpy as np

from mcsim.kernels.jit import Array
from mcsim.regression.rules import Column, Conditioned, is_dummy, split_effects, weighted
from mcsim.regression.variables import Variables
from mcsim.sample import Controls, Layout, Regressors, Sample, Streams
from mcsim.sample.controls import EVER_TREATED
from mcsim.sample.layout import bounds_of
from mcsim.sample.observations import Observations


def observations_of(v: Variables) -> Observations:
    """A batch of one, from variables whose rows are sorted by cluster."""

    def column(values: np.ndarray) -> np.ndarray:
        return values.astype(np.float64, copy=False)[:, None]

    return Observations(
        y=column(v.y),
        regressors={name: column(values) for name, values in (v.controls | v.tested).items()},
        effects=v.effects,
        has_constant=v.has_constant,
        weights=column(v.weights),
        bounds=bounds_of(v.cluster),
        period=v.period,
        T=len(v.period_labels),
        instruments={name: column(values) for name, values in v.instruments.items()},
        endogenous=v.endogenous,
        labels=v.labels,
    )


def sorted_for_absorbing(data: Observations) -> tuple[Observations, Array]:
    """The rows in runs of the fixed effects that least squares absorbs, and (N) the place that each had."""
    absorbed, _ = split_effects(data.effects, data.cluster)
    order = np.lexsort([data.effects[absorbed], data.cluster]) if absorbed else np.arange(data.N)
    return (data if (np.diff(order) > 0).all() else data.take(order, data.bounds)), order


def regression_on(
    data: Observations, layout: Layout, joint: int = 0, ever_treated: str | None = None
) -> tuple[Controls, Array, Array]:
    """The controls, x and y of a batch that is sorted for absorbing, by the rules in `rules.py`.

    The last `joint` controls are tested together with x. They stay as they are, and so does the control called
    `ever_treated`, which randomization inference moves.
    """
    absorbed, others = split_effects(data.effects, data.cluster)
    constant = {"constant": layout.root} if data.has_constant and not data.effects else {}
    effects = Controls(layout, constant, {name: data.effects[name] for name in others})
    if absorbed:
        effects = replace(effects, groups=bounds_of(data.effects[absorbed]))
    y = np.ascontiguousarray(weighted(Column(data.y), layout.root, data.has_constant))
    controls = {f"{name} ": Column(values) for name, values in data.controls.items() if name != ever_treated}
    further = {EVER_TREATED: layout.root * data.controls[ever_treated]} if ever_treated else {}
    if not controls and is_dummy(data.x):
        return replace(effects, columns=constant | further), layout.root * data.x, y
    tested = {name: controls.pop(name) for name in list(controls)[len(controls) - joint :]}
    conditioned = Conditioned(effects, controls)
    further |= {name: conditioned.tested(column) for name, column in tested.items()}
    return conditioned.controls(further, tuple(tested)), conditioned.tested(Column(data.x)), y


def sample_of_observations(data: Observations) -> Sample:
    """The least-squares regression of a batch."""
    data, _ = sorted_for_absorbing(data)
    controls, x, y = regression_on(data, Layout.of_observations(data.cluster, data.period, data.weights))
    return Sample(Regressors(controls, x), y, Streams("", 0, data.R))
