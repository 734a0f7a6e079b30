"""The estimators for staggered adoption against their textbook versions, on panels of every kind."""

import numpy as np
import pandas as pd
import pytest

import mcsim
from mcsim.estimators.draw import Draw
from mcsim.estimators.refitting import leave_one_out
from mcsim.estimators.registry import estimator_class
from mcsim.files.read import Reading, read_table
from mcsim.regression.build import build_regression
from mcsim.regression.observations import observations_of
from mcsim.regression.specification import Specification
from mcsim.regression.variables import read_variables
from mcsim.sample import Sample, Streams
from tests.reference import staggered as textbook

T = 6
CS = {"name": "callaway_santanna"}
ESTIMATORS = [
    *(CS | {"controls": c, "average": a} for c in ("never", "not_yet") for a in ("simple", "group", "dynamic")),
    *(CS | {"controls": c, "event": e} for c in ("never", "not_yet") for e in (1, -2)),
    *({"name": "sun_abraham"} | more for more in ({}, {"event": 1}, {"event": -2})),
    *({"name": "imputation", "variance": v, "event": e} for v in ("bjs", "gardner") for e in (None, 1, -2)),
    *({"name": "stacked", "before": 2, "after": 1, "weighted": w} for w in (True, False)),
]
MODEL = {"cluster": "cluster", "coef": "d", "period": "period", "weights": "w"}
STARTS = [2, 2, 3, 3, 3, 4, T, T, T]


def frame_of(kind):
    """A row for each unit and period, unless the kind says otherwise."""
    rng = np.random.default_rng(list(kind.encode()))
    starts = {"one control": STARTS[:-2], "no control": STARTS[:-3], "treated from the first": [0, *STARTS]}
    starts = np.array(starts.get(kind, STARTS * (4 if kind == "covariates" else 2 if "units" in kind else 1)))
    unit, period = np.divmod(np.arange(len(starts) * T), T)
    cluster = {"units of one start": unit % len(STARTS), "units of several starts": unit // 3}.get(kind, unit)
    frame = pd.DataFrame({"cluster": cluster, "unit": unit, "period": period, "d": 1 * (period >= starts[unit])})
    frame["w"] = 1.0 if kind == "plain" else rng.uniform(1, 3, len(starts))[unit]
    if kind == "several rows":
        frame = frame.loc[frame.index.repeat(rng.integers(1, 4, len(frame)))].reset_index(drop=True)
        frame["w"] = rng.uniform(1, 3, len(frame))
    if kind == "unbalanced":
        frame = frame[rng.random(len(frame)) < 0.75].reset_index(drop=True)
    frame["z"] = rng.normal(size=len(starts))[frame.unit]
    frame["x"] = rng.normal(size=len(frame))
    frame["y"] = frame.d * (1 + frame.period) + frame.z * frame.period + frame.unit + rng.normal(size=len(frame))
    frame.attrs["T"] = T
    return frame


def check(frame, formula, options, **model):
    spec = Specification(formula, "cluster", ("d",), "period", "w")
    regression = build_regression(read_variables(read_table(frame, Reading(), spec.columns), spec))
    v = regression.variables
    sample = Sample(regression.regressors(), regression.y, Streams(""))
    estimator = estimator_class(options["name"])(**options)
    data = estimator.view(Draw(sample, lambda: observations_of(v), bool(v.controls), True))
    fit, expected = estimator.fit(data), textbook.estimate(frame, **options, **model)
    np.testing.assert_allclose(fit.estimate, expected.estimate, 1e-8)
    if np.isnan(expected.estimate):
        assert "control" in fit.reason(0)
        return
    np.testing.assert_allclose([fit.se[0], np.ravel(fit.df)[0]], [expected.se, expected.df], 1e-7)

    order = np.argsort(v.cluster_labels)
    without = leave_one_out(estimator, data, fit)[order, 0][data.used[order, 0]]
    np.testing.assert_allclose(without, textbook.leave_one_out(frame, **options, **model), 1e-7)

    weights = np.random.default_rng(1).normal(size=(data.G, 2))
    for name, null in ("wcr", 0.7), ("wcu", None):
        found = fit.wild_statistics(name, np.array([0.7]))(0, weights)
        np.testing.assert_allclose(
            found, textbook.wild_statistics(frame, weights[order], null, **options, **model), 1e-6
        )


KINDS = "plain", "weighted", "several rows", "unbalanced", "one control", "no control", "treated from the first"
KINDS += "units of one start", "units of several starts"
# Each estimator meets every kind of panel, and each set of options several.
CASES = [
    pytest.param(kind, options, id=f"{kind}: {' '.join(map(str, options.values()))}")
    for i, options in enumerate(ESTIMATORS)
    for j, kind in enumerate(KINDS)
    if (i + j) % (2 if options["name"] == "stacked" else 3) == 0
]


@pytest.mark.parametrize(("kind", "options"), CASES)
def test_estimate_error_jackknife_and_wild_samples_are_the_textbooks(kind, options):
    check(frame_of(kind), "y ~ d | unit + period", options)


@pytest.mark.parametrize("options", [ESTIMATORS[0], ESTIMATORS[5], ESTIMATORS[9]], ids=["never", "not yet", "lead"])
def test_covariates_make_callaway_santanna_doubly_robust(options):
    frame = frame_of("covariates")
    check(frame.assign(far=1e7 + frame.z * 100), "y ~ d + far | unit + period", options, covariates=["z"])


@pytest.mark.parametrize(
    ("kind", "effects"),
    [
        ("unbalanced", ("unit", "period", "half_by_period")),
        ("several rows", ("period",)),
        ("no control", ("unit", "period")),
        ("units of several starts", ("unit", "period")),
    ],
)
def test_imputation_fits_the_formulas_covariates_and_effects(kind, effects):
    frame = frame_of(kind)
    frame = frame.assign(half_by_period=frame.unit % 2 * T + frame.period, far=1e6 + frame.x)
    check(frame, f"y ~ d + far | {' + '.join(effects)}", {"name": "imputation"}, covariates=["x"], effects=effects)


@pytest.mark.parametrize("kind", ["plain", "weighted", "one control", "no control", "treated from the first"])
@pytest.mark.parametrize("option", [{}, {"average": "group"}, {"event": 1}, {"event": -2}], ids=str)
@pytest.mark.parametrize("controls", ["never", "not_yet"])
def test_the_jackknife_with_pools_of_controls_in_a_balanced_panel(controls, kind, option):
    frame = frame_of("one control" if (controls, kind) == ("never", "no control") else kind)
    options = CS | {"controls": controls} | option
    result = mcsim.infer(frame, "y ~ d | unit + period", **MODEL, tests="t_cv3", estimator=options)
    changes = textbook.leave_one_out(frame, **options) - textbook.estimate(frame, **options).estimate
    expected = np.sqrt((len(changes) - 1) * np.mean(changes**2))  # nan if an estimate rests on a single cluster
    np.testing.assert_allclose(result.table["se"], expected, 1e-8)
