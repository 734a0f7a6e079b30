"""From a regression on a graph's variables to batches of samples."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from mcsim.drawing.compiler import Cells, Program, compile_program
from mcsim.drawing.graph import Graph, Node, ancestors
from mcsim.drawing.grid import Level
from mcsim.kernels.jit import Array
from mcsim.regression.rules import Column, weighted
from mcsim.sample import Controls, Layout, Regressors, Rows, Sample, Streams, Treatment
from mcsim.sample.layout import bounds_of, renumbered
from mcsim.sample.regressors import without_large_mean

_LEAST_GAIN = 1.5  # observations a row; with fewer, reducing them saves nothing


@dataclass(frozen=True, eq=False)
class RegressionNodes:
    """y on x, the `columns` and fixed effects, which are given by fixed nodes of codes from 0."""

    y: Node
    x: Node
    columns: dict[str, Node]
    dummies: dict[str, Node] = field(default_factory=dict)
    absorbed: Node | None = None  # its codes rise with the cluster's, within which they are nested
    joint: tuple[str, ...] = ()
    weight: Node | None = None
    present: Node | None = None  # 1 for the units that a replication has, if their number is drawn
    is_standard: bool = False  # whether no variable's mean can dwarf its spread
    labels: dict[str, Node] = field(default_factory=dict)  # fixed variables that tests group observations by
    instruments: dict[str, Node] = field(default_factory=dict)  # least squares only carries them along
    x_is_endogenous: bool = False  # whether they are for x, and not for one of the columns
    selected: Node | None = None  # 1 for the observations that the regression keeps, and 0 for the others

    @property
    def regressors(self) -> list[Node]:
        return [*self.columns.values(), self.x]

    @property
    def effects(self) -> list[Node]:
        return [*filter(None, [self.absorbed]), *self.dummies.values()]


@dataclass(frozen=True, eq=False)
class Batch:
    """What some replications are given, besides their streams."""

    streams: Streams
    inputs: Mapping[str, Array]  # for the input nodes; with `present`, `units` is each cluster's number of them
    treatment: Treatment | None = None  # if x is its dummy
    variance: Callable[[Sample, Array], Array] | None = None  # Var(a′y), for an a on that sample's rows
    variance_needs_observations: bool = False
    selected: Array | None = None  # (N) whether each observation is kept, if the model selects them


@dataclass(frozen=True, eq=False)
class SampleRows:
    """The rows of a sample: observations, or cells and the rows of each cluster's factor."""

    graph: Graph
    model: RegressionNodes
    kind: Rows
    source: Array  # (C) an observation of each row's cell, or of its cluster
    counts: Array  # (C) the observations in each row

    def fixed(self, node: Node) -> Array:
        return self.graph.values(node)[self.source]

    @cached_property
    def entries(self) -> dict[Level, Array]:
        """For each coarse level, the entry that each row belongs to."""
        levels = Level.SAMPLE, Level.CLUSTER, Level.PERIOD, Level.CELL
        return {
            level: self.graph.grid.index(level, Level.OBSERVATION)[self.source].astype(np.int64) for level in levels
        }

    @cached_property
    def periods(self) -> Array:
        """Those of the grid that the sample counts. If its rows are selected, they are the ones that have any."""
        T = self.graph.grid.T
        return np.flatnonzero(np.bincount(self.entries[Level.PERIOD])) if self.model.selected else np.arange(T)

    @cached_property
    def plain_layout(self) -> Layout:
        bounds = bounds_of(self.entries[Level.CLUSTER])
        period = self.entries[Level.PERIOD]
        if len(self.periods) < self.graph.grid.T:
            period = np.searchsorted(self.periods, period)
        layout = Layout.unweighted(self.kind, bounds, period, len(self.periods), self.counts[:, None])
        # What varies within cells is pooled over each cluster, in rows without observations.
        finest = Level.CELL if self.counts.all() else Level.CLUSTER
        if self.kind is Rows.OBSERVATIONS:
            finest = Level.OBSERVATION
        kept = {name: node for name, node in self.model.labels.items() if node.level.is_within(finest)}
        return replace(layout, labels={name: renumbered(self.fixed(node)) for name, node in kept.items()})

    def layout(self, weights: Array, squares: Array, counts: Array) -> Layout:
        return replace(
            self.plain_layout, root=np.sqrt(weights), counts=counts, weight_squares=squares, represents=counts
        )

    @cached_property
    def effects(self) -> tuple[dict[str, Array], Array]:
        """The dummies' codes, and the bounds of the absorbed groups."""
        model = self.model
        dummies = {name: renumbered(self.fixed(node)) for name, node in model.dummies.items()}
        return dummies, bounds_of(self.fixed(model.absorbed)) if model.absorbed else np.zeros(1, np.int64)

    def controls(self, layout: Layout, columns: Mapping[Node, Array]) -> Controls:
        named = {name: columns[node] for name, node in self.model.columns.items()}
        return Controls(layout, named, *self.effects, self.model.joint)


