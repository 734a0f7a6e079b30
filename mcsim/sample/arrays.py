"""One replication as plain arrays, for users' functions and for `Study.sample`."""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from mcsim.kernels.jit import Array
from mcsim.sample.controls import own
from mcsim.sample.layout import codes_of
from mcsim.sample.sample import Sample


@dataclass(frozen=True, eq=False)
class Data:
    """What a custom test is given: one sample's N observations, sorted by cluster.

    The regression is y on x and the columns of `controls`, by least squares with `weights`.
    """

    y: Array
    x: Array  # the tested regressor
    controls: Array  # (N, k) a basis for the other regressors, the constant and fixed effects included
    cluster: Array  # from 0 to G − 1
    period: Array  # from 0
    weights: Array

    def __getitem__(self, name: str) -> Array:
        if name not in {field.name for field in fields(self)}:
            raise KeyError(name)
        return getattr(self, name)


def _plain(sample: Sample, v: Array, r: int) -> Array:
    """One replication of a variable, without its weights."""
    return own(v, r) / own(sample.layout.root, r)


def _control_matrix(sample: Sample, r: int) -> Array:
    controls = sample.controls

    def indicators(codes: Array) -> Array:
        return codes[:, None] == np.arange(codes.max() + 1)

    parts = [np.empty((sample.layout.C, 0)), *map(indicators, controls.dummies.values())]
    explicit = np.column_stack([*parts, *(_plain(sample, v, r) for v in controls.columns.values())])
    matrix = explicit[:, own(controls.kept, r)]
    return np.column_stack([indicators(codes_of(controls.groups)), matrix]) if controls.absorbed else matrix


def as_data(batch: Sample, r: int) -> Data:
    """The batch's r-th replication, with the null hypothesis moved to zero. The arrays are the caller's."""
    sample = batch.observations
    if sample.R > 1 and sample.controls.sparse.values.shape[1] == 1:
        matrix = sample.memo.keep("control matrix", lambda: _control_matrix(sample, 0)).copy()
    else:
        matrix = _control_matrix(sample, r)
    layout, x = sample.layout, _plain(sample, sample.regressors.x, r)
    y = _plain(sample, sample.y, r) - batch.null * x
    return Data(y, x, matrix, layout.cluster.copy(), layout.period.copy(), own(layout.root, r) ** 2)


def as_frame(batch: Sample) -> pd.DataFrame:
    """The batch's first replication. Clusters and periods are numbered from 1."""
    sample = batch.observations
    layout, controls = sample.layout, sample.controls
    columns = {"cluster": layout.cluster + 1, "period": layout.period + 1}
    columns |= {"x": _plain(sample, sample.regressors.x, 0), "y": _plain(sample, sample.y, 0)}
    given = {name: _plain(sample, v, 0) for name, v in controls.columns.items() if name != "constant"}
    columns |= {f"{name}_control" if name in columns else name: v for name, v in given.items()}
    columns |= {name: codes + 1 for name, codes in controls.dummies.items() if name not in columns}
    if controls.absorbed and controls.absorbed != layout.G:
        columns["absorbed_group"] = codes_of(controls.groups) + 1
    if not np.allclose(layout.root, 1):
        columns["weight"] = layout.root[:, 0] ** 2
    return pd.DataFrame(columns)
