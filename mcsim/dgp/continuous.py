"""A continuous regressor, drawn afresh in each replication."""

from functools import cached_property, partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from mcsim.dgp.simulated import Simulated
from mcsim.errors import InputError
from mcsim.kernels.jit import Array
from mcsim.kernels.linear import group_dots
from mcsim.kernels.robust import BartlettRows, bartlett_influence
from mcsim.sample import Controls, Layout, Regressors, Rows, Sample, Streams


class Continuous(Simulated):
    """y on a constant and x.

    With normal errors a cluster is two rows: its means, and the first row of the Bartlett factor of the
    Wishart matrix of its deviations. That takes five draws, whatever its size.
    """

    names: ClassVar[tuple[str, ...]] = ("continuous",)

    def prepare(self, folder: Path, shared: dict[Any, Any]) -> None:
        super().prepare(folder, shared)
        if self.sd_ratio != 1:
            raise InputError("this design has no treated clusters. Remove it, or use variance_power.", "sd_ratio")

    @property
    def normal_regressors(self) -> list[str]:
        return ["x", *super().normal_regressors]

    def _controls(self, streams: Streams) -> tuple[Layout, Controls]:
        """The clusters, and the constant on two rows each."""
        clusters = self.cells(1, streams)
        counts = np.zeros((2 * clusters.G, clusters.counts.shape[1]))
        counts[::2] = clusters.counts
        layout = Layout.unweighted(Rows.ROTATED, 2 * clusters.bounds, np.zeros(len(counts), np.int64), 1, counts)
        return clusters, Controls(layout, {"constant": layout.root})

    @cached_property
    def _fixed_controls(self) -> tuple[Layout, Controls]:
        return self._controls(Streams(""))

    def draw_micro(self, streams: Streams) -> Sample:
        clusters, controls = self._controls(streams) if self.cell_sizes else self._fixed_controls
        if not self.from_sums:
            return self.sample_observations(Controls(clusters, {"constant": clusters.root}), True, streams)
        scale, n = self.scale(clusters, None), clusters.counts
        x = np.zeros((2 * clusters.G, streams.count))
        sd = np.empty((2 * clusters.G, n.shape[1]))
        x[::2] = streams.normals("x", clusters.G, np.sqrt(n * self.rho_x + 1 - self.rho_x))
        if self.rho_x < 1:
            np.sqrt((1 - self.rho_x) * streams.chi_squared("x squares", n - 1), out=x[1::2])
        noise = scale * np.sqrt(1 - self.rho)
        sd[::2] = scale * np.sqrt(n * self.rho + 1 - self.rho)
        sd[1::2] = np.where(n > 1, noise, 0)
        y = streams.normals("noise", len(x), sd)
        if self.effect:
            y += self.effect * x
        sample = _BartlettSample(Regressors(controls, x), y, streams, partial(self.variance_of, controls.layout, scale))
        sample.clusters = clusters
        sample.noise = noise
        sample.has_drawn_sizes = bool(self.cell_sizes)
        return sample


class _BartlettSample(Sample):
    clusters: Layout
    has_drawn_sizes: bool
    noise: Array  # (G, R) standard deviation of the errors around their cluster's shock

    @cached_property
    def hidden_squares(self) -> Array:
        squares = np.zeros((self.layout.C, self.R))
        draws = self.streams.chi_squared("squares", np.maximum(self.clusters.counts - 2, 0))
        np.multiply(draws, self.noise**2, out=squares[1::2])
        return squares

    @cached_property
    def observations(self) -> Sample:
        """The rotation undone, along two random directions in each cluster."""
        layout, row = self.clusters.observed
        directions = [layout.root / self.clusters.root[row]]
        for purpose in "x direction", "noise direction":
            v = self.streams.normals(purpose, layout.C)
            for earlier in directions * 2:
                v -= earlier * group_dots(layout.bounds, earlier, v)[row]
            norms = np.sqrt(group_dots(layout.bounds, v, v))
            directions.append(v / np.where(self.clusters.counts > len(directions), norms, np.inf)[row])
        x, y = (directions[0] * v[::2][row] + directions[1] * v[1::2][row] for v in (self.regressors.x, self.y))
        y += directions[2] * np.sqrt(self.hidden_squares[1::2])[row]
        return Sample(Regressors(Controls(layout, {"constant": layout.root}), x), y, self.streams)

    @property
    def influence_needs_observations(self) -> bool:
        return self.has_drawn_sizes

    def influence_squares(self) -> Array:
        streams = self.streams
        counts = self.clusters.counts[:, 0].astype(np.int64)
        keys = np.array([streams.key("x direction"), streams.key("noise direction")])
        rows = BartlettRows(self.regressors.z, self.residuals(self.estimate), self.hidden_squares)
        return bartlett_influence(counts, rows, keys, streams.first)