class Reduction(NamedTuple):
    rows: SampleRows
    cells: Cells


def are_finite(arrays: list[Array], R: int) -> Array:
    """(R) whether all of a replication's values are finite."""
    totals = np.zeros(R)
    with np.errstate(all="ignore"):
        for array in arrays:
            totals += array.sum(0)
    return np.abs(totals) < 1e150  # so that their squares are finite too


class DrawnSample(Sample):
    """Samples from a graph. Where a value is not finite, y is nan and the regressors are zero."""

    may_fit_exactly = True

    def __init__(
        self, sampler: "Sampler", batch: Batch, regressors: Regressors, y: Array, hidden: Array | None
    ) -> None:
        super().__init__(regressors, y, batch.streams)
        self.sampler, self.batch, self._hidden = sampler, batch, hidden
        self.finer_labels, self.cache_tag = tuple(sampler.model.labels), sampler.cache_tag
        self.variance_needs_observations = batch.variance_needs_observations
        if variance := batch.variance:
            rows = Sample(regressors, y, batch.streams)  # not self, which would make a cycle
            self.variance = lambda a: variance(rows, a)

    @property
    def is_reduced(self) -> bool:
        return self._hidden is not None

    @property
    def hidden_squares(self) -> Array:
        return super().hidden_squares if self._hidden is None else self._hidden

    @property
    def observations(self) -> Sample:
        return self._observations if self.is_reduced else self

    @cached_property
    def _observations(self) -> Sample:
        return self.sampler.observations(self.batch)

    @property
    def influence_needs_observations(self) -> bool:
        return self.is_reduced and (len(self.sampler.varying) > 1 or self.sampler.model.weight is not None)

    def influence_squares(self) -> Array:
        if self.influence_needs_observations:
            return self.observations.influence_squares()
        return super().influence_squares()


