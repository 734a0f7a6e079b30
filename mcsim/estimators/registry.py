"""Every estimator by name. Its file is imported only when a study names it."""

import inspect
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any

from pydantic import ValidationError

from mcsim.config.code import CodeLoader, is_reference, name_of
from mcsim.config.source import KeyPath, Source
from mcsim.errors import InputError, suggest
from mcsim.estimators.base import Estimator
from mcsim.estimators.custom import CustomEstimator

ESTIMATORS = {  # a file in this package, and a class in it
    "ols": "least_squares.LeastSquares",
    "callaway_santanna": "callaway_santanna.CallawaySantAnna",
    "sun_abraham": "sun_abraham.SunAbraham",
    "imputation": "imputation.Imputation",
    "stacked": "stacked.Stacked",
    "by_cluster": "by_cluster.ByCluster",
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


def _accepts(family: type[Estimator], key: str, value: Any) -> bool:
    try:
        family.model_validate({"name": "", key: value})
    except ValidationError as failure:
        return all(error["loc"][:1] != (key,) for error in failure.errors())
    return True


def _takes(family: type[Estimator], key: str, value: Any) -> bool:
    """A value like variance=gardner goes to the estimators that know it. A wrong number is an error of each."""
    return key != "name" and key in family.model_fields and (not isinstance(value, str) or _accepts(family, key, value))


def _parameters(function: Callable[..., Any]) -> list[str]:
    return list(inspect.signature(function).parameters)[1:]


def takes_option(estimator: Estimator, key: str, value: Any) -> bool:
    """Whether an option that is given to all tests and estimators reaches this one."""
    if isinstance(estimator, CustomEstimator):
        return key in _parameters(estimator.function)
    return _takes(type(estimator), key, value)


def build_estimator(
    spec: Mapping[str, Any], defaults: Mapping[str, Any], source: Source, path: KeyPath, code: CodeLoader
) -> Estimator:
    """From a name or a function, and options. It takes those of `defaults` that are options of its own."""
    spec = dict(spec)
    name = spec.pop("function") if "function" in spec else spec.pop("name", None)
    if callable(name) or is_reference(name):
        try:
            function = code.load(name)
        except InputError as error:
            raise source.error(path, str(error)) from None
        label = str(spec.pop("name", name_of(function)))
        inherited = {key: value for key, value in defaults.items() if key in _parameters(function)}
        estimator = CustomEstimator(name=label, function=function, options=inherited | spec)
        if problem := estimator.check_arguments():
            raise source.error(path, problem)
        return estimator
    if name is None:
        raise source.error(path, "an estimator needs a name. Write {name: imputation, ...}.")
    name = str(name).strip().lower().replace("-", "_")
    if name not in ESTIMATORS:
        raise source.error(path, f"unknown estimator '{name}'. {suggest(name, ESTIMATORS)}")
    family = estimator_class(name)
    inherited = {key: value for key, value in defaults.items() if _takes(family, key, value)}
    return source.validate(family, inherited | spec | {"name": name}, path)
