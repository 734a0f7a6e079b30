"""Every estimator by name. Its file is imported only when a study names it."""

from importlib import import_module

from mcsim.estimators.base import Estimator

ESTIMATORS = {  # a file in this package, and a class in it
    "ols": "least_squares.LeastSquares",
    "callaway_santanna": "callaway_santanna.CallawaySantAnna",
    "sun_abraham": "sun_abraham.SunAbraham",
    "imputation": "imputation.Imputation",
    "stacked": "stacked.Stacked",
    "iv": "iv.Iv",
    "synthetic_did": "synthetic.SyntheticDid",
    "synthetic_control": "synthetic.SyntheticControl",
    "logit": "glm.GeneralizedLinear",
    "poisson": "glm.GeneralizedLinear",
    "gee": "gee.Gee",
    "random_intercept": "random_intercept.RandomIntercept",
}


def estimator_class(name: str) -> type[Estimator]:
    file, _, class_name = ESTIMATORS[name].partition(".")
    return getattr(import_module(f"mcsim.estimators.{file}"), class_name)
