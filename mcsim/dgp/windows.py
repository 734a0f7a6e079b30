"""A real panel cut into runs of consecutive periods, each with a regression of its own."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mcsim.errors import InputError
from mcsim.kernels.draws import choose
from mcsim.kernels.jit import Array
from mcsim.kernels.robust import Patterns
from mcsim.regression.build import build_regression
from mcsim.regression.variables import Variables
from mcsim.sample import Layout, Streams
from mcsim.sample.aggregate import aggregate_controls, cell_means
from mcsim.sample.compress import Compressed, Original, compress
from mcsim.sample.subsets import Subsets


class Window(NamedTuple):
    """The regression on a run of periods, or on all of them."""

    data: Compressed
    clusters: np.ndarray  # their labels, in the order of the rows
    periods: np.ndarray
    by_label: np.ndarray  # where the cluster with the i-th label in sorted order is
    originals: dict[str, np.ndarray]  # the controls before they were made orthonormal
    outcome: np.ndarray  # as the data have it
    notes: tuple[str, ...]
    is_delicate: bool


def draw_clusters(streams: Streams, G: int, available: Array, with_replacement: bool) -> Array:
    """(G, R) in rising order, G of the numbers below each replication's `available` (R)."""
    words = streams.words("clusters", G)
    if with_replacement:
        return np.sort(words.astype(np.int64) * available >> 32, axis=0)
    ranks = np.empty(words.shape, np.int64)
    for size in np.unique(available):
        ranks[:, available == size] = choose(np.ascontiguousarray(words[:, available == size]), size)
    return np.sort(ranks, axis=0)


def windows_seen(seen: Array, length: int) -> dict[int, Array]:
    """By its first period, each run of periods in which several clusters are always `seen` (G, T), and which (G)."""
    firsts = range(seen.shape[1] - length + 1)
    throughout = {first: np.asarray(seen[:, first : first + length].all(1)) for first in firsts}
    found = {first: clusters for first, clusters in throughout.items() if clusters.sum() > 1}
    if not found:
        raise InputError(f"no two clusters are seen in {length} periods running. Shorten it, or set period.", "window")
    return found


def check_subset(G: int | None, with_replacement: bool, treated: object, fewest: int, in_all: int) -> None:
    """Given the clusters in the window that has the fewest, and in all of the data."""
    if G and fewest < G and not with_replacement:
        which = "that the data have" if fewest == in_all else "that are seen throughout one of the windows"
        raise InputError(f"{G} is more than the {fewest} clusters {which}. Lower it, or add replace: true.", "G")
    if isinstance(treated, tuple) and fewest < in_all:
        raise InputError("some windows lack some clusters, so they cannot be named. Use treated: random.", "treated")
    if (G or with_replacement) and (treated == "each" or isinstance(treated, tuple)):
        key = "G" if G else "replace"
        raise InputError(f"clusters that are drawn cannot be named or taken in turn. Remove {key}, or treated.", key)


def _window(variables: Variables, aggregated: bool) -> Window:
    regression = build_regression(variables)
    controls, y, v = regression.controls, regression.y, regression.variables
    layout, originals, outcome = controls.layout, v.controls, v.y
    if aggregated and controls.absorbed > layout.G:
        # Effects that are finer than clusters are lost in the means, so no other may be mixed with them first.
        kept = {name: x for name, x in originals.items() if name in controls.columns and controls.columns[name].any()}
        within = {name: controls.absorb(layout.root * x[:, None]) for name, x in kept.items()}
        controls = replace(controls, columns=controls.columns | within)
    if aggregated:
        controls, y = aggregate_controls(controls), cell_means(layout, y)
        originals = {name: cell_means(layout, layout.root * x[:, None])[:, 0] for name, x in originals.items()}
        outcome = cell_means(layout, layout.root * outcome[:, None])[:, 0]
    by_label = pd.Index(v.cluster_labels).get_indexer(variables.cluster_labels)
    return Window(
        data=compress(controls, y),
        clusters=v.cluster_labels,
        periods=v.period_labels,
        by_label=by_label,
        originals=originals,
        outcome=outcome,
        notes=regression.notes,
        is_delicate=regression.is_delicate,
    )


