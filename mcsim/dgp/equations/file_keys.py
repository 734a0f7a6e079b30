"""From the keys of an equations design with `data` to the file's rows, and the checks of the one against the other."""

import ast
import json
from pathlib import Path
from typing import Any

import numpy as np

from mcsim import limits
from mcsim.dgp.equations.building import blaming, build_scope, variable_trees
from mcsim.dgp.equations.file_data import FileData, Uses, read_file_data
from mcsim.dgp.equations.file_rows import RowDraws
from mcsim.dgp.equations.file_scope import FileScope
from mcsim.dgp.equations.keys import EquationKeys
from mcsim.dgp.equations.scope import TREATMENT
from mcsim.dgp.windows import check_subset
from mcsim.drawing.graph import Graph
from mcsim.drawing.grid import Level
from mcsim.errors import InputError, warn
from mcsim.expressions.syntax import names_in, parse
from mcsim.files.read import Reading, read_table

_SIZE_KEYS = ("N", "cluster_size", "gamma", "sizes", "cell_sizes", "T")


def _uses(keys: EquationKeys) -> Uses:
    expressions = [(f"variables.{name}", tree) for name, tree in variable_trees(keys).items()]
    for key in "where", "truth":
        if isinstance(text := vars(keys)[key], str):
            with blaming(key):
                expressions.append((key, parse(text)))
    if keys.weights:
        expressions.append(("weights", ast.Name(keys.weights)))
    with blaming("formula"):
        formula = keys.parsed_formula
    categories = [*formula.effect_columns, *(name for name in keys.label_names if name != "period")]
    for factor in formula.factors:
        if factor.coding and factor.name:
            categories.append(factor.name)
        else:
            expressions.append(("formula", factor.tree))
    return Uses(expressions, categories, keys.weights)


def _check_names(keys: EquationKeys, columns: list[str], uses: Uses) -> None:
    for key, what in ("variables", "variable"), ("parameters", "parameter"):
        for name in (name for name in vars(keys)[key] if name in columns):
            message = f"the data have a column {name}, which this would hide. Call the {what} something else."
            raise InputError(message, f"{key}.{name}")
    for name in ("effect", *(TREATMENT if keys.is_treated else ())):
        if name in columns and name in uses.names:
            raise InputError(f"{name} is both a column and a name that the design gives. Rename the column.", "data")


def _check_units(data: FileData, uses: Uses) -> None:
    """Rows can be followed over the periods only if each cluster has one at a time."""
    if data.counts.shape[1] == 1 or data.counts.max() == 1:
        return
    given = {"unit", "id"} - set(data.names) - {key.removeprefix("variables.") for key, _ in uses.expressions}
    for key, tree in [*uses.expressions, *(("formula", ast.Name(name)) for name in uses.categories)]:
        pers = [node.value for node in ast.walk(tree) if isinstance(node, ast.keyword) and node.arg == "per"]
        if given & set(names_in(tree)) or any("unit" in ast.unparse(per) for per in pers):
            raise InputError(
                "a cluster has several rows in one period, and the data do not say which of them are one unit over "
                "time. Use per=cluster or per=cluster^period, and a column for fixed effects.",
                key,
            )


def _read(keys: EquationKeys, folder: Path, shared: dict[Any, Any]) -> tuple[FileData, str]:
    """And its fingerprint. Cells that use the same columns in the same way share them."""
    assert keys.cluster
    uses, reading = _uses(keys), Reading.of(keys, folder)
    source = str(keys.data) if isinstance(keys.data, str | Path) else id(keys.data)
    trees = [ast.unparse(tree) for _, tree in uses.expressions]
    key = json.dumps(["equations", source, repr(reading), keys.cluster, keys.period, trees, *uses[1:]])
    if key not in shared:
        with blaming("data"):
            table = read_table(keys.data, reading, {keys.cluster, *filter(None, [keys.period])}, uses.names)
        _check_names(keys, table.names, uses)
        with blaming("data"):
            data = read_file_data(table, keys.cluster, keys.period, uses)
        shared[key] = data, data.fingerprint()
    data, fingerprint = shared[key]
    _check_names(keys, data.names, uses)
    _check_units(data, uses)
    return data, fingerprint


def open_file(keys: EquationKeys, folder: Path, shared: dict[Any, Any]) -> tuple[RowDraws, str]:
    """The way to each replication's rows, and the data's fingerprint."""
    for key in (key for key in _SIZE_KEYS if key in keys.model_fields_set):
        fix = "Remove it, or use window." if key == "T" else "Remove it."
        raise InputError(f"with data, the observations are the file's rows. {fix}", key)
    if keys.cluster is None:
        raise InputError("this key is required with data. Add the column of the clusters.", "cluster")
    data, fingerprint = _read(keys, folder, shared)
    for note in data.notes:
        warn(note)
    draws = RowDraws(data, keys.window, keys.G, keys.replace)
    fewest, in_all = int(draws.available.min()), len(data.counts)
    check_subset(keys.G, keys.replace, keys.treated, fewest, in_all)
    if keys.is_treated:
        keys.check_assignment(draws.G or fewest)
    if np.maximum(data.counts, 1).mean() * (draws.G or in_all) * draws.T > limits.DRAWN_OBSERVATIONS:
        message = f"this passes the limit of {limits.DRAWN_OBSERVATIONS:,} observations that equations have."
        raise InputError(f"{message} Draw fewer clusters with G.", "G" if keys.G else "data")
    return draws, fingerprint


def nested_categories(whole: EquationKeys) -> frozenset[tuple[str, ...]]:
    """The categories of the formula and the tests that lie within clusters, for keys on the whole of their file."""
    assert whole._rows
    graph, formula = Graph(whole._rows.grid), whole.parsed_formula
    start = graph.input("start", Level.CLUSTER) if whole.is_treated else None
    scope = build_scope(whole, graph, start, None, whole.effect)
    assert isinstance(scope, FileScope)
    labels = [(name,) for name in whole.label_names if scope.knows(name)]
    products: list[list[ast.expr]] = [[*map(ast.Name, names)] for names in [*formula.effects, *labels]]
    products += [[factor.tree for factor in term if factor.coding] for term in [*formula.terms, *formula.instruments]]
    products += [[tree] for trees in products for tree in trees if len(trees) > 1]
    with blaming("formula"):
        return frozenset(tuple(map(ast.unparse, trees)) for trees in products if trees and scope.is_in_clusters(trees))
