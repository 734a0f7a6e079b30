"""Dropping rows at random should not cost a study its speed."""

from racing import cell, ratios, table

PANEL = {
    "design": "equations",
    "G": 30,
    "T": 10,
    "cluster_size": 50,
    "variables": {"x": "normal()", "y": "ar1(0.8, per=unit)"},
    "coef": "x",
}
EFFECTS = {"clusters and periods": "cluster + period", "units and periods": "cluster^unit + period"}


def run() -> None:
    """Keeping 70% of the rows by `where`: `t` on 30 clusters of 5 units by 10 periods, at most 4× the whole panel"""
    pairs = {}
    for name, effects in EFFECTS.items():
        whole = PANEL | {"formula": f"y ~ x | {effects}"}
        pairs[name] = cell("t", whole), cell("t", whole, where="bernoulli(0.7)")
    table("fixed effects | whole panel | with `where` | ratio", ratios(pairs, rounds=3))
