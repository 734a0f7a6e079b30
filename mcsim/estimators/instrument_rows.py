"""From a batch of samples with instruments to their clusters' cross products."""

from dataclasses import replace

import numpy as np

from mcsim.estimators.instrument_products import CrossProducts, cross_products
from mcsim.kernels.jit import Array
from mcsim.sample import Controls, Layout
from mcsim.sample.layout import bounds_of, is_nested
from mcsim.sample.observations import Observations


def products_of_observations(data: Observations) -> CrossProducts:
    nested = [codes for codes in data.effects.values() if is_nested(codes, data.cluster)]
    groups = np.zeros(1, np.int64)
    dummies = data.effects
    if nested:
        finest = max(nested, key=np.max)
        order = np.lexsort([finest, data.cluster])
        data, finest = data.take(order, data.bounds), finest[order]
        groups = bounds_of(finest)
        dummies = {name: codes for name, codes in data.effects.items() if not is_nested(finest, codes)}
    layout = Layout.of_observations(data.cluster, data.period, data.weights)

    def column(values: Array) -> Array:
        if data.has_constant:
            values = values - values[:1]
            values = values - (values * data.weights).sum(0) / data.weights.sum(0)
        return values * layout.root

    columns = {name: column(values) for name, values in data.regressors.items() if name != data.endogenous}
    controls = Controls(layout, columns, dummies, groups)
    if data.has_constant and not data.effects:
        controls = replace(controls, columns={"\0": layout.root} | columns)
    instruments = {name: column(values) for name, values in data.instruments.items()}
    x, y = column(data.regressors[data.endogenous]), column(data.y)
    return cross_products(controls, instruments, x, y, data.tested != data.endogenous)
