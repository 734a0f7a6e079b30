"""`draws: sums`: samples with normal covariates, drawn from the law of their cross products.

Within a cluster, the deviations of m independent normal variables from their cells' means span ν = N_g − (its cells)
dimensions, and are independent of those means. They are Q·F·diag(σ), where

- F is upper triangular with min(ν, m) rows, F_jj² is χ²(ν − j) counting from 0, and the entries above are N(0, 1).
  This is Bartlett's decomposition of the Wishart matrix F′F, which is singular if ν < m;
- Q has orthonormal columns, is uniform among such matrices, and is independent of F.

Least squares needs only the means and F. Q is drawn when a test asks for the observations.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mcsim import limits
from mcsim.errors import InputError
from mcsim.kernels.jit import Array
from mcsim.kernels.linear import group_dots, subtract_groups
from mcsim.sample import Controls, Layout, Regressors, Rows, Sample, Streams
from mcsim.sample.regressors import dot


class Variable(NamedTuple):
    """A normal variable whose cells' means are already drawn."""

    means: Array  # (cells, R) each times the root of its cell's size
    sd: Array  # (G, R) of an observation around its cell's expectation


def draw_regressor(cells: Layout, rho_x: float, name: str, streams: Streams) -> Variable:
    """A standard normal regressor with within-cluster correlation rho_x."""
    sd = np.full((cells.G, 1), np.sqrt(1 - rho_x))
    if cells.C == cells.G:  # one draw then stands for the shock too
        return Variable(streams.normals(f"{name} means", cells.G, np.sqrt(1 - rho_x + rho_x * cells.counts)), sd)
    means = streams.normals(f"{name} means", cells.C, np.sqrt(1 - rho_x))
    if rho_x:
        subtract_groups(means, cells.bounds, -np.sqrt(rho_x) * cells.root, streams.normals(f"{name} shock", cells.G))
    return Variable(means, sd)


def within_df(cells: Layout) -> Array:
    """(G, R) ν: each cluster's observations, less its cells."""
    return cells.sizes - np.diff(cells.bounds)[:, None]


def factor_heights(largest: Layout, regressors: int) -> Array:
    """(G) the rows of each cluster's F in which a regressor can be other than 0, given the `largest` cells."""
    return np.minimum(within_df(largest)[:, 0], regressors).astype(np.int64)


class FactorRows:
    """A sample's rows: each cluster's cells, then the first `heights` (G) rows of its F."""

    def __init__(self, cells: Layout, heights: Array, regressors: int) -> None:
        self.cells, self.heights, self.regressors, self.df = cells, heights, regressors, within_df(cells)
        bounds = cells.bounds + np.concatenate(([0], heights.cumsum()))
        self.first = bounds[1:] - heights  # (G) where each F begins
        self.of_cells = np.arange(cells.C) + (bounds - cells.bounds)[cells.cluster]
        self.source = np.searchsorted(self.of_cells, np.arange(bounds[-1]), side="right") - 1  # its cell, or the last
        self.layout = Layout.unweighted(
            Rows.ROTATED, bounds, cells.period[self.source], cells.T, self.padded(cells.counts)
        )
        self._row_of_factor = np.arange(bounds[-1]) - self.first[self.layout.cluster]  # negative for the cells
        self._is_in_factor = self._row_of_factor[:, None] < self.df[self.layout.cluster]  # drawn sizes may say no

    def padded(self, of_cells: Array) -> Array:
        """(C, R) a variable that is constant in cells."""
        out = np.zeros((len(self.source), of_cells.shape[1]))
        out[self.of_cells] = of_cells
        return out

    @cached_property
    def _above_diagonal(self) -> list[Array]:
        """For each column of F, the rows with a normal draw."""
        row = self._row_of_factor
        return [np.flatnonzero((row >= 0) & (row < j)) for j in range(self.regressors + 1)]

    def pivot_squares(self, j: int, name: str, sd: Array, streams: Streams) -> Array:
        """(G, R) σ²·F_jj², which is 0 where F has no such row."""
        squares = streams.chi_squared(f"{name} squares", np.maximum(self.df - j, 0))
        squares *= sd**2
        return squares

    def column(self, j: int, name: str, variable: Variable, streams: Streams) -> Array:
        """(C, R) the j-th variable. The error comes after the regressors, and its pivot has no row."""
        out, rows = self.padded(variable.means), self._above_diagonal[j]
        if len(rows):
            sd = variable.sd[self.layout.cluster[rows]] * self._is_in_factor[rows]
            out[rows] = streams.normals(f"{name} products", len(rows), sd)
        if (has_pivot := self.heights > j).any():
            out[self.first[has_pivot] + j] = np.sqrt(self.pivot_squares(j, name, variable.sd, streams)[has_pivot])
        return out

    def entries(self, values: Array, j: int) -> Array:
        """(G, R) a variable's entry in row j of each F."""
        return np.where((self.heights > j)[:, None], values[np.minimum(self.first + j, len(values) - 1)], 0.0)


