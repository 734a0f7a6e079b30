"""From the nodes that are wanted to a program for the kernel.

The program has a stage for each level, coarsest first, so what varies only by cluster is computed once a cluster.
A sum over observations needs a pass of its own, so the stages repeat for whatever depends on it. Values that a later
stage needs go in tables; observations never do, and are drawn again from the same streams.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from mcsim.drawing.graph import DRAWS, Graph, Node, ancestors
from mcsim.drawing.grid import LEVELS, Level
from mcsim.drawing.interruptible import run_interruptibly
from mcsim.kernels.instructions import OPERAND, OPERATIONS, QUANTILES, Machine
from mcsim.kernels.jit import Array
from mcsim.kernels.lanes import WIDTH
from mcsim.kernels.moments import Reduced, Reduction
from mcsim.kernels.program import INSTRUCTION, STAGE, Code, run_program
from mcsim.sample import Streams

TILE = 32  # rows at a time, whose registers stay in cache. A multiple of 8, since normals come in eights
_SPARE = 7  # entries after a table, which its last eight draws may overrun
_LONG_RUN = 10_000_000  # operations, which take some tenths of a second
_QUANTILE_COST = 1000  # in operations, at worst


class Operand(NamedTuple):
    base: int
    map: int
    moves: bool


class Cells(NamedTuple):
    """What the observations are reduced to; see `kernels.moments.Reduction`."""

    variables: Sequence[Node]
    weight: Node | None
    ends: Array
    rows: Array
    factor_rows: Array
    C: int
    is_shifted: bool


class Output(NamedTuple):
    stored: list[Array]  # (entries of its level, R) for each node that was asked for
    reduced: Reduced


@dataclass(frozen=True, eq=False)
class Program:
    code: Code
    memory: Array
    maps: Array
    fixed: Array
    streams: list[str]
    inputs: dict[str, slice]
    stored: list[slice]
    reduction: Reduction
    C: int

    @cached_property
    def _operations(self) -> int:
        """Roughly how many vector operations one pass takes, the reduction's included."""
        stages = self.code.stages
        reducing = stages["rows"][-1:].sum() * self.reduction.m**2 // 8
        return int((stages["rows"] * (stages["stop"] - stages["first"])).sum() + reducing)

    @cached_property
    def _quantiles(self) -> int:
        """How many lanes of them one pass takes."""
        codes = self.code.instructions["operation"]
        is_quantile = np.isin(codes, [OPERATIONS.index(name) for name in QUANTILES])
        return sum(rows * int(is_quantile[first:stop].sum()) for first, stop, rows in self.code.stages.tolist())

    def run(self, streams: Streams, inputs: Mapping[str, Array]) -> Output:
        """`inputs` are (entries of their level, R or 1)."""
        R, m = streams.count, self.reduction.m
        given = np.empty((max((place.stop for place in self.inputs.values()), default=0), R))
        for name, place in self.inputs.items():
            given[place] = inputs[name]
        keys = np.array([streams.key(name) for name in self.streams], np.uint32).reshape(-1, 4)
        stored = np.empty((max((place.stop for place in self.stored), default=0), R))
        weighted_rows = self.C if self.reduction.is_weighted else 0
        reduced = Reduced(np.empty((m, self.C, R)), np.zeros((self.C, R)), np.zeros((2, weighted_rows, R)))
        special = _quantile_addresses() if self._quantiles else np.zeros(0, np.int64)
        machine = Machine(self.memory, self.maps, self.fixed, keys, stored, special)
        arguments = given, self.reduction, reduced, streams.first
        if (self._operations + _QUANTILE_COST * self._quantiles) * math.ceil(R / WIDTH) < _LONG_RUN:
            run_program(self.code, machine, *arguments)
        else:
            stages = self.code.stages.copy()  # to cancel the run is to leave these without instructions
            call = partial(run_program, self.code._replace(stages=stages), machine, *arguments)
            run_interruptibly(call, cancel=lambda: stages["stop"].fill(0))
        return Output([stored[place] for place in self.stored], reduced)


def _quantile_addresses() -> Array:
    from mcsim.kernels.quantiles import addresses  # it imports SciPy

    return addresses()


def _aligned_lanes(entries: int) -> Array:
    workspace = np.zeros((entries + 1) * WIDTH)
    skip = -workspace.ctypes.data % 64 // 8
    return workspace[skip : skip + entries * WIDTH].reshape(entries, WIDTH)


def _passes(nodes: list[Node]) -> dict[Node, int]:
    """How many passes over the observations must be over before each node can be computed."""
    passes: dict[Node, int] = {}
    for node in nodes:
        latest = max((passes[each] for each in node.arguments), default=0)
        passes[node] = latest + 1 if node.operation == "sum" else latest
    return passes


