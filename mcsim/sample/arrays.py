"""One replication as plain arrays, for users' functions and for `Study.sample`."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from functools import cache

import numpy as np
import pandas as pd

from mcsim.kernels.jit import Array
from mcsim.sample.controls import diagonal, of_replication
from mcsim.sample.layout import codes_of
from mcsim.sample.matrices import generalized_inverse
from mcsim.sample.observations import Observations
from mcsim.sample.sample import Sample


@dataclass(frozen=True, eq=False)
class Data:
    """What your own test or estimator is given: one sample's N observations, sorted by cluster.

    The regression is y on x and the columns of `controls`, by least squares with `weights`.

    Attributes
    ----------
    y, x : (N)
        The outcome and the tested regressor.
    controls : (N, k)
        A basis for the other regressors, the constant and the fixed effects included.
    cluster, period : (N)
        Codes from 0.
    weights : (N)
        Ones, if the model has none.
    columns : mapping of (N) arrays
        The design's variables, or the data's columns, by name.

    Examples
    --------
    >>> import mcsim
    >>> def gap(data):
    ...     return data.y[data.x == 1].mean() - data.y[data.x == 0].mean()
    >>> dgp = {"design": "pure", "G": 20, "G1": 10, "cluster_size": 5}
    >>> study = {"estimators": ["ols", gap], "tests": "t_cv3", "dgp": dgp}
    >>> mcsim.replications(study, reps=1)["estimate"].round(6).nunique()  # they are the same estimator
    1
    """

    y: Array
    x: Array
    controls: Array
    cluster: Array
    period: Array
    weights: Array
    columns: Mapping[str, Array] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Array:
        if name not in {each.name for each in fields(self)}:
            raise KeyError(name)
        return getattr(self, name)


class _Columns(Mapping[str, Array]):
    """One replication's columns, which are made only if they are looked at."""

    def __init__(self, of_batch: Callable[[], Mapping[str, Array]], r: int) -> None:
        self._of_batch, self._r = of_batch, r

    def __getitem__(self, name: str) -> Array:
        if name not in self._of_batch():
            raise KeyError(f"there is no column {name} here. There are: {', '.join(self)}")
        return of_replication(self._of_batch()[name], self._r).copy()

    def __iter__(self) -> Iterator[str]:
        return iter(self._of_batch())

    def __len__(self) -> int:
        return len(self._of_batch())


def data_of_observations(data: Observations, r: int) -> Data:
    """The batch's r-th replication. The arrays are the caller's.

    The controls are the dummies of the fixed effects, or else the constant, and then the other regressors as they are.
    Any that the earlier ones explain is left out.
    """
    effects = list(data.effects.values()) or ([np.zeros(data.N, np.int64)] if data.has_constant else [])
    dummies = [codes[:, None] == np.arange(codes.max() + 1) for codes in effects]
    matrix = np.column_stack([np.empty((data.N, 0)), *dummies, *(of_replication(v, r) for v in data.controls.values())])
    if matrix.shape[1] > 1:
        net = matrix.copy()
        first = sum(each.shape[1] for each in dummies)
        net[:, first:] -= net[:, first:].mean(0) * data.has_constant
        gram = (net.T @ net)[..., None]
        matrix = matrix[:, diagonal(generalized_inverse(gram, diagonal(gram)))[:, 0] > 0]
    y, x, weights = (of_replication(values, r).copy() for values in (data.y, data.x, data.weights))
    return Data(y, x, matrix, data.cluster.copy(), data.period.copy(), weights, _Columns(data.columns, r))


def observations_of_sample(batch: Sample, originals: Mapping[str, Array] | None = None) -> Observations:
    """The observations of a batch. `originals` are its regressors (N, R) before any was centred or rotated, x last."""
    sample = batch.observations
    layout, controls = sample.layout, sample.controls

    def plain(values: Array) -> Array:
        return values / layout.root if is_weighted else values

    is_weighted = np.abs(layout.root - 1).max() > 1e-15  # a cell's (√n)²/n may miss 1 by a rounding error
    if originals is None:
        originals = {name: plain(values) for name, values in controls.columns.items() if name != "constant"}
        originals = {**originals, "x": plain(sample.regressors.x)}
    regressors = dict(originals)
    if sample.treatment:  # exactly 0 and 1, whatever the weights
        regressors[list(regressors)[-1]] = 1.0 * (np.abs(list(regressors.values())[-1]) > 0.5)
    effects = ({"absorbed": codes_of(controls.groups)} if controls.absorbed else {}) | controls.dummies
    y = np.broadcast_to(plain(sample.y), (layout.C, sample.R))
    numbers = {"cluster": layout.cluster[:, None] + 1.0, "period": layout.period[:, None] + 1.0, "y": y}
    columns = cache(lambda: {name.strip(): values for name, values in regressors.items()} | numbers)
    return Observations(
        y,
        regressors,
        effects,
        controls.has_constant,
        layout.root**2 if is_weighted else np.ones_like(layout.root),
        layout.bounds,
        layout.period,
        layout.T,
        columns=columns,
        labels=layout.labels,
    )


def _plain(sample: Sample, v: Array, r: int) -> Array:
    """One replication of a variable, without its weights."""
    return of_replication(v, r) / of_replication(sample.layout.root, r)


def _control_matrix(sample: Sample, r: int) -> Array:
    controls = sample.controls

    def indicators(codes: Array) -> Array:
        return codes[:, None] == np.arange(codes.max() + 1)

    parts = [np.empty((sample.layout.C, 0)), *map(indicators, controls.dummies.values())]
    explicit = np.column_stack([*parts, *(_plain(sample, v, r) for v in controls.columns.values())])
    matrix = explicit[:, of_replication(controls.is_independent, r)]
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
    return Data(y, x, matrix, layout.cluster.copy(), layout.period.copy(), of_replication(layout.root, r) ** 2)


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
