"""An order of clusters and rows that depends on their values alone.

Bootstrap weights are dealt by position. With this order a seed gives the same P value however the file is
sorted and however its clusters are labelled.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from mcsim.kernels.jit import Array
from mcsim.regression.rules import split_effects
from mcsim.regression.variables import Variables


def absorbed_effect(variables: Variables) -> str | None:
    """Of the fixed effects nested in clusters, the one with the most levels."""
    absorbed, _ = split_effects(variables.effects, variables.cluster)
    return absorbed


def _coarse_columns(v: Variables) -> Iterator[Array]:
    """Whole numbers up to 2²⁰: their sums are exact, and a change of units or of last digits leaves them.

    Each column overwrites the last.
    """
    coarse = np.empty(len(v.y))
    for column in v.y, *v.tested.values(), v.weights, *v.controls.values(), *v.instruments.values():
        np.subtract(column, column.min(), out=coarse)
        coarse *= 2**20 / (coarse.max() or 1)
        yield np.rint(coarse, out=coarse)


def _hashes(v: Variables) -> Array:
    digits = v.period.astype(np.uint64)
    for column in _coarse_columns(v):
        digits *= np.uint64(0x9E3779B97F4A7C15)
        np.add(digits, column, out=digits, dtype=np.uint64, casting="unsafe")
    return pd.util.hash_array(digits)


def _features(v: Variables, codes: Array) -> Iterator[Array]:
    """What may tell groups of rows apart: their sizes, their sums of the columns, and their rows' hashes."""
    yield np.bincount(codes)
    yield from (np.bincount(codes, column) for column in _coarse_columns(v))
    yield np.bincount(codes, _hashes(v) >> np.uint64(40))


def _ranks(v: Variables, codes: Array, rank: Array) -> Array:
    """Each group's place: by `rank`, then by as many of its features as it takes to break the ties."""
    for feature in _features(v, codes):
        order = np.lexsort([feature, rank])
        differs = (np.diff(rank[order]) != 0) | (np.diff(feature[order]) != 0)
        rank[order] = np.concatenate(([0], np.cumsum(differs)))
        if differs.all():
            break
    return np.argsort(order)


def cluster_ranks(v: Variables) -> Array:
    """(G) each cluster's place."""
    return _ranks(v, v.cluster, np.zeros(len(v.cluster_labels), np.int64))


def arrange(v: Variables, ranks: Array) -> tuple[Variables, Array]:
    """The rows sorted by their cluster's rank and by absorbed group, both renumbered so, and where each row was."""
    v = replace(v, cluster=ranks[v.cluster], cluster_labels=v.cluster_labels[np.argsort(ranks)])
    groups, name = v.cluster, absorbed_effect(v)
    if name:
        owner = np.zeros(v.effects[name].max() + 1, np.int64)
        owner[v.effects[name]] = v.cluster
        groups = _ranks(v, v.effects[name], owner)[v.effects[name]]
        v = replace(v, effects=v.effects | {name: groups})
    order = np.argsort((groups.astype(np.uint64) << np.uint64(39)) | (_hashes(v) >> np.uint64(25)))
    return v.take(order), order
