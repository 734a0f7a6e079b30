"""The error term: u = scale·(√ρ·shock + √(1 − ρ)·noise), and the outcome that it makes."""

import math
from functools import cached_property, partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from mcsim.config.settings import Settings
from mcsim.drawing.graph import Graph, Node
from mcsim.drawing.grid import Level
from mcsim.errors import InputError
from mcsim.kernels.draws import draw_deviations
from mcsim.kernels.jit import Array
from mcsim.kernels.linear import group_dots, subtract_groups
from mcsim.sample import Layout, Regressors, Sample, Streams
from mcsim.sample.regressors import dot


class NormalErrors(Settings):
    rho: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """Within-cluster correlation of the errors."""
    shock: Literal["cluster", "cluster_period"] = "cluster"
    """What the shared part of the error belongs to."""
    ar: Annotated[float, Field(gt=-1, le=1)] = 0.0
    """AR(1) coefficient of cluster_period shocks."""
    sd: Annotated[float, Field(ge=1e-12, le=1e12)] = 1.0
    """Standard deviation of the errors."""
    sd_ratio: Annotated[float, Field(ge=1e-3, le=1e3)] = 1.0
    """Error standard deviation of treated clusters over that of controls."""
    variance_power: Annotated[float, Field(ge=-4, le=4)] = 0.0
    """A cluster's error variance is proportional to its size to this power."""

    def check_errors(self) -> None:
        if self.ar and self.shock == "cluster":
            raise InputError("a cluster's one shock has no serial correlation. Add shock: cluster_period.", "ar")

    def scale(self, layout: Layout, treated: Array | None) -> Array:
        """(G, R) each cluster's error standard deviation; `treated` (G, R) marks the ever-treated."""
        scale = np.full((layout.G, 1), self.sd)
        if (layout.sizes != layout.sizes[0]).any() and self.variance_power:  # in this order, to see if it is used
            scale = scale * (layout.sizes / layout.sizes.mean(0)) ** (self.variance_power / 2)
        if self.sd_ratio != 1 and treated is not None:
            scale = scale * np.where(treated, self.sd_ratio, 1)
        return scale

    def innovations(self, streams: Streams, purpose: str, n: int, sd: Array | float = 1.0) -> Array:
        """(n, R) independent draws with mean 0."""
        return streams.normals(purpose, n, sd)

    def draw_errors(self, layout: Layout, scale: Array, streams: Streams) -> Array:
        """(C, R) each row's mean error, times its root: one draw a row, however many observations."""
        root = layout.root * scale[layout.cluster]
        noise = (1 - self.rho) / np.maximum(layout.counts, 1)
        if layout.C == layout.G and self.is_normal:
            return streams.normals("noise", layout.C, root * np.sqrt(self.rho + noise))
        errors = self.innovations(streams, "noise", layout.C, root * np.sqrt(noise))
        self.add_shocks(errors, layout, root, streams)
        return errors

    def add_shocks(self, errors: Array, layout: Layout, factor: Array, streams: Streams) -> None:
        """Add to each row `factor` (C, R) times its √ρ·shock."""
        if self.rho and self.shock == "cluster":
            shocks = self.innovations(streams, "shock", layout.G)
            subtract_groups(errors, layout.bounds, -np.sqrt(self.rho) * factor, shocks)
        elif self.rho:
            shocks = self.innovations(streams, "shock", layout.G * layout.T).reshape(layout.G, layout.T, -1)
            if layout.T > 1 and self.ar:
                for t in range(1, layout.T):
                    shocks[:, t] = self.ar * shocks[:, t - 1] + np.sqrt(1 - self.ar**2) * shocks[:, t]
            errors += np.sqrt(self.rho) * factor * shocks.reshape(layout.G * layout.T, -1)[layout.cell]

    @property
    def is_normal(self) -> bool:
        return True

    def variance_of(self, layout: Layout, scale: Array, a: Array) -> Array:
        """(R) Var(a′u)."""
        weights = np.where(layout.counts > 0, layout.root**2 / np.maximum(layout.counts, 1), 1)
        noise = group_dots(layout.bounds, a, a * weights)
        loads = layout.by_cell(layout.root, a)
        lags = np.abs(np.subtract.outer(np.arange(layout.T), np.arange(layout.T)))
        correlations = (self.ar if self.shock == "cluster_period" else 1.0) ** lags
        shocks = (loads * (correlations @ loads)).sum(1)
        return dot(scale**2, self.rho * shocks + (1 - self.rho) * noise)

    def sample_cells(self, regressors: Regressors, effect: float, scale: Array, streams: Streams) -> Sample:
        """Samples whose rows are cells, drawn from their sums."""
        layout = regressors.layout
        y = self.draw_errors(layout, scale, streams)
        if effect:
            y += effect * regressors.x
        return CellSample(regressors, y, streams, self, scale)


