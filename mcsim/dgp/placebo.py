"""Placebo laws: real outcomes and controls, and a treatment that is invented in each replication.

Bertrand, Duflo and Mullainathan, "How Much Should We Trust Differences-in-Differences Estimates?"
"""

from dataclasses import replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, PrivateAttr

from mcsim.config.settings import listed
from mcsim.dgp.assignment import Assignment, Rule, Timing, assign, number_as_list
from mcsim.dgp.base import Design
from mcsim.dgp.from_data import FromData
from mcsim.errors import InputError
from mcsim.kernels.draws import choose
from mcsim.regression.build import build_regression
from mcsim.regression.levels import find_level, level_name
from mcsim.regression.variables import Variables
from mcsim.sample import Sample, Streams, Treatment
from mcsim.sample.aggregate import aggregate_controls, cell_means
from mcsim.sample.compress import Compressed, compress
from mcsim.sample.subsets import Subsets, rows_of_clusters

Label = Annotated[int | float | str, BeforeValidator(lambda value: str(value) if isinstance(value, date) else value)]


class _Window(NamedTuple):
    data: Compressed
    clusters: np.ndarray  # their labels, in the order of the rows
    periods: np.ndarray
    by_label: np.ndarray  # where the cluster with the i-th label in sorted order is
    originals: dict[str, np.ndarray]  # the controls before they were made orthonormal
    notes: tuple[str, ...]
    is_delicate: bool


def _window(variables: Variables, aggregated: bool) -> _Window:
    regression = build_regression(variables)
    controls, y, v = regression.controls, regression.y, regression.variables
    layout, originals = controls.layout, v.controls
    if aggregated and controls.absorbed > layout.G:
        # Effects that are finer than clusters are lost in the means, so no other may be mixed with them first.
        kept = {name: x for name, x in originals.items() if name in controls.columns and controls.columns[name].any()}
        within = {name: controls.absorb(layout.root * x[:, None]) for name, x in kept.items()}
        controls = replace(controls, columns=controls.columns | within)
    if aggregated:
        controls, y = aggregate_controls(controls), cell_means(layout, y)
        originals = {name: cell_means(layout, layout.root * x[:, None])[:, 0] for name, x in originals.items()}
    by_label = pd.Index(v.cluster_labels).get_indexer(variables.cluster_labels)
    return _Window(
        data=compress(controls, y),
        clusters=v.cluster_labels,
        periods=v.period_labels,
        by_label=by_label,
        originals=originals,
        notes=regression.notes,
        is_delicate=regression.is_delicate,
    )


def _rolling(variables: Variables, length: int) -> list[Variables]:
    """Each run of consecutive periods, with the clusters that are seen in all of them."""
    seen = np.zeros((len(variables.cluster_labels), len(variables.period_labels)), bool)
    seen[variables.cluster, variables.period] = True
    windows = []
    for first in range(seen.shape[1] - length + 1):
        whole = np.all(seen[:, first : first + length], axis=1)
        inside = (variables.period >= first) & (variables.period < first + length)
        if whole.sum() > 1:
            windows.append(variables.take(np.flatnonzero(inside & whole[variables.cluster])))
    return windows


