"""Between a user's variables, the observations that estimators take, and a least-squares sample."""

from dataclasses import replace

import numpy as np

from mcsim.regression.rules import Column, Conditioned, is_dummy, split_effects, weighted
from mcsim.regression.variables import Variables
from mcsim.sample import Controls, Layout, Regressors, Sample, Streams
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
    )


def sample_of_observations(data: Observations) -> Sample:
    """The least-squares regression of a batch, by the rules in `rules.py`."""
    absorbed, others = split_effects(data.effects, data.cluster)
    if absorbed:
        data = data.take(np.lexsort([data.effects[absorbed], data.cluster]), data.bounds)
    layout = Layout.of_observations(data.cluster, data.period, data.weights)
    constant = {"constant": layout.root} if data.has_constant and not data.effects else {}
    effects = Controls(layout, constant, {name: data.effects[name] for name in others})
    if absorbed:
        effects = replace(effects, groups=bounds_of(data.effects[absorbed]))
    conditioned = Conditioned(effects, {f"{name} ": Column(values) for name, values in data.controls.items()})
    x = conditioned.tested(Column(data.x)) if data.controls or not is_dummy(data.x) else layout.root * data.x
    y = weighted(Column(data.y), layout.root, data.has_constant)
    return Sample(Regressors(conditioned.controls({}), x), np.ascontiguousarray(y), Streams("", 0, data.R))
