"""A user's variables as the observations that estimators take."""

import numpy as np

from mcsim.regression.variables import Variables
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
    )
