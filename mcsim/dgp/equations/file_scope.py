"""The names of the equations design on a real file, whose columns are given variables."""

import ast
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from mcsim.dgp.equations.file_data import FileColumn
from mcsim.dgp.equations.file_rows import FileRows
from mcsim.dgp.equations.laws import LAWS
from mcsim.dgp.equations.scope import TREATMENT, Categories, Scope
from mcsim.drawing.graph import Graph, Node, Value, ancestors
from mcsim.drawing.grid import Level
from mcsim.errors import InputError, suggest
from mcsim.sample.layout import is_nested


class FileScope(Scope):
    """A column's name stands for the column, even if it is a given name too.

    `nested` has the categories that lie within the file's clusters, of which each copy of a cluster gets its own.
    """

    def __init__(
        self,
        graph: Graph,
        numbers: Mapping[str, Value],
        start: Node | None,
        rows: FileRows,
        nested: Collection[tuple[str, ...]],
    ) -> None:
        super().__init__(graph, numbers, start, None)
        self.rows, self._data, self._nested = rows, rows.data, nested
        self.columns: dict[FileColumn, Node] = {}
        self.from_treatment -= set(() if start else TREATMENT)
        self.laws.has_units = bool(rows.data.counts.max() == 1)
        if not rows.counts.all():
            self.nodes["size"] = graph.fixed(rows.counts.sum(1), Level.CLUSTER)
            self.present = self.laws.present = graph.fixed(rows.counts > 0, Level.CELL)

    def node_of(self, column: FileColumn) -> Node:
        if column not in self.columns:
            graph = self.graph
            self.columns[column] = (
                graph.input(column.name, column.level)
                if self.rows.is_open
                else graph.fixed(self.rows.values(column), column.level)
            )
        return self.columns[column]

    def file_columns(self) -> dict[str, Node]:
        """Those that the study uses, as numbers or else as codes. `cluster` and `period` stay the given ones."""
        columns = self._data.named_columns
        return {name: self.node_of(column) for name, column in columns.items() if name not in ("cluster", "period")}

    def knows(self, name: str) -> bool:
        return name in self._data.categories or super().knows(name)

    def lookup(self, name: str) -> Node:
        if name in self._data.numbers:
            return self.node_of(self._data.numbers[name])
        if name not in (*self.nodes, *TREATMENT, *LAWS, "G1"):
            choices = suggest(name, [*self.nodes, *map(str, self._data.names)])
            raise InputError(f"'{name}' is neither a variable nor a column of the data. {choices}")
        return super().lookup(name)

    def translate(self, tree: ast.expr) -> Node:
        if isinstance(tree, ast.Compare) and (column := self._data.numbers.get(ast.unparse(tree))):
            return self.node_of(column)
        return super().translate(tree)

    def categories(self, tree: ast.expr, are_named: bool = False) -> Categories:
        column = self._data.categories.get(tree.id) if isinstance(tree, ast.Name) else None
        if column and self.rows.is_open and not are_named:
            for name, codes in ("cluster", self._data.cluster), ("period", self._data.period):
                if column.level == Level[name.upper()] and column.values.max() == codes.max():
                    return Categories(self.nodes[name])
        found = Categories(self.node_of(column), column.labels) if column else super().categories(tree)
        if self.rows.is_open and not set(self.columns.values()).isdisjoint(ancestors([found.codes])):
            raise InputError(f"the levels of {ast.unparse(tree)} depend on the rows, which then cannot be open.")
        return found

    def needs_copies(self, trees: Sequence[ast.expr]) -> bool:
        return tuple(map(ast.unparse, trees)) in self._nested

    def is_in_clusters(self, trees: Sequence[ast.expr]) -> bool:
        """Whether each combination of some fixed categories is found in a single cluster."""
        nodes = [self.categories(tree).codes for tree in trees]
        if not all(node.is_fixed for node in nodes):
            return False
        is_real = self.rows.source >= 0
        values = np.column_stack([self.graph.values(node)[is_real] for node in nodes])
        codes = np.unique(values, axis=0, return_inverse=True)[1].ravel()
        return is_nested(codes, self.graph.values(self.nodes["cluster"])[is_real])