class FactorSample(Sample):
    """y = effect·x + error, on the regressors that are constant in cells and on the `normals`.

    Parameters
    ----------
    rows : FactorRows
        Where the cells and the factors go.
    cells : Controls or Regressors
        On a row for each cell. Given only controls, x is the first of the `normals`.
    normals : mapping
        The normal regressors, by name.
    error : Variable
        The error term.
    variance : function
        Gives Var(a′y) (R) for any a (C, R).
    most_observations : int
        In any replication of the design.
    """

    may_fit_exactly = True

    def __init__(
        self,
        rows: FactorRows,
        cells: Controls | Regressors,
        normals: Mapping[str, Variable],
        error: Variable,
        effect: float,
        streams: Streams,
        variance: Callable[[Array], Array],
        most_observations: int,
    ) -> None:
        self._rows, self._cells, self._error_sd, self._most_observations = rows, cells, error.sd, most_observations
        controls = cells if isinstance(cells, Controls) else cells.controls
        drawn = {name: rows.column(j, name, variable, streams) for j, (name, variable) in enumerate(normals.items())}
        x = drawn.pop("x") if isinstance(cells, Controls) else rows.padded(cells.x)
        y = rows.column(rows.regressors, "noise", error, streams)
        if effect:
            y += effect * x
        columns = {name: rows.padded(values) for name, values in controls.columns.items()} | drawn
        dummies = {name: codes[rows.source] for name, codes in controls.dummies.items()}
        groups = np.searchsorted(rows.source, controls.groups)
        treatment = None if isinstance(cells, Controls) else cells.treatment
        regressors = Regressors(Controls(rows.layout, columns, dummies, groups, tuple(drawn)), x, treatment)
        super().__init__(regressors, y, streams, variance)

    @cached_property
    def _last_pivot_squares(self) -> Array:
        """(G, R) the part of the errors' squares that is orthogonal to the cluster's regressors."""
        return self._rows.pivot_squares(self._rows.regressors, "noise", self._error_sd, self.streams)

    @cached_property
    def hidden_squares(self) -> Array:
        squares = np.zeros((self.layout.C, self.R))
        squares[self.layout.bounds[1:] - 1] = self._last_pivot_squares
        return squares

    def _directions(self) -> list[Array]:
        """The columns (N, R) of each cluster's Q: Gram and Schmidt's, from normal draws less their cells' means."""
        if self._most_observations > limits.DRAWN_OBSERVATIONS:
            raise InputError(
                f"draws: sums can give the observations one by one, up to a limit of {limits.DRAWN_OBSERVATIONS:,}, "
                f"but this needs up to {self._most_observations:,}. Lower the design's size."
            )
        rows = self._rows
        layout, cell = rows.cells.observed
        cell_bounds = np.searchsorted(cell, np.arange(rows.cells.C + 1))
        directions: list[Array] = []
        for j in range(min(rows.regressors + 1, int(rows.df.max()))):
            v = self.streams.normals(f"direction {j}", layout.C)
            subtract_groups(v, cell_bounds, layout.root, group_dots(cell_bounds, layout.root, v) / rows.cells.counts)
            for earlier in directions:
                subtract_groups(v, layout.bounds, earlier, group_dots(layout.bounds, earlier, v))
            norms = np.sqrt(group_dots(layout.bounds, v, v))
            v /= np.where((rows.df > j) & (norms > 0), norms, np.inf)[layout.cluster]
            directions.append(v)
        return directions

    def _unrotated(self, directions: Iterable[Array], values: Array, has_error: bool = False) -> Array:
        """(N, R) a variable's observations, from its values (C, R) on our rows. y and residuals have the error."""
        rows = self._rows
        layout, cell = rows.cells.observed
        out = (values[rows.of_cells] / rows.cells.root)[cell]
        for j, direction in enumerate(directions):
            is_last = has_error and j == rows.regressors
            entries = np.sqrt(self._last_pivot_squares) if is_last else rows.entries(values, j)
            if entries.any():
                subtract_groups(out, layout.bounds, direction, -entries)
        return out

    @cached_property
    def observations(self) -> Sample:
        """With the same means and cross products, and the law that they have when drawn one by one."""
        directions, cells = self._directions(), self._cells
        if isinstance(cells, Controls):
            controls, x = cells.on_rows(*cells.layout.observed), self._unrotated(directions, self.regressors.x)
        else:
            controls, x = cells.observed.controls, cells.observed.x
        y = self._unrotated(directions, self.y, has_error=True)
        covariates = {name: self._unrotated(directions, self.controls.columns[name]) for name in self.controls.joint}
        controls = replace(controls, columns=controls.columns | covariates, joint=self.controls.joint)
        return Sample(Regressors(controls, x, self.treatment), y, self.streams)

    @property
    def influence_needs_observations(self) -> bool:
        return True

    def influence_squares(self) -> Array:
        """z and û are rotated back, which spares a fit on the observations."""
        directions = self._directions()
        influence = self._unrotated(directions, self.residuals(self.estimate), has_error=True)
        influence *= self._unrotated(directions, self.regressors.z)
        return dot(influence, influence)