class Placebo(FromData, Assignment, Timing):
    names: ClassVar[tuple[str, ...]] = ("placebo",)

    treated: Annotated[Literal["each"] | Rule, BeforeValidator(number_as_list)] = "random"  # type: ignore[assignment]
    """As in the other designs, or each: every cluster in turn, in every window."""
    window: Annotated[int, Field(ge=2)] | None = None
    """With treated: each, use every run of this many periods. The start defaults to its middle."""
    start_at: Label | tuple[Label, Label] | None = None
    """As start, in the period column's own values."""
    G: Annotated[int, Field(ge=2)] | None = None
    """Use this many of the clusters, drawn afresh in each replication."""
    aggregate: bool = False
    """Regress on unweighted cluster-period means."""

    _windows: list[_Window] = PrivateAttr([])
    _starts: tuple[int, int] | None = PrivateAttr(None)

    @property
    def treated_count(self) -> int:
        return 1 if self.treated == "each" else super().treated_count

    @property
    def start_range(self) -> tuple[int, int]:
        if self._starts:
            return self._starts
        if self.start is None and (self.window or not self.period):
            middle = (self.window or 0) // 2 + 1
            return middle, middle
        return super().start_range

    def prepare(self, folder: Path, shared: dict[Any, Any]) -> None:
        if self.window and self.treated != "each":
            raise InputError("windows are for treating each cluster in turn. Add treated: each.", "window")
        if self.treated == "each" and self.G1 not in (None, 1):
            raise InputError("treated: each treats one cluster at a time. Remove G1.", "G1")
        variables = self.variables(folder, shared)
        key = (self.source_key(), self.window, self.aggregate)
        if key not in shared:
            parts = _rolling(variables, self.window) if self.window else [variables]
            shared[key] = [_window(part, self.aggregate) for part in parts]
        self._windows = shared[key]
        if not self._windows:
            raise InputError(
                f"no two clusters are seen in {self.window} periods running. Shorten it, or set period.", "window"
            )
        self.take_note(self._windows[0].notes, any(window.is_delicate for window in self._windows))
        layout = self._windows[0].data.controls.layout
        self._check_subset(layout.G)
        self.check_assignment(self.G or layout.G)
        if self.start_at is not None:
            self._starts = self._positions_of_starts(variables.period_labels.tolist())
        self.check_timing(layout.T)

    def _check_subset(self, G: int) -> None:
        if self.G and self.G > G:
            raise InputError(f"{self.G} is more than the {G} clusters that the data have. Lower it.", "G")
        if self.G and (self.treated == "each" or isinstance(self.treated, tuple)):
            raise InputError("clusters that are drawn cannot be named or taken in turn. Remove G, or treated.", "G")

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
        """With treated: each, the first replication of each window, then the number of replications."""
        return np.cumsum([0, *(len(window.clusters) for window in self._windows)])

    def most_replications(self) -> int | None:
        return int(self._firsts[-1]) if self.treated == "each" else None

    def most_in_batch(self, first: int, needs_observations: bool) -> int | None:
        if self.G:
            return None if self._subsets.are_alike and not needs_observations else 1
        return int(self._firsts[self._firsts > first][0]) - first if self.treated == "each" else None

    def probes(self) -> list[int]:
        return list(range(20)) if self.G and not self._subsets.are_alike else self._firsts[:-1].tolist()

    @cached_property
    def _subsets(self) -> Subsets:
        return Subsets(self._windows[0].data)

    def _chosen(self, streams: Streams) -> np.ndarray:
        """(G, R) the clusters of each replication, in the order of their labels."""
        window = self._windows[0]
        return window.by_label[np.sort(choose(streams.words("clusters", self.G or 0), len(window.clusters)), axis=0)]

    def _window_number(self, replication: int) -> int:
        return int(np.searchsorted(self._firsts, replication, side="right")) - 1 if self.treated == "each" else 0

    def _law(self, streams: Streams) -> tuple[_Window, Treatment]:
        index = self._window_number(streams.first)
        window = self._windows[index]
        layout = window.data.controls.layout
        if self.treated == "each":
            clusters = streams.first - self._firsts[index] + np.arange(streams.count)[None]
        else:
            clusters = self.treated_clusters(layout.by_cluster(layout.represents), streams)
        if self.treated == "first" or isinstance(self.treated, tuple):
            clusters = window.by_label[clusters]
        return window, assign(clusters, layout.G, layout.T, self.start_range, self.timing == "staggered", streams)

    def draw(self, streams: Streams) -> Sample:
        if self.G:
            chosen = self._chosen(streams)
            layout = self._windows[0].data.controls.layout
            clusters = self.treated_clusters(layout.by_cluster(layout.represents)[chosen, 0], streams)
            treatment = assign(clusters, self.G, layout.T, self.start_range, self.timing == "staggered", streams)
            return self._subsets.sample(chosen, treatment, self.effect, streams)
        window, treatment = self._law(streams)
        return window.data.sample(treatment, self.effect, streams)

    def frame(self, streams: Streams) -> pd.DataFrame:
        frame = super().frame(streams)
        window = self._windows[self._window_number(streams.first)]
        if self.G:
            chosen = self._chosen(streams)[:, 0]
            rows = rows_of_clusters(window.data.original.controls.layout, chosen)
            originals = {name: values[rows] for name, values in window.originals.items()}
            window = window._replace(clusters=window.clusters[chosen], originals=originals)
        for name, values in window.originals.items():
            frame[next(column for column in (f"{name}_control", f"{name} ", name) if column in frame)] = 1.0 * values
        return frame.assign(
            cluster_label=window.clusters[frame["cluster"] - 1], period_label=window.periods[frame["period"] - 1]
        )
