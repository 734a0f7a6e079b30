"""A real data set's regressors, clusters and treatment, with simulated errors."""

from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from pydantic import PrivateAttr

from mcsim.dgp.error_term import NormalErrors
from mcsim.dgp.from_data import FromData
from mcsim.errors import InputError
from mcsim.kernels.jit import Array
from mcsim.regression.build import Regression, build_regression
from mcsim.regression.variables import Specification
from mcsim.sample import Layout, Regressors, Rows, Sample, Streams
from mcsim.sample.compress import sort_into_cells
from mcsim.sample.layout import bounds_of


def treated_clusters(regression: Regression) -> Array | None:
    """(G, 1) the clusters where a 0/1 regressor is ever 1; None if it takes other values."""
    x = list(regression.variables.tested.values())[-1]
    if not np.isin(x, (0, 1)).all():
        return None
    return np.maximum.reduceat(x, regression.controls.layout.bounds[:-1])[:, None] == 1


def _as_cells(regression: Regression) -> Regressors:
    """Observations with the same regressors and weight become one row, which takes one draw."""
    full, v = regression.regressors(), regression.variables
    order, bounds = sort_into_cells(full.controls, v.weights, *v.tested.values(), *v.controls.values())
    old, first, counts = full.layout, order[bounds[:-1]], np.diff(bounds)[:, None].astype(float)
    root, squares = old.root[first] * np.sqrt(counts), old.weight_squares[first] * counts
    layout = Layout(Rows.CELLS, bounds_of(old.cluster[first]), old.period[first], old.T, root, counts, squares, counts)
    controls = replace(full.controls.on_rows(layout, first), groups=np.searchsorted(bounds, full.controls.groups))
    return Regressors(controls, full.x[first] * np.sqrt(counts), full.treatment)


class Observed(FromData, NormalErrors):
    names: ClassVar[tuple[str, ...]] = ("observed",)

    coef: str
    """The tested regressor."""

    _regressors: Regressors = PrivateAttr()
    _treated: Array | None = PrivateAttr(None)

    def specification(self) -> Specification:
        return replace(super().specification(), tested=(self.coef,))

    def prepare(self, folder: Path, shared: dict[Any, Any]) -> None:
        self.check_errors()
        variables, key = self.variables(folder, shared), (self.source_key(), "cells")
        if key not in shared:
            regression = build_regression(variables)
            shared[key] = _as_cells(regression), treated_clusters(regression), regression.notes, regression.is_delicate
        self._regressors, self._treated, notes, is_delicate = shared[key]
        self.take_note(notes, is_delicate)
        if self.sd_ratio != 1 and self._treated is None:
            raise InputError(
                f"{self.coef} is not a 0/1 treatment, so no cluster counts as treated. Remove it.", "sd_ratio"
            )

    def draw(self, streams: Streams) -> Sample:
        scale = self.scale(self._regressors.layout, self._treated)
        return self.sample_cells(self._regressors, self.effect, scale, streams)
