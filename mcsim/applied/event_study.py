"""An estimator's effect at each event, with its interval."""

import numpy as np
import pandas as pd

from mcsim.estimators.fitted import Fitted
from mcsim.inference.base import Test
from mcsim.inference.dispatch import run_test
from mcsim.inference.intervals import interval


def has_events(fitted: Fitted) -> bool:
    return "event" in type(fitted.estimator).model_fields


def event_study(fitted: Fitted, test: Test, level: float) -> pd.DataFrame:
    """A row for each event that can be estimated: its `estimate`, and the test's interval from `low` to `high`."""
    settings = fitted.estimator.model_dump(exclude={"average"})
    T, rows = fitted.data.T, {}
    for event in range(1 - T, T):
        try:
            estimator = type(fitted.estimator)(**settings | {"event": event})
        except ValueError:  # the base period
            rows[event] = 0.0, np.nan, np.nan
            continue
        at_event = Fitted(estimator, fitted.draw)
        if at_event.failure is None:
            ends = interval(test, at_event, run_test(test, at_event), level)
            rows[event] = at_event.fit.estimate[0], *(ends or (np.nan, np.nan))
    return pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "low", "high"])