def _outline(window: Window) -> Window:
    """The window without anything that is as long as its observations."""
    data = window.data
    patterns = Patterns._make(part[:0] for part in data.patterns)
    return window._replace(
        data=Compressed(data.controls, data.y, Original(data.controls, data.y), patterns),
        originals={},
        outcome=np.zeros(0),
    )


def _joined_bounds(bounds: Sequence[Array]) -> Array:
    """The bounds of runs of rows, once each window's rows follow those of the window before."""
    return np.concatenate([[0], *map(np.diff, bounds)]).astype(np.int64).cumsum()


def _stacked(windows: Sequence[Compressed]) -> Subsets | None:
    """The clusters of the first window, then those of the second, and so on; None unless all have the same rows.

    Periods and the codes of fixed effects still count from each window's first, so only clusters of one window make
    a sample. It has no `observations`: those come from the window itself.
    """
    parts = [window.controls for window in windows]
    layouts = [part.layout for part in parts]
    first = parts[0]
    shapes = {(tuple(part.columns), tuple(part.dummies), bool(part.absorbed)) for part in parts}
    if len(shapes) > 1 or any(layout.labels for layout in layouts):
        return None

    def joined(name: str) -> Array:
        return np.concatenate([getattr(layout, name) for layout in layouts])

    bounds = _joined_bounds([layout.bounds for layout in layouts])
    sizes = joined("root"), joined("counts"), joined("weight_squares"), joined("represents")
    controls = replace(
        first,
        layout=Layout(first.layout.kind, bounds, joined("period"), first.layout.T, *sizes),
        columns={name: np.concatenate([part.columns[name] for part in parts]) for name in first.columns},
        dummies={name: np.concatenate([part.dummies[name] for part in parts]) for name in first.dummies},
        groups=_joined_bounds([part.groups for part in parts]),
    )
    subsets = Subsets(replace(windows[0], controls=controls, y=np.concatenate([window.y for window in windows])))
    return subsets if subsets.are_alike else None


class Windows:
    """Each run of `length` periods, with the clusters that are seen in all of them; or, without one, all the data.

    Runs overlap, so together they have many times the panel's observations. With `are_drawn`, few replications need
    those: the panel is kept instead, and a worker makes a window's observations when it asks for them.
    """

    def __init__(self, variables: Variables, length: int | None, aggregated: bool, are_drawn: bool) -> None:
        self._length, self._aggregated = length, aggregated
        self.has_controls = bool(variables.controls)
        self._first_periods = [0]
        if length:
            seen = np.zeros((len(variables.cluster_labels), len(variables.period_labels)), bool)
            seen[variables.cluster, variables.period] = True
            self._seen_throughout = windows_seen(seen, length)
            self._first_periods = list(self._seen_throughout)
        self._built = {i: self._build(variables, first) for i, first in enumerate(self._first_periods)}
        self._variables = variables if are_drawn and not aggregated else None
        self.outlines = [_outline(window) for window in self._built.values()]

    def _build(self, variables: Variables, first: int) -> Window:
        if self._length:
            inside = (variables.period >= first) & (variables.period < first + self._length)
            variables = variables.take(np.flatnonzero(inside & self._seen_throughout[first][variables.cluster]))
        return _window(variables, self._aggregated)

    def __getitem__(self, number: int) -> Window:
        if number not in self._built:
            assert self._variables
            self._built[number] = self._build(self._variables, self._first_periods[number])
        return self._built[number]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | ({"_built": {}} if self._variables else {})

    @cached_property
    def offsets(self) -> Array:
        """(windows + 1) the clusters in all earlier windows, and then in all."""
        return np.cumsum([0, *(len(window.clusters) for window in self.outlines)])

    @cached_property
    def stacked(self) -> Subsets | None:
        """The clusters of all the windows, so that replications in different ones can share a batch, if they can."""
        return _stacked([window.data for window in self.outlines])
