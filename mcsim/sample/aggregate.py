"""From a regression on observations to one on unweighted cluster-period means."""

import numpy as np

from mcsim.kernels.jit import Array
from mcsim.sample.controls import Controls
from mcsim.sample.layout import Layout, Rows, bounds_of, codes_of
from mcsim.sample.regressors import Regressors
from mcsim.sample.sample import Sample


def _filled(layout: Layout) -> Array:
    """Which of the G·T cells have observations."""
    return np.flatnonzero(layout.cell_weights[..., 0])


def _rows(layout: Layout, by_cell: Array) -> Array:
    return by_cell.reshape(layout.G * layout.T, -1)[_filled(layout)]


def cell_means(layout: Layout, v: Array) -> Array:
    """A variable's mean in each cell that has observations."""
    return _rows(layout, layout.cell_means(v))


def aggregate_controls(controls: Controls) -> Controls:
    """Dummies that vary within a cell become shares. Absorbed groups that split one are dropped."""
    old = controls.layout
    filled = _filled(old)
    ones = np.ones((len(filled), 1))
    variances = _rows(old, old.cell_variances)
    represents = _rows(old, old.by_cell(old.represents, np.ones((old.C, 1))))
    cluster, period = np.divmod(filled, old.T)
    sizes = ones, ones, variances, represents
    layout = Layout(Rows.OBSERVATIONS, bounds_of(cluster), period, old.T, *sizes, old.cluster_labels(cluster))
    means = old.root[:, 0] > 0

    def of_cells(codes: Array) -> Array | None:
        """Each cell's code, if it has only one."""
        table = np.zeros(old.G * old.T, np.int64)
        table[old.cell[means]] = codes[means]
        return table[filled] if (table[old.cell] == codes)[means].all() else None

    dummies: dict[str, Array] = {}
    shares: dict[str, Array] = {}
    for name, codes in controls.dummies.items():
        if (same := of_cells(codes)) is not None:
            dummies[name] = same
        else:
            shares |= {f"{name}={i}": cell_means(old, old.root * (codes == i)[:, None]) for i in np.unique(codes)}
    columns = shares | {name: cell_means(old, v) for name, v in controls.columns.items()}
    groups = controls.groups
    if controls.absorbed:
        same = of_cells(codes_of(groups))
        in_runs = same is not None and (np.diff(same) >= 0).all()
        groups = bounds_of(same) if same is not None and in_runs else layout.bounds
    return Controls(layout, columns, dummies, groups, controls.joint)


def aggregate(sample: Sample) -> Sample:
    micro, old, variance = sample.regressors, sample.layout, sample.variance
    regressors = micro.memo.keep(
        "aggregated", lambda: Regressors(aggregate_controls(micro.controls), cell_means(old, micro.x), micro.treatment)
    )

    def aggregate_variance(a: Array) -> Array:
        assert variance is not None
        row = np.searchsorted(_filled(old), old.cell)
        return variance(old.root * (a / _rows(old, old.cell_weights))[row])

    return Sample(regressors, cell_means(old, sample.y), sample.streams, variance and aggregate_variance)
