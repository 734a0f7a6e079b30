"""A test of your own beside the built-in ones: Welch's t test on cluster means.

python experiments/custom_test.py [--reps N]
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.special import stdtr

import mcsim


def welch(data: mcsim.Data) -> float:
    sizes = np.bincount(data.cluster)
    means = np.bincount(data.cluster, data.y) / sizes
    treated = np.bincount(data.cluster, data.x) > 0
    sides = means[treated], means[~treated]
    variances = np.array([side.var(ddof=1) / len(side) for side in sides])
    df = variances.sum() ** 2 / sum(v**2 / (len(side) - 1) for v, side in zip(variances, sides, strict=True))
    return 2 * stdtr(df, -abs(sides[0].mean() - sides[1].mean()) / np.sqrt(variances.sum()))


STUDY = {
    "title": "Welch's test on cluster means",
    "tests": ["t", "wcr", welch],
    "dgp": {"design": "pure", "G": 20, "cluster_size": 50, "rho": 0.05},
    "sweep": {"gamma": [0, 2], "G1": {"from": 2, "to": 10}},
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reps", type=int, default=10_000)
    results = mcsim.run(STUDY, reps=parser.parse_args().reps, name="custom_test")
    print(results)
    Path("output/figures").mkdir(exist_ok=True)
    results.plot()[0].savefig("output/figures/custom_test.png", dpi=160)
