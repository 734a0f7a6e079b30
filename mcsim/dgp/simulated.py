"""What the pure, did and continuous designs have in common."""

from functools import cached_property, partial
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field
from scipy.special import ndtri

from mcsim import limits
from mcsim.dgp.base import Design
from mcsim.dgp.error_term import Errors
from mcsim.dgp.sizes import Sizes
from mcsim.drawing.careful import Care, CarefulSampler
from mcsim.drawing.graph import Graph, Node
from mcsim.drawing.grid import Grid, Level
from mcsim.drawing.sampler import Batch, RegressionNodes, Sampler
from mcsim.errors import InputError
from mcsim.kernels.jit import Array
from mcsim.sample import Controls, Regressors, Sample, Streams
from mcsim.sample.aggregate import aggregate
from mcsim.sample.memo import Memo

_MOST_VALUES = 6_000_000  # of the normal variables in a batch that is drawn from their cross products


class Simulated(Design, Sizes, Errors):
    rho_x: Annotated[float, Field(ge=0, le=1)] = 0.0
    """Within-cluster correlation of the continuous regressor and of the covariates."""
    covariates: Annotated[int, Field(ge=0, le=100)] = 0
    """Further normal regressors, with coefficients of zero."""
    aggregate: bool = False
    """Regress on unweighted cluster-period means."""
    draws: Literal["observations", "sums"] = "observations"
    """sums draws each cluster's cross products, not its covariates. The law is the same and the numbers are not."""

    @property
    def periods(self) -> int:
        return 1

    @property
    def from_sums(self) -> bool:
        """Whether there are no covariates, and the errors' sums can be drawn in the place of observations."""
        return self.allows_sums and not self.covariates

    @property
    def allows_sums(self) -> bool:
        """Whether the outcome is normal, so that its sums have a known law."""
        return self.is_normal and self.outcome == "continuous"

    @property
    def from_products(self) -> bool:
        """Whether there are covariates, and their cross products are drawn."""
        return self.covariates > 0 and self.draws == "sums"

    @property
    def normal_regressors(self) -> list[str]:
        return [f"w{i + 1}" for i in range(self.covariates)]

    def identity(self) -> str:
        """Without covariates `draws` changes nothing, and so not the streams either."""
        if self.draws == "sums" and not self.covariates:
            return self.model_copy(update={"draws": "observations"}).identity()
        return super().identity()

    def how_to_use(self, key: str) -> str:
        if key == "draws":
            return "Without covariates, sums are drawn in any case. Remove it."
        return super().how_to_use(key)

    @property
    def is_linear_in_effect(self) -> bool:
        return self.outcome == "continuous"

    def prepare(self, folder: Path, shared: dict[Any, Any]) -> None:
        if self.clusters * self.periods > limits.CLUSTER_PERIODS:
            raise InputError(f"G·T passes the limit of {limits.CLUSTER_PERIODS:,}. Lower one of them.", "T")
        if self.cluster2 and (self.cluster2 != "period" or self.periods == 1):
            raise InputError(
                "this design's only second dimension is period, given T. Use design: equations.", "cluster2"
            )
        self.check_errors()
        self.check_size(self.periods, limits.OBSERVATIONS)
        self._check_draws()

    def _check_draws(self) -> None:
        if self.draws == "sums" and not self.allows_sums:
            what = f"{self.errors} errors" if self.outcome == "continuous" else "a binary outcome"
            raise InputError(f"the sums have no known law with {what}. Use draws: observations.", "draws")
        if self.from_products and self._factor_size > limits.DRAWN_OBSERVATIONS:
            raise InputError(
                f"the sums take a row for each cluster and period, and one for each cluster and covariate, which "
                f"passes the limit of {limits.DRAWN_OBSERVATIONS:,}. Lower G or covariates.",
                "covariates",
            )
        if not (self.from_sums or self.from_products):
            reason = " that binary outcomes and non-normal errors have"
            if self.allows_sums:
                reason = " that covariates have without draws: sums"
            self.check_size(self.periods, limits.DRAWN_OBSERVATIONS, reason)

    @cached_property
    def _factor_heights(self) -> Array:
        from mcsim.dgp.cross_products import factor_heights

        return factor_heights(self.largest_cells(self.periods), len(self.normal_regressors))

    @cached_property
    def _factor_size(self) -> int:
        """The rows of a sample that is drawn from its cross products."""
        return self.largest_cells(self.periods).C + int(self._factor_heights.sum())

    def has_covariates(self, sample: Sample) -> bool:
        return self.covariates > 0

    def most_in_batch(self, first: int, needs_observations: bool) -> int | None:
        if self.cell_sizes and (needs_observations or not (self.from_sums or self.from_products)):
            return 1
        if not self.from_products:
            return None
        rows = self.most_observations(self.periods) if needs_observations else self._factor_size
        most = _MOST_VALUES // (rows * (len(self.normal_regressors) + 1))
        return (most - 16) // 32 * 32 + 16 if most >= 16 else max(most, 1)  # as `Batches` rounds its own size

    def _regressor(self, graph: Graph, name: str) -> Node:
        """A standard normal regressor with within-cluster correlation rho_x."""
        shared = graph.draw("normal", f"{name} shock", Level.CLUSTER, np.sqrt(self.rho_x), 0)
        return graph.draw("normal", f"{name} noise", Level.OBSERVATION, np.sqrt(1 - self.rho_x), shared)

    def _outcome(self, graph: Graph, x: Node) -> Node:
        u = self.error_node(graph, graph.input("sd", Level.CLUSTER), graph.input("shock", Level.CELL))
        if self.outcome == "continuous":
            return graph.add(u, graph.multiply(self.effect, x) if self.effect else 0)
        if x.level == Level.CELL or not self.effect:
            return graph.apply("less", u, graph.input("threshold", Level.CELL))
        chance = graph.add(self.probability, graph.multiply(self.effect, x))
        return graph.apply("less", graph.apply("normal_cdf", u), chance)

    def _sampler(self, controls: Controls, x: Array | None, is_fixed: bool) -> Sampler:
        graph = Graph(Grid(controls.layout))

        def column(name: str, values: Array) -> Node:
            if is_fixed or name == "constant":
                return graph.fixed(values / controls.layout.root, Level.CELL)
            return graph.input(name, Level.CELL)

        tested = self._regressor(graph, "x") if x is None else column("x", x)
        covariates = {f"w{i + 1}": self._regressor(graph, f"w{i + 1}") for i in range(self.covariates)}
        columns = {name: column(name, values) for name, values in controls.columns.items()} | covariates
        dummies = {name: graph.fixed(codes, Level.CELL) for name, codes in controls.dummies.items()}
        absorbed = graph.fixed(np.arange(self.clusters), Level.CLUSTER) if controls.absorbed else None
        y = self._outcome(graph, tested)
        is_standard = abs(self.effect) < 10 * self.sd
        model = RegressionNodes(y, tested, columns, dummies, absorbed, joint=tuple(covariates), is_standard=is_standard)
        if tested.level == Level.OBSERVATION and self.outcome == "continuous" and abs(self.effect) > 3e4 * self.sd:
            return CarefulSampler(graph, model, Care.OBSERVATIONS, moves_terms=False)  # products would lose the errors
        return Sampler(graph, model)

    @cached_property
    def _memo(self) -> Memo:
        return Memo()

    def _sample_products(self, cells: Controls | Regressors, streams: Streams) -> Sample:
        from mcsim.dgp.cross_products import FactorRows, FactorSample, Variable, draw_regressor

        layout, names = cells.layout, self.normal_regressors
        make = partial(FactorRows, layout, self._factor_heights, len(names))
        rows = make() if self.cell_sizes else self._memo.keep("factor rows", make)
        treatment = cells.treatment if isinstance(cells, Regressors) else None
        scale = self.scale(layout, treatment.treated if treatment else None)
        normals = {name: draw_regressor(layout, self.rho_x, name, streams) for name in names}
        error = Variable(self.draw_errors(layout, scale, streams), scale * np.sqrt(1 - self.rho))
        variance = partial(self.variance_of, rows.layout, scale)
        most = self.most_observations(self.periods)
        return FactorSample(rows, cells, normals, error, self.effect, streams, variance, most)

    def sample_observations(self, cells: Controls | Regressors, is_fixed: bool, streams: Streams) -> Sample:
        """Samples whose errors' sums are not enough. Given only controls, x is a continuous regressor."""
        if self.from_products:
            return self._sample_products(cells, streams)
        if isinstance(cells, Controls):
            controls, x, treatment = cells, None, None
        else:
            controls, x, treatment = cells.controls, cells.x, cells.treatment
        make = partial(self._sampler, controls, x, is_fixed)
        sampler = make() if self.cell_sizes else self._memo.keep("sampler", make)
        layout = controls.layout
        scale = self.scale(layout, treatment.treated if treatment else None)
        inputs = {name: values / layout.root for name, values in controls.columns.items()}
        inputs |= {"x": 0 * layout.root if x is None else x / layout.root, "shock": np.zeros((layout.C, streams.count))}
        if sampler.grid.N == layout.G and self.is_normal:  # one draw then stands for the shock too
            inputs["sd"] = scale
        else:
            inputs["sd"] = scale * np.sqrt(1 - self.rho)
            self.add_shocks(inputs["shock"], layout, scale[layout.cluster], streams)
        if self.outcome == "binary":
            inputs["threshold"] = ndtri(self.probability + self.effect * inputs["x"])
            return sampler.draw(Batch(streams, inputs, treatment))
        return sampler.draw(Batch(streams, inputs, treatment, lambda rows, a: self.variance_of(rows.layout, scale, a)))

    def draw(self, streams: Streams) -> Sample:
        sample = self.draw_micro(streams)
        return aggregate(sample) if self.aggregate else sample

    def draw_micro(self, streams: Streams) -> Sample:
        raise NotImplementedError
