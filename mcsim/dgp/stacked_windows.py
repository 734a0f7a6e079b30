"""Several windows of a panel as one data set, so that replications in different windows can share a batch."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mcsim.kernels.jit import Array
from mcsim.sample import Layout
from mcsim.sample.compress import Compressed
from mcsim.sample.subsets import Subsets


def _joined_bounds(bounds: Sequence[Array]) -> Array:
    """The bounds of runs of rows, once each window's rows follow those of the window before."""
    return np.concatenate([[0], *map(np.diff, bounds)]).astype(np.int64).cumsum()


def stack_windows(windows: Sequence[Compressed]) -> Subsets | None:
    """The clusters of the first window, then those of the second, and so on; None unless all have the same rows.

    Periods and the codes of fixed effects still count from each window's first, so only clusters of one window make
    a sample. It has no `observations`: those come from the window itself.
    """
    parts = [window.controls for window in windows]
    layouts = [part.layout for part in parts]
    first = parts[0]
    shapes = {(tuple(part.columns), tuple(part.dummies), bool(part.absorbed)) for part in parts}
    if len(shapes) > 1 or any(layout.labels for layout in layouts):
        return None

    def joined(name: str) -> Array:
        return np.concatenate([getattr(layout, name) for layout in layouts])

    bounds = _joined_bounds([layout.bounds for layout in layouts])
    sizes = joined("root"), joined("counts"), joined("weight_squares"), joined("represents")
    controls = replace(
        first,
        layout=Layout(first.layout.kind, bounds, joined("period"), first.layout.T, *sizes),
        columns={name: np.concatenate([part.columns[name] for part in parts]) for name in first.columns},
        dummies={name: np.concatenate([part.dummies[name] for part in parts]) for name in first.dummies},
        groups=_joined_bounds([part.groups for part in parts]),
    )
    subsets = Subsets(replace(windows[0], controls=controls, y=np.concatenate([window.y for window in windows])))
    return subsets if subsets.are_alike else None
