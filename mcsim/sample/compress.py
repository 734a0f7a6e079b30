"""Real observations reduced, exactly, to rows whose number does not depend on N."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mcsim.kernels.jit import Array
from mcsim.kernels.robust import Patterns, Variable, squared_influence
from mcsim.sample.controls import Controls
from mcsim.sample.layout import Layout, Rows, bounds_of, codes_of
from mcsim.sample.regressors import Regressors
from mcsim.sample.sample import Sample
from mcsim.sample.streams import Streams
from mcsim.sample.treatment import Treatment


def sort_into_cells(controls: Controls, *also: Array) -> tuple[Array, Array]:
    """An order of the observations that puts those with the same cluster, period, fixed effects and
    values of `also` together, and the bounds of those cells. Clusters and groups keep their places."""
    layout = controls.layout
    group = codes_of(controls.groups) if controls.absorbed else layout.cluster
    keys = [group, layout.period, *controls.dummies.values(), *also]
    order = np.lexsort(keys[::-1])
    changes = np.any([key[order][1:] != key[order][:-1] for key in keys], axis=0)
    return order, bounds_of(np.concatenate(([0], np.cumsum(changes))))


class Original(NamedTuple):
    controls: Controls
    y: Array


@dataclass(frozen=True, eq=False)
class Compressed:
    """Outcomes and controls as one row for each cell's means, and for each cluster the triangular factor
    of the deviations from those means. It serves for any tested regressor that is constant in cells."""

    controls: Controls
    y: Array
    original: Original
    patterns: Patterns

    def sample(self, treatment: Treatment, effect: float, streams: Streams) -> Sample:
        return _CompressedSample(self, treatment, effect, streams)


def _patterns(cell: Array, deviations: Array, weights: Array) -> Patterns:
    order = np.lexsort([*deviations.T[:-1], cell])
    cell, deviations, squares = cell[order], deviations[order], weights[order] ** 2
    changes = (cell[1:] != cell[:-1]) | (deviations[1:, :-1] != deviations[:-1, :-1]).any(1)
    pattern = np.concatenate(([0], np.cumsum(changes)))
    first = np.flatnonzero(np.concatenate(([True], changes)))
    mass, means = np.bincount(pattern, squares), deviations[first]
    means[:, -1] = np.bincount(pattern, squares * deviations[:, -1]) / mass
    spread = np.bincount(pattern, squares * (deviations[:, -1] - means[pattern, -1]) ** 2)
    return Patterns(bounds_of(cell[first]), means, mass, spread)


def compress(controls: Controls, y: Array) -> Compressed:
    old = controls.layout
    order, bounds = sort_into_cells(controls)
    root, first = old.root[order], order[bounds[:-1]]
    values = np.hstack([*controls.columns.values(), y])[order] / root
    mass = np.add.reduceat(root**2, bounds[:-1])
    means = np.add.reduceat(root**2 * values, bounds[:-1]) / mass
    deviations = values - means[codes_of(bounds)]
    factors = [np.linalg.qr(part, mode="r") for part in np.split(root * deviations, old.bounds[1:-1])]

    last = np.repeat(order[old.bounds[1:] - 1], [len(factor) for factor in factors])
    source = np.concatenate([first, last])  # for each new row, an observation of its cell or cluster
    place = np.argsort(old.cluster[source], kind="stable")
    source = source[place]

    def padded(of_cells: Array) -> Array:
        return np.concatenate([of_cells, np.zeros((len(last), 1))])[place]

    counts = padded(np.diff(bounds)[:, None])
    squares = padded(np.add.reduceat(root**4, bounds[:-1]))
    clusters = bounds_of(old.cluster[source])
    sizes = (padded(mass**0.5), counts, squares, counts)
    labels = old.cluster_labels(old.cluster[source])
    layout = Layout(Rows.ROTATED, clusters, old.period[source], old.T, *sizes, labels)
    *columns, outcome = (v[:, None].copy() for v in np.vstack([mass**0.5 * means, *factors])[place].T)
    dummies = {name: codes[source] for name, codes in controls.dummies.items()}
    groups = bounds_of(codes_of(controls.groups)[source]) if controls.absorbed else controls.groups
    small = Controls(layout, dict(zip(controls.columns, columns, strict=True)), dummies, groups, controls.joint)
    patterns = _patterns(codes_of(bounds), deviations, root[:, 0] ** 2)
    return Compressed(small, outcome, Original(controls, y), patterns)


def with_law(controls: Controls, y: Array, treatment: Treatment, effect: float) -> tuple[Regressors, Array]:
    """The regressors and the outcome once a treatment with this effect is added."""
    x = treatment.column(controls.layout)
    return Regressors(controls, x, treatment), y + effect * x if effect else y


class _CompressedSample(Sample):
    def __init__(self, data: Compressed, treatment: Treatment, effect: float, streams: Streams) -> None:
        super().__init__(*with_law(data.controls, data.y, treatment, effect), streams)
        self._data, self._law = data, (treatment, effect)
        self.finer_labels = tuple(data.original.controls.layout.labels)

    @cached_property
    def observations(self) -> Sample:
        return Sample(*with_law(*self._data.original, *self._law), self.streams)

    def influence_squares(self) -> Array:
        dense = slice(self.controls.k - len(self.controls.columns), None)
        on_x = np.broadcast_to(self.regressors.fit.coefficients[dense], (len(self.controls.columns), self.R))
        on_y = self.fit.coefficients[dense] - self.estimate * on_x
        z = Variable(self.regressors.z, np.vstack([-on_x, np.zeros(self.R)]))
        u = Variable(self.residuals(self.estimate), np.vstack([-on_y, np.ones(self.R)]))
        return squared_influence(self._data.patterns, self.layout.root.ravel(), z, u)
