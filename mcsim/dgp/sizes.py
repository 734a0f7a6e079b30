"""How many observations each cluster and period has."""

import re
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from mcsim import limits
from mcsim.config.schema import Text
from mcsim.config.settings import Settings, listed
from mcsim.errors import InputError, warn
from mcsim.expressions.syntax import is_cut_at_comma
from mcsim.kernels.jit import Array
from mcsim.sample import Layout, Rows, Streams
from mcsim.sample.layout import bounds_of

if TYPE_CHECKING:
    from mcsim.dgp.size_law import SizeLaw

# 1,000 observations apportioned by largest remainder to the 50 states' populations in the 2010 census.
US_STATES = np.array(
    "2 2 2 2 3 3 3 3 4 4 4 5 6 6 7 9 9 9 10 10 10 12 12 12 14 15 15 16 16 17 18 19 19 21 21 21 21 22 26 29 "
    "31 31 32 37 41 42 61 63 82 121".split(),
    np.int64,
)

Count = Annotated[int, Field(ge=1, le=limits.OBSERVATIONS)]


def _expand_repeats(value: Any) -> Any:
    """'19 x 2' in a list stands for 19 clusters of 2."""
    if not isinstance(value, list | tuple | np.ndarray):
        return None if str(value).lower() == "equal" else value
    sizes: list[Any] = []
    for item in listed(value):
        repeat = re.fullmatch(r"(\d{1,9})\s*[x×]\s*(\d{1,12})", item) if isinstance(item, str) else None
        times, size = map(int, repeat.groups()) if repeat else (1, item)
        if len(sizes) + times > limits.CLUSTERS:
            raise ValueError(f"this passes the limit of {limits.CLUSTERS:,} clusters. List fewer")
        sizes += [size] * times
    return sizes


def gamma_sizes(N: int, G: int, gamma: float) -> Array:
    """N_g = ⌊N·exp(γg/G)/Σ_j exp(γj/G)⌋, and the last cluster takes the remainder."""
    shares = np.exp(gamma * np.arange(1, G + 1) / G)
    sizes = np.floor(N * shares / shares.sum() * (1 + 1e-13)).astype(np.int64)
    sizes[-1] = N - sizes[:-1].sum()
    return sizes


