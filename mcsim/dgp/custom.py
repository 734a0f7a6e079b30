"""A user's function as a design: a generator and parameters in, data out."""

import inspect
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mcsim.config.fingerprint import beyond_signature
from mcsim.config.signature import signature
from mcsim.dgp.base import Design, DrawFailed
from mcsim.errors import InputError, suggest
from mcsim.kernels.jit import Array
from mcsim.regression.build import ever_treated_control, read_treatment
from mcsim.sample import Controls, Layout, Regressors, Sample, Streams
from mcsim.sample.controls import EVER_TREATED


def _columns(data: Any) -> dict[str, Array]:
    """What the function returned, by name, checked and sorted by cluster."""
    data = vars(data) if hasattr(data, "__dataclass_fields__") else data
    if not hasattr(data, "keys") or not {"y", "x", "cluster"} <= set(data.keys()):
        raise ValueError("the function must return a dict or DataFrame with y, x and cluster")
    given = {str(name): np.asarray(data[name]) for name in data.keys() if data[name] is not None}  # noqa: SIM118
    if "controls" in given:
        matrix = given.pop("controls").reshape(len(given["y"]), -1)
        given |= {f"control{i + 1}": column for i, column in enumerate(matrix.T)}
    order = np.argsort(given["cluster"], kind="stable")
    for name, values in given.items():
        if values.shape != given["cluster"].shape or values.ndim != 1:
            raise ValueError(f"{name} has shape {values.shape}; it needs one value for each observation")
        is_id = name in ("cluster", "period")
        given[name] = np.unique(values[order], return_inverse=True)[1] if is_id else values[order].astype(float)
        if pd.isna(values).any() or not np.isfinite(given[name]).all() or (name == "weights" and values.min() <= 0):
            raise ValueError(f"{name} has missing, infinite or inadmissible values")
    if given["cluster"].max() < 1:
        raise ValueError("the data have a single cluster")
    return given


def _sample(given: dict[str, Array], streams: Streams) -> Sample:
    cluster, y, x = given.pop("cluster"), given.pop("y"), given.pop("x")
    layout = Layout.of_observations(cluster, given.pop("period", 0 * cluster), given.pop("weights", np.ones(len(y))))
    root, treatment = layout.root, read_treatment(x, layout)
    if name := ever_treated_control(given, treatment, layout):
        assert treatment
        del given[name]
        given[EVER_TREATED] = treatment.treated[cluster, 0]
    controls = Controls(
        layout,
        {"constant": root}
        | {"constant " if name == "constant" else name: root * v[:, None] for name, v in given.items()},
    )
    return Sample(Regressors(controls, root * x[:, None], treatment), root * y[:, None], streams)


class CustomDesign(Design):
    """Calls function(rng, **parameters), which returns y, x, cluster and perhaps period and weights.

    Any other column is a control, and so is each column of a matrix `controls`. A constant is added.
    """

    function: Callable[..., Any]
    parameters: dict[str, Any]

    def prepare(self, folder: Path, shared: dict[Any, Any]) -> None:
        call = inspect.signature(self.function)
        accepted = list(call.parameters)[1:]
        try:
            call.bind(None, **self.parameters)
        except TypeError as error:
            unknown = next((key for key in self.parameters if key not in accepted), None)
            if unknown:
                raise InputError(
                    f"{self.design} has no such parameter. {suggest(unknown, accepted)}", unknown
                ) from None
            raise InputError(f"{self.design}{call} cannot be called: {error}. Add it to dgp.", "design") from None

    def identity(self) -> str:
        return json.dumps([self.design, self.parameters], sort_keys=True, default=signature)

    def fingerprint(self) -> str:
        return signature(self.function) + beyond_signature([self.function, self.parameters])

    def most_in_batch(self, first: int, needs_observations: bool) -> int | None:
        return 1

    def draw(self, streams: Streams) -> Sample:
        try:
            given = _columns(self.function(streams.generator("data"), **self.parameters))
        except Exception as error:
            raise DrawFailed(f"{self.design} raised {type(error).__name__}: {error}") from error
        return _sample(given, streams)
