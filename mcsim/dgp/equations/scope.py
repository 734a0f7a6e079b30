"""From the expressions of a study to the nodes of a graph."""

import ast
from collections.abc import Collection, Mapping, Sequence
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from mcsim.dgp.equations.laws import LAWS, Laws
from mcsim.drawing.graph import Graph, Node, Value, is_dummy
from mcsim.drawing.grid import Level
from mcsim.errors import InputError, suggest
from mcsim.expressions.evaluate import as_float, check_call
from mcsim.expressions.syntax import function_name, names_in
from mcsim.kernels.jit import Array

TREATMENT = ("ever", "d", "exposure")
TIMING = ("start", "event")  # given too, unless the user has a variable or a parameter of that name
GIVEN = ("cluster", "period", "unit", "size", *TREATMENT, "effect", "G", "G1", "T")
_OPERATIONS: dict[type, str] = {
    ast.Add: "add",
    ast.Sub: "subtract",
    ast.Mult: "multiply",
    ast.Div: "divide",
    ast.Pow: "power",
    ast.Lt: "less",
    ast.LtE: "at_most",
    ast.Eq: "equal",
}


class Categories(NamedTuple):
    codes: Node
    labels: Array | None = None  # that the codes stand for, unless they stand for themselves


class Scope:
    """The names that are known so far, and their nodes.

    It records which names each variable is made from. A name that is looked up outside `define`, as by `translate`
    for a formula, counts as used, and so does all that it is made from.
    """

    def __init__(self, graph: Graph, numbers: Mapping[str, Value], start: Node | None, units: Node | None) -> None:
        """`start` is each cluster's first treated period, from 0, and `units` its number of them if that is drawn."""
        grid = graph.grid
        self.graph, self.start = graph, start
        self.nodes = {
            "id": graph.fixed(np.arange(grid.size(grid.unit_level)) + 1, grid.unit_level)
        }  # yields to a user's
        self.nodes |= {name: graph.node(value) for name, value in numbers.items()} | {
            "cluster": graph.fixed(np.arange(grid.G) + 1, Level.CLUSTER),
            "period": graph.fixed(np.arange(grid.T) + 1, Level.PERIOD),
            "unit": graph.fixed(grid.unit_numbers + 1, grid.unit_level),
            "size": graph.multiply(units, grid.T) if units else graph.fixed(grid.cells.sizes, Level.CLUSTER),
        }
        self.present = graph.apply("at_most", self.nodes["unit"], units) if units else None
        if start:
            period = self.nodes["period"]
            self.nodes["ever"] = graph.apply("less", start, grid.T)
            self.nodes["d"] = graph.apply("less", start, period)
            self.nodes["exposure"] = graph.apply("maximum", graph.apply("subtract", period, start), 0)
        self.from_treatment = set(TREATMENT)  # the names whose values change if other clusters are treated
        self.laws = Laws(graph, self.present)
        self.has_logic_on_numbers = False  # whether & or | met anything that may be other than 0 and 1
        self._made_from: dict[str, set[str]] = {}
        self._looked_up: set[str] = set()

    def add_timing(self, taken: Collection[str]) -> None:
        """Give `start` and `event`, but for the names that the user has `taken`."""
        assert self.start
        graph, nodes = self.graph, self.nodes
        start = graph.add(self.start, 1)
        event = graph.apply("where", nodes["ever"], graph.apply("subtract", nodes["period"], start), -1)
        timing = {name: node for name, node in zip(TIMING, (start, event), strict=True) if name not in taken}
        self.nodes |= timing
        self.from_treatment |= set(timing)

    @property
    def used(self) -> set[str]:
        """The names that anything outside the variables depends on."""
        used = set(self._looked_up)
        for name in reversed(self._made_from):
            used |= self._made_from[name] if name in used else set()
        return used

    def define(self, name: str, tree: ast.expr, later: list[str]) -> None:
        """`later` are this variable and those below it."""
        if early := next((used for used in names_in(tree) if used in later), None):
            fix = "Use another name on one side" if early == name else f"Move {early} above {name}"
            calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call) and function_name(node) == "lag"]
            if early == name and any(name in names_in(call) for call in calls):
                fix = f"For {name} = 0.5·lag({name}) + x, write autoregress(x, 0.5, per=unit)"
            raise InputError(f"{early} is used before it is defined. {fix}.")
        self.laws.begin(name)
        outside, self._looked_up = self._looked_up, set()
        self.nodes[name] = self.translate(tree)
        self._made_from[name], self._looked_up = self._looked_up, outside
        if self.moves(tree):
            self.from_treatment.add(name)

    def moves(self, tree: ast.expr) -> bool:
        return not self.from_treatment.isdisjoint(names_in(tree))

    def lookup(self, name: str) -> Node:
        if name in self.nodes:
            self._looked_up.add(name)
            return self.nodes[name]
        if name in (*TREATMENT, *TIMING, "G1"):
            raise InputError(f"{name} needs treated clusters. Add G1 to dgp.")
        if name in LAWS:
            raise InputError(f"{name} is a function. Call it: {name}(...).")
        raise InputError(f"unknown name '{name}'. {suggest(name, self.nodes)}")

    def translate(self, tree: ast.expr) -> Node:
        apply = self.graph.apply
        match tree:
            case ast.Name(name):
                return self.lookup(name)
            case ast.Constant(int() | float() as number):
                return self.graph.node(as_float(number))
            case ast.UnaryOp(op, operand):
                return self.graph.multiply(-1 if isinstance(op, ast.USub) else 1, self.translate(operand))
            case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]):
                return self._binary(type(op), self.translate(left), self.translate(right))
            case ast.BoolOp(op, operands):
                truths = [self._truth(self.translate(operand)) for operand in operands]
                return reduce(partial(apply, "minimum" if isinstance(op, ast.And) else "maximum"), truths)
            case ast.Call() if function_name(tree) in LAWS:
                return self.laws.call(tree, self.translate)
            case ast.Call(_, arguments):
                check_call(tree, LAWS)
                nodes = [self.translate(argument) for argument in arguments]
                return nodes[0] if function_name(tree) == "I" else apply(function_name(tree), *nodes)
        raise InputError(f"{ast.unparse(tree)} is not a number. Use numbers, with a decimal point, and names.")

    def knows(self, name: str) -> bool:
        return name in self.nodes

    def categories(self, tree: ast.expr, are_named: bool = False) -> Categories:
        """An expression that groups the observations. With `are_named`, each group gets a regressor and its name."""
        return Categories(self.translate(tree))

    def needs_copies(self, trees: Sequence[ast.expr]) -> bool:
        """Whether each copy of a cluster that is drawn twice has its own levels of these categories."""
        return False

    def _truth(self, node: Node) -> Node:
        """1 where a value is not 0, as in R; nan stays nan."""
        if is_dummy(node):
            return node
        self.has_logic_on_numbers = True
        return self.graph.apply("where", node, 1, 0)

    def _binary(self, sign: type, a: Node, b: Node) -> Node:
        apply = self.graph.apply
        if sign in (ast.Gt, ast.GtE):
            return apply("less" if sign is ast.Gt else "at_most", b, a)
        if sign is ast.NotEq:
            return apply("subtract", 1, apply("equal", a, b))
        if sign in (ast.FloorDiv, ast.Mod):
            whole = apply("floor", apply("divide", a, b))
            return whole if sign is ast.FloorDiv else apply("subtract", a, apply("multiply", whole, b))
        return apply(_OPERATIONS[sign], a, b)
