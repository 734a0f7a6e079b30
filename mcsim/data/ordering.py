"""An order of clusters and rows that depends on their values alone.

Bootstrap weights are dealt by position. With this order a seed gives the same P value however the file is
sorted and however its clusters are labelled.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from mcsim.data.columns import is_nested
from mcsim.data.variables import Variables
from mcsim.kernels.jit import Array


def absorbed_effect(variables: Variables) -> str | None:
    """Of the fixed effects nested in clusters, the one with the most levels."""
    nested = [name for name, codes in variables.effects.items() if is_nested(codes, variables.cluster)]
    return max(nested, key=lambda name: variables.effects[name].max(), default=None)


def _coarse(v: Array) -> Array:
    """Whole numbers up to 2²⁰: their sums are exact, and a change of units or of last digits leaves them."""
    coarse = v - v.min()
    coarse *= 2**20 / (coarse.max() or 1)
    return np.rint(coarse, out=coarse)


def _ranks(codes: Array, columns: list[Array], hashes: Array, *first: Array) -> Array:
    """Each group's place, by `first`, then its size, then its sums of the columns, then its rows' hashes."""
    sums = [np.bincount(codes, column) for column in (*columns, hashes >> np.uint64(40))]
    return np.argsort(np.lexsort([*sums[::-1], np.bincount(codes), *first]))


def arrange(variables: Variables) -> Variables:
    """The observations sorted by cluster and by absorbed group, both renumbered in that order."""
    v = variables
    columns = [_coarse(column) for column in (v.y, *v.tested.values(), v.weights, *v.controls.values())]
    digits = v.period.astype(np.uint64)
    for column in columns:
        digits *= np.uint64(0x9E3779B97F4A7C15)
        np.add(digits, column, out=digits, dtype=np.uint64, casting="unsafe")
    hashes = pd.util.hash_array(digits)
    rank = _ranks(v.cluster, columns, hashes)
    v = replace(v, cluster=rank[v.cluster], cluster_labels=v.cluster_labels[np.argsort(rank)])
    groups, name = v.cluster, absorbed_effect(v)
    if name:
        owner = np.zeros(v.effects[name].max() + 1, np.int64)
        owner[v.effects[name]] = v.cluster
        groups = _ranks(v.effects[name], columns, hashes, owner)[v.effects[name]]
        v = replace(v, effects=v.effects | {name: groups})
    return v.take(np.argsort((groups.astype(np.uint64) << np.uint64(39)) | (hashes >> np.uint64(25))))
