"""A user's function as a test: data in, P value out."""

import inspect
import json
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from mcsim.config.fingerprint import fingerprint
from mcsim.inference.base import Outcome, Test
from mcsim.sample import Sample
from mcsim.sample.arrays import as_data
from mcsim.sample.sample import Failure


class CustomTest(Test):
    """Calls function(data, **options), and adds `rng` if the function has a parameter of that name."""

    reads_treatment: ClassVar[bool] = True

    function: Callable[..., Any]
    options: dict[str, Any] = {}

    def needs_observations(self, sample: Sample) -> bool:
        return True

    def identity(self) -> str:
        return json.dumps([self.name, fingerprint(self.function), fingerprint(self.options)])

    def check_arguments(self) -> str | None:
        """What is wrong with calling the function this way, if anything."""
        signature = inspect.signature(self.function)
        try:
            signature.bind(None, **({"rng": None} if "rng" in signature.parameters else {}), **self.options)
        except TypeError as error:
            return f"{self.name}{signature} cannot be called with the data and these options: {error}."
        return None

    def run(self, sample: Sample, cutoff: float = 1.0) -> Outcome:
        p, error = np.full(sample.R, np.nan), None
        wants_rng = "rng" in inspect.signature(self.function).parameters
        for r in range(sample.R):
            if np.isnan(sample.y[0, min(r, sample.y.shape[1] - 1)]):
                continue
            data = as_data(sample, r)
            rng = {"rng": sample.streams.generator(f"test {self.name}", r)} if wants_rng else {}
            try:
                value = float(self.function(data, **rng, **self.options))
                if value < 0 or value > 1:
                    raise ValueError(f"the function returned {value}, which is not a P value")
                p[r] = value
            except Exception as raised:
                error = error or Failure(sample.streams.first + r, f"{type(raised).__name__}: {raised}")
        return Outcome(p, np.full(sample.R, np.nan), error=error)

    def reference(self, outcome: Outcome) -> str:
        return "your function"
