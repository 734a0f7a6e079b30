"""The rows that a replication keeps, and its treatment as those rows show it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from mcsim.dgp.base import DrawFailed
from mcsim.drawing.compiler import Program, compile_program
from mcsim.drawing.grid import Level
from mcsim.drawing.masked import MaskedSampler
from mcsim.drawing.sampler import Batch, Sampler, SampleRows
from mcsim.kernels.jit import Array
from mcsim.regression.build import read_treatment
from mcsim.sample import Sample, Streams, Treatment
from mcsim.sample.treatment import Window


class Selection:
    """For a sampler whose model has `selected`. Unless `by_where`, that only leaves out the cells that a file lacks."""

    def __init__(self, sampler: Sampler, by_where: bool) -> None:
        assert sampler.model.selected
        self._sampler, self._node, self._by_where = sampler, sampler.model.selected, by_where
        self.is_fixed = self._node.is_fixed

    @cached_property
    def _program(self) -> Program:
        return compile_program(self._sampler.graph, [(self._node, Level.OBSERVATION)])

    @cached_property
    def _fixed(self) -> Array:
        return self._sampler.graph.values(self._node)

    def values(self, batch: Batch) -> Array:
        """(N) 1 for an observation that is kept, 0 for one that is not, and nan where the condition is undefined."""
        if self.is_fixed:
            return self._fixed
        assert batch.streams.count == 1, "replications that keep different rows are drawn apart, or masked"
        return self._program.run(batch.streams, batch.inputs).stored[0][:, 0]

    def shows_starts(self, rows: SampleRows, last_start: int) -> bool:
        """Whether these rows show every start up to the last (from 0), in any cluster, where the design has put it."""
        layout = rows.plain_layout
        is_whole = not self._by_where or len(np.unique(layout.cell)) == layout.G * layout.T
        return is_whole and self._sampler.grid.G == layout.G and last_start <= rows.periods[-1]

    def select(self, batch: Batch) -> Batch:
        """The batch on its own rows. This raises DrawFailed if those are no sample."""
        values = self.values(batch)
        if (is_undefined := np.isnan(values)).any():
            grid, first = self._sampler.grid, is_undefined.argmax()
            cluster, period = (
                grid.index(level, Level.OBSERVATION)[first] + 1 for level in (Level.CLUSTER, Level.PERIOD)
            )
            raise DrawFailed(f"where is undefined in cluster {cluster}, period {period}, for lack of a finite value")
        if not values.any():
            raise DrawFailed("where keeps no observation, so the sample is empty")
        batch = replace(batch, selected=values > 0)
        rows = self._sampler.rows_of(batch)
        if rows.plain_layout.G < 2:
            raise DrawFailed("where keeps the observations of a single cluster")
        return replace(batch, treatment=self._seen(batch.treatment, rows)) if batch.treatment else batch

    def _seen(self, treatment: Treatment, rows: SampleRows) -> Treatment | None:
        """In the clusters and periods that are left. Where they hide a start, it is read as `infer` reads it."""
        if self.is_fixed and self.shows_starts(rows, treatment.window.last):
            window = Window(*np.searchsorted(rows.periods, treatment.window).tolist())
            starts = np.searchsorted(rows.periods, treatment.starts)
            return Treatment(starts, len(rows.periods), treatment.staggered, window)
        x = rows.entries[Level.PERIOD] >= treatment.starts[rows.entries[Level.CLUSTER], 0]
        return read_treatment(1.0 * x, rows.plain_layout)

    @cached_property
    def masked(self) -> MaskedSampler:
        return MaskedSampler(self._sampler.graph, self._sampler.model)

    def in_runs(self, streams: Streams, batch_of: Callable[[Streams], Batch]) -> Iterator[Sample | Streams]:
        """Runs of replications as masked samples, and between them the streams of each that must be drawn alone."""

        def draw(part: Streams) -> Sample:
            return self.masked.draw(Batch(part, batch_of(part).inputs))

        sample = draw(streams)
        alone = np.flatnonzero(np.isnan(sample.y[0]) | ~sample.layout.sizes.all(0)).tolist()
        if not alone:
            yield sample
            return
        for before, after in zip([-1, *alone], [*alone, streams.count], strict=True):
            run = replace(streams, first=streams.first + before + 1, count=after - before - 1)
            if run.count:
                yield draw(run) if run.count > 1 else run
            if after < streams.count:
                yield replace(streams, first=streams.first + after, count=1)


def have_same_fit(masked: Sample, plain: Sample) -> bool:
    """Whether masking has kept the digits of one replication. It loses some where a mean dwarfs its spread."""

    def summary(sample: Sample) -> Array:
        squares = (sample.residuals(sample.estimate) ** 2 + sample.hidden_squares).sum(0)
        return np.array([sample.score_squares, sample.regressors.zz, sample.regressors.residual_df, squares])

    return np.allclose(summary(masked), summary(plain), 1e-9, 0, equal_nan=True)
