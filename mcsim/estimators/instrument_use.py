"""What becomes of a formula's instruments with an estimator other than iv."""

from mcsim.errors import InputError
from mcsim.estimators.base import Estimator, Need
from mcsim.estimators.custom import CustomEstimator


def without_instruments(estimator: Estimator) -> str | None:
    """A sentence on what the estimator does in their place; None if it uses them, or is the user's own.

    Least squares is the usual benchmark for two-stage least squares. Any other estimator is refused, since its
    result could be taken for an instrumented one.
    """
    if Need.INSTRUMENTS in estimator.provides or isinstance(estimator, CustomEstimator):
        return None
    if Need.LEAST_SQUARES not in estimator.provides:
        raise InputError(
            f"{estimator.name} cannot use the formula's instruments. Use iv, or give {estimator.name} a formula of "
            "its own without them.",
            "estimator",
        )
    return "Least squares does not use the instruments: it takes the endogenous regressor to be exogenous."
