"""How many clinics does a cluster-randomized trial need? A design of your own, with a baseline covariate.

python experiments/trial_power.py [--reps N]
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

import mcsim


def trial(rng: np.random.Generator, clinics: int, icc: float, effect: float) -> dict[str, Any]:
    """Half of the clinics are treated. They enrol 20 patients on average, some far more than others."""
    clinic = np.repeat(np.arange(clinics), 2 + rng.negative_binomial(3, 3 / 21, clinics))
    treated = (rng.permutation(clinics) < clinics // 2)[clinic]
    baseline = rng.standard_normal(len(clinic))
    error = np.sqrt(icc) * rng.standard_normal(clinics)[clinic] + np.sqrt(1 - icc) * rng.standard_normal(len(clinic))
    return {"cluster": clinic, "x": treated, "baseline": baseline, "y": effect * treated + 0.6 * baseline + error}


STUDY = {
    "title": "Power of a cluster-randomized trial",
    "tests": ["t", "t_cv2", "wcr"],
    "dgp": {"design": trial},
    "sweep": {"effect": [0, 0.3], "icc": [0.02, 0.1], "clinics": [10, 20, 30, 40, 60]},
    "figures": {"x": "clinics", "panel": ["effect", "icc"], "yscale": "linear"},
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reps", type=int, default=2000)
    results = mcsim.run(STUDY, reps=parser.parse_args().reps, name="trial_power")
    enough = results.table.query("effect > 0 and rate >= 0.8")
    print("The fewest of these numbers of clinics that give 80% power:")
    print(enough.groupby(["icc", "test"])["clinics"].min().unstack())
    Path("output/figures").mkdir(exist_ok=True)
    results.plot()[0].savefig("output/figures/trial_power.png", dpi=160)
