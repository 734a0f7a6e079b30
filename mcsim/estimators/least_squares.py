"""Least squares as an estimator like the others.

Most tests never come here: they have faster ways of their own on the design's `Sample`. This is for those that are
written only against a fit.
"""

from typing import ClassVar

import numpy as np

from mcsim.estimators.base import Estimator, Fit, Need, cluster_factor
from mcsim.regression.observations import sample_of_observations
from mcsim.sample.observations import Observations

_COLLINEAR = "the tested regressor is collinear with the other regressors and fixed effects"


class LeastSquares(Estimator):
    provides: ClassVar[frozenset[Need]] = frozenset(
        {Need.LEAST_SQUARES, Need.STANDARD_ERROR, Need.SHARES, Need.REFITS, Need.REASSIGNMENT}
    )

    def fit(self, data: Observations) -> Fit:
        sample = sample_of_observations(data)
        zz = sample.regressors.zz
        return Fit(
            sample.estimate,
            sample.scores(sample.estimate)[:, -1] / zz,
            sample.score_squares / zz**2,
            factor=cluster_factor(data.G, data.N, sample.controls.rank + 1),
            df=data.G - 1.0,
            failures={_COLLINEAR: np.isnan(zz)},
        )
