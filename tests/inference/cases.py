"""Samples of every kind, for comparing tests with their textbook versions."""

from functools import cache

import numpy as np

from mcsim.files.table import Table
from mcsim.regression import merging
from mcsim.regression.specification import Specification
from mcsim.regression.variables import read_variables
from mcsim.sample import Rows, Streams
from mcsim.sample.arrays import as_data
from tests.helpers import DID, PURE, draw, panel

UNEVEN = {"G": 8, "cluster_size": 16, "gamma": 1.2}
STAGGERED = DID | UNEVEN | {"T": 5, "start": [2, 5], "timing": "staggered", "treated": "random"}
PLACEBO = {"design": "placebo", "data": panel(G=8), "cluster": "state", "period": "year", "G1": 2, "start": [2, 5]}
DESIGNS = {
    "pure": PURE | UNEVEN | {"effect": 0.3},
    "one treated": PURE | {"G1": 1, "sd_ratio": 2, "cluster_size": 41, "G": 7},
    "four clusters": DID | {"G": 4, "G1": 2, "T": 2, "start": 2},
    "pooled periods": DID | UNEVEN | {"T": 7, "start": [5, 7], "treated": "random", "G1": 2},
    "pooled, cluster effects": DID | UNEVEN | {"T": 7, "start": 6, "fixed_effects": "cluster", "G1": 1},
    **{
        f"staggered, {effects}": STAGGERED | {"fixed_effects": effects}
        for effects in ("none", "period", "cluster", "both")
    },
    "empty cells": DID
    | {
        "sizes": [1, 2, 3, 9, 9, 14],
        "G": 6,
        "cluster_size": None,
        "treated": [4, 6],
        "G1": 2,
        "fixed_effects": "period",
    },
    "drawn sizes": DID
    | {
        "cluster_size": None,
        "cell_sizes": {"uniform": [1, 6]},
        "shock": "cluster_period",
        "ar": 0.5,
        "fixed_effects": "both",
    },
    "aggregated": STAGGERED | {"aggregate": True, "fixed_effects": "both"},
    "continuous": {"design": "continuous", "sizes": [1, 2, 3, 8, 20, 11, 5], "rho": 0.2, "rho_x": 0.4, "effect": 0.2},
    "constant x": {"design": "continuous", "rho": 0.2, "rho_x": 1} | UNEVEN,
    "covariates": DID | {"covariates": 2, "rho_x": 0.3, "errors": "t", "df": 5, "G": 7},
    "skewed": {
        "design": "equations",
        **UNEVEN,
        "variables": {
            "x": "exp(normal() + normal(per=cluster))",
            "w": "chi2(3)",
            "y": "x * t(6) + normal(per=cluster)",
        },
        "formula": "y ~ x + w",
        "coef": "x",
    },
    "equations, weighted": {
        "design": "equations",
        **UNEVEN,
        "T": 4,
        "G1": 3,
        "start": [2, 4],
        "timing": "staggered",
        "treated": "random",
        "weights": "mass",
        "variables": {"mass": "1 + uniform()", "w": "normal(per=unit) + normal()", "y": "w + ar1(0.5) + normal()"},
        "formula": "y ~ d + w | cluster + period",
        "coef": "d",
    },
    "placebo": PLACEBO
    | {"formula": "y ~ x + kind | state + year", "weights": "w", "timing": "staggered", "effect": 0.2},
    "placebo, aggregated": PLACEBO | {"formula": "y ~ x | state + year", "aggregate": True},
    "placebo, no cluster effects": PLACEBO | {"formula": "y ~ x | year", "weights": "w"},
}
REAL = {  # a formula, the mean size of a cluster and period, and whether that is enough for merged rows
    "real": ("y ~ d + x | state + year", 2, False),
    "real, finer effects": ("y ~ d + x | state^kind + year", 4, False),
    "real, none": ("y ~ d + x + kind", 4, False),
    "merged": ("y ~ d + x + I(x**2) | state + year", 7, True),
    "merged, finer effects": ("I(y > 0) ~ d | state^kind + year", 9, True),
    "merged, none": ("y ~ d + x + kind", 9, True),
}


@cache
def sample_of(name):
    if name in DESIGNS:
        return draw(DESIGNS[name], count=1 if name == "drawn sizes" else 3)
    formula, size, merged = REAL[name]
    variables = read_variables(Table(panel(G=8, size=size)), Specification(formula, "state", ("d",), "year", "w"))
    sample = merging.sample_of(variables, Streams("real"))[1]
    assert (sample.layout.kind is Rows.MERGED) == merged
    return sample.with_null(0.1)


NAMES = [*DESIGNS, *REAL]


def case_of(name):
    """A batch, the index of its last replication, that replication's observations and its start dates."""
    sample = sample_of(name)
    r, treatment = sample.R - 1, sample.by_period.treatment
    starts = (
        treatment and np.where(treatment.treated, treatment.starts, np.inf)[:, min(r, treatment.starts.shape[1] - 1)]
    )
    return sample, r, as_data(sample, r), starts


def outcome_of(test, sample, **options):
    view = test.view(sample)
    return None if test.refusal(view) else test.run(view, **options)


def same(actual, expected, rtol=1e-7):
    np.testing.assert_allclose(actual, expected, rtol=rtol, atol=rtol)


def symmetric_p(actual, others):
    return (np.abs(others) > abs(actual) * (1 + 1e-7)).mean()
