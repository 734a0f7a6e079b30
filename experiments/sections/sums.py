"""What `draws: sums` saves where there are covariates."""

import contenders as c
from racing import cell, compare, table

COVARIATES = {"design": "pure", "G": 84, "G1": 10, "rho": 0.1, "rho_x": 0.1, "covariates": 10}


def run() -> None:
    """Ten covariates with draws: sums; G = 84, one replication"""
    rows = []
    for tests, size in ("t, wcr", 400), ("t, wcr", 4000), ("t_hc1", 400):
        others = {"mcsim, draws: observations": cell(tests, COVARIATES, cluster_size=size)}
        if tests == "t, wcr":
            others["NumPy loop"] = (c.numpy_loop, "by_observation", "covariates", 84, size)
        ours = cell(tests, COVARIATES, cluster_size=size, draws="sums")
        rows += compare(f"{tests}; N = {84 * size:,}", ours, others, rounds=2)
    table("job | by | time | over mcsim's | peak MB", rows)
