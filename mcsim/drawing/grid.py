"""The observations of a design, and the coarser things that they belong to."""

from enum import IntFlag
from functools import cached_property

import numpy as np

from mcsim.kernels.jit import Array
from mcsim.sample import Layout


class Level(IntFlag):
    """What a variable varies with. Two variables together vary with the union of their bits."""

    SAMPLE = 0
    CLUSTER = 1
    PERIOD = 2
    CELL = 3  # a cluster in a period
    UNIT = 5
    OBSERVATION = 7

    def is_within(self, other: "Level") -> bool:
        """Whether a variable of this level is constant wherever one of the other is."""
        return self | other == other


LEVELS = (Level.SAMPLE, Level.CLUSTER, Level.PERIOD, Level.CELL, Level.UNIT, Level.OBSERVATION)  # coarsest first


class Grid:
    """Observations go by cluster, then period, then unit. Everything is numbered from 0."""

    def __init__(self, cells: Layout) -> None:
        self.cells, self.counts = cells, cells.counts[:, 0].astype(np.int64)
        self.G, self.T, self.N = cells.G, cells.T, int(self.counts.sum())
        self.units = np.maximum.reduceat(self.counts, cells.bounds[:-1])  # in each cluster

    @property
    def unit_level(self) -> Level:
        return Level.UNIT if self.T > 1 else Level.OBSERVATION

    def size(self, level: Level) -> int:
        sizes = 1, self.G, self.T, self.cells.C, int(self.units.sum()), self.N
        return sizes[LEVELS.index(level)]

    @cached_property
    def unit_numbers(self) -> Array:
        """Each unit's number within its cluster."""
        return _places_in_runs(self.units)

    def index(self, coarse: Level, fine: Level) -> Array:
        """For each entry of the fine level, the entry of the coarse one that it belongs to."""
        if coarse == fine:
            return np.arange(self.size(fine), dtype=np.uint32)
        if coarse == Level.SAMPLE:
            return np.zeros(self.size(fine), np.uint32)
        if fine == Level.UNIT:
            return np.repeat(np.arange(self.G, dtype=np.uint32), self.units)
        if fine == Level.CELL:
            return (self.cells.cluster if coarse == Level.CLUSTER else self.cells.period).astype(np.uint32)
        if coarse == Level.UNIT:
            first = (self.units.cumsum() - self.units)[self.cells.cluster]
            return (np.repeat(first, self.counts) + _places_in_runs(self.counts)).astype(np.uint32)
        return np.repeat(self.index(coarse, Level.CELL), self.counts)

    @staticmethod
    def series(level: Level) -> Level:
        """What is followed over the periods by a variable of this level."""
        return Level(level & ~int(Level.PERIOD))

    def age(self, level: Level) -> Array:
        """For each entry of a level that has periods, how many have passed since its cluster's first."""
        if level == Level.PERIOD:
            return np.arange(self.T)
        cells = self.cells
        return self.spread(cells.period - cells.period[cells.bounds[:-1]][cells.cluster], Level.CELL, level)

    def earlier(self, level: Level, periods: int) -> Array:
        """For each entry of a level that has periods, that of its series so many periods before; any, if none is."""
        order = np.argsort(self.index(self.series(level), level), kind="stable")
        entries = np.empty_like(order)
        entries[order] = np.roll(order, periods)
        return entries

    def spread(self, values: Array, coarse: Level, fine: Level = Level.OBSERVATION) -> Array:
        return values if coarse == fine else values[self.index(coarse, fine)]


def _places_in_runs(lengths: Array) -> Array:
    return np.arange(lengths.sum()) - np.repeat(lengths.cumsum() - lengths, lengths)
