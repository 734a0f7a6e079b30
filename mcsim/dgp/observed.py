"""A real data set's regressors, clusters and treatment, with simulated errors."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np
from pydantic import Field, PrivateAttr

from mcsim.dgp.error_term import NormalErrors
from mcsim.dgp.from_data import FromData
from mcsim.errors import InputError
from mcsim.kernels.jit import Array
from mcsim.regression.build import Regression, build_regression
from mcsim.regression.reassigning import Reassigner
from mcsim.regression.specification import Specification
from mcsim.regression.variables import Variables
from mcsim.sample import Layout, Regressors, Rows, Sample, Streams
from mcsim.sample.arrays import observations_of_sample
from mcsim.sample.compress import sort_into_cells
from mcsim.sample.labels import Groups, labels_of
from mcsim.sample.layout import bounds_of, codes_of
from mcsim.sample.moving import Arms
from mcsim.sample.observations import Observations


def treated_clusters(regression: Regression) -> Array | None:
    """(G, 1) the clusters where the treatment, or else a 0/1 regressor, is ever 1; None if it takes other values."""
    v = regression.variables
    x = v.variants.on if v.variants else list(v.tested.values())[-1]
    if v.is_combination or not np.isin(x, (0, 1)).all():
        return None
    return np.maximum.reduceat(x, regression.controls.layout.bounds[:-1])[:, None] == 1


class _Cells(NamedTuple):
    """Observations with the same regressors and weight become one row, which takes one draw."""

    regressors: Regressors
    treated: Array | None  # (G, 1)
    reassigner: Reassigner | None
    moves_observations: bool  # whether what moves with the treatment varies within the rows
    arms: Arms | None
    variables: Variables
    order: Array  # of the variables' rows among the observations of a sample
    first: Array  # (C) one of the variables' rows for each of ours


def _as_cells(regression: Regression, apart: list[str]) -> _Cells:
    """The cells keep the values of the labels `apart` apart."""
    full, v = regression.regressors(), regression.variables
    order, bounds = sort_into_cells(full.controls, v.weights, *v.columns[1:], *(v.labels[name] for name in apart))
    old = full.layout
    first = order[bounds[:-1]]
    counts = np.diff(bounds)[:, None].astype(float)
    sizes = old.root[first] * np.sqrt(counts), counts, old.weight_squares[first] * counts, counts
    labels = {name: v.labels[name][first] for name in apart}
    layout = Layout(Rows.CELLS, bounds_of(old.cluster[first]), old.period[first], old.T, *sizes, labels)
    controls = replace(full.controls.on_rows(layout, first), groups=np.searchsorted(bounds, full.controls.groups))
    states = v.variants.states.values() if v.variants else ()
    splits = any((values[order] != values[first][codes_of(bounds)]).any() for values in states)
    rows = (layout.observed.layout, order) if splits else (layout, first)
    reassigner = Reassigner(regression, rows) if v.variants or v.is_combination else None
    regressors = Regressors(controls, full.x[first] * np.sqrt(counts), full.treatment)
    return _Cells(regressors, treated_clusters(regression), reassigner, splits, regression.arms(), v, order, first)


class ObservedErrors(NormalErrors):
    rho2: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """The share of the errors' variance that is a shock to each value of cluster2."""

    def check_errors(self) -> None:
        super().check_errors()
        if self.rho + self.rho2 >= 1:
            raise InputError(
                "rho and rho2 are shares of one variance, and must add up to less than 1. Lower one.", "rho2"
            )

    def second_shocks(self, layout: Layout, scale: Array, name: str) -> tuple[Array, Groups]:
        """What multiplies its group's standard normal shock in each row, and the groups."""
        return np.sqrt(self.rho2) * scale[layout.cluster] * layout.root, labels_of(layout, name)

    def without_second(self, scale: Array) -> tuple[NormalErrors, Array]:
        """The rest of the errors, and their scale."""
        rest = NormalErrors(rho=self.rho / (1 - self.rho2), shock=self.shock, ar=self.ar)
        return rest, scale * np.sqrt(1 - self.rho2)

    def two_way_variance(self, layout: Layout, scale: Array, name: str | None, a: Array) -> Array:
        """(R) Var(a′u)."""
        rest, rest_scale = self.without_second(scale)
        variance = rest.variance_of(layout, rest_scale, a)
        if name:
            loads, groups = self.second_shocks(layout, scale, name)
            variance = variance + ((groups.adder @ (loads * a)) ** 2).sum(0)
        return variance


