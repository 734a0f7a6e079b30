"""Which clusters are treated, and when."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from mcsim.config.settings import Settings
from mcsim.errors import InputError
from mcsim.kernels.draws import choose
from mcsim.kernels.jit import Array
from mcsim.sample import Streams, Treatment
from mcsim.sample.treatment import Window

Positive = Annotated[int, Field(ge=1)]


class Among(Settings):
    """Treat clusters at random from among the smallest or the largest."""

    among: Literal["smallest", "largest"]
    count: Positive


def number_as_list(value: Any) -> Any:
    return [value] if isinstance(value, int | float) else value


Rule = Literal["first", "smallest", "largest", "random"] | tuple[Positive, ...] | Among
Start = Positive | tuple[Positive, Positive]


class Assignment(Settings):
    G1: Positive | None = None
    """How many clusters are treated."""
    treated: Annotated[Rule, BeforeValidator(number_as_list)] = "first"
    """Which: first, smallest, largest, random, cluster numbers from 1, or {among: smallest, count: 10}."""

    @property
    def treated_count(self) -> int:
        if self.G1 is not None:
            return self.G1
        if isinstance(self.treated, tuple):
            return len(self.treated)
        raise InputError("this key is required. Add the number of treated clusters.", "G1")

    @property
    def is_random(self) -> bool:
        return self.treated == "random" or isinstance(self.treated, Among)

    def check_assignment(self, G: int) -> None:
        G1, rule = self.treated_count, self.treated
        if isinstance(rule, tuple):
            if not rule or len(set(rule)) < len(rule) or max(rule) > G:
                raise InputError(f"list different cluster numbers between 1 and {G}.", "treated")
            if len(rule) != G1 and self.G1 is None:
                raise InputError(f"this lists {len(rule)} clusters, and the cohorts have {G1}. Change one.", "treated")
            if len(rule) != G1:
                raise InputError(f"treated lists {len(rule)} clusters, not {G1}. Remove G1.", "G1")
        if G1 > G and self.G1 is None:
            raise InputError(f"these add up to {G1}, more than the {G} clusters there are. Lower them.", "cohorts")
        if G1 > G:
            raise InputError(f"{G1} is more than the {G} clusters there are. Lower it.", "G1")
        if isinstance(rule, Among) and not G1 <= rule.count <= G:
            raise InputError(f"count is {rule.count}. Make it between G1 = {G1} and G = {G}.", "treated")

    def treated_clusters(self, sizes: Array, streams: Streams) -> Array:
        """(G1, R) cluster numbers from 0, given the sizes (G, R). Equal sizes rank in the clusters' order."""
        G, G1, rule = len(sizes), self.treated_count, self.treated
        if isinstance(rule, tuple):
            return np.array(rule)[:, None] - 1
        if rule == "first":
            return np.arange(G1)[:, None]
        if rule == "random":
            return choose(streams.words("treated", G1), G)
        ranked = np.argsort(sizes, axis=0, kind="stable")
        if (rule.among if isinstance(rule, Among) else rule) == "largest":
            ranked = ranked[::-1]
        if isinstance(rule, Among):
            return np.take_along_axis(ranked, choose(streams.words("treated", G1), rule.count), axis=0)
        return ranked[:G1]


class Timing(Assignment):
    start: Start | None = None
    """The first treated period, from 1: a number, or [lo, hi] to draw it in each replication."""
    timing: Literal["common", "staggered"] = "common"
    """One start for all treated clusters, or one each."""
    cohorts: dict[Positive, Annotated[int, Field(ge=0)]] | None = None
    """In place of start and timing: start periods and their numbers of clusters, as in {4: 5, 6: G1 - 5}."""

    @property
    def treated_count(self) -> int:
        return sum(self.cohorts.values()) if self.cohorts and self.G1 is None else super().treated_count

    @property
    def start_range(self) -> tuple[int, int]:
        """The earliest and the latest start that a treated cluster can have, from 1."""
        if self.cohorts:
            starts = [start for start, count in self.cohorts.items() if count]
            return min(starts), max(starts)
        if self.start is None:
            raise InputError("this key is required. Add the first treated period.", "start")
        return self.start if isinstance(self.start, tuple) else (self.start, self.start)

    @property
    def has_fixed_starts(self) -> bool:
        low, high = self.start_range
        return low == high or bool(self.cohorts)

    def check_assignment(self, G: int) -> None:
        if self.cohorts is not None:
            total = sum(self.cohorts.values())
            if not total:
                raise InputError("no cohort has a cluster. Give one some, as in {4: 5}.", "cohorts")
            if self.G1 not in (None, total):
                raise InputError(f"these add up to {total}, and G1 is {self.G1}. Change them, or remove G1.", "cohorts")
            if self.start is not None or self.timing != "common":
                key = "timing" if self.start is None else "start"
                raise InputError(f"cohorts and {key} both say when treatment starts. Keep one.", key)
        super().check_assignment(G)

    def check_timing(self, T: int) -> None:
        if self.cohorts and max(self.cohorts) > T:
            raise InputError(f"period {max(self.cohorts)} is past the last, {T}. Start that cohort earlier.", "cohorts")
        low, high = self.start_range
        if not low <= high <= T:
            raise InputError(f"starts must run upwards and end by the last period, {T}. Change them.", "start")

    def treat(self, clusters: Array, G: int, T: int, streams: Streams) -> Treatment:
        """Give `clusters` (G1, R) their starts. Cohorts are filled in the order of the rows, earliest first."""
        low, high = self.start_range
        if not self.cohorts:
            staggered = low < high and len(clusters) > 1 and self.timing == "staggered"
            return assign(clusters, G, T, (low, high), staggered, streams)
        dates, counts = zip(*sorted(self.cohorts.items()), strict=True)
        starts = np.full((G, clusters.shape[1]), T)
        starts[clusters, np.arange(clusters.shape[1])] = np.repeat(dates, counts)[:, None] - 1
        return Treatment(starts, T, low < high, Window(low - 1, high - 1))


def assign(clusters: Array, G: int, T: int, starts: tuple[int, int], staggered: bool, streams: Streams) -> Treatment:
    """Treat `clusters` (G1, R), each from a period that is uniform on `starts`, which count from 1."""
    low, high = (start - 1 for start in starts)
    own = streams.integers("starts", len(clusters) if staggered else 1, low, high) if low < high else np.array([[low]])
    table = np.full((G, max(clusters.shape[1], own.shape[1])), T)
    table[clusters, np.arange(table.shape[1])] = own
    return Treatment(table, T, staggered, Window(low, high))
