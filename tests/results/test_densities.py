"""Densities anywhere on the line and at any scale, against the replications themselves."""

import numpy as np
import pytest

import mcsim
from mcsim.runner.schedule import Keys

QUIET = {"jobs": 1, "progress": False}


def study(effect, sd, **more):
    dgp = {"design": "equations", "G": 20, "cluster_size": 5, "G1": 10, "effect": effect, "parameters": {"s": sd}}
    dgp |= {"variables": {"y": "effect * d + s * normal()"}, "formula": "y ~ d", "coef": "d"}
    return {"tests": "oracle", "densities": ["estimate", "statistic"], "dgp": dgp, **more}


@pytest.mark.parametrize(
    ("effect", "sd"), [(0, 1), (2, 1), (5, 0.03), (-100, 0.03), (1e6, 1), (0, 1e-14), (3e-12, 1e-14), (1e16, 1e14)]
)
def test_a_normal_estimate_has_a_normal_density(effect, sd):
    measures = mcsim.run(study(effect, sd), reps=4000, out=None, **QUIET).measures.set_index("measure")
    kept = mcsim.replications(study(effect, sd), reps=4000)
    for name in "estimate", "statistic":
        iqr = np.ptp(np.quantile(kept[name], [0.25, 0.75]))
        assert measures["value"][f"{name}_iqr"] / iqr == pytest.approx(1, abs=0.02)
        assert measures["value"][f"{name}_modes"] == 1
        density = measures.loc[f"{name}_density"]
        step = np.diff(density["at"])
        assert step / step.mean() == pytest.approx(1, abs=0.02)
        inside = np.abs(kept[name].to_numpy() - density[["at"]].to_numpy()) < 2 * step.mean()
        assert (density["value"] * 4 * step.mean()).to_numpy() == pytest.approx(inside.mean(1), abs=0.01)


@pytest.mark.parametrize("common_draws", [False, True])
def test_stored_blocks_of_a_far_density_add_up(common_draws):
    far = study(5, 0.03, common_draws=common_draws)
    mcsim.run(far, reps=20, **QUIET)
    assert mcsim.run(far, reps=500, **QUIET).measures.equals(mcsim.run(far, reps=500, out=None, **QUIET).measures)


@pytest.mark.parametrize(("effect", "keeps_its_key"), [(0, True), (1, True), (50, False)])
def test_only_a_density_that_needs_another_axis_has_another_key(effect, keeps_its_key, monkeypatch):
    loaded = mcsim.load(study(effect, 1))
    _, keys = Keys(loaded.config).block(loaded.cells[0])
    monkeypatch.setattr("mcsim.runner.schedule.density_axes", lambda *cell: {})
    assert (Keys(loaded.config).block(loaded.cells[0])[1] == keys) == keeps_its_key