class CellSample(Sample):
    """Sums of squares and observations are drawn only if a test asks, given what is already drawn."""

    def __init__(self, regressors: Regressors, y: Array, streams: Streams, errors: NormalErrors, scale: Array) -> None:
        super().__init__(regressors, y, streams, partial(errors.variance_of, regressors.layout, scale))
        self._noise_variance = (1 - errors.rho) * scale**2

    @cached_property
    def hidden_squares(self) -> Array:
        layout = self.layout
        squares = self.streams.chi_squared("squares", layout.counts - 1)
        squares *= self._noise_variance[layout.cluster] * (layout.root**2 / layout.counts)
        return squares

    @cached_property
    def deviations(self) -> Array:
        counts = self.layout.counts[:, 0].astype(np.int64)
        streams = self.streams
        return draw_deviations(counts, self.hidden_squares, streams.key("deviations"), streams.first)

    @cached_property
    def observations(self) -> Sample:
        row, counts = self.layout.observed.row, self.layout.counts
        bounds = np.searchsorted(row, np.arange(self.layout.C + 1))
        ones = np.ones((len(row), 1))
        y = np.hstack(list(self.deviations))[: len(row), : self.R].astype(np.float64, order="C")
        y -= (group_dots(bounds, y, ones) / counts)[row]  # so that the sums hold in double precision too
        norms = group_dots(bounds, y, y)
        y *= np.sqrt(self.hidden_squares / np.where(norms > 0, norms, 1))[row]
        return Sample(self.regressors.observed, y + (self.y / np.sqrt(counts))[row], self.streams)


class Errors(NormalErrors):
    errors: Literal["normal", "t", "chi2", "lognormal"] = "normal"
    """The law of shocks and noise, centred and scaled to variance 1."""
    df: Annotated[int, Field(ge=1, le=10_000)] | None = None
    """Degrees of freedom of t or chi2 errors."""
    outcome: Literal["continuous", "binary"] = "continuous"
    """A binary y is 1 when Φ(u) is below probability + effect·x."""
    probability: Annotated[float, Field(gt=0, lt=1)] = 0.5

    @property
    def is_normal(self) -> bool:
        return self.errors == "normal"

    def check_errors(self) -> None:
        super().check_errors()
        fewest = {"t": 3, "chi2": 1}.get(self.errors)
        if fewest and (self.df or 0) < fewest:
            raise InputError(f"{self.errors} errors need df, of at least {fewest}. Set it.", "df")
        if self.df and not fewest:
            raise InputError(f"{self.errors} errors have no degrees of freedom. Set errors to t or chi2.", "df")
        if self.outcome == "continuous" and self.probability != 0.5:
            raise InputError("only a binary outcome has a probability. Add outcome: binary.", "probability")
        for key in "errors", "sd", "sd_ratio", "variance_power":
            if self.outcome == "binary" and getattr(self, key) != Errors.model_fields[key].default:
                raise InputError("a binary outcome comes from standard normal errors. Remove this key.", key)

    def innovations(self, streams: Streams, purpose: str, n: int, sd: Array | float = 1.0) -> Array:
        if self.errors == "normal":
            return streams.normals(purpose, n, sd)
        if self.errors == "lognormal":
            return sd * (np.exp(streams.normals(purpose, n)) - np.exp(0.5)) / np.sqrt(math.e * (math.e - 1))
        assert self.df
        squares = streams.chi_squared(f"{purpose} squares", np.full((n, 1), self.df))
        if self.errors == "chi2":
            return sd * (squares - self.df) / np.sqrt(2 * self.df)
        return streams.normals(purpose, n, sd) * np.sqrt((self.df - 2) / squares)

    def error_node(self, graph: Graph, sd: Node, shock: Node) -> Node:
        """shock + sd·noise, with the draws of `innovations` for each observation."""
        each = Level.OBSERVATION
        if self.errors == "normal":
            return graph.draw("normal", "noise", each, sd, shock)
        if self.errors == "lognormal":
            centred = graph.add(graph.apply("exp", graph.draw("normal", "noise", each, 1, 0)), -np.exp(0.5))
            return graph.add(shock, graph.multiply(sd, 1 / np.sqrt(math.e * (math.e - 1)), centred))
        assert self.df
        squares = graph.draw("chi2", "noise squares", each, self.df)
        if self.errors == "chi2":
            return graph.add(shock, graph.multiply(sd, 1 / np.sqrt(2 * self.df), graph.add(squares, -self.df)))
        stretch = graph.apply("sqrt", graph.apply("divide", self.df - 2, squares))
        return graph.add(shock, graph.multiply(graph.draw("normal", "noise", each, sd, 0), stretch))
