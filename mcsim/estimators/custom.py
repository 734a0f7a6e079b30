"""A user's function as an estimator: data in, an estimate out."""

import inspect
import json
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np

from mcsim.config.fingerprint import fingerprint
from mcsim.errors import list_choices
from mcsim.estimators.base import Estimator, Fit, Need
from mcsim.kernels.jit import Array
from mcsim.sample.arrays import data_of_observations
from mcsim.sample.observations import Observations

_PARTS = ("estimate", "se", "df")


def _parts(returned: Any) -> list[float]:
    """The estimate, its standard error and the degrees of freedom; nan for those that are not given."""
    given = dict(returned) if isinstance(returned, Mapping) else {"estimate": returned}
    if "estimate" not in given or not set(given) <= set(_PARTS):
        raise ValueError(
            f"it returned the keys {list(given)}, and must return an estimate. {list_choices(_PARTS)[:-1]}"
        )
    if given["estimate"] is None or np.size(given["estimate"]) != 1:
        raise ValueError("it must return one number, or a mapping with estimate and perhaps se and df")
    estimate, se, df = (np.nan if given.get(name) is None else float(np.ravel(given[name])[0]) for name in _PARTS)
    if not np.isfinite(estimate) or se < 0 or np.isinf(se) or df <= 0:
        raise ValueError(f"it returned the impossible {given}")
    return [estimate, se, df]


class CustomEstimator(Estimator):
    """Calls function(data, **options) with an `mcsim.Data`. Unless it returns `df`, its t test has G − 1."""

    provides: ClassVar[frozenset[Need]] = frozenset({Need.STANDARD_ERROR, Need.REFITS, Need.REASSIGNMENT})

    function: Callable[..., Any]
    options: dict[str, Any] = {}

    def identity(self) -> str:
        return json.dumps([self.name, fingerprint(self.function), fingerprint(self.options)])

    def check_arguments(self) -> str | None:
        """What is wrong with calling the function this way, if anything."""
        signature = inspect.signature(self.function)
        try:
            signature.bind(None, **self.options)
        except TypeError as error:
            return f"{self.name}{signature} cannot be called with the data and these options: {error}."
        return None

    def refusal(self, need: Need, data: Observations) -> str | None:
        if need is Need.STANDARD_ERROR and np.isnan(self.fit(data.replication(0)).se[0]):
            return f"{self.name} returns no standard error. Return a mapping with estimate and se, or use t_cv3"
        return None

    def fit(self, data: Observations) -> Fit:
        results, failures = np.full((data.R, len(_PARTS)), np.nan), dict[str, Array]()
        for r in range(data.R):
            try:
                results[r] = _parts(self.function(data_of_observations(data, r), **self.options))
            except Exception as error:
                reason = f"{self.name} raised {type(error).__name__}: {error}"
                failures.setdefault(reason, np.zeros(data.R, bool))[r] = True
        estimate, se, df = results.T
        return Fit(estimate, variance=se**2, df=np.where(np.isnan(df), data.G - 1.0, df), failures=failures)
