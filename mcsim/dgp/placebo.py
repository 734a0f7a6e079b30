"""Placebo laws: real outcomes and controls, and a treatment that is invented in each replication.

Bertrand, Duflo and Mullainathan, "How Much Should We Trust Differences-in-Differences Estimates?"
"""

from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, PrivateAttr

from mcsim import limits
from mcsim.config.settings import listed
from mcsim.dgp.assignment import Rule, Timing, number_as_list
from mcsim.dgp.base import Design
from mcsim.dgp.from_data import FromData
from mcsim.dgp.windows import Window, Windows, check_subset, draw_clusters
from mcsim.errors import InputError
from mcsim.regression.levels import find_level, level_name
from mcsim.regression.variables import Variables
from mcsim.sample import Sample, Streams, Treatment
from mcsim.sample.arrays import observations_of_sample
from mcsim.sample.observations import Observations
from mcsim.sample.subsets import Subsets, rows_of_clusters

Label = Annotated[int | float | str, BeforeValidator(lambda value: str(value) if isinstance(value, date) else value)]


class Placebo(FromData, Timing):
    names: ClassVar[tuple[str, ...]] = ("placebo",)

    treated: Annotated[Literal["each"] | Rule, BeforeValidator(number_as_list)] = "random"  # type: ignore[assignment]
    """As in the other designs, or each: every cluster in turn, in every window."""
    window: Annotated[int, Field(ge=2)] | None = None
    """Use a run of this many periods: drawn in each replication or, with treated: each, every one in turn."""
    start_at: Label | tuple[Label, Label] | None = None
    """As start, in the period column's own values."""
    G: Annotated[int, Field(ge=2, le=limits.CLUSTERS)] | None = None
    """Use this many of the clusters, drawn afresh in each replication."""
    replace: bool = False
    """Draw them with replacement; each copy is a cluster of its own. G then defaults to as many as the data have."""
    aggregate: bool = False
    """Regress on unweighted cluster-period means."""

    _windows: Windows = PrivateAttr()
    _dealt_to: list[Window] | None = PrivateAttr(None)  # another regression's, in whose order laws are dealt
    _drawn_clusters: int = PrivateAttr(0)  # how many each replication draws, if it does
    _starts: tuple[int, int] | None = PrivateAttr(None)

    @property
    def treated_count(self) -> int:
        return 1 if self.treated == "each" else super().treated_count

    @property
    def start_range(self) -> tuple[int, int]:
        if self._starts:
            return self._starts
        if self.start is None and not self.cohorts and (self.window or not self.period):
            middle = (self.window or 0) // 2 + 1
            return middle, middle
        return super().start_range

    def prepare(self, folder: Path, shared: dict[Any, Any]) -> None:
        if self.treated == "each" and self.G1 not in (None, 1):
            raise InputError("treated: each treats one cluster at a time. Remove G1.", "G1")
        if self.cohorts and (self.treated == "each" or self.start_at is not None):
            other = "treated: each" if self.treated == "each" else "start_at"
            raise InputError(f"cohorts do not go with {other}. Keep one.", "cohorts")
        variables = self.variables(folder, shared)
        key = (self.source_key(), self.window, self.aggregate, self._draws_window)
        if key not in shared:
            shared[key] = Windows(variables, self.window, self.aggregate, self._draws_window)
        self._windows = shared[key]
        windows = self._windows.outlines
        notes = dict.fromkeys(note for window in windows for note in window.notes)
        self.take_note(notes, any(window.is_delicate for window in windows))
        fewest = min(len(window.clusters) for window in windows)
        self._drawn_clusters = self.G or (len(variables.cluster_labels) if self.replace else 0)
        check_subset(self.G, self.replace, self.treated, fewest, len(variables.cluster_labels))
        if self.replace:
            self._check_copies(variables, max(len(window.clusters) for window in windows))
        self.check_assignment(self._drawn_clusters or fewest)
        if self.start_at is not None:
            self._starts = self._positions_of_starts(variables.period_labels.tolist())
        self.check_timing(len(windows[0].periods))

    def inputs_used(self, read: set[str]) -> set[str]:
        return super().inputs_used(read) | {"aggregate", "window", "start_at", "G1", "G", "replace"}

    def _check_copies(self, variables: Variables, most: int) -> None:
        """A copy gets fixed effects of its own, but no columns of its own. `most` clusters are in one window."""
        if self._drawn_clusters > most and self._drawn_clusters * len(variables.y) > limits.OBSERVATIONS * most:
            raise InputError(f"this passes the limit of {limits.OBSERVATIONS:,} observations. Lower it.", "G")
        reached = (variables.cluster[values != 0] for values in variables.controls.values())
        with_a_column = {int(clusters[0]) for clusters in reached if len(clusters) and not np.ptp(clusters)}
        if len(with_a_column) >= max(2, len(variables.cluster_labels) - 1):
            raise InputError(
                "the formula gives each cluster a slope, which the copies of a cluster would share. Remove that term, "
                "or write the study as design: equations, with the same data.",
                "replace",
            )

    def _positions_of_starts(self, periods: list[Any]) -> tuple[int, int]:
        if self.start is not None:
            raise InputError("start and start_at both set the start. Keep one.", "start_at")
        if self.window or not self.period:
            raise InputError("this needs a period column, and no window. Use start, or add period.", "start_at")
        found = []
        for value in listed(self.start_at):
            if (index := find_level(value, periods)) is None:
                ends = f"{level_name(periods[0])} to {level_name(periods[-1])}"
                raise InputError(f"{self.period} is never {value}. Choose from its values, {ends}.", "start_at")
            found.append(index + 1)
        first, last = found[0], found[-1]
        if first > last:
            raise InputError("the earlier period must come first. Swap them.", "start_at")
        return first, last

    def identity(self) -> str:
        """A start has the same laws however it is written."""
        if self._starts is None:
            return super().identity()
        low, high = self._starts
        return Design.identity(self.model_copy(update={"start": low if low == high else (low, high), "start_at": None}))

    @property
    def _firsts(self) -> np.ndarray:
        """The clusters in all earlier windows, for each window and then in all.

        With treated: each, that is the window's first replication.
        """
        return self._windows.offsets

    def most_replications(self) -> int | None:
        return int(self._firsts[-1]) if self.treated == "each" else None

    def most_in_batch(self, first: int, needs_observations: bool) -> int | None:
        if self._draws_rows:
            return None if self._stacked and not needs_observations else 1
        return int(self._firsts[self._firsts > first][0]) - first if self.treated == "each" else None

    def probes(self) -> list[int]:
        if self._draws_rows:
            return [0] if self._stacked else list(range(20))
        return self._firsts[:-1].tolist()

    @property
    def _draws_window(self) -> bool:
        return bool(self.window) and self.treated != "each"

    @property
    def _draws_rows(self) -> bool:
        """Whether each replication draws its own part of the data: its clusters, its window or both."""
        return bool(self._drawn_clusters) or self._draws_window

    @property
    def _stacked(self) -> Subsets | None:
        """The clusters of all the windows, if any choice of them can share a batch with any other."""
        return self._windows.stacked if self._drawn_clusters or not np.ptp(np.diff(self._firsts)) else None

    def _window_numbers(self, streams: Streams) -> np.ndarray:
        """(R) the window of each replication."""
        if self.treated == "each":
            return np.searchsorted(self._firsts, streams.first + np.arange(streams.count), side="right") - 1
        if not self.window:
            return np.zeros(streams.count, np.int64)
        return streams.integers("window", 1, 0, len(self._windows.outlines) - 1)[0]

    def _chosen(self, streams: Streams, numbers: np.ndarray) -> np.ndarray:
        """(G, R) the clusters of each replication, in the order of their labels, as numbered within its window."""
        sizes = np.diff(self._firsts)[numbers]
        G = self._drawn_clusters
        ranks = draw_clusters(streams, G, sizes, self.replace) if G else np.arange(sizes[0])[:, None]
        return np.concatenate([window.by_label for window in self._windows.outlines])[self._firsts[numbers] + ranks]

    def _law(self, streams: Streams) -> tuple[Window, Treatment]:
        index = self._window_numbers(streams)[0]
        window = self._windows[index]
        dealt_to = self._dealt_to[index] if self._dealt_to else window
        layout = dealt_to.data.controls.layout
        if self.treated == "each":
            clusters = streams.first - self._firsts[index] + np.arange(streams.count)[None]
        else:
            clusters = self.treated_clusters(layout.by_cluster(layout.represents), streams)
        if self.treated == "first" or isinstance(self.treated, tuple):
            clusters = window.by_label[clusters]
        elif dealt_to is not window:
            clusters = window.by_label[np.argsort(dealt_to.by_label)[clusters]]
        return window, self.treat(clusters, layout.G, layout.T, streams)

    def draw(self, streams: Streams) -> Sample:
        if not self._draws_rows:
            window, treatment = self._law(streams)
            return window.data.sample(treatment, self.effect, streams)
        numbers = self._window_numbers(streams)
        chosen = self._chosen(streams, numbers)
        if streams.count > 1 and self._stacked:
            subsets, chosen = self._stacked, chosen + self._firsts[numbers]
        else:
            subsets = Subsets(self._windows[numbers[0]].data)
        layout = subsets.data.controls.layout
        clusters = self.treated_clusters(layout.by_cluster(layout.represents)[chosen, 0], streams)
        return subsets.sample(chosen, self.treat(clusters, len(chosen), layout.T, streams), self.effect, streams)

    def share_samples_with(self, other: Design) -> None:
        """The clusters' order follows from the regression's variables, so laws are dealt in the other's order."""
        assert isinstance(other, Placebo)

        def outline(windows: list[Window]) -> list[tuple[list[Any], list[Any]]]:
            return [(each.clusters[each.by_label].tolist(), each.periods.tolist()) for each in windows]

        if outline(self._windows.outlines) != outline(other._windows.outlines):
            raise InputError(
                "its missing values leave other clusters or periods than the design's formula does, so the two would "
                "not share their laws. Drop those rows from the data."
            )
        self._dealt_to = other._windows.outlines

    def _window_of(self, streams: Streams) -> Window:
        """That of the first replication, with the labels and the original values of just its clusters."""
        numbers = self._window_numbers(streams)
        window = self._windows[numbers[0]]
        if not self._draws_rows:
            return window
        chosen = self._chosen(streams, numbers)[:, 0]
        rows = rows_of_clusters(window.data.original.controls.layout, chosen)
        originals = {name: values[rows] for name, values in window.originals.items()}
        return window._replace(clusters=window.clusters[chosen], originals=originals, outcome=window.outcome[rows])

    def observe(self, sample: Sample) -> Observations:
        window, layout = self._window_of(sample.streams), sample.observations.layout
        assert sample.treatment
        x = 1.0 * (layout.period[:, None] >= sample.treatment.starts[layout.cluster])
        y = np.broadcast_to(window.outcome[:, None] + self.effect * x, (layout.C, sample.R))
        controls = {f"{name} " if name == "x" else name: 1.0 * v[:, None] for name, v in window.originals.items()}
        data = observations_of_sample(sample, controls | {"x": x})
        return replace(data, y=y, columns=lambda: {**data.columns(), "y": y})

    def has_covariates(self, sample: Sample) -> bool:
        return self._windows.has_controls

    def frame(self, streams: Streams) -> pd.DataFrame:
        frame, window = super().frame(streams), self._window_of(streams)
        for name, values in window.originals.items():
            frame[next(column for column in (f"{name}_control", f"{name} ", name) if column in frame)] = 1.0 * values
        return frame.assign(
            cluster_label=window.clusters[frame["cluster"] - 1], period_label=window.periods[frame["period"] - 1]
        )
