"""Samples of some of a real data set's clusters, which differ from one replication to the next."""

from functools import cached_property

import numpy as np

from mcsim.kernels.jit import Array
from mcsim.sample.compress import Compressed, with_law
from mcsim.sample.controls import Controls
from mcsim.sample.layout import Layout, bounds_of, codes_of, is_nested, renumbered
from mcsim.sample.sample import Sample
from mcsim.sample.streams import Streams
from mcsim.sample.treatment import Treatment


def rows_of_clusters(layout: Layout, chosen: Array) -> Array:
    """The rows of some clusters (G), one cluster after another."""
    lengths = np.diff(layout.bounds)[chosen]
    return np.repeat(layout.bounds[chosen] - lengths.cumsum() + lengths, lengths) + np.arange(lengths.sum())


def _take(controls: Controls, y: Array, chosen: Array) -> tuple[Controls, Array]:
    """For clusters (G, R), which must all have the same pattern of rows unless R is 1.

    A cluster that is chosen twice becomes two, each with its own levels of whatever is nested in clusters.
    """
    old = controls.layout
    first = rows_of_clusters(controls.layout, chosen[:, 0])
    bounds = np.concatenate(([0], np.diff(old.bounds)[chosen[:, 0]].cumsum()))
    cluster = codes_of(bounds)
    rows = old.bounds[chosen][cluster] + (first - old.bounds[chosen[:, 0]][cluster])[:, None]

    def take(values: Array) -> Array:
        return values[:, 0][rows]

    def control(values: Array) -> Array:
        """What these clusters have of it may be nothing but rounding error."""
        taken = take(values)
        return np.where(np.einsum("cr,cr->r", taken, taken) > 1e-20 * np.vdot(values, values), taken, 0.0)

    has_copies = len(np.unique(chosen[:, 0])) < len(chosen)

    def levels(codes: Array) -> Array:
        if has_copies and is_nested(codes, old.cluster):
            return renumbered(cluster * (codes.max() + 1) + codes[first])
        return codes[first]

    root, counts, squares, represents = map(take, (old.root, old.counts, old.weight_squares, old.represents))
    labels = {name: levels(codes) for name, codes in old.labels.items()}
    layout = Layout(old.kind, bounds, old.period[first], old.T, root, counts, squares, represents, labels)
    groups = controls.groups
    if controls.absorbed:
        groups = bounds_of(cluster * controls.absorbed + codes_of(groups)[first])
    columns = {name: control(values) for name, values in controls.columns.items()}
    return Controls(layout, columns, {name: levels(codes) for name, codes in controls.dummies.items()}, groups), take(y)


class Subsets:
    def __init__(self, data: Compressed) -> None:
        self.data = data

    @cached_property
    def are_alike(self) -> bool:
        """Whether all clusters have the same pattern of rows, as in a balanced panel, and so can share a batch."""
        controls, layout = self.data.controls, self.data.controls.layout
        if np.ptp(np.diff(layout.bounds)) or layout.labels:
            return False
        is_cell = layout.root[:, 0] > 0
        patterns = [is_cell, *(codes * is_cell for codes in (layout.period, *controls.dummies.values()))]
        patterns.append(np.isin(np.arange(layout.C), controls.groups[:-1]))
        return not any(np.ptp(1 * pattern.reshape(layout.G, -1), axis=0).any() for pattern in patterns)

    def sample(self, chosen: Array, treatment: Treatment, effect: float, streams: Streams) -> Sample:
        return _SubsetSample(self.data, chosen, treatment, effect, streams)


class _SubsetSample(Sample):
    def __init__(self, data: Compressed, chosen: Array, treatment: Treatment, effect: float, streams: Streams) -> None:
        super().__init__(*with_law(*_take(data.controls, data.y, chosen), treatment, effect), streams)
        self._data, self._chosen, self._law = data, chosen, (treatment, effect)
        self.finer_labels = tuple(data.original.controls.layout.labels)

    @cached_property
    def observations(self) -> Sample:
        assert self.R == 1
        return Sample(*with_law(*_take(*self._data.original, self._chosen), *self._law), self.streams)

    @property
    def influence_needs_observations(self) -> bool:
        return True

    def influence_squares(self) -> Array:
        return self.observations.influence_squares()