class _Compiler:
    def __init__(self, graph: Graph, roots: list[Node], tile: int) -> None:
        self.tile, self.stride = tile, tile + 1  # so that the registers do not all fall in the same cache sets
        self.graph = graph
        self.grid = graph.grid
        self.nodes = ancestors(roots)
        self.entries = 0  # of memory, so far
        self.tables: dict[Node, int] = {}  # where each begins
        self.maps = [np.arange(tile, dtype=np.uint32), np.zeros(tile, np.uint32)]
        self.map_places: dict[tuple[Level, Level], int] = {}
        self.fixed: list[Array] = [np.zeros(0)]
        self.streams: list[str] = []
        self.stages: list[tuple[int, int, int]] = []
        self.instructions: list[tuple[int, int]] = []
        self.operands: list[list[Operand]] = []
        self.free: list[Operand] = []  # registers

    def reserve(self, entries: int) -> int:
        self.entries += entries
        return self.entries - entries

    def table(self, level: Level) -> int:
        return self.reserve(self.grid.size(level) + _SPARE)

    def at(self, base: int, level: Level, stage: Level) -> Operand:
        """A table of one level, as a stage of another sees it."""
        if level == Level.SAMPLE and stage != Level.SAMPLE:
            return Operand(base, self.tile, False)
        if (level, stage) not in self.map_places:
            self.map_places[level, stage] = sum(map(len, self.maps))
            beyond = self.grid.size(level) + np.arange(_SPARE, dtype=np.uint32)
            self.maps.append(np.concatenate([self.grid.index(level, stage), beyond]))
        return Operand(base, self.map_places[level, stage], True)

    def history(self, level: Level, length: int, lags: Iterable[int]) -> list[Operand]:
        """A table for the latest `length` values of each series, and the place in it of each lag.

        A value stays where it is put, so the one of this period takes the place of lag `length`.
        """
        series = self.grid.series(level)
        base, places = self.reserve(self.grid.size(series) * length), []
        first, age = self.grid.index(series, level).astype(np.int64) * length, self.grid.age(level)
        for lag in lags:
            places.append(Operand(base, sum(map(len, self.maps)), True))
            self.maps.append((first + (age - lag) % length).astype(np.uint32))
        return places

    def register(self) -> Operand:
        return self.free.pop() if self.free else Operand(self.reserve(self.stride), 0, False)

    def emit(self, operation: str, operands: list[Operand], detail: int = 0) -> None:
        self.instructions.append((OPERATIONS.index(operation), detail))
        self.operands.append([*operands, *[operands[0]] * (4 - len(operands))])

    def emit_node(self, node: Node, operands: list[Operand], stage: Level) -> None:
        if node.operation in DRAWS:
            self.streams.append(node.name)
            self.emit(node.operation, operands, len(self.streams) - 1)
        elif node.is_fixed:
            self.emit("fixed", operands, sum(map(len, self.fixed)))
            self.fixed.append(self.graph.values(node, stage))
        elif node.operation == "recur":
            series = self.grid.series(node.level)
            self.emit("recur", [*operands, self.at(self.table(series), series, stage)])
        elif node.operation == "lag":
            self.emit("lag", [*operands, *self.history(stage, node.periods, [node.periods])])
        elif node.operation == "autoregress":
            out, shock, *slopes = operands
            *terms, oldest = zip(slopes, self.history(stage, len(slopes), range(1, len(slopes) + 1)), strict=True)
            self.emit("recur", [out, oldest[0], shock, oldest[1]], len(terms))
            for term in terms:
                self.emit("operands", list(term))
        else:
            self.emit(node.operation, operands)

    def stage(self, level: Level, wanted: list[Node], homes: Mapping[Node, Operand]) -> dict[Node, Operand]:
        """Begin a stage that computes the wanted nodes, some of them in given places, and say where they are."""
        self.stages.append((len(self.instructions), len(self.instructions), self.grid.size(level)))
        nodes, places = ancestors(wanted, stop=self.tables.__contains__), {}
        new = [node for node in nodes if node not in self.tables]
        uses = Counter([*wanted, *(argument for node in new for argument in node.arguments)])
        for node in nodes:
            if node in self.tables:
                places[node] = self.at(self.tables[node], node.level, level)
                continue
            arguments = [places[argument] for argument in node.arguments]
            places[node] = homes.get(node) or self.register()
            self.emit_node(node, [places[node], *arguments], level)
            uses.subtract(node.arguments)
            self.free += [
                places[each] for each in dict.fromkeys(node.arguments) if not uses[each] and each not in self.tables
            ]
        return places

    def end_stage(self, places: Mapping[Node, Operand], wanted: list[Node]) -> None:
        first, _, rows = self.stages[-1]
        self.stages[-1] = first, len(self.instructions), rows
        self.free += [places[node] for node in dict.fromkeys(wanted) if node not in self.tables]

    def sums(self, sums: list[Node]) -> None:
        zero = self.graph.node(0.0)
        terms = [node.arguments[0] for node in sums]
        for node in sums:
            self.tables[node] = self.table(node.level)
            places = self.stage(node.level, [zero], {})
            self.emit("copy", [self.at(self.tables[node], node.level, node.level), places[zero]])
            self.end_stage(places, [])
        places = self.stage(Level.OBSERVATION, terms, {})
        for node, term in zip(sums, terms, strict=True):
            self.emit("sum", [self.at(self.tables[node], node.level, Level.OBSERVATION), places[term]])
        self.end_stage(places, terms)

    def coarse_stages(self, roots: list[Node]) -> None:
        """All that comes before the last pass over the observations."""
        passes, shared = _passes(self.nodes), set(roots)
        for node in self.nodes:
            shared.update(each for each in node.arguments if (each.level, passes[each]) != (node.level, passes[node]))
        for number in range(max(passes.values()) + 1):
            now = [node for node in self.nodes if passes[node] == number]
            if sums := [node for node in now if node.operation == "sum"]:
                self.sums(sums)
            for level in LEVELS[:-1]:
                own = [node for node in now if node.level == level and node in shared and node not in self.tables]
                if tables := {node: self.table(level) for node in own if not node.is_fixed}:
                    homes = {node: self.at(base, level, level) for node, base in tables.items()}
                    self.end_stage(self.stage(level, list(tables), homes), [])
                    self.tables |= tables

    def reduction(self, cells: Cells) -> Reduction:
        """The last stage, which leaves the weight and the variables in registers side by side."""
        m, weight = len(cells.variables), cells.weight or cells.variables[0]
        first = self.reserve((m + 3) * self.stride)  # with two to spare, since they are read in threes
        slots = [
            (node, Operand(first + i * self.stride, 0, False)) for i, node in enumerate([weight, *cells.variables])
        ]
        slots = slots if cells.weight else slots[1:]
        places = self.stage(Level.OBSERVATION, [node for node, _ in slots], dict(slots))
        for node, slot in slots:
            if places[node] != slot:
                self.emit("copy", [slot, places[node]])
        self.end_stage(places, [])
        return Reduction(
            m,
            first + self.stride,
            self.stride,
            bool(cells.weight),
            cells.is_shifted,
            cells.ends,
            cells.rows,
            cells.factor_rows,
        )