def _filled_cells(counts: Array, T: int) -> Layout:
    filled = np.flatnonzero(counts[:, 0])
    return Layout.unweighted(Rows.CELLS, bounds_of(filled // T), filled % T, T, counts[filled])


class CellSizes(Settings):
    uniform: tuple[Count, Count] | None = None
    """Lowest and highest size, both included."""
    law: Text | None = None
    """Any law of whole numbers from 1, written as in equations: 1 + poisson(5)."""

    @model_validator(mode="before")
    @classmethod
    def _has_one_key(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            if is_cut_at_comma(given.get("law")):
                raise ValueError("YAML has cut the law at a comma. Put it in quotation marks")
            if set(given) <= set(cls.model_fields) and sum(value is not None for value in given.values()) != 1:
                raise ValueError("give one of uniform and law, as in {uniform: [2, 9]} or {law: 1 + poisson(5)}")
        return given


class Sizes(Settings):
    G: Annotated[int, Field(ge=2, le=limits.CLUSTERS)] | None = None
    """Clusters."""
    N: Count | None = None
    """Observations in all."""
    cluster_size: Count | None = None
    """Observations per cluster, on average."""
    gamma: Annotated[float, Field(ge=-100, le=100)] = 0.0
    """Unevenness of cluster sizes."""
    sizes: Annotated[Literal["equal", "us_states"] | tuple[Count, ...] | None, BeforeValidator(_expand_repeats)] = None
    """In place of gamma: equal, us_states, or a list of sizes, where '19 x 2' means 19 clusters of 2."""
    cell_sizes: CellSizes | None = None
    """In place of N: observations per cluster and period, drawn per cluster in each replication."""

    @cached_property
    def clusters(self) -> int:
        if isinstance(self.sizes, tuple):
            if len(self.sizes) < 2 or self.G not in (None, len(self.sizes)):
                wanted = "at least 2" if self.G is None else f"G = {self.G}"
                raise InputError(f"there are {len(self.sizes)} sizes. List {wanted}.", "sizes")
            return len(self.sizes)
        if self.G is None and self.sizes is None:
            raise InputError("this key is required. Add the number of clusters.", "G")
        return self.G or len(US_STATES)

    def _only_one(self, keys: tuple[str, ...], what: str) -> str:
        """The key among these that is given, if any is."""
        given = [key for key in keys if getattr(self, key)]
        if len(given) > 1:
            raise InputError(f"{given[0]} and {given[1]} both set {what}. Keep one.", given[1])
        return given[0] if given else ""

    @cached_property
    def fixed_sizes(self) -> Array | None:
        """(G) the cluster sizes, unless they are drawn."""
        G = self.clusters
        given = self._only_one(("N", "cluster_size", "cell_sizes"), "the sample size")
        self._only_one(("cell_sizes", "sizes", "gamma"), "the cluster sizes")
        if self.cell_sizes:
            if self.cell_sizes.uniform and self.cell_sizes.uniform[0] > self.cell_sizes.uniform[1]:
                raise InputError("the lowest size is above the highest. Swap them.", "cell_sizes")
            return None
        N = self.N or (self.cluster_size or 0) * G
        if isinstance(self.sizes, tuple):
            if N not in (0, sum(self.sizes)):
                raise InputError(f"the sizes add up to {sum(self.sizes)}, not {N}. Remove this key.", given)
            return np.array(self.sizes)
        if not N:
            raise InputError("the sample size is missing. Add N or cluster_size.", "N")
        if N < G:
            raise InputError(f"{N} observations cannot fill {G} clusters. Raise N.", "N")
        if self.sizes:
            if G % 50 or N % (20 * G):
                raise InputError("us_states needs G to be a multiple of 50, and N of 20·G. Change them.", "sizes")
            return np.repeat(US_STATES, G // 50) * (N // (20 * G))
        sizes = gamma_sizes(N, G, self.gamma)
        if sizes.min() < 1:
            raise InputError(
                f"{self.gamma:g} leaves cluster {sizes.argmin() + 1} empty when N = {N} and G = {G}. "
                "Bring gamma nearer 0, or raise N.",
                "gamma",
            )
        return sizes

    @property
    def _size_law(self) -> "SizeLaw":
        from mcsim.dgp.size_law import size_law

        assert self.cell_sizes and self.cell_sizes.law is not None
        numbers = {"G": self.clusters, "T": vars(self).get("T", 1), **vars(self).get("parameters", {})}
        return size_law(self.cell_sizes.law, self.clusters, tuple(numbers.items()))

    @property
    def _largest_cell(self) -> int:
        assert self.cell_sizes
        return max(self.cell_sizes.uniform) if self.cell_sizes.uniform else self._size_law.largest

    def draw_cell_sizes(self, streams: Streams) -> Array:
        """(G, R) each cluster's observations in a period."""
        assert self.cell_sizes
        if self.cell_sizes.uniform:
            return streams.integers("sizes", self.clusters, *self.cell_sizes.uniform)
        return self._size_law.draw(streams)

    def most_observations(self, T: int) -> int:
        if self.fixed_sizes is not None:
            return int(self.fixed_sizes.sum())
        return self.clusters * T * self._largest_cell

    def check_size(self, T: int, limit: int, reason: str = "") -> None:
        if self.most_observations(T) > limit:
            key = next(key for key in ("N", "cluster_size", "cell_sizes", "sizes") if getattr(self, key))
            if self.cell_sizes and self.cell_sizes.law:
                reach = f"this can reach {self._largest_cell:,}, past the limit of {limit:,} observations{reason}"
                raise InputError(f"{reach}. Cap it, as in minimum(..., 200).", key)
            raise InputError(f"this passes the limit of {limit:,} observations{reason}. Lower it.", key)

    def warn_of_empty_periods(self, T: int) -> None:
        if self.fixed_sizes is not None and (largest := int(self.fixed_sizes.max())) < T:
            empty = f"Period {T} has" if largest + 1 == T else f"Periods {largest + 1} to {T} have"
            warn(
                f"{empty} no observation: a cluster's size counts all of its periods, and the largest is {largest}. "
                f"For {largest} observations in each period, write cluster_size: {largest} * T."
            )

    def cells(self, T: int, streams: Streams) -> Layout:
        """A row for each cluster and period that has observations. Observation i is in period i mod T."""
        if self.cell_sizes:
            counts = np.repeat(self.draw_cell_sizes(streams), T, axis=0)
        else:
            assert self.fixed_sizes is not None
            counts = ((self.fixed_sizes[:, None] + T - 1 - np.arange(T)) // T).reshape(-1, 1)
        return _filled_cells(counts, T)

    def largest_cells(self, T: int) -> Layout:
        """The same, with the most observations that any replication can have."""
        if self.cell_sizes:
            return _filled_cells(np.full((self.clusters * T, 1), self._largest_cell), T)
        return self.cells(T, Streams(""))