class Sampler:
    """Compiles a model's programs, and keeps the regressors that are the same in every replication."""

    cache_tag = ""  # see `Sample.cache_tag`

    def __init__(self, graph: Graph, model: RegressionNodes) -> None:
        self.graph, self.grid, self.model = graph, graph.grid, model
        regressors = list(dict.fromkeys([*model.regressors, *model.instruments.values()]))
        self.coarse = [node for node in regressors if node.level.is_within(Level.CELL)]
        self.varying = [*(node for node in regressors if node not in self.coarse), model.y]
        self._kept: dict[SampleRows, Controls | Regressors] = {}
        self._selected_rows: tuple[Array, SampleRows] | None = None  # the latest batch's

    @cached_property
    def _centred(self) -> set[Node]:
        """The regressors that may lose their mean. One that is made from a treatment which moves must keep it."""
        model = self.model
        if model.is_standard or not (model.effects or any(node.constant for node in model.columns.values())):
            return set()

        def uses_input(node: Node) -> bool:
            return any(each.operation == "input" for each in ancestors([node]))

        return {node for node in model.regressors if node.constant is None and not uses_input(node)}

    @cached_property
    def has_fixed_controls(self) -> bool:
        model = self.model
        nodes = [*model.columns.values(), model.weight, model.present, model.selected]
        return all(node.is_fixed for node in filter(None, nodes))

    def draw(self, batch: Batch) -> DrawnSample:
        return self._reduced(batch) if self.reduction else self.observations(batch)

    @cached_property
    def reduction(self) -> Reduction | None:
        """None if there is no gain, if fixed effects split a cluster's period, or if rows are selected."""
        if self.model.selected:
            return None
        grid, model, extra = self.grid, self.model, len(self.varying) - 1
        C = grid.cells.C + grid.G * extra
        if _LEAST_GAIN * C > grid.N or not all(node.level.is_within(Level.CELL) for node in model.effects):
            return None
        ends = grid.counts.cumsum()
        cluster = grid.cells.cluster
        last = grid.cells.bounds[1:] - 1
        order = np.argsort(self.graph.values(model.absorbed, Level.CELL) if model.absorbed else cluster, kind="stable")
        rows = np.argsort(order) + extra * cluster
        factor_rows = rows + 1 if extra == 0 else np.full(grid.cells.C, -1)
        if extra:
            factor_rows[last] = last + 1 + extra * np.arange(grid.G)
        source, counts = np.zeros(C, np.int64), np.zeros(C)
        source[rows], counts[rows] = ends - 1, grid.counts
        source = source[np.maximum.accumulate(np.where(counts > 0, np.arange(C), 0))]
        variables, weight = self.varying, model.weight
        if model.present:
            variables = [self.graph.apply("where", model.present, node, 0) for node in variables]
            weight = self.graph.apply("where", model.present, weight or 1, 0)
        cells = Cells(variables, weight, ends, rows, factor_rows, C, not model.is_standard)
        return Reduction(SampleRows(self.graph, model, Rows.ROTATED, source, counts), cells)

    @cached_property
    def _reducing(self) -> Program:
        assert self.reduction
        computed = [node for node in self.coarse if node.operation not in ("fixed", "input")]
        return compile_program(self.graph, [(node, node.level) for node in computed], self.reduction.cells)

    def weighted_layout(self, rows: SampleRows, batch: Batch, sums: Array, is_sound: Array) -> Layout:
        """Of reduced rows, from Σw and Σw² (2, C, R) of each cell."""
        assert self.reduction and self.reduction.cells.weight
        counts = rows.plain_layout.counts
        if self.model.present:
            counts = np.where(counts > 0, batch.inputs["units"][rows.plain_layout.cluster], 0.0)
        weights, squares = sums if is_sound.all() else np.where(is_sound, sums, counts)
        if self.reduction.cells.weight.is_fixed and is_sound[0]:
            weights, squares = weights[:, :1].copy(), squares[:, :1].copy()
        return rows.layout(weights, squares, counts)

    def _reduced(self, batch: Batch) -> DrawnSample:
        assert self.reduction
        rows = self.reduction.rows
        stored, reduced = self._reducing.run(batch.streams, batch.inputs)
        layout = rows.plain_layout
        computed = dict(
            zip((node for node in self.coarse if node.operation not in ("fixed", "input")), stored, strict=True)
        )
        is_sound = are_finite([*stored, reduced.hidden], batch.streams.count)  # any nan reaches the last pivot
        if self.reduction.cells.weight:
            layout = self.weighted_layout(rows, batch, reduced.weights, is_sound)

        drawn = dict(zip(self.varying[:-1], reduced.values, strict=False))
        if layout.root.shape[1] == 1:  # a variable's rows depend only on the weights, itself and those before it
            drawn |= {node: drawn[node][:, :1].copy() for node in takewhile(lambda node: node.is_fixed, drawn)}

        def column(node: Node) -> Column:
            if node in drawn:
                return Column(drawn[node], is_rotated=True)
            values = computed.get(node, batch.inputs.get(node.name)) if node.values is None else node.values[:, None]
            assert values is not None
            return Column(values[rows.entries[node.level]])

        regressors = self.regressors(rows, layout, column, batch, is_sound)
        y = reduced.values[-1]
        y[:, ~is_sound] = reduced.hidden[:, ~is_sound] = np.nan
        sample = DrawnSample(self, batch, regressors, y, reduced.hidden)
        if self.model.x_is_endogenous:
            centre = regressors.controls.has_constant
            with np.errstate(all="ignore"):
                given = {
                    name: weighted(column(node), layout.root, centre) for name, node in self.model.instruments.items()
                }
            sample.instruments = {name: v if is_sound.all() else np.where(is_sound, v, 0) for name, v in given.items()}
        return sample

    def controls(self, rows: SampleRows, layout: Layout, columns: Mapping[Node, Array]) -> Controls:
        return rows.controls(layout, columns)

    def regressors(
        self, rows: SampleRows, layout: Layout, column: Callable[[Node], Column], batch: Batch, is_sound: Array
    ) -> Regressors:
        """The model's regressors on these rows, as they are but for a large mean."""

        def cleaned(node: Node) -> Array:
            given = column(node)
            is_weighted = given.is_rotated or (rows.kind is Rows.OBSERVATIONS and not model.weight)
            with np.errstate(invalid="ignore"):
                values = given.values if is_weighted else layout.root * given.values
            if node in self._centred and not (node is model.x and batch.treatment):
                values = without_large_mean(values, layout.root, int(is_sound.argmax()))
            return values if is_sound.all() or values.shape[1] < len(is_sound) else np.where(is_sound, values, 0)

        model, kept = self.model, self._kept.get(rows)
        if isinstance(kept, Regressors):
            return kept
        controls = kept or self.controls(rows, layout, {node: cleaned(node) for node in model.columns.values()})
        regressors = Regressors(controls, cleaned(model.x), batch.treatment)
        if self.has_fixed_controls and is_sound.all() and controls.sparse.values.shape[1] == 1:
            self._kept[rows] = regressors if model.x.is_fixed and regressors.x.shape[1] == 1 else controls
        return regressors

    @cached_property
    def _observed(self) -> list[Node]:
        model = self.model
        nodes = filter(None, [*model.regressors, *model.instruments.values(), model.y, model.weight, model.present])
        return [node for node in dict.fromkeys(nodes) if not node.is_fixed]

    @cached_property
    def _observing(self) -> Program:
        return compile_program(self.graph, [(node, Level.OBSERVATION) for node in self._observed])

    @cached_property
    def observation_rows(self) -> SampleRows:
        absorbed, N = self.model.absorbed, self.grid.N
        order = np.argsort(self.graph.values(absorbed), kind="stable") if absorbed else np.arange(N)
        return SampleRows(self.graph, self.model, Rows.OBSERVATIONS, order, np.ones(N))

    def rows_of(self, batch: Batch) -> SampleRows:
        """The observations that the batch has. If their number is drawn, the batch must be one replication."""
        rows = self.observation_rows
        if batch.selected is not None:
            if not (self._selected_rows and np.array_equal(self._selected_rows[0], batch.selected)):
                source = rows.source[batch.selected[rows.source]]
                self._selected_rows = batch.selected, replace(rows, source=source, counts=np.ones(len(source)))
            return self._selected_rows[1]
        if not self.model.present:
            return rows
        assert batch.streams.count == 1
        units = self.grid.spread(self.grid.unit_numbers, self.grid.unit_level)[rows.source]
        source = rows.source[units < batch.inputs["units"][rows.entries[Level.CLUSTER], 0]]
        return SampleRows(self.graph, self.model, Rows.OBSERVATIONS, source, np.ones(len(source)))

    def observed_values(self, rows: SampleRows, batch: Batch) -> dict[Node, Array]:
        """(C, R) for each of the model's nodes that is not fixed."""
        stored = self._observing.run(batch.streams, batch.inputs).stored
        is_in_order = len(rows.source) == self.grid.N and (not self.model.absorbed or (np.diff(rows.source) > 0).all())
        return {node: v if is_in_order else v[rows.source] for node, v in zip(self._observed, stored, strict=True)}

    def observations(self, batch: Batch) -> DrawnSample:
        model = self.model
        rows = self.rows_of(batch)
        R = batch.streams.count
        drawn = self.observed_values(rows, batch)
        if model.selected and not model.selected.is_fixed:  # a fixed value need be finite only where it is kept
            nodes = filter(None, [*model.regressors, *model.instruments.values(), model.y, model.weight])
            drawn |= {node: rows.fixed(node)[:, None] for node in nodes if node.is_fixed}
        is_sound = are_finite(list(drawn.values()), R)

        def values(node: Node) -> Array:
            return drawn[node] if node in drawn else rows.fixed(node)[:, None]

        layout = rows.plain_layout
        if model.weight:
            weights = values(model.weight) if is_sound.all() else np.where(is_sound, values(model.weight), 1)
            layout = rows.layout(weights, weights**2, layout.counts)

        y = values(model.y) * layout.root if model.weight else values(model.y)
        y = y if is_sound.all() and y.shape[1] == R else np.where(is_sound, y, np.nan)
        regressors = self.regressors(rows, layout, lambda node: Column(values(node)), batch, is_sound)
        return DrawnSample(self, batch, regressors, y, None)