def _slices(sizes: Sequence[int]) -> list[slice]:
    stops = np.cumsum(sizes, dtype=int).tolist()
    return [slice(stop - size, stop) for size, stop in zip(sizes, stops, strict=True)]


def compile_program(graph: Graph, stored: Sequence[tuple[Node, Level]], cells: Cells | None = None) -> Program:
    """A program that gives out the `stored` nodes, each at a level of its own or finer, and reduces the `cells`."""
    reduced = [*cells.variables, *filter(None, [cells.weight])] if cells else []
    roots = [graph.node(0.0), *(node for node, _ in stored), *reduced]
    compiler, grid = _Compiler(graph, roots, TILE), graph.grid

    inputs = [node for node in compiler.nodes if node.operation == "input"]
    input_places = _slices([grid.size(node.level) for node in inputs])
    compiler.tables = {node: place.start for node, place in zip(inputs, input_places, strict=True)}
    compiler.reserve(sum(grid.size(node.level) for node in inputs) + _SPARE)
    as_lanes = [node for node in compiler.nodes if node.is_fixed and node.level.is_within(Level.CELL)]
    compiler.tables |= {node: compiler.table(node.level) for node in as_lanes}
    compiler.coarse_stages(roots)

    stored_places = _slices([grid.size(level) for _, level in stored])
    for level in LEVELS:
        own = [(node, place) for (node, at), place in zip(stored, stored_places, strict=True) if at == level]
        if wanted := [node for node, _ in own]:
            places = compiler.stage(level, wanted, {})
            for node, place in own:
                compiler.emit("store", [places[node], places[node]], place.start)
            compiler.end_stage(places, wanted)
    nothing = np.zeros(0, np.int64)
    reduction = compiler.reduction(cells) if cells else Reduction(0, 0, 0, False, False, nothing, nothing, nothing)

    memory = _aligned_lanes(compiler.entries)
    for node in as_lanes:
        memory[compiler.tables[node] :][: grid.size(node.level)] = graph.values(node, node.level)[:, None]
    stages = np.array(compiler.stages, STAGE)
    instructions = np.array(compiler.instructions, INSTRUCTION)
    return Program(
        Code(stages, instructions, np.array(compiler.operands, OPERAND).reshape(-1, 4), compiler.tile),
        memory,
        np.concatenate(compiler.maps),
        np.concatenate(compiler.fixed),
        compiler.streams,
        {node.name: place for node, place in zip(inputs, input_places, strict=True)},
        stored_places,
        reduction,
        cells.C if cells else 0,
    )