class Observed(FromData, ObservedErrors):
    names: ClassVar[tuple[str, ...]] = ("observed",)

    coef: str
    """The tested regressor."""
    treatment: str | None = None
    """The column that randomization inference reassigns, if coef is a term made from it."""

    _cells: _Cells = PrivateAttr()
    _fitted_values: Array | None = PrivateAttr(None)

    def _find_fitted_values(self) -> Array:
        """(C, 1) the least-squares fit of the data's own outcome, less the tested term, on a sample's weighted rows."""
        cells = self._cells
        v, regression = cells.variables, build_regression(cells.variables)
        sample = Sample(regression.regressors(), regression.y, Streams(""))
        net = v.y - sample.estimate * list(v.tested.values())[-1]
        fitted = net[:, None] - sample.residuals(sample.estimate) / sample.layout.root
        return fitted[cells.first] * cells.regressors.layout.root

    def keep_fitted_values(self, found: dict[int, Array]) -> None:
        """Give the controls and fixed effects the data's own coefficients, and not zeros.

        Designs on the same rows share the work through `found`.
        """
        if id(self._cells) not in found:
            found[id(self._cells)] = self._find_fitted_values()
        self._fitted_values = found[id(self._cells)]

    def specification(self) -> Specification:
        return replace(super().specification(), tested=(self.coef,), treatment=self.treatment)

    def prepare(self, folder: Path, shared: dict[Any, Any]) -> None:
        self.check_errors()
        if self.rho2 and not self.cluster2:
            raise InputError("there is no second dimension of clusters. Add cluster2, or remove this key.", "rho2")
        variables = self.variables(folder, shared)
        # An estimator's own clusters split no cell, as that would move the random numbers.
        apart = [name for name in variables.labels if name in (*self._grouped_by, self.cluster2)]
        key = (self.source_key(), "cells", *apart)
        if key not in shared:
            regression = build_regression(variables)
            shared[key] = _as_cells(regression, apart), regression.notes, regression.is_delicate
        self._cells, notes, is_delicate = shared[key]
        self.take_note(notes, is_delicate)
        if self.sd_ratio != 1 and self._cells.treated is None:
            raise InputError(
                f"{self.coef} is not a 0/1 treatment, so no cluster counts as treated. Remove it.", "sd_ratio"
            )

    def observe(self, sample: Sample) -> Observations:
        v, order = self._cells.variables, self._cells.order
        originals = {name: 1.0 * values[order, None] for name, values in (v.controls | v.tested).items()}
        labels = {name: codes[order] for name, codes in v.labels.items()}
        return replace(observations_of_sample(sample, originals), labels=labels)

    def has_covariates(self, sample: Sample) -> bool:
        return bool(self._cells.variables.controls)

    def _with_second_shocks(self, scale: Array, streams: Streams) -> Sample:
        assert self.cluster2
        regressors = self._cells.regressors
        rest, rest_scale = self.without_second(scale)
        loads, groups = self.second_shocks(regressors.layout, scale, self.cluster2)
        sample = rest.sample_cells(regressors, self.effect, rest_scale, streams)
        sample.y += loads * streams.normals("second shock", groups.count)[groups.codes]
        sample.variance = partial(self.two_way_variance, regressors.layout, scale, self.cluster2)
        return sample

    def draw(self, streams: Streams) -> Sample:
        cells = self._cells
        scale = self.scale(cells.regressors.layout, cells.treated)
        if self.rho2:
            sample = self._with_second_shocks(scale, streams)
        else:
            sample = self.sample_cells(cells.regressors, self.effect, scale, streams)
        if self._fitted_values is not None:
            sample.y += self._fitted_values
        sample.find_arms = lambda: cells.arms
        if cells.reassigner:
            cells.reassigner.tell(sample, cells.moves_observations)
        return sample
